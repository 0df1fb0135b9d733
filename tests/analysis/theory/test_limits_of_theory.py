"""Each solver resolves its problem, or says that it cannot."""

import math
import warnings

import numpy as np
import pytest
from helpers import WELL, distance
from scipy import integrate, linalg

import analysis
import langevin
from analysis.theory import fokker_planck as solver
from langevin import AccuracyWarning, MovingTrap, Protocol, Smooth
from langevin.densities import meshes
from langevin.problem import Problem

WASHBOARD = Smooth("-2*cos(x) - F*x")
ENDLESS = WASHBOARD, Protocol([0, 10_000], {"F": 3})


@pytest.fixture
def no_refinement(monkeypatch):
    monkeypatch.setattr(solver, "_MOST_CELL_STEPS", 0)


def washboard_heat(duration):
    """From the Fourier modes of the density, wrapped onto one period. A last entry sums the mean velocity."""
    modes = np.arange(-30, 31)
    force = 3 * np.eye(61) + 1j * (np.eye(61, k=-1) - np.eye(61, k=1))
    generator = np.zeros((62, 62), complex)
    generator[:61, :61] = -1j * modes[:, None] * force - np.diag(modes**2)
    generator[61, :61] = force[30]
    final = (linalg.expm(generator * duration) @ np.append(np.ones(61), 0)).real
    return 3 * final[61] + 2 * (final[31] - 1)


def test_a_long_washboard_gives_its_heat(no_refinement):
    assert washboard_heat(1000) == pytest.approx(7162.5, abs=0.05)
    solution = solver.solve(Problem(WASHBOARD, Protocol([0, 100], {"F": 3}), 0))
    assert solution.doubt is None
    assert abs(solution.heat - washboard_heat(100)) < min(0.2, solution.error["heat"])


def test_an_endless_washboard_is_doubted_by_all_that_need_its_density():
    with pytest.warns(AccuracyWarning, match="more features than 12,000 cells"):
        solution = analysis.fokker_planck(*ENDLESS, start=0)
    assert solution.doubt and math.isnan(solution.heat) and solution.error["heat"] == math.inf
    with pytest.warns(AccuracyWarning, match="cannot be found"):
        assert analysis.distributions(*ENDLESS, start=0).heat.error == 1
    with pytest.raises(langevin.SimulationError, match="no reference"):
        analysis.bench(*ENDLESS, start=0, progress=False)


def test_a_faint_ripple_that_no_grid_sees_is_in_the_error(no_refinement):
    solution = solver.solve(Problem(Smooth("0.02*cos(3000*x) - F*x"), Protocol([0, 10], {"F": 3}), 0))
    assert abs(solution.heat - 90 / np.i0(0.02) ** 2) < solution.error["heat"]


def test_a_narrow_spike_far_up_a_slope_stops_the_particles():
    slope = Smooth("-F*x + 30*exp(-((x - 20)/0.02)^2)")
    x = np.linspace(15, 20, 100_001)
    energy = slope.energy(x, F=5)
    settled = np.average(energy, weights=np.exp(-energy))
    assert analysis.fokker_planck(slope, Protocol([0, 100], {"F": 5}), start=0).heat == pytest.approx(-settled, 1e-5)


def test_the_error_covers_the_spread_of_a_long_drift(no_refinement):
    solution = solver.solve(Problem(Smooth("-F*x"), Protocol([0, 3], {"F": 10}), 0))
    assert abs(solution.heat - 300) < solution.error["heat"] + 1e-6 < 0.1
    assert abs(solution.heat_std - 600**0.5) < solution.error["heat_std"] < 1


def shaking(periods):
    return Protocol.from_function({"centre": lambda t: np.sin(2 * np.pi * periods * t)}, 1)


@pytest.mark.usefixtures("either_method")
def test_a_fast_oscillation_is_not_sampled_in_one_phase(no_refinement):
    """The particles hardly move, so they feel a mean square force of ½."""
    protocol = shaking(256)
    assert solver.solve(Problem(MovingTrap(), protocol)).work == pytest.approx(0.5, abs=2e-3)
    ensemble = langevin.simulate(MovingTrap(), protocol, particles=2000, seed=1, progress=False)
    assert distance(ensemble.work, 0.5) < 4 < distance(ensemble.work, 0)


@pytest.mark.usefixtures("on_a_grid")
def test_a_protocol_with_too_many_wiggles_is_doubted(monkeypatch):
    monkeypatch.setattr(meshes, "_MOST_ROUGH_STEPS", 100)
    protocol = shaking(40)
    assert "wiggles" in solver.solve(Problem(MovingTrap(), protocol)).doubt
    with pytest.raises(langevin.SimulationError, match="wiggles"):
        analysis.thermodynamic_length(MovingTrap(), protocol)
    with pytest.warns(AccuracyWarning, match="wiggles"):
        analysis.master_equation(WELL, Protocol(protocol.time, {"tilt": protocol.values[:, 0], "barrier": 2}))


@pytest.mark.usefixtures("on_a_grid")
def test_a_missed_tolerance_is_warned_of(no_refinement):
    with pytest.warns(AccuracyWarning, match="too costly to refine"):
        assert analysis.fokker_planck(MovingTrap(), Protocol([0, 1], {"centre": [0, 1]}), tolerance=1e-13).doubt is None


def test_where_there_is_no_solution_solve_gives_a_doubt():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert solver.solve(Problem(Smooth("-a*x^4"), Protocol([0, 5], {"a": 1}), 1)).doubt


def test_heavy_tails_are_followed_or_refused():
    logarithm = Smooth("k*log(1 + x^2)")
    assert logarithm.free_energy(k=1) == pytest.approx(-math.log(math.pi), abs=1e-5)
    ramp = Protocol([0, 1], {"k": [1, 2]})
    ensemble = langevin.simulate(logarithm, ramp, particles=4000, seed=1, progress=False)
    assert distance(ensemble.work, analysis.fokker_planck(logarithm, ramp).work) < 4
    assert distance(np.exp(-ensemble.work), 0.5) < 4 < distance(np.exp(-ensemble.work), 0.55)
    with pytest.raises(langevin.InputError, match="tails are too heavy"):
        logarithm.free_energy(k=0.66)
    with pytest.warns(AccuracyWarning, match="farthest tails"):
        analysis.friction_tensor(logarithm, k=1)


def test_the_friction_across_a_high_narrow_barrier():
    """Each side holds half, so tilting by a moves ⟨|x|⟩/2 of the probability over the top."""
    energy = lambda x: x**2 / 2 + 100 * math.exp(-((x / 0.003) ** 2))  # noqa: E731
    half, moment = (integrate.quad(lambda x, n=n: x**n * math.exp(-energy(x)), 0, 9, points=[0.01])[0] for n in (0, 1))
    resistance = 2 * half * integrate.quad(lambda x: math.exp(energy(x)), -0.003, 0.003, points=[0])[0]
    potential = Smooth("x^2/2 + h*exp(-(x/0.003)^2) - a*x", constants={"h": 100})
    assert analysis.friction_tensor(potential, a=0)[0, 0] == pytest.approx((moment / half / 2) ** 2 * resistance, 1e-3)
    with pytest.warns(AccuracyWarning, match="barrier is too high"):
        analysis.friction_tensor(Smooth("x^2/2 + 900*exp(-(x/0.1)^2) - a*x"), a=0)

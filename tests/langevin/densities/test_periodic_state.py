import numpy as np
import pytest
from helpers import WELL
from scipy import integrate, stats

import langevin
from langevin import InputError, Protocol
from langevin.problem import Problem

ENGINE = langevin.StiffeningTrap(bath="T")
FRACTIONS = np.array([1e-5, 0.01, 0.2, 0.5, 0.7, 0.999])


def stirling(stroke):
    return Protocol(stroke * np.array([0, 1, 1, 2, 2]), {"stiffness": [4, 1, 1, 4, 4], "T": [2, 2, 1, 1, 2]})


def periodic_variance(cycle):
    """Of a trap, from dv/dt = 2(T − kv): the end is linear in the start."""

    def slope(t, v):
        controls = cycle(t)
        return 2 * (controls["T"] - controls["stiffness"] * v)

    ends = integrate.solve_ivp(slope, (0, cycle.duration), [0.0, 1.0], rtol=1e-11, atol=1e-13).y[:, -1]
    return ends[0] / (1 - ends[1] + ends[0])


@pytest.mark.parametrize(
    "cycle",
    [
        stirling(1),
        stirling(0.01),
        stirling(10),
        Protocol([0, 0.5, 0.5, 1], {"stiffness": [-1, -1, 3, 3], "T": 1}),
        Protocol([0, 0.5, 0.5, 1], {"stiffness": [0, 0, 100, 100], "T": 1}),
    ],
    ids=["stirling", "fast", "slow", "repelling at first", "flashing"],
)
@pytest.mark.usefixtures("either_method")
def test_a_trap_starts_in_its_periodic_gaussian(cycle):
    problem = Problem(ENGINE, cycle, "periodic")
    gaussian = stats.norm(0, np.sqrt(periodic_variance(cycle)))
    x = problem.start.sample(FRACTIONS)
    assert gaussian.cdf(x) == pytest.approx(FRACTIONS, abs=2e-5)
    assert problem.start.log_density(x) == pytest.approx(gaussian.logpdf(x), abs=3e-3)
    assert problem.equilibria is None
    assert not problem.start.warnings(10**8)


def test_wells_that_hardly_ever_exchange_are_filled_by_their_mean_rates():
    # It takes e^30 cycles to cross. Each well is left at a rate proportional to e^(its level).
    cycle = Protocol([0, 1, 1, 4], {"tilt": [3, 3, -1, -1], "barrier": 30})
    law = Problem(WELL, cycle, "periodic").start.law
    escape = np.array([1, 3]) @ np.exp(WELL.levels_at(cycle.ordered(WELL.controls).values[[0, -1]]))
    left, _, right = law.occupation(WELL.dividers)
    assert left / right == pytest.approx(escape[2] / escape[0], rel=1e-3)


def test_smooth_wells_that_hardly_ever_exchange_follow_kramers():
    well, tilts, times = langevin.QuarticDoubleWell(barrier_height=25), np.array([0.03, -0.01]), np.array([100, 300])
    cycle = Protocol([0, 100, 100, 400], {"tilt": tilts.repeat(2)})
    x = np.linspace(-2, 2, 4000)
    energy = well.energy(x, tilt=tilts[:, None])
    resistance = np.exp(energy[:, abs(x) < 1]).sum(axis=1)
    escape = [times @ (1 / (np.exp(-energy[:, side]).sum(axis=1) * resistance)) for side in (x < 0, x > 0)]
    left, right = Problem(well, cycle, "periodic").start.law.occupation(well.dividers)
    assert left / right == pytest.approx(escape[1] / escape[0], rel=1e-3)


@pytest.mark.parametrize("period", [2 * np.pi, 6.283])
def test_a_driven_ring_starts_in_its_steady_state(period):
    ring = langevin.Smooth("-a*cos(x)", period=period, force=3)
    problem = Problem(ring, Protocol([0, 1], {"a": 2}), "periodic")
    x = np.linspace(-np.pi, np.pi, 64, endpoint=False)
    ahead = integrate.quad_vec(lambda s: np.exp(2 * np.cos(x) - 2 * np.cos(x + s) - 3 * s), 0, 2 * np.pi)[0]
    assert problem.surroundings.period == pytest.approx(2 * np.pi, rel=1e-12)
    assert np.exp(problem.start.log_density(x + 4 * np.pi)) == pytest.approx(ahead / ahead.mean() / 2 / np.pi, rel=2e-4)


@pytest.mark.parametrize(
    ("energy", "period", "message"),
    [
        ("-a*cos(x)", 6.2, "Its period is 6.283185"),
        ("-a*cos(x)", np.pi, "does not have"),
        ("a*x - cos(x)", 2 * np.pi, "tilt"),
    ],
)
def test_a_potential_without_the_period_is_refused(energy, period, message):
    with pytest.raises(InputError, match=message):
        Problem(langevin.Smooth(energy, period=period), Protocol([0, 1], {"a": [0, 2]}))


@pytest.mark.parametrize("stiffness", [[0, 0, 0, 0], [1, 1, -1, -1], [2, 2, -3, -3]], ids=["free", "even", "unstable"])
def test_a_trap_that_does_not_hold_has_no_periodic_state(stiffness):
    with pytest.raises(InputError, match="no periodic state"):
        langevin.simulate(ENGINE, Protocol([0, 1, 1, 2], {"stiffness": stiffness, "T": 1}), start="periodic")


def test_wells_that_never_exchange_have_no_single_state():
    with pytest.raises(InputError, match="no single periodic state"):
        langevin.simulate(WELL, Protocol([0, 1], {"tilt": [0, 1], "barrier": 700}), start="periodic")


def test_the_grid_covers_the_last_repeat():
    free = Protocol([0, 1], {"stiffness": 0, "T": 1}).repeated(400)
    assert Problem(ENGINE, free, 0.0).grid.faces[-1] > 6 * np.sqrt(2 * 400)

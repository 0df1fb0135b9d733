"""Theory with a changing bath, a ring, a driving force, repeats and a periodic start."""

import numpy as np
import pytest
from scipy import integrate, stats

import analysis
import langevin
from analysis.theory.distribution import distribution
from analysis.theory.shape import shape_of
from analysis.theory.slow_limit import slow_limit
from langevin import InputError, Protocol
from langevin.problem import Problem

pytestmark = pytest.mark.usefixtures("on_a_grid")

# Energy, length and time.
UNITS = [(1, 1, 1), (4.1, 30, 0.02)]
TRAP = langevin.Smooth("k*x**2/2", bath="T")
RATCHET = "a*(sin(2*pi*x/L) + sin(4*pi*x/L)/4)"


def stirling(slowness=1, energy=1, length=1, time=1):
    trap = langevin.Smooth("k*x**2/2", bath="T", kT=energy, diffusion=length**2 / time)
    controls = {"k": np.array([4, 1, 1, 4, 4]) * energy / length**2, "T": np.array([2, 2, 1, 1, 2]) * energy}
    return trap, Protocol(slowness * time * np.array([0, 1, 1, 2, 2]), controls)


def ring(formula, period, force, energy=1, length=1, time=1):
    return langevin.Smooth(
        formula, period=period * length, force=force * energy / length, kT=energy, diffusion=length**2 / time
    )


def ratchet(force, energy=1, length=1, time=1):
    controls = {"a": energy * np.array([3, 3, 0, 0]), "L": length}
    return ring(RATCHET, 1, force, energy, length, time), Protocol(time * np.array([0, 0.1, 0.1, 0.15]), controls)


def near(value):
    return pytest.approx(value, rel=1e-5, abs=1e-5)


def assert_within_its_errors(solution, **exact):
    for name, value in exact.items():
        assert abs(getattr(solution, name) - value) <= solution.error[name] + 1e-8, name
        assert solution.error[name] < 1e-5 * max(1, abs(value)), name


@pytest.mark.parametrize("units", UNITS)
@pytest.mark.parametrize(
    ("slowness", "start", "work", "heat"),
    [
        (1, "periodic", -0.031992, -0.031992),
        (1, "equilibrium", -0.075768, 0.343496),
        (100, "periodic", -0.675141, -0.675141),
    ],
)
def test_the_stirling_cycle(units, slowness, start, work, heat):
    solution = analysis.fokker_planck(*stirling(slowness, *units), start=start)
    assert (solution.work, solution.heat) == near((work, heat))
    assert solution.displacement is None


@pytest.mark.parametrize("units", UNITS)
def test_a_steady_ring(units):
    energy, length, time = units
    protocol = Protocol([0, time], {"a": 2 * energy, "L": length})
    solution = analysis.fokker_planck(ring("-a*cos(x/L)", 2 * np.pi, 3, *units), protocol, start="periodic")
    assert solution.displacement / length == near(2.388468)
    assert (solution.work, solution.heat, solution.drive_work) == near((7.165405,) * 3)
    assert solution.work_std == near(3 * solution.displacement_std / length)


@pytest.mark.parametrize("units", UNITS)
@pytest.mark.parametrize(("force", "displacement", "work"), [(0, 0.057993, 2.318562), (0.5, 0.088115, 2.397190)])
def test_a_flashing_ratchet(units, force, displacement, work):
    solution = analysis.fokker_planck(*ratchet(force, *units), start="periodic")
    assert (solution.displacement / units[1], solution.work, solution.heat) == near((displacement, work, work))
    assert solution.drive_work == near(force * displacement)


def test_repeats_of_a_smooth_engine_follow_a_gaussians_variance():
    """The heat changes direction between the corners, and the cycle is too short to forget its start."""
    protocol, repeat = Protocol([0, 0.1, 0.2, 0.3], {"k": [2, 1, 1, 2], "T": [1, 3, 0.5, 1]}), 3

    def rates(time, state):
        k, bath = (np.interp(time, protocol.time, protocol.controls[name]) for name in "kT")
        widening = 2 * (bath - k * state[0])
        heat = -k * widening / 2
        return widening, heat, heat / bath, max(-heat, 0)

    state = [0.5, 0, 0, 0]
    for span in repeat * [(0, 0.1), (0.1, 0.2), (0.2, 0.3)]:
        state = integrate.solve_ivp(rates, span, state, rtol=1e-11, atol=1e-12).y[:, -1]
    variance, heat, entropy, absorbed = state
    solution = analysis.fokker_planck(TRAP, protocol.repeated(repeat))
    assert_within_its_errors(
        solution,
        heat=heat,
        work=heat + variance - 0.5,
        bath_entropy=entropy,
        heat_absorbed=absorbed,
        entropy_change=0.5 * np.log(variance / 0.5),
    )
    assert solution.time[[0, -1]] == pytest.approx([0.6, 0.9])


def test_a_million_cycles_give_the_periodic_state_a_million_times():
    potential, cycle = ratchet(0.5)
    solution = analysis.fokker_planck(potential, cycle.repeated(10**6), start=0.3)
    assert (solution.displacement / 1e6, solution.work / 1e6) == near((0.088115, 2.397190))


def test_a_flat_ring_under_a_changing_force_and_bath_is_gaussian():
    flat = langevin.Smooth("a*cos(x)", period=2 * np.pi, force="f", bath="T")
    protocol = Protocol([0, 1, 1, 2], {"a": 0, "f": [0, 2, -1, -1], "T": [2, 2, 0.5, 0.5]}).repeated(20)
    # The integrals of f², 2θf², f and 2θ.
    work, work_variance, distance, distance_variance = 20 * np.array([4 / 3 + 1, 16 / 3 + 1, 0, 5])
    solution = analysis.fokker_planck(flat, protocol, start=7.0)
    assert (solution.work, solution.work_std**2) == near((work, work_variance))
    assert (solution.displacement, solution.displacement_std**2) == near((distance, distance_variance))
    assert solution.bath_entropy == near(20 * (2 / 3 + 2))
    problem, exact, q = Problem(flat, protocol, 7.0), stats.norm(work, work_variance**0.5), np.linspace(0, 100, 401)
    found = distribution(problem, "work", 2e-3)
    assert (abs(found.cdf(q) - exact.cdf(q)) <= found.error_at(q)).all() and found.error < 2e-3
    shape = shape_of(problem, "heat", solution.heat_std, 1e-3)
    assert shape.resolved and shape.kurtosis == pytest.approx(3, rel=0.01)
    assert (abs(shape.characteristic - np.exp(-0.5 * work_variance * shape.wavenumbers**2)) <= shape.error + 1e-6).all()


def test_steps_in_a_changing_bath_against_the_eigenmodes_of_a_box():
    """Two halves of a unit box, 1.5 kT apart. A mode is a cosine from each wall, with k a multiple of π."""
    step, cold, hot, time = 1.5, 0.5, 2.0, 0.03
    box = langevin.Steps([0, 0.5, 1], ["a", 0.0], bath="T")
    solution = analysis.fokker_planck(box, Protocol([0, 0, time], {"a": step, "T": [cold, hot, hot]}))
    first, last = 1 / (1 + np.exp(step / np.array([cold, hot])))
    odd = np.pi * np.arange(1, 100, 2)
    left = last + (first - last) * np.sum(8 / odd**2 * np.exp(-hot * odd**2 * time))
    absorbed = step * (left - first)
    assert (solution.work, solution.heat, solution.occupation[0]) == near((0, -absorbed, left))
    assert (solution.heat_absorbed, solution.bath_entropy) == near((absorbed, -absorbed / hot))


def test_a_bath_that_stays_at_kT_changes_nothing():
    protocol = Protocol([0, 1, 1, 2], {"k": [1, 4, 2, 1], "T": 1})
    without = Protocol(protocol.time, {"k": protocol.controls["k"]})
    one, other = analysis.fokker_planck(TRAP, protocol), analysis.fokker_planck(langevin.Smooth("k*x**2/2"), without)
    assert (one.work, one.heat, one.work_std, one.heat_std) == (other.work, other.heat, other.work_std, other.heat_std)
    assert one.bath_entropy == pytest.approx(one.heat) and one.heat_absorbed is None


def test_slow_driving_in_a_steady_bath_and_over_repeats():
    """A trap that stiffens at the rate k̇ wastes θ·k̇²/4k³ in unit time."""
    cycle = Protocol([0, 1, 2], {"k": [1, 1.1, 1], "T": 3})
    waste = analysis.thermodynamic_length(TRAP, cycle.repeated(1000)).excess_work
    assert waste == pytest.approx(2000 * 3 * 0.1 * (1 - 1.1**-2) / 8, rel=1e-4)
    # At twice the temperature and the stiffness, the density is the same and moves twice as fast.
    assert analysis.compartment_rates(TRAP, k=2, T=2) == pytest.approx(2 * analysis.compartment_rates(TRAP, k=1, T=1))


def test_the_three_state_model_takes_only_a_bath_at_kT():
    well, controls = langevin.DoubleSquareWell(bath="T"), {"tilt": [0, 1], "barrier": 2}
    plain = analysis.master_equation(langevin.DoubleSquareWell(), Protocol([0, 1], controls))
    assert analysis.master_equation(well, Protocol([0, 1], controls | {"T": 1})).work == plain.work
    warm = Protocol([0, 1], controls | {"T": 2})
    with pytest.raises(InputError, match="stays at kT"):
        analysis.master_equation(well, warm)
    with pytest.raises(InputError, match="stays at kT"):
        analysis.thermodynamic_length(well, warm, three_state=True)


def test_slow_driving_refuses_a_ring_and_a_changing_bath():
    circle = ring("a*cos(x)", 2 * np.pi, 0)
    for refused, reason in [
        (lambda: analysis.friction_tensor(circle, a=1), "ring"),
        (lambda: analysis.compartment_rates(circle, a=1), "ring"),
        (lambda: analysis.constant_speed_protocol(circle, 1, 2, 1), "ring"),
        (lambda: analysis.thermodynamic_length(*ratchet(0)), "ring"),
        (lambda: analysis.friction_tensor(TRAP, k=1, T=1), "one temperature"),
        (lambda: analysis.thermodynamic_length(*stirling()), "one temperature"),
    ]:
        with pytest.raises(InputError, match=reason):
            refused()
    assert "bath" in slow_limit(*stirling(), []).why_none

import numpy as np
import pytest
from helpers import QUENCH, WELL, reference_protocol
from scipy import special, stats

import analysis
import langevin
from analysis.theory.characteristic import PhaseSolver
from analysis.theory.distribution import distribution
from langevin import Protocol
from langevin.densities.ladder import Fineness
from langevin.problem import Problem

Q = [-4, 0.2, 0.3, 0.5, 0.7, 0.9, 1.2]
# P(heat ≤ q) under the paper's optimum, from a separate solver, to 2e-4.
TABLE = {
    10: [0.0030, 0.1437, 0.2121, 0.3475, 0.4944, 0.6276, 0.7801],
    50: [0.0045, 0.0191, 0.0359, 0.2076, 0.5511, 0.8261, 0.9740],
    200: [0.0027, 0.0193, 0.0197, 0.0607, 0.6029, 0.9694, 0.9999],
}
FIVE = langevin.Steps([0, 0.5, 0.8, 1.5, 1.6, 2.4], ["a", 1.0, "b", -1.0, 0.0])
KINK = langevin.Smooth("4*abs(x - a)")
DRAG = Protocol([0, 2], {"centre": [0, 2]})
DRAG_WORK = 1 + np.exp(-2)  # v²(τ − 1 + e^(−τ)); the variance is twice that


def rough(potential, protocol, quantity, start="equilibrium"):
    return distribution(Problem(potential, protocol, start), quantity, 5e-4, most_cost=6e7)


def assert_within_its_error(found, q, exact):
    assert (abs(found.cdf(q) - exact) <= found.error_at(q)).all()


@pytest.mark.parametrize("duration", TABLE)
def test_the_heat_of_the_papers_cycle(duration):
    heat = distribution(Problem(WELL, reference_protocol(f"optimum-{duration}")), "heat", 1e-3)
    assert abs(heat.cdf(Q) - TABLE[duration]).max() < 3e-4


def test_a_rare_far_peak_is_not_cut_off():
    """Those who start on the barrier fall off it at once, with a heat that a coarse mesh puts too low."""
    protocol = reference_protocol("optimum-50")
    heat = rough(WELL, protocol, "heat")
    on_the_barrier = WELL.equilibrium(protocol.values[0]).probability[1]
    assert 1 - heat.cdf(4) == pytest.approx(on_the_barrier, rel=0.1)


def test_a_dragged_trap_does_gaussian_work():
    work = analysis.distributions(langevin.MovingTrap(), DRAG).work
    exact, q = stats.norm(DRAG_WORK, np.sqrt(2 * DRAG_WORK)), np.linspace(-20, 20, 2001)
    assert_within_its_error(work, q, exact.cdf(q))
    assert work.error < 5e-4 and not len(work.atoms.values)
    assert work.density(q) == pytest.approx(exact.pdf(q), abs=1e-3)


def test_the_characteristic_function_at_any_wavenumbers():
    k = np.array([0, -0.3, 0.01, 1, 2.5])
    work = PhaseSolver(Problem(langevin.MovingTrap(), DRAG), "work").extrapolate(Fineness(2, 2), k)
    assert (abs(work.value - np.exp((1j * k - k**2) * DRAG_WORK)) <= work.error + 1e-8).all()
    at_rest = Problem(langevin.MovingTrap(), Protocol([0, 1], {"centre": 0}))
    heat = PhaseSolver(at_rest, "heat").extrapolate(Fineness(2, 2), k)
    assert (abs(heat.value - (1 + k**2 * (1 - np.exp(-2))) ** -0.5) <= heat.error + 1e-8).all()
    assert max(work.error.max(), heat.error.max()) <= 1e-5


def test_a_stiffness_quench_has_an_infinite_density():
    work = rough(langevin.StiffeningTrap(), Protocol([0, 0, 1], {"stiffness": [1, 3, 3]}), "work")
    q = np.append(-1, np.geomspace(1e-12, 40, 500))
    assert_within_its_error(work, q, stats.chi2(1).cdf(q))
    assert work.error < 1e-4


def test_a_later_quench_from_a_point_owns_up_to_its_error():
    work = rough(langevin.StiffeningTrap(), Protocol([0, 1, 1], {"stiffness": [1, 1, 3]}), "work", start=0)
    q = np.append(np.linspace(-1, 20, 2000), np.geomspace(1e-8, 1, 200))
    assert_within_its_error(work, q, stats.chi2(1, scale=1 - np.exp(-2)).cdf(q))
    assert work.error_at(3) < work.error / 100
    assert work.cdf(3) == pytest.approx(stats.chi2(1, scale=1 - np.exp(-2)).cdf(3), abs=5e-4)


def test_the_arcsine_law_of_the_time_spent_on_one_side():
    halves, rise = langevin.Steps([-8, 0, 8], ["a", 0.0]), 1e-4
    work = rough(halves, Protocol([0, 1], {"a": [0, rise]}), "work", start=0)
    share = np.linspace(-0.1, 1.1, 2401)
    assert_within_its_error(work, rise * share, stats.arcsine.cdf(share))
    assert work.cdf(0.25 * rise) == pytest.approx(1 / 3, abs=2e-3)


def test_the_heat_in_a_still_trap_warns_of_its_infinite_density():
    with pytest.warns(langevin.AccuracyWarning, match="distribution of heat is too sharp"):
        found = analysis.distributions(langevin.MovingTrap(), Protocol([0, 20], {"centre": 0}))
    assert found.work.cdf([-1e-6, 0]).tolist() == [0, 1]
    q = np.append(np.linspace(-10, 10, 2001), np.geomspace(1e-6, 1, 200))
    assert_within_its_error(found.heat, q, 0.5 + np.sign(q) * special.iti0k0(abs(q))[1] / np.pi)


def test_quenches_between_equilibria_are_all_atoms():
    halves = langevin.Steps([0, 1, 2], ["a", 0.0])
    found = analysis.distributions(halves, Protocol([0, 0, 40, 40, 80], {"a": [0, 1, 1, 3, 3]}))
    first, second, last = special.expit([0, -1, -3])  # on the left
    assert found.work.atoms.values == pytest.approx([0, 1, 2, 3])
    expected = np.outer([1 - second, second], [1 - first, first]).ravel()
    assert found.work.atoms.probabilities == pytest.approx(expected, abs=1e-6)
    # The heat is first + 2·second − 3·last, with 1 for the left and 0 for the right.
    assert found.heat.atoms.values == pytest.approx([-3, -2, -1, 0, 1, 2, 3], abs=1e-12)
    assert found.heat.cdf(-3) == pytest.approx((1 - first) * (1 - second) * last, abs=1e-6)
    assert max(found.work.error, found.heat.error) < 1e-4


def test_those_who_never_leave_a_rising_compartment_are_an_atom():
    halves, n = langevin.Steps([0, 1, 2], ["a", 0.0]), np.arange(1, 200, 2)
    atoms = rough(halves, Protocol([0, 0.3], {"a": [0, 1]}), "work").atoms
    staying = np.sum(8 / (n * np.pi) ** 2 * np.exp(-0.3 * (n * np.pi / 2) ** 2))
    assert atoms.values == pytest.approx([0, 1])
    assert atoms.probabilities == pytest.approx([staying / 2] * 2, abs=2e-5)


def test_those_whom_a_moving_kink_never_reaches_are_an_atom():
    atoms = rough(KINK, Protocol([0, 0.05], {"a": [0, 0.1]}), "work", start=0.6).atoms
    gap, speed, time = 0.6, 4 + 2, 0.05
    ahead, mirrored = special.ndtr((np.array([gap, -gap]) - speed * time) / np.sqrt(2 * time))
    assert atoms.values == pytest.approx([-0.4])
    assert abs(atoms.probabilities[0] - (ahead - np.exp(speed * gap) * mirrored)) < atoms.error < 5e-3


def test_the_atoms_of_a_quench_obey_crooks():
    ahead, back = (rough(WELL, protocol, "work").atoms for protocol in (QUENCH, QUENCH.reversed()))
    assert ahead.values == pytest.approx(-back.values[::-1])
    assert ahead.probabilities == pytest.approx(back.probabilities[::-1] * np.exp(ahead.values), rel=1e-4)


def test_the_density_of_work_obeys_crooks():
    well, protocol = langevin.QuarticDoubleWell(barrier_height=2), Protocol([0, 1], {"tilt": [0, 0.5]})
    change = well.free_energy(tilt=0.5) - well.free_energy(tilt=0)
    ahead, back = rough(well, protocol, "work"), rough(well, protocol.reversed(), "work")
    edges = np.linspace(-5, 1, 601)
    weighted = np.diff(ahead.cdf(edges)) @ np.exp(change - 0.5 * (edges[1:] + edges[:-1]))
    assert weighted == pytest.approx(back.cdf(5) - back.cdf(-1), abs=1e-3)


PARTICLES = 40_000
# Kolmogorov's distance exceeds this once in a thousand samples.
NOISE = 1.95 / np.sqrt(PARTICLES)
SAMPLED = {
    "wide barrier": (
        langevin.DoubleSquareWell(well_width=0.7, barrier_half_width=0.2),
        Protocol([0, 3, 3], {"tilt": [0, 3, 0], "barrier": [2, -1, 2]}),
        "equilibrium",
    ),
    "five, with a jump": (FIVE, Protocol([0, 1, 1, 2], {"a": [0, 2, 1, 3], "b": [2, 0, 0, -1]}), "equilibrium"),
    "five, still, from a point": (FIVE, Protocol([0, 1], {"a": 0.3, "b": 2.2}), 1.55),
    "fast": (WELL, Protocol([0, 1], {"tilt": [0, 4], "barrier": [0, -1]}), "equilibrium"),
    "double well": (langevin.QuarticDoubleWell(), Protocol([0, 1], {"tilt": [-0.5, 0.5]}), "equilibrium"),
    "kink": (KINK, Protocol([0, 1], {"a": [0, 1]}), "equilibrium"),
    "positions": (langevin.MovingTrap(), DRAG, np.tile([-1, 0.2, 1.5, 2], PARTICLES // 4)),
}


def sample(potential, protocol, start):
    integrator = "resolvent" if isinstance(potential, langevin.Steps) else "heun"
    options = {"particles": PARTICLES, "seed": 1, "steps": 1500, "threads": 1, "progress": False}
    ensemble = langevin.simulate(potential, protocol, start=start, integrator=integrator, **options)
    return {"work": ensemble.work, "heat": ensemble.work - ensemble.energy_change}


def distance_from(theory, values):
    """Kolmogorov's distance, over the values where theory claims to be well inside the noise."""
    values = np.sort(values)
    q = np.linspace(values[0], values[-1], 2000)
    q = q[theory.error_at(q) < NOISE / 2]
    assert len(q) > 1500
    return abs(np.searchsorted(values, q + 1e-9, "right") / len(values) - theory.cdf(q)).max()


@pytest.mark.filterwarnings("ignore::langevin.AccuracyWarning")
@pytest.mark.parametrize("name", SAMPLED)
def test_particles_agree(name):
    potential, protocol, start = SAMPLED[name]
    for quantity, values in sample(potential, protocol, start).items():
        assert distance_from(rough(potential, protocol, quantity, start), values) < NOISE, quantity


def test_particles_that_diffuse_a_tenth_faster_do_not():
    _, protocol, start = SAMPLED["double well"]
    for quantity, values in sample(langevin.QuarticDoubleWell(diffusion=1.1), protocol, start).items():
        assert distance_from(rough(langevin.QuarticDoubleWell(), protocol, quantity), values) > NOISE

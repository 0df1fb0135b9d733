"""Nothing depends on the zero of energy or of position, and a scale that floats cannot hold is refused by name."""

import numpy as np
import pytest

import analysis
import langevin
from langevin import InputError, Protocol

pytestmark = pytest.mark.filterwarnings("error")


def stepped(energy, x, **options):
    return langevin.Steps(x + np.array([-1, 0, 0.5, 2]), ["a", "b", energy], **options)


def engine(energy, x):
    controls = {"a": energy + np.array([3, 1, 1, 3]), "b": energy + 2, "T": [2, 2, 0.7, 0.7]}
    return stepped(energy, x, bath="T"), Protocol([0, 1, 1, 2], controls), "periodic"


def warming(energy, x):
    controls = {"a": energy + np.array([1, 3]), "b": energy + 2, "T": [1, 2]}
    return stepped(energy, x, bath="T"), Protocol([0, 2], controls), "equilibrium"


def lifted_together(energy, x):
    """The edge between the two keeps its height, so the many particles that stay in them have one work."""
    controls = {"a": energy + np.array([0.1, 0.7]), "b": energy + np.array([0.20, 0.80])}
    return stepped(energy, x), Protocol([0, 0.3], controls), "equilibrium"


def trap(energy, x, **options):
    potential = langevin.Smooth(f"{energy} + k*(x - {x})**2/2", bath="T", dividers=[x], **options)
    return potential, Protocol([0, 1], {"k": [1, 2], "T": [2, 1]}), "equilibrium"


def heavy(energy, x):
    return trap(energy, x, mass=0.5)


def ring(energy, x):
    potential = langevin.Smooth(f"{energy} - A*cos(pi*(x - {x})/2)", period=4, force=0.5, bath="T")
    return potential, Protocol([0, 1, 2], {"A": [2, 1, 2], "T": [2, 1, 2]}), "periodic"


@pytest.mark.parametrize("case", [engine, warming, lifted_together, trap, heavy, ring])
def test_a_run_is_the_same_from_any_zero(case):
    def run(energy, x):
        potential, protocol, start = case(energy, x)
        return langevin.simulate(potential, protocol, start=start, particles=500, seed=1, threads=1)

    plain, shifted = run(3.0, 4.0), run(1e7, 1e5)
    assert shifted.steps == plain.steps
    for name in {"work", "heat", "bath_entropy"} & set(plain.column_names):
        assert np.quantile(abs(getattr(shifted, name) - getattr(plain, name)), 0.95) < 1e-4
    assert shifted.exponential_bias == pytest.approx(plain.exponential_bias, abs=1e-5)


@pytest.mark.parametrize("zero", [0, 1e7])
def test_skipped_wiggles_are_seen_in_a_control_far_from_zero(zero):
    time = np.linspace(0, 1, 80_001)
    shaken = Protocol(time, {"c": zero + 1e-4 * np.sin(800 * np.pi * time)})
    potential = langevin.Smooth("(x - c)**2", walls=[zero - 9, zero + 9])
    with pytest.warns(langevin.AccuracyWarning, match="skip the wiggles"):
        langevin.simulate(potential, shaken, particles=10, seed=1, steps=100)


def well(duration=1.0, **options):
    return langevin.DoubleSquareWell(**options), Protocol([0, duration], {"tilt": [0, 1], "barrier": 1})


def stiffening(bath=1.0, **options):
    return langevin.StiffeningTrap(bath="T", **options), Protocol([0, 1], {"stiffness": [1, 2], "T": bath})


@pytest.mark.parametrize("compute", [langevin.simulate, analysis.fokker_planck])
@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (stiffening(mass=1e-300), "mass is 1e-300.*leave mass out"),
        (stiffening(mass=1e300), "mass is 1e.300"),
        (stiffening(diffusion=1e300), "diffusion is 1e.300"),
        (stiffening(kT=1e-300), "kT is 1e-300"),
        (stiffening(bath=1e-300), "the bath T is 1e-300"),
        (stiffening(bath=1e20), "the bath T reaches 1e.20 kT"),
        ((langevin.Smooth("0*a", period=1e300), Protocol([0, 1], {"a": 1})), "period is 1e.300"),
        ((langevin.Smooth("a*cos(pi*x)", period=2, kT=4e-21), Protocol([0, 1], {"a": 1})), "Check that kT"),
        (well(duration=1e-300), "duration is 1e-300"),
        (well(well_width=1e300), "width is 1e.300"),
        (well(diffusion=1e-35), "diffusion = 1e-35.*lost in the rounding"),
        (well(kT=4e-21), "check that kT is in the unit of the potential"),
    ],
)
def test_an_extreme_scale_is_refused_by_name(compute, problem, cause):
    with pytest.raises(InputError, match=cause):
        compute(*problem)


def test_si_units_are_not_extreme():
    """Against the same problem in units of kT, a micrometre and a second."""
    kT, length = 4e-21, 1e-6
    in_si = langevin.StiffeningTrap(kT=kT, diffusion=length**2, mass=kT / length**2)
    stiffness = np.array([1, 2])
    found = analysis.fokker_planck(in_si, Protocol([0, 1], {"stiffness": stiffness * kT / length**2}))
    plain = analysis.fokker_planck(langevin.StiffeningTrap(mass=1), Protocol([0, 1], {"stiffness": stiffness}))
    assert found.work == pytest.approx(plain.work, abs=1e-5)


def test_the_theorems_are_checked_alike_from_any_zero():
    def check(energy):
        potential, protocol, start = engine(energy, 0.0)
        run = langevin.simulate(potential, protocol, start=start, particles=500, seed=1)
        return analysis.compare(run).as_dict()["checks"]["integral_theorem"]

    plain, shifted = check(3.0), check(1e7)
    assert shifted["doubt"] == plain["doubt"]
    assert shifted["error"] == pytest.approx(plain["error"], rel=0.05)


@pytest.mark.filterwarnings("ignore::langevin.AccuracyWarning")
def test_a_tiny_mass_is_compared_with_theory():
    potential, protocol, _ = trap(0, 0, mass=1e-20)
    assert analysis.compare(langevin.simulate(potential, protocol, particles=300, seed=1)).agrees is not False

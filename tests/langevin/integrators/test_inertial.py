import math
import re

import numpy as np
import pytest
from helpers import distance, plan_of
from trap_moments import exact_moments

import analysis
import langevin
from langevin import AccuracyWarning, InputError, Protocol, Smooth
from langevin.accuracy.smooth.trial import Trial
from langevin.integrators import integrator_for
from langevin.problem import Problem

TRAP, WELL = "k*(x - a)^2/2", "16*((x^2 - 1)^2/4 - a*x)"
BOTH = pytest.mark.parametrize("integrator", ["baoab", "obabo"])
COARSE = pytest.mark.filterwarnings("ignore::langevin.AccuracyWarning")


def run(potential, protocol, particles=40_000, **options):
    return langevin.simulate(potential, protocol, particles=particles, seed=1, threads=1, progress=False, **options)


def ramp(duration, stiffness, shift):
    return Protocol([0, duration], {"k": stiffness, "a": [0, shift]})


@BOTH
@pytest.mark.parametrize(
    ("diffusion", "duration", "stiffness", "shift", "work", "heat"),
    [(2, 3, (1, 1), 5, 6.988008, 3.189405), (7, 2, (1, 4), 0, 1.036469, 0.168145)],
)
def test_traps_give_their_reference_values(integrator, diffusion, duration, stiffness, shift, work, heat):
    exact = exact_moments(1, diffusion, duration, stiffness, shift)
    assert (exact["work"], exact["heat"]) == pytest.approx((work, heat), abs=1e-5)
    ensemble = run(Smooth(TRAP, mass=1, diffusion=diffusion), ramp(duration, stiffness, shift), integrator=integrator)
    assert distance(ensemble.work, work) < 4 and distance(ensemble.heat, heat) < 4


def test_units_change_nothing():
    length, time, kT = 1e-9, 1e-4, 4.1e-21
    trap = Smooth(TRAP, mass=kT * time**2 / length**2, diffusion=2 * length**2 / time, kT=kT)
    ensemble = run(trap, ramp(3 * time, [kT / length**2] * 2, 5 * length))
    plain = run(Smooth(TRAP, mass=1, diffusion=2), ramp(3, (1, 1), 5))
    assert ensemble.integrator == "baoab" and ensemble.steps == plain.steps
    assert ensemble.heat == pytest.approx(plain.heat, abs=1e-3)
    assert ensemble.final_velocity * time / length == pytest.approx(plain.final_velocity, abs=1e-3)


def test_the_double_well_gives_its_reference_values():
    ensemble = run(Smooth(WELL, mass=1), Protocol([0, 4], {"a": [-1, 1]}))
    assert distance(ensemble.work, 20.51753) < 4 and distance(ensemble.heat, 9.74776) < 4
    assert distance(ensemble.final_position > 0, 0.99767) < 4


def test_the_stirling_engine_gives_its_reference_values():
    cycle = Protocol([0, 1, 1, 2, 2], {"k": [4, 1, 1, 4, 4], "a": [0] * 5, "T": [2, 2, 1, 1, 2]})
    ensemble = run(Smooth(TRAP, mass=0.1, bath="T"), cycle, start="periodic")
    assert distance(ensemble.work, 0.190319) < 4 and distance(ensemble.heat, 0.190319) < 4


@pytest.mark.parametrize(("mass", "diffusion", "duration"), [(1, 100, 40), (0.01, 1, 2), (1e-6, 1, 2)])
def test_automatic_steps_keep_the_bias_below_the_sampling_error(mass, diffusion, duration):
    """Fifty times the particles measure the bias to a seventh of that error."""
    trap, protocol = Smooth(TRAP, mass=mass, diffusion=diffusion), ramp(duration, (1, 4), 2)
    few, many = 1000, 50_000
    plan = plan_of(trap, protocol, particles=few, seed=1)
    assert not plan.assess().warnings and plan.steps < 1000
    samples = samples_of(plan.run(count=many, threads=1))
    for name, exact in exact_moments(mass, diffusion, duration, (1, 4), 2).items():
        assert distance(samples[name], exact) < math.sqrt(many / few) + 3, name


def samples_of(ensemble):
    return {
        "work": ensemble.work,
        "work variance": (ensemble.work - ensemble.work.mean()) ** 2,
        "heat": ensemble.heat,
        "heat variance": (ensemble.heat - ensemble.heat.mean()) ** 2,
        "position": ensemble.final_position,
        "velocity": ensemble.final_velocity,
        "kinetic energy": ensemble.potential.surroundings.kinetic_energy(ensemble.final_velocity),
    }


def figure_in(warning):
    return float(re.search(r"off by ([\d.]+)", warning)[1])


def test_the_shift_of_the_velocities_in_long_steps_is_warned_of():
    trap, drag = Smooth(TRAP, mass=1e-6), ramp(4, (1, 1), 20)
    with pytest.warns(AccuracyWarning, match="mean of the paths' velocities"):
        ensemble = run(trap, drag, 4000, paths=4000)
    late = (ensemble.paths.time > 3) & (ensemble.paths.time < 3.9)
    shift = (ensemble.paths.velocity[:, late].mean() - 5) / trap.surroundings.thermal_speed
    assert shift == pytest.approx(figure_in(ensemble.warnings[0]), rel=0.25)
    assert not plan_of(trap, drag, particles=4000, seed=1, paths=1).assess().warnings


def test_particles_at_rest_against_a_wall_have_no_shift():
    slope = Smooth("a*x", walls=[-1, 1], mass=1e-6)
    plan = plan_of(slope, Protocol([0, 0.2], {"a": 3}), particles=2000, seed=1, paths=2000, steps=200)
    assert plan.assess().warnings == ()


def test_obabo_ends_with_the_drift_velocity_or_warns():
    """Long steps leave it no mean velocity, so a mesh agrees with its halving."""
    ring, steady = Smooth("a*cos(x)", period=2 * math.pi, force=3, mass=2.5e-4), Protocol([0, 1], {"a": 0})
    velocity = run(ring, steady, integrator="obabo").final_velocity
    assert distance(velocity, 3) < 4 < distance(velocity, 0)
    with pytest.warns(AccuracyWarning, match="mean final velocity"):
        assert distance(run(ring, steady, integrator="obabo", steps=20).final_velocity, 3) > 4


def test_the_kinetic_temperature_after_a_quench_in_long_steps_is_warned_of():
    """With so small a mass the true one stays at 1."""
    quench = Protocol([0, 0, 0.3], {"k": [1, 30, 30], "a": 0})
    with pytest.warns(AccuracyWarning, match="history's kinetic temperature"):
        ensemble = run(Smooth(TRAP, mass=1e-6), quench)
    error = 100 * (ensemble.history.kinetic_temperature.max() - 1)
    assert error == pytest.approx(figure_in(ensemble.warnings[0]), rel=0.4)


def test_too_few_inertial_steps_are_warned_of():
    trap, protocol = Smooth(TRAP, mass=1, diffusion=100), ramp(40, (1, 4), 2)
    with pytest.warns(AccuracyWarning, match="the time step biases"):
        ensemble = run(trap, protocol, steps=130)
    assert distance(ensemble.final_position, exact_moments(1, 100, 40, (1, 4), 2)["position"]) > 4
    with pytest.warns(AccuracyWarning, match="do not resolve this potential"):
        run(trap, protocol, 1000, steps=40)


@COARSE
@BOTH
def test_the_weak_order_is_two(integrator):
    """A long pull makes the error of the mean heat far larger than its noise."""
    trap, protocol = Smooth(TRAP, mass=1, diffusion=2), ramp(3, (1, 4), 200)
    exact = exact_moments(1, 2, 3, (1, 4), 200)["heat"]
    errors = [run(trap, protocol, 100_000, integrator=integrator, steps=n).heat.mean() - exact for n in (8, 16, 32)]
    assert np.log2(np.divide(errors[:-1], errors[1:])) == pytest.approx(2, abs=0.1)


@COARSE
@BOTH
def test_jarzynski_holds_in_long_steps_only_with_shadow_work(integrator):
    ensemble = run(Smooth(TRAP, mass=1), ramp(3, (1, 3), 0), 100_000, integrator=integrator, steps=4)
    assert distance(np.exp(-ensemble.work), 3**-0.5) < 4
    assert distance(np.exp(ensemble.shadow_work - ensemble.work), 3**-0.5) > 8


@BOTH
def test_the_integral_theorem_holds_in_long_steps_on_a_driven_ring_that_warms(integrator):
    """It holds for any final density. This one is the equilibrium of the first controls."""
    ring = Smooth("-k*cos(x)", mass=1, period=2 * math.pi, force="f", bath="T")
    protocol = Protocol([0, 4], {"k": [2, 2], "f": [0.1, 0.3], "T": [1, 1.2]})
    method = integrator_for(ring, integrator)(Problem(ring, protocol))
    particles = Trial(method, method.schedule(4), 400_000)  # `simulate` would solve for the heat absorbed
    particles.after(cycles=1)
    work, heat, drive, shadow, bath = map(
        particles.column, ("work", "heat", "drive_work", "shadow_work", "bath_entropy")
    )
    assert abs(work - drive - shadow).max() < 1e-9
    assert distance(np.exp(-bath - (work - heat)), 1) < 4
    assert distance(np.exp(-bath - (work - shadow - heat)), 1) > 8


@pytest.mark.parametrize("mass", [1, 1e-6])
def test_walls_keep_jarzynski_and_the_overdamped_limit(mass):
    """Heavy friction turns particles back from a wall, and light friction mirrors them."""
    x, protocol = np.linspace(-1, 1, 5), Protocol([0, 1], {"a": [0, 2]})
    ensemble = run(langevin.Tabulated(x, 0 * x, {"a": x}, mass=mass), protocol, 20_000)
    assert abs(ensemble.final_position).max() <= 1 and ensemble.steps < 4000
    assert distance(np.exp(-ensemble.work), math.sinh(2) / 2) < 4
    overdamped = analysis.fokker_planck(langevin.Tabulated(x, 0 * x, {"a": x}), protocol)
    is_overdamped = max(distance(ensemble.work, overdamped.work), distance(ensemble.heat, overdamped.heat)) < 4
    assert is_overdamped == (mass < 1)


def test_a_mass_and_an_integrator_must_suit_each_other():
    with pytest.raises(InputError, match="would ignore the mass; use 'baoab' or 'obabo'"):
        integrator_for(Smooth(TRAP, mass=1), "heun")
    with pytest.raises(InputError, match="would ignore the mass"):
        integrator_for(Smooth(TRAP, mass=1), langevin.integrator(lambda x, step: x + step.noise))
    with pytest.raises(InputError, match="needs a mass; give one, or use 'heun' or 'euler'"):
        integrator_for(Smooth(TRAP), "baoab")


def test_a_run_in_which_only_the_bath_changes_needs_few_steps():
    """Its work is all shadow work, whose spread shrinks as fast as its mean."""
    trap, warming = langevin.Smooth("x^2/2", mass=1, bath="T"), langevin.Protocol([0, 2], {"T": [1, 3]})
    ensemble = langevin.simulate(trap, warming, seed=1)
    assert ensemble.steps < 200
    assert abs(ensemble.work.mean()) < ensemble.heat.std() / math.sqrt(len(ensemble.heat))
    comparison = analysis.compare(ensemble)
    assert comparison.agrees and "all shadow work" in str(comparison)
    assert not analysis.compare(plan_of(trap, warming, particles=100_000, seed=1, steps=4).run()).agrees


@pytest.mark.parametrize("mass", [0.001, 0.01])
def test_a_warning_about_the_final_velocity_names_the_automatic_count(mass):
    arguments = langevin.Smooth("k*(x - a)^2/2", mass=mass), langevin.Protocol([0, 2], {"k": [1, 4], "a": [0, 2]})
    options = {"particles": 100_000, "seed": 1, "integrator": "obabo"}
    (warning,) = plan_of(*arguments, steps=100, **options).assess().warnings
    assert "final velocity" in warning and "Raise" not in warning
    assert f"automatic mesh has about {round(plan_of(*arguments, **options).steps, -1)}" in warning

"""The Kramers equation against closed forms, the moment equations of a trap, and reference values."""

import math

import numpy as np
import pytest
from gaussian_trap import exact
from scipy.special import ndtr

import analysis
from analysis.theory.fokker_planck import solve
from analysis.theory.slow_limit import slow_limit
from langevin import InputError, Protocol, Smooth
from langevin.densities.phase_space.refinement import fitted_box
from langevin.densities.phase_space.solver import Solver
from langevin.problem import Problem

TRAP = "k*(x - a)**2/2"
ROUGHLY = 1e-3


@pytest.mark.parametrize(
    ("time", "k", "a", "bath", "mass", "diffusion", "kT", "point"),
    [
        ([0, 0, 1, 1, 2], [1, 2, 3, 2, 2], [0, 0, 1, 0, 1], [1, 1, 2, 1.5, 1.5], 0.5, 2, 1, None),
        ([0, 1], [1, 3], [0, 1], [1, 1.5], 1e-6, 1, 1, None),
        ([0, 1e-3], [3e-6, 9e-6], [0, 5e-8], [4e-21, 4e-21], 2e-14, 4e-12, 4e-21, 1e-8),
    ],
    ids=["jumps and a bath", "heavy friction", "a point in SI units"],
)
@pytest.mark.usefixtures("either_method")
def test_a_trap_follows_its_moment_equations(time, k, a, bath, mass, diffusion, kT, point):
    potential = Smooth(TRAP, mass=mass, diffusion=diffusion, kT=kT, bath="T")
    protocol = Protocol(time, {"k": k, "a": a, "T": bath})
    found = analysis.fokker_planck(potential, protocol, start=point or "equilibrium", tolerance=1e-4)
    values, kinetic_temperature = exact(time, k, a, bath, mass, diffusion, kT, point)
    for name, value in values.items():
        assert abs(getattr(found, name) - value) < found.error[name] < 2e-4, name
    assert found.kinetic_temperature[-1] == pytest.approx(kinetic_temperature, abs=1e-4)
    velocities = found.phase_density.T @ np.diff(found.faces) * np.diff(found.velocities)[0]
    variance = velocities @ found.velocities**2 - (velocities @ found.velocities) ** 2
    assert velocities.sum() == pytest.approx(1)
    assert mass * variance / kT == pytest.approx(kinetic_temperature, abs=1e-3)


def test_the_tilted_double_well_meets_its_reference():
    potential, protocol = Smooth("16*((x**2 - 1)**2/4 - a*x)", mass=1), Protocol([0, 4], {"a": [-1, 1]})
    found = solve(Problem(potential, protocol), ROUGHLY)
    assert (found.work, found.heat, found.occupation[1]) == pytest.approx((20.51753, 9.74776, 0.99767), rel=3e-5)


def test_ripples_do_not_widen_the_box_up_the_steep_sides():
    problem = Problem(Smooth("16*((x**2 - 1)**2/4 - a*x)", mass=1e-5), Protocol([0, 2], {"a": [-1, 1]}))
    box = fitted_box(Solver(problem.potential, problem.protocol, problem.start, 1))
    assert abs(box.x.ends).max() < 2.6


def free_variance(time, mass, diffusion):
    lifetime = mass * diffusion
    return 2 * diffusion * (time + lifetime * math.expm1(-time / lifetime))


def test_a_free_particle_in_a_box_is_the_sum_of_its_images():
    potential = Smooth("a*x", walls=(0, 2), dividers=[0.7], mass=2, diffusion=1.5)
    found = solve(Problem(potential, Protocol([0, 1.2], {"a": [0, 0]}), 0.3), ROUGHLY)
    images, spread = np.add.outer(4 * np.arange(-3, 4), [0.3, -0.3]), math.sqrt(free_variance(1.2, 2, 1.5))
    left = np.sum(ndtr((0.7 - images) / spread) - ndtr(-images / spread))
    assert found.occupation[0] == pytest.approx(left, abs=1e-5)
    assert found.heat_std == pytest.approx(math.sqrt(-math.expm1(-2 * 1.2 / 3)), abs=1e-4)


def test_a_force_drives_a_free_particle_round_a_ring_through_many_repeats():
    potential = Smooth("a*cos(x)", period=2 * math.pi, force=0.5, mass=0.25, diffusion=2)
    found = solve(Problem(potential, Protocol([0, 2], {"a": [0, 0]}).repeated(500)), ROUGHLY)
    distance, spread = 2 * 0.5 * (1000 - 0.5), math.sqrt(free_variance(1000, 0.25, 2))
    assert (found.displacement, found.displacement_std) == pytest.approx((distance, spread), rel=1e-5)
    assert (found.work, found.drive_work, found.work_std) == pytest.approx(
        (distance / 2, distance / 2, spread / 2), 1e-5
    )
    assert found.heat == pytest.approx(distance / 2 - 0.25 / 2, rel=1e-5)


@pytest.mark.usefixtures("either_method")
def test_a_periodic_engine_meets_its_reference():
    cycle = Protocol([0, 1, 1, 2, 2], {"k": [4, 1, 1, 4, 4], "T": [2, 2, 1, 1, 2]})
    found = solve(Problem(Smooth("k*x**2/2", mass=0.1, bath="T"), cycle, "periodic"), ROUGHLY)
    assert (found.work, found.heat) == pytest.approx((0.190319, 0.190319), abs=1e-5)
    hot = found.mean_heat[found.time <= 1][-1]
    assert found.heat_absorbed == pytest.approx(-hot, abs=1e-3)
    assert found.bath_entropy == pytest.approx(hot / 2 + (found.heat - hot), abs=1e-5)


@pytest.mark.parametrize(
    ("formula", "start", "duration", "reason"),
    [
        ("-a*x**4", 0.5, 5, "run away"),
        ("a*x**2 + 4*exp(-((x - 1.9)/1e-4)**2)", "equilibrium", 0.001, "to resolve the potential"),
    ],
)
def test_what_cannot_be_resolved_is_a_doubt(formula, start, duration, reason):
    found = solve(Problem(Smooth(formula, mass=1), Protocol([0, duration], {"a": [1, 1.1]}), start))
    assert reason in found.doubt
    assert math.isnan(found.work)


def test_overdamped_theory_refuses_a_mass():
    potential, protocol = Smooth("k*x**2/2", mass=1), Protocol([0, 1], {"k": [1, 2]})
    for call in (
        lambda: analysis.distributions(potential, protocol),
        lambda: analysis.friction_tensor(potential, k=1),
        lambda: analysis.compartment_rates(potential, k=1),
        lambda: analysis.thermodynamic_length(potential, protocol),
        lambda: analysis.constant_speed_protocol(potential, 1, 2, 1),
        lambda: Problem(potential, protocol).pace,
    ):
        with pytest.raises(InputError, match="mass"):
            call()
    assert "mass" in slow_limit(potential, protocol, []).why_none

"""Starts with a velocity."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import multivariate_normal, norm, qmc

from analysis.theory.fokker_planck import solve
from langevin import InputError, Protocol, Smooth
from langevin.problem import Problem


def assert_is_gaussian(start, mean, covariance):
    uniforms = qmc.Sobol(2, seed=1).random(2**16)
    x = start.sample(uniforms[:, 0])
    v = start.draw_velocities(x, uniforms[:, 1])
    whitened = np.linalg.solve(np.linalg.cholesky(covariance), np.array([x, v]) - mean[:, None])
    assert whitened.mean(axis=1) == pytest.approx([0, 0], abs=3e-4)
    assert np.cov(whitened) == pytest.approx(np.eye(2), abs=1e-3)
    joint = multivariate_normal(mean, covariance).logpdf(np.column_stack([x, v]))
    assert abs(start.log_density(x, v) - joint).mean() < 2e-3
    assert abs(start.log_density(x) - norm(mean[0], covariance[0, 0] ** 0.5).logpdf(x)).mean() < 2e-3


def test_equilibrium_is_maxwell_and_boltzmann_at_the_first_temperature():
    potential = Smooth("k*x**2/2", mass=3, kT=2, bath="T")
    start = Problem(potential, Protocol([0, 1], {"k": [4, 1], "T": [5, 1]})).start
    assert_is_gaussian(start, np.zeros(2), np.diag([5 / 4, 5 / 3]))


@pytest.mark.usefixtures("either_method")
def test_the_periodic_state_of_a_switched_trap_is_a_tilted_gaussian():
    mass, friction, halves = 0.5, 2.0, [(1.0, 1.0), (3.0, 0.0)]
    mean, covariance = np.zeros(2), np.eye(2)
    for k, a in halves * 30:
        decay = expm(np.array([[0, 1], [-k / mass, -friction / mass]]))
        rest, settled = np.array([a, 0]), np.diag([1 / k, 1 / mass])
        mean, covariance = rest + decay @ (mean - rest), settled + decay @ (covariance - settled) @ decay.T
    assert abs(covariance[0, 1]) > 0.05
    cycle = Protocol([0, 1, 1, 2], {"k": [1, 1, 3, 3], "a": [1, 1, 0, 0]})
    start = Problem(Smooth("k*(x - a)**2/2", mass=mass, diffusion=1 / friction), cycle, "periodic").start
    assert_is_gaussian(start, mean, covariance)
    assert not start.warnings(10**6)


@pytest.mark.parametrize(
    ("formula", "diffusion", "reason"),
    [("k*x**2/2", 30, "there may be none"), ("(24 + k)*(x**2 - 1)**2 + x/2", 0.3, "barrier")],
    ids=["parametric resonance", "a high barrier"],
)
def test_a_periodic_state_that_cannot_be_found_is_refused(formula, diffusion, reason):
    cycle = Protocol([0, 1.5, 3], {"k": [0.5, 1.5, 0.5]})
    with pytest.raises(InputError, match=reason):
        Problem(Smooth(formula, mass=1, diffusion=diffusion), cycle, "periodic").start.sample(np.array([0.5]))


def steady_sample(mass, formula="-2*cos(x)", force=3, bath=1.0):
    ring = Smooth(formula, period=2 * np.pi, force=force, mass=mass, bath="T")
    problem = Problem(ring, Protocol([0, 1], {"T": [bath, bath]}), "periodic")
    uniforms = qmc.Sobol(2, seed=1).random(2**15).T
    x = problem.start.sample(uniforms[0])
    return problem, x, problem.start.draw_velocities(x, uniforms[1])


def test_a_heavily_damped_ring_starts_with_the_overdamped_current():
    problem, x, v = steady_sample(1e-4)
    assert v.mean() == pytest.approx(2.388468, abs=0.02)  # the thermal speed is 100
    assert np.mean(3 - 2 * np.sin(x)) == pytest.approx(2.388468, abs=2e-4)
    assert not problem.start.warnings(10**9)


@pytest.mark.parametrize(("mass", "formula", "bath"), [(0.5, "-2*cos(x) + sin(2*x)/2", 1.5), (2, "-cos(x)", 0.7)])
def test_the_steady_state_of_a_ring_is_that_of_the_time_stepping_solver(mass, formula, bath):
    problem, x, v = steady_sample(mass, formula, force=1, bath=bath)
    solution = solve(problem, 1e-3)
    assert v.mean() == pytest.approx(solution.displacement, abs=1e-3)
    assert mass * v.var() == pytest.approx(solution.kinetic_temperature[-1], abs=3e-3)
    assert np.mean(problem.potential.compartment(x)) == pytest.approx(solution.occupation[1], abs=1e-3)

"""The history's means before the end, against closed forms, where the steps for the final results leave them off."""

import math

import numpy as np
import pytest
from helpers import plan_of
from scipy.linalg import expm

from langevin import Protocol, Smooth, Steps
from langevin.accuracy.rules import Mesh
from langevin.running.plan import Plan

PARTICLES = 100_000


def in_a_trap(time):
    """The mean and the spread of the heat in x²/2, from x = 0."""
    variance = -np.expm1(-2 * time)
    return -variance / 2, variance / math.sqrt(2)


def with_a_mass(time):
    """The same at m = 1, from x = 5 with thermal velocities. The heat is the fall of the energy (x² + v²)/2."""
    means, spreads = [], []
    for flow in (expm(np.array([[0, 1], [-1, -1]]) * each) for each in time):
        centre = np.append(0, 5 * flow[:, 0])  # of the first velocity, and of the position and velocity now
        covariance = np.eye(3)
        covariance[1:, 1:] -= np.outer(flow[:, 0], flow[:, 0])
        covariance[0, 1:] = covariance[1:, 0] = flow[:, 1]
        form = np.diag([0.5, -0.5, -0.5])
        weighted = form @ covariance
        means.append(12.5 + centre @ form @ centre + weighted.trace())
        spreads.append(math.sqrt(abs(2 * (weighted @ weighted).trace() + 4 * centre @ weighted @ form @ centre)))
    return np.array(means), np.array(spreads)


def down_a_step(time):
    """The same from x = 1/2, where U is 2 on (0, 1) and 0 on (−1, 0). Only modes that vanish at 0 cross it."""
    waves = math.pi * (np.arange(5000)[:, None] + 0.5)
    staying = (2 / waves * np.sin(waves / 2) * np.exp(-(waves**2) * time)).sum(axis=0)
    fallen = np.where(time > 0, 1 - staying, 0).clip(0) / (1 + math.exp(-2))
    return 2 * fallen, 2 * np.sqrt(fallen * (1 - fallen))


#: The potential, the duration, the start, the closed form, and steps that are too few.
CASES = {
    "trap": (Smooth("a*x^2/4"), 100, 0.0, in_a_trap, 280),
    "mass": (Smooth("a*x^2/4", mass=1), 20, 5.0, with_a_mass, 100),
    "step": (Steps([-1, 0, 1], [0, "a"]), 20, 0.5, down_a_step, 132),
}


def plan_for(name, **options):
    potential, duration, start, *_ = CASES[name]
    return plan_of(potential, Protocol([0, duration], {"a": 2}), start, particles=PARTICLES, seed=1, **options)


def worst_distance(name, ensemble):
    mean, spread = CASES[name][3](ensemble.history.time)
    unit = spread[-1] if name == "step" else spread.max()  # as in the manual
    return abs(ensemble.history.heat - mean).max() / unit * math.sqrt(PARTICLES)


@pytest.mark.parametrize("name", CASES)
def test_the_automatic_steps_give_the_heat_at_all_times(name):
    """One standard error of bias, and the noise at the worst of some 40 times."""
    ensemble = plan_for(name).run()
    assert not ensemble.warnings
    assert worst_distance(name, ensemble) < 4.5


@pytest.mark.parametrize("name", CASES)
def test_too_few_steps_leave_it_off_and_are_warned_of(name):
    ensemble = plan_for(name, steps=CASES[name][4]).run()
    assert worst_distance(name, ensemble) > 4.5
    assert ensemble.warnings
    if name == "step":
        assert "the history's mean heat" in ensemble.warnings[0]


def test_given_steps_that_suit_only_the_end_are_warned_of():
    """The particles slide in from afar, and have long forgotten that when the run ends."""
    arguments = Smooth("a*x^2/2"), Protocol([0, 20], {"a": 1}), 400.0
    (warning,) = plan_of(*arguments, particles=1000, seed=1, steps=200).assess().warnings
    assert "the history's mean heat" in warning
    assert not plan_of(*arguments, particles=1000, seed=1, steps=2000).assess().warnings


def test_the_final_results_alone_would_leave_the_automatic_history_off():
    """The automatic count is what the history needs, and several times what any final result does."""
    plan = plan_for("trap")
    biases = plan.assess().biases
    for_final_results = max(bias.needed for bias in biases if bias.kind != "history")
    assert for_final_results < plan.steps / 2
    coarse = Plan(plan.problem, particles=PARTICLES, seed=1)
    coarse.mesh = Mesh(math.ceil(for_final_results), has_fine_ending=True)
    assert worst_distance("trap", coarse.run()) > 4.5

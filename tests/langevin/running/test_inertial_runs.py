"""Velocities in a run, its records and its file."""

import contextlib
import functools
import pickle

import numpy as np
import pytest
from helpers import assert_same_bits, distance, plan_of
from scipy.integrate import solve_ivp

import langevin
from langevin import InputError, Protocol
from langevin.densities.phase_space import heat
from langevin.results.storage import save_joined

MASS = 0.1
TRAP = langevin.StiffeningTrap(bath="T", mass=MASS)
STIRLING = Protocol([0, 1, 1, 2, 2], {"stiffness": [4, 1, 1, 4, 4], "T": [2, 2, 1, 1, 2]})


@functools.cache
def plan():
    return plan_of(TRAP, STIRLING.repeated(2), particles=20_000, steps=400, paths=[0, 5, 300, 19_999], seed=1)


@functools.cache
def run():
    return plan().run(threads=1)


def moments(time):
    """m⟨v²⟩ and the inward flow of heat in two cycles from equilibrium, from the equations of a Gaussian."""

    def bath(t):
        return np.where(t % 2 < 1, 2, 1)

    def rates(t, state):
        (xx, xv, vv), k = state, 1 + 3 * abs(t % 2 - 1)
        return 2 * xv, vv - (k * xx + xv) / MASS, 2 * (bath(t) / MASS - k * xv - vv) / MASS

    solution = solve_ivp(rates, (0, 4), [0.5, 0, 2 / MASS], dense_output=True, rtol=1e-8, atol=1e-10)
    temperature = MASS * solution.sol(time)[2]
    return temperature, (bath(time) - temperature) / MASS


def test_velocities_start_at_the_baths_temperature_whatever_the_positions():
    x, v = run().initial_position, run().initial_velocity
    assert distance(MASS * v**2, 2) < 4 < distance(MASS * v**2, 1)
    assert distance(x * v, 0) < 4


def test_the_kinetic_temperature_follows_the_moments():
    history = run().history
    expected, _ = moments(history.time)
    error = expected * np.sqrt(2 / run().particles)
    assert np.all(abs(history.kinetic_temperature - expected) < 4 * error)
    assert history.kinetic_temperature[-1] == pytest.approx(MASS * run().final_velocity.var(), rel=1e-12)


def test_the_heat_absorbed_is_that_of_the_moments():
    time = np.linspace(0, 4, 40_001)[1::2]
    expected = 4 * moments(time)[1].clip(min=0).mean()
    assert distance(run().heat_absorbed, expected) < 4 < distance(run().heat_absorbed, expected - 0.5)


@pytest.mark.usefixtures("on_a_grid")
def test_a_run_stands_without_the_mean_heat(monkeypatch):
    def unsolvable(*_):
        raise langevin.SimulationError("it needs too many points")

    monkeypatch.setattr(heat, "Solver", unsolvable)
    ensemble = plan_of(TRAP, STIRLING, particles=300, steps=200, seed=1).run(threads=1)
    assert ensemble.heat_absorbed is None and ensemble.bath_entropy is not None
    assert any("heat absorbed" in warning and "too many points" in warning for warning in ensemble.warnings)


def test_paths_keep_velocities_across_jumps():
    paths = run().paths
    assert np.array_equal(paths.velocity[:, 0], run().initial_velocity[paths.particle])
    assert np.array_equal(paths.velocity[:, -1], run().final_velocity[paths.particle])
    is_jump = np.diff(paths.time) == 0
    assert is_jump.sum() == 4 and np.array_equal(np.diff(paths.velocity).any(axis=0), ~is_jump)
    moved = np.diff(paths.time) * (paths.velocity[:, 1:] + paths.velocity[:, :-1]) / 2
    assert np.corrcoef(moved.ravel(), np.diff(paths.position).ravel())[0, 1] > 0.99


def test_threads_chunks_and_files_change_no_bit(tmp_path):
    assert_same_bits(run(), plan().run(threads=3))
    parts = [plan().run(0, 256, threads=1), plan().run(256, 20_000 - 256, threads=1)]
    openers = [functools.partial(contextlib.nullcontext, part) for part in parts]
    save_joined(openers, 20_000, tmp_path / "run.h5")
    loaded = langevin.load(tmp_path / "run.h5")
    assert_same_bits(run(), loaded)
    assert loaded.potential.surroundings.mass == MASS and abs(loaded.first_law_residual).max() < 1e-10


def test_velocities_count_towards_the_limit_on_paths():
    with pytest.raises(InputError, match="over 25,000,000 positions"):
        plan_of(TRAP, STIRLING, particles=1000, paths=1000, steps=30_000, path_every=1, seed=1)


def test_a_potential_passed_to_load_must_have_the_runs_mass_and_bath(tmp_path):
    langevin.save(run(), tmp_path / "run.h5")
    assert langevin.load(tmp_path / "run.h5", TRAP).potential.surroundings.mass == MASS
    for keywords, reason in [
        ({"bath": "T"}, "with a mass, but this potential has none"),
        ({"bath": "T", "mass": 1.001 * MASS}, "another mass"),
        ({"mass": MASS}, "with a bath"),
    ]:
        with pytest.raises(InputError, match=reason):
            langevin.load(tmp_path / "run.h5", langevin.StiffeningTrap(**keywords))


def test_a_settled_plan_travels_to_a_worker():
    plan().assess()
    assert_same_bits(run(), pickle.loads(pickle.dumps(plan())).run(threads=1))

"""Integrators that users bring."""

import math
import pickle

import numpy as np
import pytest
from helpers import QUENCH, WELL, assert_same_bits, distance, plan_of
from paired_trials import differences

import analysis
import langevin

TRAP = langevin.MovingTrap()
DRAG = langevin.Protocol([0, 2], {"centre": [0, 2]})
DRAG_WORK = 1 + math.exp(-2)


@langevin.integrator
def leimkuhler_matthews(x, step):
    return x + step.D * step.force * step.dt + (step.noise + step.previous_noise) / 2


def drift(force, step):
    return step.D * force * step.dt


@langevin.integrator(order=2)
def two_noises(x, step):
    """Heun's method, with a plain helper and its noise drawn in two parts."""
    noise = (step.noise + step.second_noise) / math.sqrt(2)
    ahead = step.force_at(x + drift(step.force, step) + noise, 1)
    return x + drift((step.force + ahead) / 2, step) + noise


def run(move, potential=TRAP, protocol=DRAG, **options):
    return plan_of(potential, protocol, **{"particles": 20_000, "seed": 1, "integrator": move} | options).run(threads=1)


def test_heun_by_hand_repeats_the_built_in_one_between_walls():
    @langevin.integrator(order=2)
    def by_hand(x, step):
        ahead = step.force_at(x + drift(step.force, step) + step.noise, 1)
        return x + drift((step.force_at(x, 0) + ahead) / 2, step) + step.noise

    potential = langevin.Smooth("(x - centre)**2 / 2", walls=[-1, 1.5], diffusion=0.7, kT=2)
    mine, built_in = (run(move, potential, particles=1000, steps=100) for move in (by_hand, "heun"))
    for name in ("work", "heat", "final_position"):
        assert np.allclose(getattr(mine, name), getattr(built_in, name), rtol=0, atol=1e-10)


def test_the_previous_noise_carries_across_stretches_and_jumps():
    """Each step's noise is recovered from the path, and must be the next step's previous noise."""
    protocol = langevin.Protocol([0, 0.33, 0.33, 1], {"centre": [0, 0, 1, 1]})
    euler = langevin.integrator(lambda x, s: x + s.D * s.force * s.dt + s.noise + 0 * s.previous_noise)

    def noises(move):
        paths = run(move, protocol=protocol, particles=300, steps=101, paths=[0, 299], path_every=1).paths
        dt, x = np.diff(paths.time), paths.position
        centre = (paths.time[:-1] >= 0.33).astype(float)
        return (np.diff(x) - (centre - x[:, :-1]) * dt)[:, dt > 0]

    plain, averaged = noises(euler), noises(leimkuhler_matthews)
    assert np.allclose(averaged[:, 1:], (plain[:, 1:] + plain[:, :-1]) / 2, rtol=0, atol=1e-12)


def test_leimkuhler_matthews_begins_rightly_and_keeps_a_traps_variance_in_long_steps():
    still = langevin.Protocol([0, 20], {"centre": [0, 0]})
    assert distance(run(leimkuhler_matthews, protocol=still, steps=40).final_position ** 2, 1) < 4
    assert distance(run("euler", protocol=still, steps=40).final_position ** 2, 1) > 10
    # Two independent halves of a noise of variance 2 dt. With no previous noise it would be half as much.
    first = run(leimkuhler_matthews, protocol=langevin.Protocol([0, 0.1], {"centre": [0, 0]}), start=0, steps=1)
    assert distance(first.final_position**2, 0.1) < 4


def test_a_wall_turns_the_previous_noise_round():
    """Otherwise particles gather at the walls."""
    box = langevin.Smooth("(x - centre)**2 / 2", walls=[-1, 1.5], diffusion=0.7, kT=1e9)
    x = run(leimkuhler_matthews, box, steps=40, particles=50_000).final_position
    assert distance((x < -0.95) | (x > 1.45), 0.1 / 2.5) < 4


def test_the_same_bits_on_any_threads_and_in_chunks():
    plan = plan_of(TRAP, DRAG, particles=1500, seed=3, integrator=leimkuhler_matthews, steps=77)
    whole = plan.run(threads=1)
    assert_same_bits(whole, plan.run(threads=3))
    assert np.array_equal(plan.run(512, 300, threads=1).work, whole.work[512:812])


@pytest.mark.parametrize("move", [leimkuhler_matthews, two_noises], ids=lambda move: move.name)
def test_automatic_steps_and_warnings_hold(move):
    plan = plan_of(TRAP, DRAG, particles=50_000, seed=2, integrator=move)
    ensemble = plan.run(threads=1)
    assert not ensemble.warnings
    assert distance(ensemble.work, DRAG_WORK) < 4
    assert distance((ensemble.final_position - 2 + 1 - math.exp(-2)) ** 2, 1) < 4
    # Without shared noise the gap's own noise would be √(2/count) = 0.044.
    assert differences(plan.integrator, 200, 1024)[0].noise < 0.004


def test_too_few_steps_are_warned_of():
    with pytest.warns(langevin.AccuracyWarning, match="Raise steps"):
        langevin.simulate(TRAP, DRAG, seed=1, integrator=leimkuhler_matthews, steps=20, threads=1)


def test_a_wrong_move_follows_its_globals_is_warned_of_and_disagrees():
    notebook = {"langevin": langevin, "np": np, "FACTOR": np.array([1.0])}
    exec(
        "def scaled(noise): return FACTOR[0] * noise\n"
        "@langevin.integrator\n"
        "def mine(x, step): return x + step.D * step.force * step.dt + scaled(step.noise) * np.exp(0)",
        notebook,
    )
    right = run(notebook["mine"], steps=400)
    assert not right.warnings
    assert analysis.compare(right).agrees
    notebook["FACTOR"][0] = math.sqrt(0.5)
    wrong = run(notebook["mine"], steps=400)
    assert "variance grows by 0.5 times" in wrong.warnings[0]
    comparison = analysis.compare(wrong)
    assert not comparison.agrees
    assert "likely cause is the integrator custom:mine" in " ".join(str(comparison).split())


def test_it_saves_under_a_name_of_its_own_and_pickles(tmp_path):
    move = pickle.loads(pickle.dumps(leimkuhler_matthews))
    ensemble = run(move, particles=300, steps=50)
    langevin.save(ensemble, tmp_path / "run.h5")
    loaded = langevin.load(tmp_path / "run.h5")
    assert loaded.integrator == "custom:leimkuhler_matthews"
    assert_same_bits(loaded, ensemble)


TABLE = np.zeros(3)


@pytest.mark.parametrize(
    ("move", "message"),
    [
        (lambda x, force, dt: x, r"must take \(x, step\)"),
        (math.sin, "plain def or lambda"),
        (lambda x, step: None, "one float, not none"),
        (lambda x, step: (x, x), "one float"),
        (lambda x, step: x + step.kick, "has no 'kick'; it has dt"),
        (lambda x, step: x + step.force_at(x), "with two numbers"),
        (lambda x, step: x + pickle.loads(x), "cannot compile"),
        (lambda x, step: x + math.sqrt(step.noise), "NaN or infinity"),
        (lambda x, step: x + np.random.normal(), "random numbers of its own"),
        (lambda x, step: x + TABLE[int(1e6 * step.dt) + 7], "raised IndexError"),
    ],
)
def test_a_bad_move_gets_one_clear_error(move, message):
    with pytest.raises(langevin.InputError, match=message):
        run(langevin.integrator(move))


def test_misuse_is_refused():
    with pytest.raises(langevin.InputError, match="stepped potential is zero"):
        run(leimkuhler_matthews, WELL, QUENCH)
    for stranger in (drift, "custom:leimkuhler_matthews"):
        with pytest.raises(langevin.InputError, match="decorated with"):
            run(stranger)
    with pytest.raises(langevin.InputError, match="order"):
        langevin.integrator(order=3)

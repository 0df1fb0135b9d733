"""Smooth potentials in a changing bath, on rings and over repeats."""

import math

import numpy as np
import pytest
from helpers import distance, plan_of
from paired_trials import differences
from scipy.integrate import solve_ivp

import langevin
from langevin import Protocol, Smooth, simulate
from langevin.integrators.smooth.settling import settling_cycles
from langevin.problem import Problem

# Units of length, time and energy.
PLAIN, SI = (1.0, 1.0, 1.0), (3e-7, 2e-3, 4.1e-21)
STEADY_VELOCITY, STIRLING_WORK = 2.388468, -0.031992


def stirling(units=PLAIN, slowness=1, hot=2):
    length, time, kT = units
    controls = {"k": np.array([4, 1, 1, 4, 4]) * kT / length**2, "T": np.array([hot, hot, 1, 1, hot]) * kT}
    trap = Smooth("k*x^2/2", bath="T", kT=kT, diffusion=length**2 / time)
    return trap, Protocol(np.array([0, 1, 1, 2, 2]) * time * slowness, controls)


def ring(units, period, force, second_harmonic, **options):
    """One formula serves every ring, and so one kernel."""
    length, time, kT = units
    constants = {"q": 2 * math.pi / (period * length), "b": second_harmonic}
    options |= {"period": period * length, "force": force if isinstance(force, str) else force * kT / length}
    return Smooth("a*(sin(q*x) + b*sin(2*q*x))", constants=constants, kT=kT, diffusion=length**2 / time, **options)


def washboard(units=PLAIN, force=3, height=2, duration=1):
    """A sine is −cos(x), moved by a quarter of a turn."""
    _, time, kT = units
    return ring(units, 2 * math.pi, force, 1e-12), Protocol([0, duration * time], {"a": [height * kT] * 2})


def ratchet(units=PLAIN, force=0.0):
    _, time, kT = units
    flashing = Protocol(np.array([0, 0.1, 0.1, 0.15]) * time, {"a": np.array([3, 3, 0, 0]) * kT})
    return ring(units, 1, force, 0.25), flashing


def run(potential, protocol, start="periodic", particles=20_000, **options):
    return simulate(potential, protocol, start=start, particles=particles, seed=1, progress=False, **options)


# The problem in given units, its start, and the mean work, heat and displacement.
REFERENCES = {
    "Stirling": (stirling, "periodic", STIRLING_WORK, STIRLING_WORK, None),
    "Stirling from equilibrium": (stirling, "equilibrium", -0.075768, 0.343496, None),
    "slow Stirling": (lambda units: stirling(units, slowness=100), "periodic", -0.675141, -0.675141, None),
    "steady ring": (washboard, "periodic", 7.165405, 7.165405, STEADY_VELOCITY),
    "ratchet": (ratchet, "periodic", 2.318562, 2.318562, 0.057993),
    "driven ratchet": (lambda units: ratchet(units, force=0.5), "periodic", 2.397190, 2.397190, 0.088115),
}


@pytest.mark.parametrize("units", [PLAIN, SI], ids=["plain", "SI"])
@pytest.mark.parametrize("name", REFERENCES)
def test_reference_values(name, units):
    problem, start, work, heat, displacement = REFERENCES[name]
    ensemble = run(*problem(units), start)
    assert distance(ensemble.work, work) < 4 and distance(ensemble.heat, heat) < 4
    if displacement:
        assert distance(ensemble.displacement / units[0], displacement) < 4


def test_the_references_tell_a_slightly_wrong_bath_or_force():
    assert distance(run(*stirling(hot=2.2)).work, STIRLING_WORK) > 4
    assert distance(run(*washboard(force=3.1)).displacement, STEADY_VELOCITY) > 4
    assert distance(run(*stirling(), start="equilibrium").heat, STIRLING_WORK) > 4


def test_a_bath_that_stays_at_kT_changes_nothing():
    time, stiffness = [0, 1, 1, 20], [4, 1, 2, 4]
    plain = run(Smooth("k*x^2/2", kT=3), Protocol(time, {"k": stiffness}), "equilibrium", 2000)
    bathed = run(Smooth("k*x^2/2", kT=3, bath="T"), Protocol(time, {"k": stiffness, "T": [3] * 4}), "equilibrium", 2000)
    for name in plain.column_names:
        assert np.array_equal(getattr(plain, name), getattr(bathed, name)), name
    assert bathed.bath_entropy == pytest.approx(bathed.heat, abs=1e-12)


COOLING = Smooth("k*x^2/2", bath="T"), Protocol([0, 1], {"k": [4, 1], "T": [2, 1]})


def test_a_ramp_of_the_bath_follows_the_equations_of_the_variance():
    def rates(t, state):
        stiffness, temperature = 4 - 3 * t, 2 - t
        widening = 2 * temperature - 2 * stiffness * state[0]
        heat = -stiffness * widening / 2
        return widening, -1.5 * state[0], heat, heat / temperature

    _, work, heat, entropy = solve_ivp(rates, (0, 1), [0.5, 0, 0, 0], rtol=1e-9).y[:, -1]
    ensemble = run(*COOLING, "equilibrium", 100_000)
    assert distance(ensemble.work, work) < 4 and distance(ensemble.heat, heat) < 4
    assert distance(ensemble.bath_entropy, entropy) < 4 < distance(ensemble.heat / 1.5, entropy)


def test_heun_keeps_its_order_in_a_changing_bath():
    heun = plan_of(*COOLING, particles=1, seed=1).integrator
    coarse, fine = (differences(heun, steps, 50_000) for steps in (20, 40))
    for before, after in zip(coarse[:3], fine[:3]):  # the means of work, heat and entropy
        assert after.size < before.size / 3 + 3 * after.noise, before.result


@langevin.integrator(order=2)
def heun_by_hand(x, step):
    guess = x + step.D * step.force * step.dt + step.noise
    return x + step.D * (step.force + step.force_at(guess, 1)) / 2 * step.dt + step.noise


EVERYTHING = (
    ring(PLAIN, 1, "f", 0.25, bath="T"),
    Protocol([0, 0.1, 0.1, 0.2], {"a": [2, 1, 0.5, 2], "f": [0, 30, -5, 10], "T": [1, 1.1, 2, 2.1]}).repeated(2),
)


def follow(start=0.3, potential=EVERYTHING[0], **options):
    return plan_of(potential, EVERYTHING[1], start, particles=300, seed=1, steps=4000, **options).run()


def test_the_ledger_is_the_sum_along_the_path():
    ensemble = follow(paths=20, path_every=1)
    x, rows = ensemble.paths.position, ensemble.paths.controls
    shape = np.sin(2 * np.pi * x) + np.sin(4 * np.pi * x) / 4
    middle = {name: (values[1:] + values[:-1]) / 2 for name, values in rows.items()}
    drive = middle["f"] * np.diff(x)
    heat = drive - middle["a"] * np.diff(shape)
    assert abs(x).max() > 2  # some go round
    assert ensemble.drive_work[:20] == pytest.approx(drive.sum(axis=1), abs=1e-9)
    assert ensemble.heat[:20] == pytest.approx(heat.sum(axis=1), abs=1e-9)
    assert (ensemble.work - ensemble.heat)[:20] == pytest.approx(2 * (shape[:, -1] - shape[:, 0]), abs=1e-9)
    # A few steps share one temperature, where it changes slowly.
    assert ensemble.bath_entropy[:20] == pytest.approx((heat / middle["T"]).sum(axis=1), abs=0.01)


def test_a_users_move_in_a_users_function_feels_the_same_even_a_million_turns_away():
    def sawtooth(x, a):
        return a * (math.sin(2 * math.pi * x) + math.sin(4 * math.pi * x) / 4)

    theirs = follow(1e6 + 0.3, Smooth(sawtooth, period=1, force="f", bath="T"), integrator=heun_by_hand)
    ours = follow()
    for name in ("displacement", "work", "heat", "drive_work", "bath_entropy"):
        assert getattr(theirs, name) == pytest.approx(getattr(ours, name), abs=1e-3), name


@pytest.mark.parametrize("particles, repeat", [(20_000, 300), (200, 5000)])
def test_the_bias_of_the_total_over_all_repeats_is_below_its_sampling_error(particles, repeat):
    """In a harmonic trap the variance under Heun's steps, and so the mean work, follows without noise."""
    trap, cycle = stirling()

    def bias(schedule):
        stiffness, temperature = schedule.rows.T
        variance = 0.5
        for _ in range(10):  # it settles by a factor of e¹⁰ in each
            work = 0.0
            for n, dt in enumerate(np.diff(schedule.time)):
                damping = 1 - stiffness[n + 1] * dt / 2
                shrinking = damping - stiffness[n] * dt * (damping - 0.5)
                after = shrinking**2 * variance + damping**2 * (temperature[n] + temperature[n + 1]) * dt
                work += (stiffness[n + 1] - stiffness[n]) * (variance + after) / 4
                variance = after
        return repeat * abs(work - STIRLING_WORK)

    plan = plan_of(trap, cycle.repeated(repeat), "periodic", particles=particles, seed=1)
    error = plan.run(count=200).work.std() / math.sqrt(particles)
    assert 0.1 < bias(plan.schedule) / error < 1  # nor are steps wasted
    small_run = plan_of(trap, cycle, "periodic", particles=200, seed=1)
    assert bias(small_run.schedule) > error


def test_steps_that_suit_one_cycle_are_warned_of_over_many():
    trap, cycle = stirling()
    assert not plan_of(trap, cycle, "periodic", particles=1000, seed=1, steps=40).assess().warnings
    plan = plan_of(trap, cycle.repeated(2000), "periodic", particles=1000, seed=1, steps=80_000)
    (warning,) = plan.assess().warnings
    assert "With 80,000 steps" in warning


def test_trials_leave_out_cycles_only_where_the_density_settles():
    def cycles(height):
        well = Smooth(f"{height}*(x^2 - 1)^2 - a*x")
        return settling_cycles(Problem(well, Protocol([0, 1], {"a": [-0.2, 0.2]}).repeated(5000), "periodic"), 32)

    assert cycles(1) == 32 and cycles(12) == 5000


def test_long_steps_do_not_pass_over_a_weak_potential():
    """To second order in its height, it slows the drift by a share a²/2(1 + f²)."""
    ensemble = run(*washboard(force=0.5, height=0.3, duration=1000), particles=2000)
    assert distance(ensemble.displacement / 500, 1 - 0.3**2 / 2.5, slack=1e-3) < 4
    assert distance(ensemble.displacement / 500, 1) > 4


def test_more_repeats_than_the_limit_on_steps_allows_are_refused():
    trap, cycle = stirling()
    with pytest.raises(langevin.InputError, match="repeat = 1,000,000"):
        run(trap, cycle.repeated(10**6))

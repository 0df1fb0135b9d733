"""The heat that each trajectory takes in while the mean heat flows inward."""

import pickle
from warnings import catch_warnings

import numpy as np
import pytest
from helpers import assert_same_bits, distance, plan_of
from scipy.integrate import solve_ivp

import analysis
import langevin
from langevin.accuracy.controller import Controller
from langevin.running.inflow import MeanHeat

TRAP = langevin.StiffeningTrap(bath="T")


def stirling(stroke):
    time = stroke * np.array([0, 1, 1, 2, 2])
    return langevin.Protocol(time, {"stiffness": [4, 1, 1, 4, 4], "T": [2, 2, 1, 1, 2]})


def absorbed_in_each_cycle(stroke, cycles, mean_square):
    """From d⟨x²⟩/dt = 2(T − k⟨x²⟩). Heat flows in at k/2 times that rate."""

    def rates(time, state, first, last, bath):
        stiffness = first + (last - first) * time / stroke
        growth = 2 * (bath - stiffness * state[0])
        return growth, max(stiffness * growth / 2, 0)

    absorbed = np.zeros(cycles)
    for cycle in range(cycles):
        for leg in ((4, 1, 2), (1, 4, 1)):
            solved = solve_ivp(rates, (0, stroke), [mean_square, 0], args=leg, rtol=1e-8, atol=1e-10)
            mean_square, gain = solved.y[:, -1]
            absorbed[cycle] += gain
    return absorbed


def test_an_engine_in_its_periodic_state():
    expected = 2 * absorbed_in_each_cycle(1, 6, 0.5)[-1]
    result = plan_of(TRAP, stirling(1).repeated(2), "periodic", particles=100_000, seed=1).run(threads=1)
    assert distance(result.heat_absorbed, expected) < 4 and not result.warnings
    assert distance(result.heat_absorbed, 1.03 * expected) > 4


def test_the_times_of_inflow_follow_a_slow_approach_to_the_limit_cycle():
    """From far out, the particles give off heat even in the hot bath, until they have cooled after some 60 cycles."""
    expected = absorbed_in_each_cycle(0.002, 150, 4.0)
    assert expected[:20].sum() == 0
    plan = plan_of(TRAP, stirling(0.002).repeated(150), 2.0, particles=20_000, seed=1, steps=6000, paths=0)
    result = plan.run(threads=1)
    assert distance(result.heat_absorbed, expected.sum()) < 4
    assert distance(result.heat_absorbed, 150 * expected[-1]) > 4


def test_noise_is_not_counted_as_inflow():
    """A bath that only cools gives no heat, however few the particles and short the steps."""
    cooling = langevin.Protocol([0, 1, 1, 2], {"stiffness": 1, "T": [2, 2, 1, 1]})
    result = plan_of(TRAP, cooling, particles=5, seed=1, steps=2000).run(threads=1)
    assert np.diff(result.history.heat).min() < 0
    assert not result.heat_absorbed.any()


def test_steps_within_which_the_flow_turns_are_refined_or_warned_of():
    time = np.linspace(0, 1, 201)
    wave = langevin.Protocol(time, {"stiffness": 1, "T": 2 + np.sin(4 * np.pi * time + 0.7)})
    coarse = plan_of(TRAP, wave, particles=10**8, seed=1, steps=40)
    assert any("heat absorbed is too low" in warning for warning in coarse.assess().warnings)
    assert not plan_of(TRAP, wave, particles=10**5, seed=1).assess().warnings


def test_an_engine_is_the_same_in_parts_on_a_worker_and_from_its_file(tmp_path):
    plan = plan_of(TRAP, stirling(0.1).repeated(120), "periodic", particles=1500, seed=3, steps=4800)
    plan.assess()
    whole, last_part = plan.run(threads=1), pickle.loads(pickle.dumps(plan)).run(1024, 476, 1)
    assert {"bath_entropy", "heat_absorbed"} < set(whole.column_names)
    for name in whole.column_names:
        assert np.array_equal(getattr(whole, name)[1024:], getattr(last_part, name))
    langevin.save(whole, tmp_path / "engine.h5")
    loaded = langevin.load(tmp_path / "engine.h5")
    assert_same_bits(whole, loaded)
    assert (loaded.start, loaded.protocol.repeat, len(loaded.protocol.cycle.time)) == ("periodic", 120, 5)
    assert loaded.protocol.duration == pytest.approx(24) and loaded.potential.surroundings.bath == "T"


def test_a_bath_in_joules_beside_a_kT_of_one_is_warned_of():
    protocol = langevin.Protocol([0, 1], {"stiffness": [4e-21, 8e-21], "T": 4e-21})
    for kT, is_warned in ((1, True), (4e-21, False)):
        trap = langevin.StiffeningTrap(bath="T", kT=kT, diffusion=kT / 4e-21)
        warnings = plan_of(trap, protocol, particles=100, seed=1).assess().warnings
        assert any("never above 4e-21 kT" in text for text in warnings) == is_warned


@pytest.mark.parametrize("solver", [analysis.fokker_planck, analysis.distributions, analysis.optimize])
def test_theory_and_design_warn_of_a_bath_in_joules_before_they_begin(solver):
    protocol = langevin.Protocol([0, 1], {"stiffness": [4e-21, 8e-21], "T": 4e-21})
    with catch_warnings(action="error"), pytest.raises(langevin.AccuracyWarning, match="never above 4e-21 kT"):
        solver(langevin.StiffeningTrap(bath="T"), protocol)


def test_steps_that_are_doubled_for_it_keep_the_fine_ending(monkeypatch):
    monkeypatch.setattr(MeanHeat, "tolerance", lambda self, particles: -np.inf)
    plan = plan_of(TRAP, stirling(10), particles=100, seed=1)
    dt = np.diff(np.unique(plan.schedule.time))
    assert plan.steps >= 16 * Controller(plan.integrator, 100).choose().steps and dt[-1] < dt[0] / 4
    again = plan_of(TRAP, stirling(10), particles=100, seed=1, steps=plan.steps)
    assert np.array_equal(again.schedule.time, plan.schedule.time)

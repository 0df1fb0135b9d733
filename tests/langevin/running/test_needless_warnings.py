"""A bias that is far below the sampling error gets neither a warning nor more steps."""

import numpy as np
import pytest
from helpers import RAMP, WELL, plan_of

import langevin


def test_a_trace_of_heat_absorbed_is_not_chased():
    """Let go far up the trap, the particles give out heat all the time, but for some millionths of kT."""
    controls = {"stiffness": "1 + 3*abs(t - 1)", "T": "2 - step(t - 1)"}
    trap, protocol = langevin.StiffeningTrap(bath="T", mass=1), langevin.Protocol.from_function(controls, 2)
    result = langevin.simulate(trap, protocol, particles=20_000, seed=1, start=2)
    assert not result.warnings
    assert result.steps < 300


def test_a_warning_about_very_few_steps_asks_for_about_the_automatic_count():
    """Such steps skip the shaking, and converge so slowly at first that they would seem to need millions."""
    arguments = langevin.Steps([0, 1, 2], ["a", 0]), langevin.Protocol.from_function({"a": "3*sin(16*pi*t)"}, 1)
    automatic = plan_of(*arguments, particles=1000, seed=1).steps
    findings = plan_of(*arguments, particles=1000, seed=1, steps=16).assess().findings
    assert automatic / 2 < max(finding.needed for finding in findings) < 2 * automatic


def test_heat_absorbed_that_the_steps_miss_is_still_warned_of():
    time = np.linspace(0, 1, 201)
    wave = langevin.Protocol(time, {"stiffness": 1, "T": 2 + np.sin(4 * np.pi * time + 0.7)})
    with pytest.warns(langevin.AccuracyWarning) as caught:
        langevin.simulate(langevin.StiffeningTrap(bath="T"), wave, particles=20_000, seed=1, steps=7)
    assert any("heat absorbed is too low" in str(warning.message) for warning in caught)


@pytest.mark.filterwarnings("ignore::langevin.AccuracyWarning")
@pytest.mark.parametrize(("particles", "is_warned"), [(30, False), (30_000, True)])
def test_a_wrong_spread_is_warned_of_only_where_the_sample_could_show_it(particles, is_warned):
    result = langevin.simulate(WELL, RAMP, particles=particles, seed=1, steps=100, integrator="resolvent")
    assert any("spread of work" in warning for warning in result.warnings) == is_warned

"""A bias that is far below the sampling error gets neither a warning nor more steps."""

import numpy as np
import pytest
from helpers import RAMP, WELL

import langevin


def test_a_trace_of_heat_absorbed_is_not_chased():
    """Let go far up the trap, the particles give out heat all the time, but for some millionths of kT."""
    controls = {"stiffness": "1 + 3*abs(t - 1)", "T": "2 - step(t - 1)"}
    trap, protocol = langevin.StiffeningTrap(bath="T", mass=1), langevin.Protocol.from_function(controls, 2)
    result = langevin.simulate(trap, protocol, particles=20_000, seed=1, start=2)
    assert not result.warnings
    assert result.steps < 300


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

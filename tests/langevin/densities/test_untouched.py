import numpy as np
import pytest

from langevin import Protocol, Steps
from langevin.densities.grid import Grid
from langevin.densities.untouched import stays_untouched
from langevin.protocols.schedule import Pace, Schedule


@pytest.mark.parametrize(("factor", "expected"), [(0.99, True), (1.01, False)])
def test_the_untouched_share_is_that_of_a_box_with_an_absorbing_end(factor, expected):
    protocol, grid = Protocol([0, 0.25], {"a": [0, 1]}), Grid(Steps([0, 1, 2], ["a", 0]), np.linspace(0, 2, 101))
    schedule, odd = Schedule.build(protocol, 400, Pace.even(protocol)), np.pi * np.arange(1, 20, 2)
    exact = np.sum(8 / odd**2 * np.exp(-(odd**2) / 4 * 0.5))
    assert stays_untouched(grid, schedule, grid.widths / 2, 2, factor * exact) == expected

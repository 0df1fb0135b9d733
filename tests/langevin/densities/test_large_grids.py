import tracemalloc

import numpy as np
import pytest

from langevin import Protocol, Smooth, Steps
from langevin.densities import control_variate
from langevin.densities.grid import Grid
from langevin.protocols.schedule import Pace, Schedule

BOXES = Steps([0, 1, 2], ["a", 0])


def with_peak(compute):
    tracemalloc.start()
    try:
        return compute(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def variate_of(steps):
    protocol = Protocol([0, 1, 1, 2], {"a": [0, 1, 3, 0]})
    schedule = Schedule.build(protocol, steps, Pace.even(protocol))
    weights = np.random.default_rng(1).normal(size=(len(schedule.time) - 1, 2))
    return control_variate.ControlVariate(Grid(BOXES, np.linspace(0, 2, 101)), schedule, weights)


def test_occupations_need_no_table_of_cells_and_compartments():
    grid = Grid(Smooth("x^2", dividers=np.arange(-2, 3003)), np.arange(6001) / 2)
    shares, peak = with_peak(lambda: grid.occupation(np.arange(6000.0)))
    assert shares.tolist() == [0, 0, 0, *range(1, 12_000, 4), 0, 0, 0]
    assert peak < 2e6


@pytest.mark.parametrize("nodes", [slice(0, 1), slice(0, 99), slice(1, 9), slice(9, 22), slice(21, 22)])
def test_a_control_variate_piece_by_piece_is_that_of_the_whole(nodes, monkeypatch):
    whole, everything = variate_of(20), slice(None)
    charges = np.pad(whole.expected(everything), [(0, 1), (0, 0)]) - np.pad(whole.landed(everything), [(1, 0), (0, 0)])
    monkeypatch.setattr(control_variate, "_MOST_KEPT", 0)
    assert np.array_equal(variate_of(20).charges(nodes), charges[nodes])


def test_a_long_mesh_keeps_no_table_of_nodes_and_cells():
    variate_of(20)  # compiles
    charges, peak = with_peak(lambda: variate_of(100_000).charges(slice(500, 600)))
    assert charges.shape == (100, 100)
    assert peak < 8 * 100_000 * 100 / 4

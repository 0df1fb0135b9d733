"""The map of a cycle and its steps, against dense linear algebra."""

import numpy as np
import pytest

from langevin import Smooth
from langevin.densities.cycle_map import CycleMap, PositiveMap
from langevin.densities.grid import Grid
from langevin.densities.hops import Cells, Conditions, ImplicitSteps

# A lazy walk that drifts to the left, so that its steady state falls by a factor of 30 from each site to the next.
SITES = 40
WALK = np.diag(np.full(SITES - 1, 0.3), 1) + np.diag(np.full(SITES - 1, 0.01), -1)
WALK += np.diag(1 - WALK.sum(axis=0))
FIRST, LAST = np.eye(SITES)[[0, -1]]


@pytest.mark.parametrize("cycles", [0, 1, 12, 13, 100, 10**6])
def test_powers(cycles):
    exact = np.linalg.matrix_power(WALK, cycles)
    assert CycleMap(WALK.__matmul__).power(LAST, cycles) == pytest.approx(exact @ LAST, abs=1e-9)
    assert PositiveMap(WALK.__matmul__, SITES).power(FIRST, cycles) == pytest.approx(exact @ FIRST, rel=1e-9, abs=0)


def test_the_fixed_point():
    steady = 30.0 ** -np.arange(SITES)
    assert CycleMap(WALK.__matmul__).fixed_point(LAST) == pytest.approx(steady / steady.sum(), abs=1e-9)


def test_how_soon_two_states_forget():
    cycle = CycleMap(np.array([[0.75, 0.25], [0.25, 0.75]]).__matmul__)  # halves their difference
    assert [cycle.cycles_to_forget(np.array([1.0, -1.0]), 1e-3, most) for most in (99, 5)] == [10, 5]


def steps_on(potential, faces, **options):
    grid, rows = Grid(potential, faces), np.array([[2.0]])
    conditions = Conditions.of(grid, np.array([0.05]), rows)
    return ImplicitSteps(Cells.of(grid), grid.energies(rows), conditions, **options)


def test_the_transpose_of_a_step():
    steps, values = steps_on(Smooth("a*x^2"), np.linspace(0, 1.5, 12) ** 2), np.cos(np.arange(11.0))
    assert steps.transposed(values[None])[0] == pytest.approx(values @ steps.advance(np.eye(11)), rel=1e-12)


def test_a_whole_tilt_turns_the_force_round():
    """Detailed balance: a hop's rate times e^(−work) is its rate under the opposite force, on a flat ring."""
    faces = np.linspace(-np.pi, np.pi, 9)
    tilted = steps_on(Smooth("0*a*cos(x)", period=2 * np.pi, force=1.5), faces, tilt=1)
    opposite = steps_on(Smooth("0*a*cos(x)", period=2 * np.pi, force=-1.5), faces)
    assert tilted.advance(np.eye(8)) == pytest.approx(opposite.advance(np.eye(8)), rel=1e-12)

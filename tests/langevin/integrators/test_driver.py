"""The driver, with a move and a boundary that it has never met."""

import numpy as np
import pytest

from langevin.compiling.ingredients import ingredients_digest
from langevin.compiling.jit import LANES
from langevin.integrators.batch import POSITION, VELOCITY, WORK, Batch, scratch_columns
from langevin.integrators.boundaries.ring import RING, Ring
from langevin.integrators.driver import Launch, Move, Shared, drive


def conveyor(gain):
    """Each step adds its row's number to the position. The velocity is held in scratch, and counts the steps."""

    def enter(block, shared):
        for i in range(LANES):
            block.doubles[i] = block.particles[VELOCITY + i]
            block.particles[WORK + i] = block.particles[POSITION + i]

    def step(block, shared, n):
        for i in range(LANES):
            block.particles[POSITION + i] += gain * shared.rows[n + 1, 0]
            block.doubles[i] += 1

    def reveal(block, shared, lane):
        block.particles[VELOCITY + lane] = block.doubles[lane]

    def leave(block, shared):
        for i in range(LANES):
            block.particles[VELOCITY + i] = block.doubles[i]

    return Move(enter, step, leave, reveal)


def test_the_trail_has_every_variable_of_the_watched_particles_with_whole_turns():
    start, watched = np.arange(700.0), np.array([3, 255, 256, 699])
    batch, trail = Batch(1, 0, len(start), watched), np.empty((2, 3, len(watched)))
    batch.place({"position": start, "velocity": -start})
    shared = Shared(np.array([[0.0], [1], [2], [4]]), (), Ring(period=8.0, home=3.5))
    Launch(drive(conveyor(1), RING, cache=False), shared).run(batch, (POSITION, VELOCITY), trail)
    assert np.array_equal(trail, [watched + np.array([[1], [3], [7]]), np.array([[1], [2], [3]]) - watched])
    assert np.array_equal(batch.column("position"), start + 7)
    assert np.array_equal(batch.column("velocity"), 3 - start)
    assert np.array_equal(batch.column("work"), start % 8)  # the move saw only the home turn


def test_the_key_of_the_cache_follows_the_move_and_the_boundary():
    kernels = drive(conveyor(1)), drive(conveyor(1)), drive(conveyor(2)), drive(conveyor(1), RING)
    first, same, *others = map(ingredients_digest, kernels)
    assert first == same
    assert len({first, *others}) == 3


def test_a_move_cannot_ask_for_more_scratch_than_a_block_has():
    doubles = Batch(1, 0, 1, np.empty(0, int)).scratch[0]
    columns = len(doubles) // LANES
    assert scratch_columns(columns)[-1] + LANES == len(doubles)
    with pytest.raises(ValueError, match="scratch columns"):
        scratch_columns(columns, after=0)

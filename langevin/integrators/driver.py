"""The one loop that moves particles: over the blocks of a batch, and over the steps of a stretch.

A `Move` says what a step is, and a `Boundary` where space ends. `drive` compiles the two into one kernel.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..compiling.jit import LANES, inline, kernel
from ..compiling.vectormath import select
from .batch import Batch, Block
from .boundaries.line import LINE, Boundary
from .noise import UNPAIRED


class Shared(NamedTuple):
    """What all particles share in a stretch of equal steps."""

    #: The move's table, with a row for each node. Step n leads from row n to row n + 1.
    rows: np.ndarray
    #: The move's other numbers and arrays, in a tuple.
    constants: Any
    #: The boundary's numbers.
    limits: Any = None
    #: See noise.py.
    pairing: np.ndarray = UNPAIRED


def _no_steps(block: Block, shared: Shared) -> int:
    return 0


def _nothing_to_do(block: Block, shared: Shared) -> None:
    pass


def _already_there(block: Block, shared: Shared, lane: int) -> None:
    pass


class Move(NamedTuple):
    """Plain functions, which `drive` compiles. Each takes `(block, shared)`, and some take one number more.

    Between `enter` and `leave`, a move may hold the state and the ledger in any form, in the block's scratch columns.
    """

    enter: Callable[[Block, Shared], None]
    #: Takes step n in all lanes.
    step: Callable[[Block, Shared, int], None]
    #: After it, the variables and the ledger in `block.particles` are right.
    leave: Callable[[Block, Shared], None] = _nothing_to_do
    #: Brings one lane's variables in `block.particles` up to date, if the move holds them elsewhere.
    reveal: Callable[[Block, Shared, int], None] = _already_there
    #: A faster way to take the first steps, where nobody looks between them. It returns how many it took.
    unwatched_steps: Callable[[Block, Shared], int] = _no_steps


def drive(move: Move, boundary: Boundary = LINE, cache: bool = True) -> Any:
    """The kernel for a `Launch`. `cache` must be False if it holds a user's code, all of which the cache cannot see."""
    enter, step, leave = inline(move.enter), inline(move.step), inline(move.leave)
    reveal, unwatched_steps = inline(move.reveal), inline(move.unwatched_steps)
    set_aside, restore = boundary.set_aside, boundary.restore

    def advance(arguments: Any) -> None:
        state, streams, (doubles, singles, aside), shared, variables, watched, trail = arguments
        for index in range(len(state)):
            block = Block(state[index], streams[index], doubles, singles, aside)
            first, last = _watched_in(watched, index)
            set_aside(block, shared.limits)
            enter(block, shared)
            done = unwatched_steps(block, shared) if first == last else 0
            for n in range(done, len(shared.rows) - 1):
                step(block, shared, n)
                # Whatever must look at the particles after each step belongs here, as the trail does.
                for j in range(first, last):
                    reveal(block, shared, watched[j] % LANES)
                    for variable in range(len(variables)):
                        place = variables[variable] + watched[j] % LANES
                        trail[variable, n, j] = block.particles[place] + aside[place]
            leave(block, shared)
            restore(block, shared.limits)

    return kernel(advance, cache)


@inline
def _watched_in(watched: np.ndarray, block: int) -> tuple[int, int]:
    """Where the entries of `watched` that lie in a block begin and end."""
    first = last = 0
    for j in range(len(watched)):
        first += watched[j] < block * LANES
        last += watched[j] < (block + 1) * LANES
    return select(first > 0, first, 0), last  # which spares the loops a test for negative indices


@dataclass
class Launch:
    """A stretch that is ready to run: a kernel from `drive`, and what it reads."""

    kernel: Any
    shared: Shared
    #: The kernel's machine code, once it is known. Finding it from the arguments' types takes as long as many steps.
    _entry: Any = field(default=None, init=False)

    @property
    def nbytes(self) -> int:
        return sum(getattr(part, "nbytes", 0) for part in (self.shared.rows, *self.shared.constants))

    def paired(self, pairing: np.ndarray) -> "Launch":
        return Launch(self.kernel, self.shared._replace(pairing=pairing))

    def run(self, batch: Batch, variables: tuple[int, ...], trail: np.ndarray) -> None:
        """`variables` are the offsets of the columns that go into `trail[variable, step, watched]`."""
        assert trail.flags.c_contiguous  # the entry checks no types, and only this one could differ
        entry = self._entry or self.kernel
        entry((batch.state, batch.streams, batch.scratch, self.shared, variables, batch.watched, trail))
        if self._entry is None and len(versions := list(getattr(self.kernel, "overloads", {}).values())) == 1:
            self._entry = versions[0].entry_point
        batch.has_moved = True

"""Refusing a run whose records or mesh would be too large, before any is built."""

import numpy as np

from ..errors import InputError
from ..problem import Problem
from ..protocols.protocol import Protocol
from ..protocols.schedule import MAX_STEPS, landmarks
from .exact_sums import PARTS

MAX_DIVIDERS = 10_000
MAX_LANDMARKS = 250_000
MAX_HISTORY_COUNTS = 10_000_000
MAX_CONTROL_VALUES = 100_000_000
MAX_PATH_SAMPLES = 50_000_000


def check_problem(problem: Problem) -> None:
    dividers = len(problem.potential.dividers)
    if dividers > MAX_DIVIDERS:
        raise InputError(f"there are {dividers:,} dividers, and the limit is {MAX_DIVIDERS:,}; use fewer")
    inner = len(landmarks(problem.protocol)) - 2
    if inner > MAX_LANDMARKS:
        raise InputError(
            f"the protocol has {inner:,} corners and jumps, and the limit is {MAX_LANDMARKS:,}; smooth or thin it"
        )
    check_history(problem, inner + len(problem.protocol.jumps))


def check_history(problem: Problem, rows: int) -> None:
    compartments = len(problem.potential.dividers) + 1
    if rows * (compartments + PARTS * len(problem.observe)) > MAX_HISTORY_COUNTS:
        observables = f" and sum {len(problem.observe)} observables" if problem.observe else ""
        raise InputError(
            f"the history would count {compartments:,} compartments{observables} at {rows:,} times, and the limit is "
            f"{MAX_HISTORY_COUNTS:,} counts; use fewer compartments, or fewer corners, jumps or steps"
        )


def check_repeat(problem: Problem, cycle_steps: int) -> None:
    if problem.repeat > 1 and problem.repeat * cycle_steps > MAX_STEPS:
        raise InputError(
            f"repeat = {problem.repeat:,} needs at least {problem.repeat * cycle_steps:,} steps, and the limit is "
            f'{MAX_STEPS:,}; lower repeat. With start = "periodic", one cycle gives the steady values'
        )


def check_mesh(protocol: Protocol, steps: int) -> None:
    if steps * len(protocol.names) > MAX_CONTROL_VALUES:
        raise InputError(
            f"the mesh would hold {len(protocol.names):,} controls at {steps:,} steps, and the limit is "
            f"{MAX_CONTROL_VALUES:,} values; lower steps, or use fewer controls"
        )


def check_paths(problem: Problem, paths: int, steps: int, every: int, cycles: int = 1) -> None:
    """A path keeps every so many steps, and both sides of each jump."""
    protocol, most = problem.protocol, _most_samples(problem)
    jumps = np.count_nonzero((protocol.jumps > 0) & (protocol.jumps < protocol.duration))
    jumps = cycles * jumps + (cycles - 1) * (len(protocol.jumps) - jumps)
    at_jumps = jumps if every == 1 else 2 * jumps
    if paths * (cycles * steps // every + at_jumps) > most:
        remedy = " or raise path_every"
        if paths * 2 * jumps > most:
            remedy = f", as each keeps both sides of {jumps:,} jumps"
        raise InputError(f"the paths would hold over {most:,} positions; lower paths{remedy}")


def check_samples(problem: Problem, paths: int, samples: int) -> None:
    if paths * samples > (most := _most_samples(problem)):
        raise InputError(
            f"the paths would hold over {most:,} positions, {samples:,} each over the repeats; lower paths"
        )


def _most_samples(problem: Problem) -> int:
    return MAX_PATH_SAMPLES // len(problem.variables)

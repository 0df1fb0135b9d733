"""Adaptive tabulation of a function of one variable."""

from collections.abc import Callable

import numpy as np

from ..errors import InputError

#: The usual number of probes. A feature that is narrower than their spacing can be overlooked.
PROBES = 2**16

Criterion = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


class TooManyPoints(InputError):
    """A function needs more points than were allowed."""


def tabulate(
    function: Callable[[np.ndarray], np.ndarray],
    points: np.ndarray,
    too_coarse: Criterion,
    finest: float,
    what: str,
    most: int = 2_000_000,
    probes: int = 0,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Halve each interval while `too_coarse(left, middle, right)` says so of the function's values.

    Returns the points, the values, and the indices of the intervals that shrank to `finest` (or to
    rounding) without satisfying it: there the function jumps. The table is then checked at so many
    evenly spaced `probes`, which find features that were narrow enough to lie between its points.
    """
    points, values, unresolved = _refine(function, points, too_coarse, finest, what, most)
    if not probes:
        return points, values, unresolved
    found = [points]
    for first in range(0, probes, 4096):  # in blocks that stay in the processor's cache
        x = points[0] + (np.arange(first, min(first + 4096, probes)) + 0.5) * ((points[-1] - points[0]) / probes)
        right = np.searchsorted(points, x).clip(1, len(points) - 1)
        weight = (x - points[right - 1]) / (points[right] - points[right - 1])
        line = values[right - 1] + (weight * (values[right] - values[right - 1]).T).T
        found.append(x[too_coarse(line, function(x), line)])
    if sum(map(len, found)) == len(points):
        return points, values, unresolved
    return _refine(function, np.unique(np.concatenate(found)), too_coarse, finest, what, most)


def _refine(
    function: Callable[[np.ndarray], np.ndarray],
    points: np.ndarray,
    too_coarse: Criterion,
    finest: float,
    what: str,
    most: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    values = function(points)
    found, found_values, unresolved = [points], [values], [np.empty(0)]
    left, right, at_left, at_right = points[:-1], points[1:], values[:-1], values[1:]
    while len(left):
        middle = 0.5 * (left + right)
        at_middle = function(middle)
        split = too_coarse(at_left, at_middle, at_right)
        tiny = (right - left <= finest) | (middle == left) | (middle == right)
        unresolved.append(left[split & tiny])
        split &= ~tiny
        found.append(middle[split])
        found_values.append(at_middle[split])
        if sum(map(len, found)) > most:
            raise TooManyPoints(f"{what} varies too fast to be followed with {most:,} points")
        left, right = _halves(left, middle, right, split)
        at_left, at_right = _halves(at_left, at_middle, at_right, split)
    points = np.concatenate(found)
    order = np.argsort(points)
    points = points[order]
    return points, np.concatenate(found_values)[order], np.searchsorted(points, np.sort(np.concatenate(unresolved)))


def _halves(left: np.ndarray, middle: np.ndarray, right: np.ndarray, which: np.ndarray) -> tuple[np.ndarray, ...]:
    return np.concatenate([left[which], middle[which]]), np.concatenate([middle[which], right[which]])


def subdivide(points: np.ndarray, parts: int | np.ndarray) -> np.ndarray:
    """Cut each interval into equal parts, keeping the given points exactly."""
    counts = np.broadcast_to(parts, len(points) - 1)
    position = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.append(
        np.repeat(points[:-1], counts) + position * np.repeat(np.diff(points) / counts, counts), points[-1]
    )


def running_sum(increments: np.ndarray) -> np.ndarray:
    """0, a, a + b, …"""
    return np.concatenate([[0], np.cumsum(increments)])

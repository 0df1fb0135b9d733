"""Turning controls that are functions or formulas of time into a table."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..errors import InputError, finite
from ..functions.tabulation import tabulate

# The table follows the function to this fraction of each control's size.
_TOLERANCE = 4e-7
_SEEDS = 1024


def vectorise(controls: Any, duration: float) -> tuple[tuple[str, ...], Callable[[np.ndarray], np.ndarray]]:
    """The controls' names, and a function from an array of times to their rows."""
    if callable(controls):
        together = controls
        if not isinstance(first := together(0.0), Mapping):
            raise InputError("a protocol function must return a dict of the controls by name")
    else:
        first = {name: _as_function(name, control, duration) for name, control in controls.items()}

        def together(t: Any) -> dict[str, Any]:
            return {name: function(t) for name, function in first.items()}

    names = tuple(first)

    def one_by_one(times: np.ndarray) -> np.ndarray:
        return np.array([[named[name] for name in names] for named in map(together, times.tolist())], float)

    def at_once(times: np.ndarray) -> np.ndarray:
        named = together(times.copy())
        columns = [np.broadcast_to(named[name], times.shape) for name in names]
        return np.array(columns, float).T.reshape(len(times), len(names))

    # A function written for one number may accept an array and still mean something else by it.
    trial = duration * np.array([0, 0.137, 0.382, 0.5, 0.618, 0.863, 1])
    with np.errstate(all="ignore"):
        try:
            takes_arrays = np.allclose(at_once(trial), one_by_one(trial), 1e-9, 0)
        except (TypeError, ValueError, AttributeError, IndexError):
            takes_arrays = False

    def evaluate(times: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            values = at_once(times) if takes_arrays else one_by_one(times)
        if (bad := np.argwhere(~np.isfinite(values))).size:
            row, column = bad[0]
            raise InputError(f"{names[column]} is {values[row, column]} at time {times[row]:g}; it must be finite")
        return values

    return names, evaluate


def _as_function(name: str, control: Any, duration: float) -> Callable[[Any], Any]:
    if callable(control):
        return control
    if not isinstance(control, str):
        value = finite(name, control)
        return lambda t: value
    from ..functions import formula

    expression, names = formula.parse(control, {"duration": duration}, allow_jumps=True)
    if unknown := set(names) - {"t"}:
        raise InputError(f"the formula for {name} uses {min(unknown)!r}; it may use only t, duration and pi")
    return formula.evaluator(expression, ["t"])


def follow(
    evaluate: Callable[[np.ndarray], np.ndarray],
    duration: float,
    jumps: np.ndarray,
    resolution: float,
    noise: float = 0,
) -> tuple[np.ndarray, ...]:
    """A table of the function, with a repeated time at each of its jumps. Changes below `noise` are ignored."""
    # Unevenly spaced, so that a periodic function cannot hide between the points.
    seeds = (np.arange(1, _SEEDS) + 0.3 * np.sin(np.arange(1, _SEEDS) ** 2.0)) * (duration / _SEEDS)
    marks = np.unique([0, duration, *jumps])
    seeds = np.unique([*seeds, *marks, *(0.5 * (marks[1:] + marks[:-1]))])
    sampled = evaluate(seeds)
    probes = math.ceil(duration / resolution) if duration > _SEEDS * resolution else 0

    def table(points: np.ndarray, allowed: Callable[[np.ndarray], np.ndarray], most: int) -> tuple[np.ndarray, ...]:
        def too_coarse(left: np.ndarray, middle: np.ndarray, right: np.ndarray) -> np.ndarray:
            return np.any(abs(middle - 0.5 * (left + right)) > allowed(middle) + noise, axis=1)

        return tabulate(evaluate, points, too_coarse, 1e-17 * duration, "the protocol", most, probes)

    # A rough table first: the seeds may have missed a pulse, and with it the control's true size.
    seen = np.ptp(sampled, axis=0) + 1e-10 * abs(sampled).max(axis=0, initial=0) + 1e-100
    time, values, _ = table(seeds, lambda middle: 0.1 * (abs(middle - sampled[0]) + seen), 3_000_000)
    seeds = np.union1d(seeds, time[np.concatenate([values.argmin(axis=0), values.argmax(axis=0)])])
    span, rounding = np.ptp(values, axis=0), 1e-13 * abs(values).max(axis=0, initial=0)

    def within(tolerance: float) -> Callable[[np.ndarray], np.ndarray]:
        return lambda middle: tolerance * np.clip(abs(middle), 0.01 * span, span) + rounding

    try:
        time, values, stuck = table(seeds, within(_TOLERANCE), 300_000)
    except InputError:  # very many oscillations; a value that is not finite is met again
        time, values, stuck = table(seeds, within(50 * _TOLERANCE), 3_000_000)
    if len(stuck):  # at a pole, unlike a jump, the control is far larger than it is a little way off
        nearby = [abs(evaluate(np.clip(time[stuck] + off * duration, 0, duration))) for off in (-1e-7, 1e-7)]
        height = np.maximum(abs(values[stuck]), abs(values[stuck + 1]))
        poles = stuck[np.any(height > 30 * (np.maximum(*nearby) + seen), axis=1)]
        if poles.size:
            raise InputError(f"the protocol diverges near time {time[poles[0]]:g}")
    return _with_jumps(time, values, stuck)


def _with_jumps(time: np.ndarray, values: np.ndarray, stuck: np.ndarray) -> tuple[np.ndarray, ...]:
    """Closing in on a jump leaves a crowd of points. The outermost two become its sides, at the roundest time."""
    keep, duration = np.ones(len(time), bool), time[-1]
    for index in stuck:
        first, beyond = np.searchsorted(time, time[index] + np.array([-1e-12, 1e-12]) * duration)
        last = max(beyond - 1, index + 1)
        if time[first] < time[last]:
            keep[first + 1 : last] = False
            if first == 0:
                when = 0
            elif last == len(time) - 1:
                when = duration
            else:
                when = min(time[index : index + 2].tolist(), key=lambda t: len(repr(t)))
            time[first : last + 1] = when
    return time[keep], values[keep]

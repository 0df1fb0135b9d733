"""Turning controls that are functions or formulas of time into a table."""

import contextlib
import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..arguments import named, one_number, real_array
from ..errors import InputError, finite
from ..functions.tabulation import tabulate
from .elementwise import Each, Elementwise, NotElementwise, values_of

# The table follows the function to this fraction of each control's size.
_TOLERANCE = 4e-7
_FIRST_POINTS = 1024
_TEST_TIMES = 256
# Both passes of `follow` evaluate the same probes, so a function that takes one time per call has its values cached.
_CACHED_TIMES = 2**17


Rows = Callable[[np.ndarray], np.ndarray]


def vectorise(controls: Any, duration: float) -> tuple[tuple[str, ...], Rows]:
    """The controls' names, and a function from an array of times to their rows."""
    if callable(controls):
        with np.errstate(all="ignore"):
            first = controls(0.0)
        if not hasattr(first, "items"):
            raise InputError("a protocol function must return a dict of the controls by name")
        names = tuple(named("the protocol's controls", first))
        parts = [_on_arrays(controls, names, duration)]
    else:
        controls = named("the protocol's controls", controls)
        names = tuple(controls)
        parts = [_on_arrays(_by_name(name, controls[name], duration), (name,), duration) for name in names]

    def evaluate(times: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            values = np.hstack([np.empty((len(times), 0)), *(part(times) for part in parts)])
        if (bad := np.argwhere(~np.isfinite(values))).size:
            row, column = bad[0]
            raise InputError(f"{names[column]} is {values[row, column]} at time {times[row]:g}; it must be finite")
        return values

    return names, evaluate


def _on_arrays(function: Callable[[Any], Mapping[str, Any]], names: tuple[str, ...], duration: float) -> Rows:
    """The function for an array of times. It is called with all at once only if a test shows the same values."""

    def row_at(time: float) -> list[float]:
        values = function(time)
        if len(values) != len(names) or any(name not in values for name in names):
            raise InputError(f"the protocol function must return the same controls at time {time:g} as at time 0")
        return [one_number(name, values[name]) for name in names]

    cached_row_at = functools.lru_cache(_CACHED_TIMES)(row_at)

    def one_by_one(times: np.ndarray) -> np.ndarray:
        return np.array([cached_row_at(time) for time in times.tolist()]).reshape(len(times), len(names))

    def at_once(times: np.ndarray) -> np.ndarray:
        if isinstance(function, Elementwise):
            values = function(times.copy())
        else:
            values = {name: values_of(value) for name, value in function(Each(times)).items()}
        columns = [np.broadcast_to(real_array(name, values[name]), times.shape) for name in names]
        return np.array(columns).T.reshape(len(times), len(names))

    if isinstance(function, Elementwise):
        return at_once
    test_times = duration * np.append(np.arange(_TEST_TIMES) * 0.618034 % 1, [0.5, 1])
    with np.errstate(all="ignore"):
        # These times are NumPy's floats, for which ~(t > 1) means "not", as it does for an array.
        with contextlib.suppress(Exception, NotElementwise):
            if np.allclose(at_once(test_times), [row_at(time) for time in test_times], 1e-9, 0, equal_nan=True):
                return at_once
        forwards, backwards = one_by_one(test_times), [row_at(time) for time in test_times[::-1].tolist()]
        if not np.allclose(forwards[::-1], backwards, 1e-6, 1e-9 * abs(forwards).max(initial=0), equal_nan=True):
            raise InputError(
                f"the function for {', '.join(names)} gives different values when asked twice for one time; draw any "
                "random numbers beforehand, and give them to Protocol as a table"
            )
    return one_by_one


def _by_name(name: str, control: Any, duration: float) -> Callable[[Any], dict[str, Any]]:
    function = _as_function(name, control, duration)

    def by_name(time: Any) -> dict[str, Any]:
        return {name: function(time)}

    return Elementwise(by_name) if isinstance(function, Elementwise) else by_name


def _as_function(name: str, control: Any, duration: float) -> Callable[[Any], Any]:
    if callable(control):
        return control
    if not isinstance(control, str):
        value = finite(name, control)
        return Elementwise(lambda t: value)
    from ..functions import formula

    parsed = formula.parse(control, {"duration": duration}, ["t"])
    if unknown := set(parsed.variables) - {"t"}:
        raise InputError(f"the formula for {name} uses {min(unknown)!r}; it may use only t, duration and pi")
    return Elementwise(parsed.function_of("t"))


def follow(
    evaluate: Rows,
    duration: float,
    jumps: np.ndarray,
    resolution: float,
    noise: float = 0,
) -> tuple[np.ndarray, ...]:
    """A table of the function, with a repeated time at each of its jumps. Changes below `noise` are ignored."""
    # Unevenly spaced, so that a periodic function cannot hide between the points.
    first_times = (np.arange(1, _FIRST_POINTS) + 0.3 * np.sin(np.arange(1, _FIRST_POINTS) ** 2.0)) * (
        duration / _FIRST_POINTS
    )
    given_times = np.unique([0, duration, *jumps])
    first_times = np.unique([*first_times, *given_times, *(0.5 * (given_times[1:] + given_times[:-1]))])
    sampled = evaluate(first_times)
    probes = math.ceil(duration / resolution) if duration > _FIRST_POINTS * resolution else 0

    def table(points: np.ndarray, allowed: Callable[[np.ndarray], np.ndarray], most: int) -> tuple[np.ndarray, ...]:
        def too_coarse(left: np.ndarray, middle: np.ndarray, right: np.ndarray) -> np.ndarray:
            return np.any(abs(middle - 0.5 * (left + right)) > allowed(middle) + noise, axis=1)

        return tabulate(evaluate, points, too_coarse, 1e-17 * duration, "the protocol", most, probes)

    # A rough table first: the first times may have missed a pulse, and with it the control's true size.
    rough_size = np.ptp(sampled, axis=0) + 1e-10 * abs(sampled).max(axis=0, initial=0) + 1e-100
    time, values, _ = table(first_times, lambda middle: 0.1 * (abs(middle - sampled[0]) + rough_size), 3_000_000)
    first_times = np.union1d(first_times, time[np.concatenate([values.argmin(axis=0), values.argmax(axis=0)])])
    span, rounding = np.ptp(values, axis=0), 1e-13 * abs(values).max(axis=0, initial=0)

    def within(tolerance: float) -> Callable[[np.ndarray], np.ndarray]:
        return lambda middle: tolerance * np.clip(abs(middle), 0.01 * span, span) + rounding

    try:
        time, values, unresolved = table(first_times, within(_TOLERANCE), 300_000)
    except InputError:  # too many points, so allow a larger error; any other fault is raised again
        time, values, unresolved = table(first_times, within(50 * _TOLERANCE), 3_000_000)
    if len(unresolved):  # at a pole, unlike a jump, the control is far larger than it is a little way off
        nearby = [abs(evaluate(np.clip(time[unresolved] + off * duration, 0, duration))) for off in (-1e-7, 1e-7)]
        height = np.maximum(abs(values[unresolved]), abs(values[unresolved + 1]))
        poles = unresolved[np.any(height > 30 * (np.maximum(*nearby) + rough_size), axis=1)]
        if poles.size:
            raise InputError(f"the protocol diverges near time {time[poles[0]]:g}")
    return _with_jumps(time, values, unresolved)


def _with_jumps(time: np.ndarray, values: np.ndarray, unresolved: np.ndarray) -> tuple[np.ndarray, ...]:
    """Bisection leaves many points at a jump. Keep the outer two, and give both the time with the fewest digits."""
    keep, duration = np.ones(len(time), bool), time[-1]
    for index in unresolved:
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

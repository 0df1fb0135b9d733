"""A function of time means what it returns for one time."""

import numpy as np
import pytest

from langevin import InputError, Protocol


def shifted_in_place(t):
    t -= 5
    return t * t


def forgiving(t):
    try:
        return float(np.all([t > 3, t < 3.001]))
    except Exception:
        return 0.0


NOISE = np.random.default_rng(1)
FUNCTIONS = {
    "any": lambda t: 3 * np.any([abs(t - c) < 0.5 for c in (2.5, 7.5)]),
    "all, briefly": lambda t: 3 * np.all([t > 3, t < 3.001]),
    "max": lambda t: np.max([0 * t, 1 - abs(t - 3) * 1000]),
    "sum": lambda t: np.sum(abs(t - 3) < 1e-3),
    "norm": lambda t: np.linalg.norm(np.maximum(0, 1 - abs(t - 3) * 1000)),
    "size": lambda t: np.size(t) * (abs(t - 3) < 1e-3),
    "first entry": lambda t: np.atleast_1d(abs(t - 3) < 1e-3)[:1],
    "sum of truths": lambda t: (t > 3) + (abs(t - 3) < 1e-3),
    "in place": shifted_in_place,
    "its own except": forgiving,
    "a branch on the type": lambda t: t if np.isscalar(t) else 0 * t,
}


@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
def test_the_table_holds_the_values_for_single_times(function):
    protocol = Protocol.from_function({"a": function}, 10, resolution=9e-4)
    times = [0.1, 2.5, 2.9995, 3.0005, 4, 7.5, 9]
    assert protocol(times)["a"] == pytest.approx([np.asarray(function(t), float).item() for t in times], abs=1e-4)


def test_controls_of_one_function_do_not_share_a_changed_time():
    protocol = Protocol.from_function(lambda t: {"a": shifted_in_place(t), "b": t}, 10, resolution=1)
    assert protocol(2) == pytest.approx({"a": 9, "b": 2}, abs=1e-4)


def test_an_elementwise_function_is_not_called_for_each_time():
    calls = []

    def control(t):
        calls.append(None)
        return np.where(~(t > 0.5), np.clip(np.sin(t), 0, 0.3), np.interp(t, [0, 1], [0, 2]))

    assert Protocol.from_function({"a": control}, 1)([0.4, 0.75])["a"] == pytest.approx([0.3, 1.5])
    assert len(calls) < 2000


@pytest.mark.parametrize(
    ("controls", "message"),
    [
        ({"a": lambda t: np.array([t, t])}, "one number"),
        ({"a": lambda t: np.exp(1j * t)}, "complex"),
        ({"a": lambda t: np.ma.masked if t > 0.5 else t}, "masked"),
        ({"a": lambda t: np.timedelta64(int(9 * t), "ns")}, "time spans"),
        ({"a": lambda t: t + NOISE.normal()}, "asked twice"),
        (lambda t: {"a": t} if t < 0.5 else {"a": t, "b": 1}, "same controls"),
    ],
)
def test_a_function_that_gives_no_single_real_value_is_refused(controls, message):
    with pytest.raises(InputError, match=message):
        Protocol.from_function(controls, 1)

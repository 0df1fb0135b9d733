"""The errors a user can meet, and the checks on plain numbers that raise them."""

import difflib
import math
import numbers
from collections.abc import Iterable
from typing import Any

STEPS_ADVICE = 'a jump has no finite force, so use potential = "steps" for a stepped potential, or round it with tanh'


class InputError(ValueError):
    """A request that cannot be met. The message names the cause and the remedy."""


class SimulationError(RuntimeError):
    """A computation that started and could not reach a number worth trusting."""


class AccuracyWarning(UserWarning):
    """A result is less accurate than its error bar says."""


def finite(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def positive(name: str, value: Any) -> float:
    if finite(name, value) <= 0:
        raise InputError(f"{name} must be greater than zero, not {value!r}")
    return float(value)


def whole(name: str, value: Any, least: int, most: int) -> int:
    """Accept 1e6 for 1000000, as people write it."""
    if finite(name, value) != math.floor(float(value)) or not least <= value <= most:
        raise InputError(f"{name} must be a whole number from {least:,} to {most:,}, not {value!r}")
    return int(value)


def suggest(word: str, choices: Iterable[str]) -> str:
    """The remedy for a misspelt name."""
    choices = list(choices)
    close = difflib.get_close_matches(word, choices, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(choices)}"

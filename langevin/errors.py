"""The errors a user can meet, and the checks on plain numbers that raise them."""

import contextlib
import datetime
import difflib
import inspect
import math
import numbers
import sys
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

STEPS_ADVICE = 'a jump has no finite force, so use potential = "steps" for a stepped potential, or round it with tanh'


class InputError(ValueError):
    """A request that cannot be met. The message names the cause and the remedy."""

    #: The file that the message names already, so that `naming_file` does not name it twice.
    _file: Path | None = None


class SimulationError(RuntimeError):
    """A computation that started and could not reach a number worth trusting."""


class AccuracyWarning(UserWarning):
    """A result is less accurate than its error bar says."""


@contextlib.contextmanager
def naming_file(path: Path) -> Iterator[None]:
    """Put the file's name before the message of any `InputError`. These blocks may be nested."""
    try:
        yield
    except InputError as error:
        if error._file != path:
            error.args, error._file = (f"{path}: {error}",), path
        raise


def warn(message: str, category: type[Warning] = AccuracyWarning) -> None:
    """Warn at the user's own line, however deep the call is: Python shows a warning once for each line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("langevin.", "analysis.")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def check_no_unit(name: str, value: Any) -> None:
    """Refuse dates, time spans and quantities, whose bare numbers are in a unit that the user never chose."""
    dtype = getattr(value, "dtype", None)
    if isinstance(value, datetime.timedelta | datetime.date) or getattr(dtype, "kind", None) in ("m", "M"):
        raise InputError(
            f"{name} must be plain numbers, not dates or time spans; subtract the start from dates, and divide by the "
            'unit of time that diffusion is in, as in (t - t[0]) / np.timedelta64(1, "s")'
        )
    # pandas keeps a quantity's unit in its dtype, and xarray keeps the quantity in `data`.
    holders = [value, dtype, value.data if hasattr(type(value), "dims") and dtype is not None else None]
    for holder in holders:
        for attribute in ("units", "unit"):
            # The static look-up does not mistake a column or a label of that name for a unit.
            if holder is None or inspect.getattr_static(holder, attribute, None) is None:
                continue
            if (unit := getattr(holder, attribute)) is not None and str(unit) not in ("", "dimensionless"):
                raise InputError(
                    f"{name} has the unit {unit}, which would be dropped; convert it to the units of the other "
                    "arguments and give the bare numbers, as in q.to(unit).magnitude"
                )


def finite(name: str, value: Any) -> float:
    if type(value) not in (float, int):
        check_no_unit(name, value)
    too_large = isinstance(value, int) and abs(value) > sys.float_info.max
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or too_large or not math.isfinite(value):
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
    return exact_integer(name, value)


def exact_integer(name: str, value: Any) -> int:
    """A whole number as an int, unless it is a float so large that its last digits may have been rounded away."""
    if not isinstance(value, numbers.Integral) and (value + 1) - value != 1:
        raise InputError(
            f"{name} is the float {value:.17g}, which is too large to hold a whole number exactly; give an integer. "
            'pandas rounds a column of integers that has a gap, unless its dtype is "Int64"'
        )
    return int(value)


def suggest(word: str, choices: Iterable[str]) -> str:
    """The remedy for a misspelt name."""
    choices = list(choices)
    close = difflib.get_close_matches(word, choices, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(choices)}"

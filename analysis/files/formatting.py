"""Numbers and swept values as text."""

import math
from typing import Any


def with_error(value: float, error: float | None) -> str:
    """The value to the second digit of its error. Tiny numbers share a power of ten."""
    if not error or not math.isfinite(error):
        return f"{value:.6g}"
    if 1e-300 < (size := max(abs(value), error)) < 1e-4:
        power = math.floor(math.log10(size))
        return f"({with_error(value / 10**power, error / 10**power)})e{power:03d}"
    digits = min(max(1 - math.floor(math.log10(error)), 0), 9)
    return f"{value:z.{digits}f} ± {error:.{digits}f}"


def decimal(value: float, places: int = 6) -> str:
    """An energy in kT. One that rare events make tiny keeps three digits, unless it is only rounding."""
    return f"{value:.2e}" if 1e-12 < abs(value) < 10.0 ** (2 - places) else f"{value:z.{places}f}"


def parameter_text(value: Any) -> str:
    """A swept value as a label. In a swept table of keys, only numbers need their names."""
    if isinstance(value, dict):
        return " ".join(
            f"{k}={parameter_text(v)}" if isinstance(v, int | float) else parameter_text(v) for k, v in value.items()
        )
    return "–" if value is None else str(value)


def label_of(parameters: dict[str, Any]) -> str:
    """A point of a sweep, by its swept keys."""
    return ", ".join(f"{key} = {parameter_text(value)}" for key, value in parameters.items())

"""The order at which an error falls, and how well that is known."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

# An order is fitted to clear errors only: those that just pass as measured are mostly ones that noise has enlarged.
_CLEAR = 5
# No error is trusted to better than this share: meshes are rounded to land on corners.
_LEAST_SHARE = 0.005
# An order that is more uncertain than this is not reported.
_VAGUEST = 0.5


@dataclass(frozen=True)
class Order:
    value: float
    #: The standard error of the fit, together with how far the slope may still drift.
    uncertainty: float
    #: The rungs that were fitted.
    steps: tuple[int, ...]


def fit_order(steps: Sequence[int], errors: Sequence[tuple[float, float]]) -> Order | None:
    """From the finest three or four successive errors that have one sign and stand clear of their noise."""
    run: list[int] = []
    for index in reversed(range(len(steps))):
        error, noise = errors[index]
        if abs(error) > _CLEAR * noise and (not run or error * errors[run[0]][0] > 0):
            run.insert(0, index)
        elif run:
            break
    choices = [run[-count:] for count in (3, 4) if len(run) >= count]
    fits = [_fit(np.take(steps, chosen), *np.take(errors, chosen, axis=0).T) for chosen in choices]
    best = min(fits, key=lambda fit: fit.uncertainty, default=None)
    return best if best and best.uncertainty < _VAGUEST else None


def _fit(steps: np.ndarray, errors: np.ndarray, noises: np.ndarray) -> Order:
    def slope(part: slice) -> tuple[float, float]:
        weights = 1 / np.hypot(noises / errors, _LEAST_SHARE)[part]
        line, covariance = np.polyfit(np.log(steps[part]), -np.log(abs(errors[part])), 1, w=weights, cov="unscaled")
        return float(line[0]), math.sqrt(covariance[0, 0])

    value, noise = slope(slice(None))
    drift = slope(slice(1, None))[0] - slope(slice(None, -1))[0]
    # If the next term of the error is one order higher, the drift halves with each rung, and adds up to twice this.
    return Order(value, math.hypot(noise, 2 * drift), tuple(steps.tolist()))

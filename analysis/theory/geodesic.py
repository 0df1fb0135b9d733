"""The paper's approximate optimum: a straight line in the flat coordinates, with jumps at both ends."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from langevin.error_state import default_error_state
from langevin.errors import InputError
from langevin.protocols.protocol import Protocol

from .optimum import cycle, exact_optimum
from .three_state import PAPER_FINAL, PAPER_INITIAL, Well, time_unit


@default_error_state
@dataclass(frozen=True)
class Geodesic:
    well: Well
    duration: float
    #: (p_left, p_barrier, p_right) at both ends
    initial: np.ndarray
    final: np.ndarray
    #: The equilibrium (η, ξ, 1 − η − ξ) of the controls just after the start, and just before the end.
    ends: np.ndarray

    @functools.cached_property
    def protocol(self) -> Protocol:
        first, last = np.sqrt(self.ends[:, [0, 2]])

        def weights(time: Any) -> tuple[Any, ...]:
            s = time / self.duration
            left, right = (((1 - s) * a + s * b) ** 2 for a, b in zip(first, last))
            middle = (1 - s) * self.ends[0, 1] + s * self.ends[1, 1] + s * (1 - s) * np.sum((last - first) ** 2)
            return left, middle, right

        return cycle("geodesic", self.well, self.duration, self.initial, self.final, weights)


def geodesic(
    well: Well, duration: float, initial: Sequence[float] = PAPER_INITIAL, final: Sequence[float] = PAPER_FINAL
) -> Geodesic:
    """The geodesic whose ends meet `initial` and `final`, each [p_left, p_right], by derivative truncation.

    To first order in the speed, a well whose equilibrium share is η holds η(1 + s) − η̇, and the barrier
    ξ(1 + s), where s is the sum of both wells' η̇.
    """
    exact = exact_optimum(well, duration, initial, final)  # refuses what is not feasible
    wanted = np.array([exact.initial, exact.final])

    def lag(roots: np.ndarray, reduced: float) -> tuple[np.ndarray, np.ndarray]:
        rates = 2 * roots * (roots[1] - roots[0]) / reduced
        return rates, 1 + rates.sum(axis=1, keepdims=True)

    def mismatch(logs: np.ndarray, reduced: float) -> np.ndarray:
        roots = np.exp(logs.clip(-300, 5).reshape(2, 2))
        rates, gain = lag(roots, reduced)
        held, target = roots**2 * gain, wanted[:, [0, 2]]
        return ((held - rates - target) / (abs(held) + abs(rates) + target)).ravel()

    from scipy.optimize import root  # slow to import, and most runs have no geodesic

    logs, reduced = 0.5 * np.log(wanted[:, [0, 2]]).ravel(), duration / time_unit(well)
    for slower in np.geomspace(
        max(reduced, 100 / wanted.min()), reduced, 60
    ):  # follow the solution down from slow driving
        logs = root(mismatch, logs, args=(slower,), tol=1e-14).x
    roots = np.exp(logs.reshape(2, 2))
    gain = lag(roots, reduced)[1][:, 0]
    if abs(mismatch(logs, reduced)).max() > 1e-9 or gain.min() <= 0:
        raise InputError(
            f'derivative truncation has no solution at duration {duration:g}; go slower, or use kind = "optimal"'
        )
    ends = np.column_stack([roots[:, 0] ** 2, wanted[:, 1] / gain, roots[:, 1] ** 2])
    return Geodesic(well, exact.duration, exact.initial, exact.final, ends)

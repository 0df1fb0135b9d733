"""Richardson extrapolation."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np


def richardson(values: list[np.ndarray], order: int) -> tuple[np.ndarray, np.ndarray]:
    """The limit h → 0 of results at h, h/2, h/4, …, whose errors are a series in h^order, h^(2·order), ….

    Also returns the estimate with one term fewer removed. The difference of the two measures the error.
    """
    previous = values[-1]
    for level in range(1, len(values)):
        previous = values[-1]
        values = [fine + (fine - coarse) / (2 ** (order * level) - 1) for coarse, fine in pairwise(values)]
    return values[0], previous


@dataclass(frozen=True)
class Limit:
    """A result at zero cell size and time step, and how much it changed when the finest grid, or mesh, was included.

    These changes overstate the error of a smooth problem, but still cover it if convergence is slower than assumed.
    """

    value: np.ndarray
    space_move: np.ndarray
    time_move: np.ndarray

    @property
    def error(self) -> np.ndarray:
        return abs(self.space_move) + abs(self.time_move)


def limit(table: list[list[np.ndarray]]) -> Limit:
    """From results on halved cells (rows, second order) and halved time steps (columns, first order)."""

    def extrapolated(rows: list[list[np.ndarray]]) -> np.ndarray:
        return richardson([richardson(row, 1)[0] for row in rows], 2)[0]

    value = extrapolated(table)
    return Limit(value, value - extrapolated(table[:-1]), value - extrapolated([row[:-1] for row in table]))

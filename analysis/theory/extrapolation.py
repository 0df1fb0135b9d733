"""Richardson extrapolation."""

from itertools import pairwise

import numpy as np


def richardson(values: list[np.ndarray], order: int) -> tuple[np.ndarray, np.ndarray]:
    """The limit of results at halved sizes h, with errors in h^order, h^2·order, …; and the next best estimate."""
    lesser = values[-1]
    for level in range(1, len(values)):
        lesser = values[-1]
        values = [fine + (fine - coarse) / (2 ** (order * level) - 1) for coarse, fine in pairwise(values)]
    return values[0], lesser

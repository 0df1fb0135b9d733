"""Optimal transport in one dimension."""

import numpy as np

from langevin.functions.tabulation import running_sum


def transport_cost(faces: np.ndarray, first: np.ndarray, last: np.ndarray) -> float:
    """W₂², the mean squared distance between the quantiles of two densities that are constant between `faces`."""
    # Far tails are lifted, as the quantile's slope would overflow there.
    below = [running_sum(np.maximum(density * np.diff(faces), 1e-100)) for density in (first, last)]
    levels = np.union1d(*below)
    # Between these levels both quantiles are linear, so two Gauss points integrate the square exactly.
    points = levels[:-1] + np.diff(levels) * (0.5 + np.array([[-0.5], [0.5]]) / np.sqrt(3))
    distance = np.interp(points, below[1], faces) - np.interp(points, below[0], faces)
    return float(np.mean(distance**2, axis=0) @ np.diff(levels))

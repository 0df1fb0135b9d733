"""The Gaussian estimate of a free energy, ⟨W⟩ − Var(W)/2. Work is in kT."""

import math

import numpy as np

from .estimate import Estimate, widened
from .means import doubt_of_size

#: Fewer works than this cannot show whether they are Gaussian.
_FEWEST = 20
#: How often Gaussian work is doubted by chance.
_FALSE_ALARM = 0.01


def gaussian_estimate(work: np.ndarray) -> Estimate:
    """Exact for Gaussian work, and unreliable if skewness and kurtosis (D'Agostino and Pearson's test) deny that."""
    from scipy import stats  # slow to import

    count = len(work)
    variance = float(work.var(ddof=1)) if count > 1 else 0.0
    value = float(work.mean()) - variance / 2
    all_equal = bool(np.ptp(work) <= 1e-12 * np.abs(work).max())
    if doubt := doubt_of_size(count, all_equal):
        return Estimate(value, math.inf, doubt)
    if all_equal:
        return Estimate(value, 0.0)
    if count < _FEWEST:
        return Estimate(value, math.inf, f"it takes {_FEWEST} trajectories to judge whether the work is Gaussian")
    if stats.normaltest(work).pvalue < _FALSE_ALARM:
        shape = f"skewness {stats.skew(work):.2f}, excess kurtosis {stats.kurtosis(work):.2f}"
        return Estimate(value, math.inf, f"the work is not Gaussian ({shape})")
    # A Gaussian sample's mean and variance are independent, and the variance is a χ².
    error = math.sqrt(variance / count + variance**2 / (2 * (count - 1)))
    skewness = variance**3 / (count - 1) ** 2 / error**3
    return Estimate(value, widened(error, count - 1, skewness))

"""Correcting for motion blur. The camera's exposure is in units of the relaxation time here.

An exposure u multiplies the covariance between different frames by [sinh(u/2)/(u/2)]², and the variance of one frame
by 2(u − 1 + e^(−u))/u². Tracking noise adds to the latter alone. So a record fixes τ whatever the exposure, but cannot
tell a short exposure from a long one with more noise, and that leaves the true variance open by up to u²/12.
"""

import math

from scipy.optimize import brentq


def gain(exposure: float) -> float:
    """The fitted amplitude over the particle's true variance."""
    if not exposure:
        return 1.0
    return (math.sinh(exposure / 2) / (exposure / 2)) ** 2


def blur_share(exposure: float) -> float:
    """The `white_share` of the fitted model that blur alone gives, with no tracking noise. It is negative."""
    if exposure < 1e-5:
        return -exposure / 3
    return 2 * (exposure + math.expm1(-exposure)) / exposure**2 / gain(exposure) - 1


def shortest_exposure(white_share: float, longest: float) -> float:
    """The least exposure, up to `longest`, that makes a record this smooth."""
    if white_share >= 0:
        return 0.0
    if white_share <= blur_share(longest):
        return longest
    return float(brentq(lambda exposure: blur_share(exposure) - white_share, 0, longest))

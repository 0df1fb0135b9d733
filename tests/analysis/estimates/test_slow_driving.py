"""The fit of the slow-driving coefficient, against the closed form of a dragged trap."""

import numpy as np
import pytest

from analysis.estimates.slow_driving import Excess, SlowFit, Undetermined, fit_slow_driving

DURATIONS = [0.5, 1, 2, 4, 8, 16, 32, 64]


def dragged(durations, particles=1e5, seed=1, offset=0.0):
    """U = (x − a)²/2 with D = 1, and a from 0 to 2. The entropy produced is ∫ ⟨ẋ⟩² dt, which tends to 4/τ."""
    tau = np.array(durations, float)
    exact = 4 / tau**2 * (tau - 2 * (1 - np.exp(-tau)) + 0.5 * (1 - np.exp(-2 * tau))) + offset
    error = np.sqrt(2 * exact / particles)
    return Excess(tau, np.random.default_rng(seed).normal(exact, error), error, exact)


@pytest.mark.parametrize(("particles", "offset"), [(1e3, 0), (1e6, 0), (1e6, 0.3)])
def test_the_error_covers_the_closed_form(particles, offset):
    fits = [fit_slow_driving(dragged(DURATIONS, particles, seed, offset), constant=offset > 0) for seed in range(40)]
    distances = np.array([(fit.coefficient - 4) / fit.error for fit in fits])
    assert abs(distances.mean()) < 1  # the bias is within the error
    assert 0.5 < distances.std() < 1 + 4 / np.sqrt(2 * len(fits))


def test_a_straight_line_through_the_same_points_would_be_far_off():
    excess = dragged(DURATIONS)
    slopes = 1 / (excess.duration * excess.error)
    naive = slopes @ (excess.mean / excess.error) / (slopes @ slopes)
    fit = fit_slow_driving(excess)
    assert abs(fit.coefficient - 4) < 4 * fit.error < 0.1 * abs(naive - 4)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_time_only_scales_the_result(unit):
    excess = dragged(DURATIONS)
    fit = fit_slow_driving(excess)
    scaled = fit_slow_driving(Excess(excess.duration * unit, excess.mean, excess.error, excess.exact))
    assert (scaled.coefficient / unit, scaled.error / unit) == pytest.approx((fit.coefficient, fit.error))


@pytest.mark.parametrize(
    ("excess", "reason"),
    [
        (dragged([10, 20]), "at least 3 durations"),
        (dragged([0.01, 0.02, 0.05, 0.1, 0.2]), "does not fall as 1/duration"),
        (dragged([0.5, 1, 2]), "longer durations"),
        (dragged(DURATIONS, offset=0.3), "longer durations"),
        (dragged([100, 110, 120], particles=100), "too large"),
        (dragged(DURATIONS, particles=np.inf), "no spread"),
    ],
)
def test_a_sweep_that_cannot_determine_it_says_why(excess, reason):
    fit = fit_slow_driving(excess)
    assert isinstance(fit, Undetermined) and reason in fit.reason


def test_a_point_off_the_curve_is_noticed():
    excess = dragged(DURATIONS)
    assert isinstance(fit_slow_driving(excess), SlowFit)
    excess.mean[-2] += 10 * excess.error[-2]
    assert "do not follow" in fit_slow_driving(excess).reason

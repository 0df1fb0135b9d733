"""An interval that is called reliable covers 95 times in 100, and what is fine is called reliable."""

import math

import numpy as np
import pytest
from known_work import gaussian, quench, two_peaks
from scipy import stats

import analysis
from analysis.estimates.estimate import Estimate
from analysis.estimates.exponential import ExponentialAverage


def draws(estimator, repeats):
    random = np.random.default_rng(1)
    return [estimator(random) for _ in range(repeats)]


def share_reliable(estimates):
    return np.mean([estimate.reliable for estimate in estimates])


def covers(estimates, truth, narrowed=1.0):
    """Whether the reliable intervals miss no more often than 5 in 100 would by chance."""
    intervals = np.array([estimate.interval() for estimate in estimates if estimate.reliable])
    misses = abs(intervals.mean(axis=1) - truth) > narrowed * np.diff(intervals)[:, 0] / 2
    return stats.binomtest(int(misses.sum()), len(misses), 0.05, alternative="greater").pvalue > 1e-3


def plain_jarzynski(work):
    weights = np.exp(-work)
    return Estimate(-math.log(weights.mean()), weights.std() / weights.mean() / math.sqrt(len(work)))


@pytest.mark.parametrize(
    "family, count",
    [
        (gaussian(0.05), 10),
        (gaussian(0.05), 40),
        (gaussian(0.3), 60),
        (gaussian(1), 1000),
        (quench(1.1), 20),
        (quench(10), 300),
        (quench(0.7), 300),
        (quench(3, dimensions=2), 300),
        (two_peaks(0.01, 4, 0.25), 10_000),
        (two_peaks(0.5, 2, 0), 200),
    ],
)
def test_jarzynski_covers_and_does_not_flag_what_is_fine(family, count):
    estimates = draws(lambda random: analysis.jarzynski(family.forward(random, count)), 400)
    assert share_reliable(estimates) > 0.95
    assert covers(estimates, family.change)
    assert not covers(estimates, family.change, narrowed=0.5)


@pytest.mark.parametrize("family, count", [(quench(0.4), 300), (quench(0.3), 3000), (quench(0.35, 2), 3000)])
def test_jarzynski_covers_where_the_weights_have_no_variance(family, count):
    works = draws(lambda random: family.forward(random, count), 400)
    assert covers(map(analysis.jarzynski, works), family.change)
    assert not covers(map(plain_jarzynski, works), family.change)


@pytest.mark.parametrize("family, count", [(gaussian(2), 40), (gaussian(3), 10_000), (quench(0.1), 10_000)])
def test_jarzynski_flags_what_is_hopeless(family, count):
    assert share_reliable(draws(lambda random: analysis.jarzynski(family.forward(random, count)), 100)) < 0.05


def test_a_small_well_with_nearly_equal_weights_gets_students_interval():
    work = gaussian(0.05).forward(np.random.default_rng(2), 43)
    wells = analysis.conditional_jarzynski(work, np.arange(43) >= 40)
    assert wells[0].interval() == pytest.approx(analysis.mean(work[:40]).interval(), abs=0.004)
    assert wells[1].doubt == "3 trajectories are too few to judge the error; at least 10 are needed"


@pytest.mark.parametrize(
    "work, words",
    [
        ([1.0], "one trajectory"),
        ([1.0] * 40, "all 40 trajectories give the same value"),
        ([0.0, 1.5] * 20, "vary by 64%, which takes 65 or more trajectories, not 40"),
        ([0.0] * 2 + [20.0] * 38, "rests on about 2 of 40"),
    ],
)
def test_each_doubt_names_its_cause(work, words):
    assert words in analysis.jarzynski(work).doubt


def test_slices_give_the_same_error():
    work = -np.sort(-quench(0.6).forward(np.random.default_rng(3), 5000))  # each slice brings a new lowest work
    average = ExponentialAverage()
    for part in np.array_split(work, 70):
        average.add(part)
    assert average.result().error == pytest.approx(analysis.jarzynski(work).error, rel=1e-9)


@pytest.mark.parametrize("ratio", [2, 0.5])
def test_the_mean_of_skewed_work_covers_where_students_interval_does_not(ratio):
    family = quench(ratio)
    means = draws(lambda random: analysis.mean(family.forward(random, 30)), 1000)
    assert covers(means, family.mean)
    student = [Estimate(mean.mean, mean.error * stats.t.ppf(0.975, 29) / 1.96) for mean in means]
    assert not covers(student, family.mean)
    assert not analysis.mean([1, 2, 4]).reliable


@pytest.mark.parametrize(
    "family, forward, reverse",
    [
        (gaussian(0.05), 20, 20),
        (gaussian(3), 300, 300),
        (gaussian(1), 15, 500),
        (quench(3500), 1000, 40),
        (two_peaks(0.01, 4, 0.25), 1000, 40),
    ],
)
def test_bennett_and_the_slope_cover(family, forward, reverse):
    lines = draws(lambda r: analysis.crooks(family.forward(r, forward), family.reverse(r, reverse)), 150)
    changes, slopes = [line.free_energy_change for line in lines], [line.slope for line in lines]
    for estimates, truth in ((changes, family.change), (slopes, 1)):
        assert share_reliable(estimates) > 0.95
        assert covers(estimates, truth)
        assert not covers(estimates, truth, narrowed=0.4)


def test_bennett_does_not_doubt_samples_that_obey_crooks():
    for family in (gaussian(0.05), gaussian(2), quench(0.3), two_peaks(0.5, 2, 0)):
        estimates = draws(lambda r, f=family: analysis.bennett(f.forward(r, 200), f.reverse(r, 200)), 50)
        assert share_reliable(estimates) == 1


@pytest.mark.parametrize(
    "forward, reverse, count",
    [
        ((0, 100), (0, 100), 100_000),
        ((0, 100), (0, 3500), 100_000),
        ((0.125, 0.1), (-0.1, 0.5), 1000),  # unequal spreads, with no slope to speak of
        ((0.3, 0.001), (0, 0.001), 40),  # close together, but apart
        ((0.5 / 1.15, 1 / 1.15), (0.5 / 1.15, 1 / 1.15), 50_000),  # kT is 15 % too large
    ],
)
def test_bennett_flags_samples_that_contradict_crooks(forward, reverse, count):
    random = np.random.default_rng(4)
    estimate = analysis.bennett(random.normal(*forward, count), random.normal(*reverse, count))
    assert "contradict Crooks' relation" in estimate.doubt
    assert estimate.error == math.inf


@pytest.mark.parametrize("factor", [0.01, 0.5, 3, 245])
def test_the_slope_measures_a_wrong_temperature_of_any_size(factor):
    random, family = np.random.default_rng(5), gaussian(1)
    line = analysis.crooks(family.forward(random, 5000) / factor, family.reverse(random, 5000) / factor)
    assert abs(line.slope.value - factor) < 4 * line.slope.error < 0.15 * factor
    assert not line.free_energy_change.reliable


@pytest.mark.parametrize("forward, reverse", [([0.3], [-0.3]), ([0.3], [-0.1 - 0.2]), ([1e17], [-1e17]), ([1], [2])])
def test_one_trajectory_each_way_is_drawn_and_doubted(forward, reverse):
    assert len(analysis.plot_crooks(forward, reverse).axes) == 2
    assert "one trajectory" in analysis.bennett(forward, reverse).doubt

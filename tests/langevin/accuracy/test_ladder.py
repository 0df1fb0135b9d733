"""Choosing and judging steps, for sources whose bias is a known function of the steps."""

import pytest

from langevin.accuracy.bias import Difference
from langevin.accuracy.findings import Biased, Remedies, sentence
from langevin.accuracy.ladder import Ladder, Source, TooManySteps
from langevin.accuracy.tolerances import for_trials
from langevin.quantities import quantity_named


class Known(Source):
    """For a million particles. `bias(steps)` is in sampling errors."""

    particles, repeat, coarsest, tolerances = 10**6, 1, 16, for_trials(10**6, 1e-3, 1)
    reach, reach_at_low_order, reach_back = 4, 2, 1 / 2

    def __init__(self, bias, kind="mean"):
        self.bias, self.kind = bias, kind

    def differences(self, steps):
        return [Difference(quantity_named("work"), self.kind, abs(self.bias(steps) - self.bias(2 * steps)) / 1000)]

    def best_order(self, steps):
        return 2


@pytest.mark.parametrize("order", [0.5, 1, 1.5, 2])
def test_the_steps_follow_the_observed_order(order):
    source = Known(lambda steps: (5000 / steps) ** order)
    assert (5000 / Ladder(source).choose()) ** order == pytest.approx(0.6, rel=1e-3)
    (bias,) = Ladder(source).judge(4900).too_large_on(4900)
    assert (bias.order, bias.on(4900).size) == pytest.approx((order, source.bias(4900)))
    assert not Ladder(source).judge(5100).too_large_on(5100)


def test_a_bias_that_stalls_between_two_meshes_does_not_pass_for_none():
    def bias(steps):  # the same at 32 and 64 steps
        return 50 * (64 / steps) - 50 / 3 * (64 / steps) ** 2

    assert abs(bias(Ladder(Known(bias)).choose())) < 1


def test_a_distribution_that_needs_too_many_steps_is_warned_of_and_a_mean_is_refused():
    def bias(steps):
        return (1e9 / steps) ** 0.5

    ladder = Ladder(Known(bias, "atom"))
    assert ladder.choose() == 20_000
    (atom,) = ladder.estimate.too_large_on(20_000)
    assert "1/√particles" in sentence(Biased(atom.on(20_000), atom.needed, is_computed=False), 20_000, 1, Remedies())
    with pytest.raises(TooManySteps):
        Ladder(Known(bias)).choose()

"""Formulas that are continuous but for single points."""

import numpy as np
import pytest

from langevin import InputError, Protocol, Smooth, simulate

WITH_SIGN = "(x - sign(x - a)*b)^2/2 + a*b*(sign(x - a) + sign(a))"
WITH_ABS = "(x^2 + b^2)/2 - b*abs(x - a) + b*abs(a)"


@pytest.mark.parametrize(
    ("text", "same"),
    [
        (WITH_SIGN, WITH_ABS),
        ("step(x - a)*(x - a - b)^2 + step(a - x)*(x - a + b)^2", "(abs(x - a) - b)^2"),
        ("(x - a - b*sign(x - a))^2 + (x - a + b*sign(a - x))^2", "2*(abs(x - a) - b)^2"),
        ("a*x^2 + b*(x - (floor(x) + ceil(x))/2)^2", "a*x^2 + b*(x - floor(x) - 0.5)^2"),
    ],
)
def test_a_lone_point_takes_the_mean_of_its_sides(text, same):
    x, rows = np.arange(-8, 9) / 4, np.array([[[0, 2]], [[0.5, 3]], [[-1, 1]]])
    potential, sides = Smooth(text), (x - 1e-9, x + 1e-9)
    assert potential.energy_at(x, rows) == pytest.approx(Smooth(same).energy_at(x, rows))
    force = np.mean([Smooth(same).force_at(side, rows, 1) for side in sides], axis=0)
    assert potential.force_at(x, rows, 1) == pytest.approx(force, abs=1e-6)


@pytest.mark.filterwarnings("ignore::langevin.AccuracyWarning")
def test_particles_may_start_on_the_lone_point():
    protocol, same = Protocol([0, 0.01], {"a": [0.5, 0], "b": [1, 2]}), Smooth(WITH_ABS)
    ensemble = simulate(Smooth(WITH_SIGN), protocol, start=0.5, particles=100, steps=1, seed=1, integrator="euler")
    x = np.array([ensemble.initial_position, ensemble.final_position])
    before, after = same.energy(x, a=0.5, b=1), same.energy(x, a=0, b=2)
    assert ensemble.work == pytest.approx((after - before).mean(axis=0))
    assert ensemble.work - ensemble.heat == pytest.approx(after[1] - before[0])


def test_a_lone_point_is_found_in_any_units():
    assert Smooth("k*(x - 1e-7*sign(x))^2").energy(0, k=1e14) == pytest.approx(1)


def test_sign_of_zero_stays_zero_elsewhere():
    assert Smooth("k*sign(x)").energy(0, k=1) == 0
    assert Smooth("(x - sign(x))^2 + sign(k)").energy(0, k=0) == 1


@pytest.mark.parametrize(
    ("text", "message"), [("(x - sign(x - 0.5))^2", "a jump has no finite force"), ("(x - sign(x^3))^2", "one point")]
)
def test_what_cannot_be_mended_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        Smooth(text).equilibrium(np.empty(0))

"""Families of work whose ΔF is known in closed form, each with the reverse that Crooks' relation gives it."""

import math
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Family:
    forward: Callable
    reverse: Callable
    change: float
    mean: float


def gaussian(spread):
    def draw(random, count):
        return random.normal(spread**2 / 2, spread, count)

    return Family(lambda r, n: draw(r, n) + 2, lambda r, n: draw(r, n) - 2, 2.0, 2 + spread**2 / 2)


def quench(ratio, dimensions=1):
    """A trap's stiffness jumps by this ratio. Softening gives weights with a Pareto tail of index 1 − ratio."""
    shape = dimensions / 2
    return Family(
        lambda random, count: (ratio - 1) * random.gamma(shape, size=count),
        lambda random, count: (1 / ratio - 1) * random.gamma(shape, size=count),
        shape * math.log(ratio),
        shape * (ratio - 1),
    )


def two_peaks(share, depth, spread):
    """A share of the trajectories have a work that is lower by `depth`. With no spread the peaks are atoms."""
    total = 1 - share + share * math.exp(depth)
    reverse_share = share * math.exp(depth) / total
    return Family(
        lambda random, count: random.normal(spread**2 / 2, spread, count) - depth * (random.random(count) < share),
        lambda r, count: r.normal(spread**2 / 2, spread, count) + depth * (r.random(count) < reverse_share),
        -math.log(total),
        spread**2 / 2 - share * depth,
    )

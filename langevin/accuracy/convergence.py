"""The order at which a result converges as the time step is halved, and the error that is then left.

At order p, each halving changes the result 2^p times less than the one before it did.
"""

import math

#: That of an atom's weight. Nothing is taken to converge more slowly.
LOWEST_ORDER = 0.5
# Heun's order across a kink and at a wall. It stands in where noise hides the order.
_CAUTIOUS_ORDER = 1.5


def observed_order(earlier: float, earlier_noise: float, later: float, later_noise: float, best: float) -> float:
    """From the changes in two successive halvings. It is at most `best`; a change of sign gives the lowest."""
    order = _CAUTIOUS_ORDER
    if abs(later) > 3 * later_noise:
        seen = _order_of(earlier / later)
        highest = _order_of((math.copysign(1, later) * earlier + earlier_noise) / (abs(later) - later_noise))
        order = max(seen, min(order, highest))  # a low order is costly, so noise must not pass for one
    return min(order, best)


def remainder(order: float) -> float:
    """The error of the finer of two meshes, over their difference: the sum of all further halvings' changes."""
    return 1 / (2**order - 1)


def _order_of(ratio: float) -> float:
    return math.log2(ratio) if ratio > 2**LOWEST_ORDER else LOWEST_ORDER

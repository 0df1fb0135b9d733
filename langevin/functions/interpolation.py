"""A curve through measured points that has a continuous slope and does not ring."""

import numpy as np

# The slope at a point is that of the polynomial through so many points around it.
_STENCIL = 5
# The points resolve an extremum if the curvature varies by less than this factor from one to the next few.
_CURVATURE_RATIO = 3.0


def slopes_without_ringing(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The slopes for a piecewise cubic through points whose x increases. It is of fourth order on smooth data.

    A spline overshoots beside a step or an outlier. Here a slope is limited, as by Fritsch and Carlson, so that
    each piece is monotonic. That would flatten the bottom of a well that lies between two points, so the limit is
    lifted where the curvature is nearly constant.
    """
    size = min(_STENCIL, len(x))
    first = np.clip(np.arange(len(x)) - size // 2, 0, len(x) - size)
    slopes = _polynomial_slopes(x, y, first, size)

    secants = np.diff(y) / np.diff(x)
    left, right = np.append(secants[0], secants), np.append(secants, secants[-1])
    steepest = np.where(np.sign(left) == np.sign(right), 3 * np.minimum(abs(left), abs(right)), 0)
    direction = np.sign(right)
    limited = direction * np.clip(direction * slopes, 0, steepest)
    if size < _STENCIL:
        return limited

    # Beside a wide gap the polynomial's slope can be far off, so the curvatures that it implies must agree too.
    curvatures = np.diff(secants) / (x[2:] - x[:-2])
    leftward, rightward = (slopes[1:] - secants) / np.diff(x), (secants - slopes[:-1]) / np.diff(x)
    implied = [np.append(rightward[0], leftward), np.append(rightward, leftward[-1])]
    nearby = np.column_stack([curvatures[first[:, None] + np.arange(size - 2)], *implied])
    one_way = (nearby > 0).all(axis=1) | (nearby < 0).all(axis=1)
    resolved = one_way & (abs(nearby).max(axis=1) < _CURVATURE_RATIO * abs(nearby).min(axis=1))
    return np.where(resolved, slopes, limited)


def _polynomial_slopes(x: np.ndarray, y: np.ndarray, first: np.ndarray, size: int) -> np.ndarray:
    """At each x, the slope of the polynomial through `size` points from `first` on, in Newton's form."""
    slopes, differences = np.zeros(len(x)), y
    product, product_slope = np.ones(len(x)), np.zeros(len(x))
    for order in range(1, size):
        differences = np.diff(differences) / (x[order:] - x[:-order])
        distance = x - x[first + order - 1]
        product, product_slope = product * distance, product_slope * distance + product
        slopes += differences[first] * product_slope
    return slopes

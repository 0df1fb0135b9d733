"""The few straight pieces that a measured control follows within its noise."""

import numpy as np
from scipy.linalg import solveh_banded

from langevin.protocols.protocol import Protocol

# Of a control's range: a departure from a line that is not worth a corner.
_NEGLIGIBLE = 2e-3


def smoothed(protocol: Protocol) -> Protocol:
    """The least-squares polygon through the rows, with corners only where they show above the noise. Jumps stay."""
    noise, negligible = _noise(protocol.values), _NEGLIGIBLE * np.ptp(protocol.values, axis=0)
    breaks = np.flatnonzero(np.diff(protocol.time) == 0) + 1
    times, values = [], []
    for time, rows in zip(np.split(protocol.time, breaks), np.split(protocol.values, breaks)):
        if len(time) > 2:
            knots = time[_corners(time, rows, noise, negligible)]
            time, rows = knots, _polygon(time, rows, knots)
        times.append(time)
        values.append(rows)
    return Protocol(np.concatenate(times), dict(zip(protocol.names, np.concatenate(values).T)))


def _polygon(time: np.ndarray, rows: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """The best values at the knots. SciPy's spline fit gives the same, but takes a third of a second to import."""
    count = len(knots)
    side = np.searchsorted(knots[1:-1], time, "right")
    later = (time - knots[side]) / np.diff(knots)[side]  # each row's weight on the later knot of its side
    earlier = 1 - later
    diagonal = np.bincount(side, earlier**2, count) + np.bincount(side + 1, later**2, count)
    above = np.bincount(side + 1, earlier * later, count)
    sums = [
        np.bincount(side, earlier * column, count) + np.bincount(side + 1, later * column, count) for column in rows.T
    ]
    return solveh_banded([above, diagonal], np.reshape(sums, (-1, count)).T)


def _noise(rows: np.ndarray) -> np.ndarray:
    """Each control's noise, from second differences. The largest tenth, which holds true corners, is left out."""
    lag = 4  # a detector's filter ties neighbouring samples together
    second_differences = np.sort(abs(rows[2 * lag :] - 2 * rows[lag:-lag] + rows[: -2 * lag]), axis=0)
    # White noise of variance 1 gives second differences of variance 6, and 0.62 of that without the largest tenth.
    return np.sqrt(np.mean(second_differences[: int(0.9 * len(second_differences))] ** 2, axis=0) / (6 * 0.62))


def _corners(time: np.ndarray, rows: np.ndarray, noise: np.ndarray, negligible: np.ndarray) -> np.ndarray:
    """Splits each piece until a line fits it."""
    corners = [0, len(time) - 1]
    pieces = [(0, len(time) - 1)]
    while pieces:
        first, last = pieces.pop()
        if last - first < 2:
            continue
        t, y = time[first : last + 1], rows[first : last + 1]
        t, y = t - t.mean(), y - y.mean(axis=0)
        residual = y - np.outer(t, t @ y / (t @ t))
        # A slight bend hides in the noise of single samples, but shows in their running sum.
        is_noise = (abs(residual).max(axis=0) <= 5 * noise) & (
            abs(residual.cumsum(axis=0)).max(axis=0) <= 2 * noise * len(t) ** 0.5
        )
        is_bent = ~is_noise & (abs(residual).max(axis=0) > negligible + 1e-12 * abs(rows[first]))
        if not is_bent.any():
            continue
        y = y[:, is_bent.argmax()]
        from_chord = y - np.interp(t, t[[0, -1]], y[[0, -1]])
        corner = first + 1 + int(abs(from_chord[1:-1]).argmax())
        corners.append(corner)
        pieces += [(first, corner), (corner, last)]
    return np.sort(corners)

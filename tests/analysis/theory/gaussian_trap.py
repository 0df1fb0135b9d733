"""A particle with a mass in U = k(x − a)²/2, from the closed equations of polynomial moments."""

import functools
import itertools

import numpy as np
from scipy.integrate import solve_ivp

# Means of x^i·v^j up to the fourth degree are closed under the motion, also when weighted by the work.
POWERS = [(i, j) for i in range(5) for j in range(5 - i)]
INDEX = {power: n for n, power in enumerate(POWERS)}


def times(polynomial):
    """The matrix that turns the means of the monomials into those of the monomials times {(i, j): factor}."""
    matrix = np.zeros((len(POWERS), len(POWERS)))
    for (i, j), ((di, dj), factor) in itertools.product(POWERS, polynomial.items()):
        if (i + di, j + dj) in INDEX:
            matrix[INDEX[i, j], INDEX[i + di, j + dj]] += factor
    return matrix


@functools.lru_cache(1)
def generator(k, a, bath, mass, friction):
    matrix = np.zeros((len(POWERS), len(POWERS)))
    for i, j in POWERS:
        terms = [
            ((i - 1, j + 1), i),
            ((i + 1, j - 1), -j * k / mass),
            ((i, j - 1), j * k * a / mass),
            ((i, j), -j * friction / mass),
            ((i, j - 2), j * (j - 1) * friction * bath / mass**2),
        ]
        for power, factor in terms:
            if factor:
                matrix[INDEX[i, j], INDEX[power]] += factor
    return matrix


def gaussian_moments(mean, variance):
    return [
        1,
        mean,
        mean**2 + variance,
        mean**3 + 3 * mean * variance,
        mean**4 + 6 * mean**2 * variance + 3 * variance**2,
    ]


def exact(time, k, a, bath, mass, diffusion, kT=1.0, point=None):
    """Controls run straight between rows. Energies are in kT."""
    rows = np.array(np.broadcast_arrays(k, a, bath, time), float).T[:, :3]

    @functools.lru_cache(4)
    def energy(k, a, _):
        return times({(2, 0): k / 2, (1, 0): -k * a, (0, 0): k * a**2 / 2, (0, 2): mass / 2}) / kT

    def entropy(p):
        x, v, xx, xv, vv = (p[INDEX[power]] for power in [(1, 0), (0, 1), (2, 0), (1, 1), (0, 2)])
        return 0.5 * np.log((xx - x * x) * (vv - v * v) - (xv - x * v) ** 2), mass * (vv - v * v) / kT

    in_x = gaussian_moments(rows[0, 1], rows[0, 2] / rows[0, 0]) if point is None else gaussian_moments(point, 0)
    in_v = gaussian_moments(0, rows[0, 2] / mass)
    first = np.array([in_x[i] * in_v[j] for i, j in POWERS])
    # The monomials' means when weighted by 1, W, E₀, W² and W·E₀.
    state = np.array([first, 0 * first, energy(*rows[0]) @ first, 0 * first, 0 * first])
    for duration, before, after in zip(np.diff(time), rows[:-1], rows[1:]):

        def rates(share, flat, duration=duration, before=before, after=after):
            row, (p, w, e, _, _) = before + share * (after - before), flat.reshape(5, -1)
            power = (energy(*row + 1e-4 * (after - before)) - energy(*row - 1e-4 * (after - before))) / 2e-4
            moved = duration * flat.reshape(5, -1) @ generator(*row, mass, kT / diffusion).T
            return (moved + np.array([0 * p, power @ p, 0 * p, 2 * power @ w, power @ e])).ravel()

        state = solve_ivp(rates, (0, 1), state.ravel(), "LSODA", rtol=1e-11, atol=1e-12).y[:, -1].reshape(5, -1)
    (p, w, e, ww, we), last = state, energy(*rows[-1])
    heat = (w + e - last @ p)[0]
    heat_square = (ww + 2 * we + energy(*rows[0]) @ energy(*rows[0]) @ first + last @ (last @ p - 2 * (w + e)))[0]
    found = {
        "work": w[0],
        "heat": heat,
        "work_std": np.sqrt(ww[0] - w[0] ** 2),
        "heat_std": np.sqrt(heat_square - heat**2),
    }
    if point is None:
        found["entropy_change"] = entropy(p)[0] - entropy(first)[0]
    return found, entropy(p)[1]

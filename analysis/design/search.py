"""One search, by SLSQP, over protocols that are linear between knots and may jump at both ends."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, minimize

from langevin.density import grid_for
from langevin.potentials.base import Potential
from langevin.protocol import Protocol
from langevin.sampling import subdivide
from langevin.start import Start

from .adjoint import Trial
from .limits import Limits

_MOST_ITERATIONS = 600


def with_knots(guess: Protocol, knots: np.ndarray, values: np.ndarray) -> Protocol:
    """The protocol with these values at the knots, between the guess's first and last rows."""
    rows = np.vstack([guess.values[:1], values, guess.values[-1:]])
    return Protocol(np.concatenate([[0], knots, knots[-1:]]), dict(zip(guess.names, rows.T)))


class Model:
    """Mean work and the logarithms of the final occupations, as functions of the values at the knots.

    With `safe`, the staircase sum on one mesh; otherwise Stratonovich's, extrapolated from two.
    """

    def __init__(self, potential: Potential, protocol: Protocol, start: Start, substeps: int, safe: bool) -> None:
        self.grid = grid_for(potential, protocol, start).refined(1 if safe else 2)
        self.knots, self._ends = protocol.time[1:-1], protocol.values[[0, -1]]
        self._initial, self._late = self.grid.initial(start, protocol.values[0]), 0.0 if safe else 0.5
        mixture = {substeps: 1} if safe else {substeps: -1, 2 * substeps: 2}
        self._meshes = [(self._mesh(parts), weight) for parts, weight in mixture.items()]
        self._values = np.empty(0)

    def _mesh(self, parts: int) -> tuple[np.ndarray, Any]:
        """The times, and the matrix that takes the values at the knots to those between the two end jumps."""
        place = subdivide(np.arange(len(self.knots), dtype=float), parts)
        spread = sparse.csr_array((1 - abs(place[:, None] - np.arange(len(self.knots)))).clip(0))
        return np.concatenate([[0], subdivide(self.knots, parts), self.knots[-1:]]), spread

    def trials(self, values: np.ndarray) -> list[Trial]:
        if not np.array_equal(values, self._values):
            self._values = values.copy()
            self._trials = [
                Trial(self.grid, time, np.vstack([self._ends[:1], spread @ values, self._ends[1:]]), self._initial, self._late)
                for (time, spread), _ in self._meshes
            ]
        return self._trials

    def work(self, values: np.ndarray) -> float:
        return sum(weight * trial.work for trial, (_, weight) in zip(self.trials(values), self._meshes))

    def log_occupation(self, values: np.ndarray) -> np.ndarray:
        pairs = zip(self.trials(values), self._meshes)
        return np.sum([weight * np.log(abs(trial.occupation) + 1e-300) for trial, (_, weight) in pairs], axis=0)

    def gradient(self, values: np.ndarray, compartment: int | None = None) -> np.ndarray:
        """Of `work`, or of one entry of `log_occupation`."""
        total = np.zeros_like(values)
        for trial, ((_, spread), weight) in zip(self.trials(values), self._meshes):
            scale = 1 if compartment is None else abs(trial.occupation[compartment]) + 1e-300
            total += weight / scale * (spread.T @ trial.gradient(compartment)[1:-1])
        return total

    def natural_steps(self, values: np.ndarray) -> np.ndarray:
        """For each value, a change that costs about the same as for any other. This frees the search of units."""
        density = abs(self.trials(values)[0].density).mean(axis=0)
        pulls = self.grid.potential.control_gradient(self.grid.centres, values[:, None, :])
        spreads = np.array([np.mean((pull - pull @ density[:, None]) ** 2 @ density) for pull in pulls])
        shares = np.gradient(self.knots) / self.knots[-1]
        return 1 / np.sqrt(np.outer(shares + shares.mean(), np.where(spreads > 1e-200, spreads, 1)) * len(shares) ** 0.5)


def search(
    model: Model, values: np.ndarray, ends: np.ndarray, limits: Limits, aim: np.ndarray | None, report: Callable[[float], None]
) -> tuple[np.ndarray, bool]:
    """The best values found from these, and whether the search converged. `aim` is for `log_occupation`."""
    low, high = _reachable(model.knots, ends, limits)
    origin = values.clip(low, high)
    scale, unit = model.natural_steps(origin), max(1.0, abs(model.work(origin)) / 10)

    def at(z: np.ndarray) -> np.ndarray:
        return origin + scale * z.reshape(scale.shape)

    def work(z: np.ndarray) -> float:
        return float(np.nan_to_num(model.work(at(z)) / unit, nan=1e30, neginf=1e30))

    constraints: list[Any] = []
    if aim is not None and len(aim) > 1:
        held = np.argsort(aim)[:-1].tolist()  # the fullest compartment follows from the others
        constraints.append(
            {
                "type": "eq",
                "fun": lambda z: (model.log_occupation(at(z)) - aim)[held],
                "jac": lambda z: np.array([(scale * model.gradient(at(z), k)).ravel() for k in held]),
            }
        )
    if (limited := np.isfinite(limits.rate)).any():
        slopes = np.diff(np.eye(len(model.knots)), axis=0) / np.diff(model.knots)[:, None]
        speeds = np.kron(slopes, np.diag(1 / limits.rate)[limited])
        speeds = np.vstack([speeds, -speeds])
        constraints.append({"type": "ineq", "fun": lambda z: 1 - speeds @ at(z).ravel(), "jac": lambda z: -speeds * scale.ravel()})
    with np.errstate(all="ignore"):  # a trial step may overflow; the line search then backs off
        found = minimize(
            work,
            np.zeros(origin.size),
            jac=lambda z: (scale * model.gradient(at(z))).ravel() / unit,
            method="SLSQP",
            bounds=Bounds(((low - origin) / scale).ravel(), ((high - origin) / scale).ravel()),
            constraints=constraints,
            callback=lambda z: report(model.work(at(z))),
            options={"maxiter": _MOST_ITERATIONS, "ftol": 1e-9},
        )
    best = at(found.x) if np.isfinite(found.x).all() else origin
    return _within_rates(best.clip(low, high), model.knots, limits.rate), bool(found.success)


def _reachable(knots: np.ndarray, ends: np.ndarray, limits: Limits) -> tuple[np.ndarray, np.ndarray]:
    """The bounds at each knot. A control with a greatest rate cannot jump, so it must stay within reach of its ends."""
    limited = np.isfinite(limits.rate)
    since, until = (np.where(limited, np.outer(t, np.where(limited, limits.rate, 0)), np.inf) for t in (knots, knots[-1] - knots))
    high = np.minimum(np.minimum(ends[0] + since, ends[1] + until), limits.high)
    return np.minimum(np.maximum(np.maximum(ends[0] - since, ends[1] - until), limits.low), high), high


def _within_rates(values: np.ndarray, knots: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """SLSQP meets its constraints only to a tolerance; the apparatus needs them met."""
    for k, dt in enumerate(np.diff(knots)[:-1]):
        values[k + 1] = values[k + 1].clip(values[k] - rate * dt, values[k] + rate * dt)
    return values

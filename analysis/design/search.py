"""One search of a model, inside a trust region that moves until the optimum lies within it."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .descent import descend, judge, settle
from .limits import Limits
from .model import Model
from .optimality import Outcome, Verdict
from .programme import Linear, Programme

_MOST_MOVES = 8
# SLSQP's iterations. A refinement needs fewer, as Newton's steps take over from it.
_FIRST_ITERATIONS, _REFINING_ITERATIONS = 400, 150
# The trust region's radius in kT, and the factor of a wider one. Without it, one step can move a control so far
# that no particle feels it any more, and its gradient is then zero.
_TRUST, _WIDER = 12.0, 8


@dataclass(frozen=True)
class _Region:
    """A trust region, with variables z that are free of units."""

    origin: np.ndarray
    scale: np.ndarray
    radius: np.ndarray
    #: The work, in kT, that the objective counts as 1.
    unit: float

    def at(self, z: np.ndarray) -> np.ndarray:
        return self.origin + self.scale * z.reshape(self.scale.shape)

    def surrounds(self, z: np.ndarray) -> bool:
        return bool(np.all(abs(self.at(z) - self.origin) < 0.999 * self.radius))


def _quietly() -> warnings.catch_warnings:
    """A trial step may overflow, and the line search then backs off; or pass a bound by rounding, and be clipped."""
    return warnings.catch_warnings(action="ignore", category=RuntimeWarning)


@dataclass(frozen=True)
class Search:
    model: Model
    limits: Limits
    #: The wanted `log_occupation` of some compartments.
    log_target: dict[int, float]
    report: Callable[[float], None]

    def residual(self, values: np.ndarray) -> np.ndarray:
        return self.model.log_occupation(values)[list(self.log_target)] - list(self.log_target.values())

    def approach(self, values: np.ndarray, penalty: float) -> tuple[np.ndarray, bool]:
        """Better values, and whether the search converged.

        The target is not a constraint here but adds penalty·residual²/2 to the work, so the start may be far from it.
        """
        values = self._allowed(values)
        # With a periodic start one region is searched, as the density would soon leave the model's grid.
        for move in range(1 if self.model.is_periodic else _MOST_MOVES):
            # The region doubles each time, to reach a distant minimum. With a target it does not: one that cannot
            # be met would draw the controls out without limit.
            region = self._region(values, 1 if self.log_target else 2**move)
            with _quietly():
                z, at_rest = descend(self._programme(region, penalty), 1e-6, _FIRST_ITERATIONS, self._reporter(region))
            values = self._allowed(region.at(z))
            if region.surrounds(z):
                return values, at_rest
        return values, False

    def beside_saddle(self, values: np.ndarray, penalty: float) -> np.ndarray | None:
        """If `approach` has stopped at a saddle point, as it may from a symmetric guess, values beside it."""
        region = self._region(values, 1)
        with _quietly():
            verdict, better = judge(self._programme(region, penalty), np.zeros(values.size))
        return self._allowed(region.at(better)) if better is not None and verdict.outcome is Outcome.SADDLE else None

    def refine(self, values: np.ndarray, is_close: bool) -> tuple[np.ndarray, Verdict]:
        """The best values near these that meet the target, and whether they are a minimum.

        If these were already one for a slightly different target, `is_close`, Newton's steps are enough.
        """
        region = self._region(self._allowed(values), 1)
        programme, report, z = self._programme(region, penalty=None), self._reporter(region), np.zeros(values.size)
        with _quietly():
            if not is_close:
                z = descend(programme, 1e-9, _REFINING_ITERATIONS, report)[0]
            if region.surrounds(z):
                z, verdict = settle(programme, z, report)
            values = self._allowed(region.at(z))
            if not region.surrounds(z):  # a value that hardly matters may drift there, so look from a wider region
                region = self._region(values, _WIDER)
                verdict = judge(self._programme(region, penalty=None), np.zeros(values.size))[0]
        return values, Verdict(verdict.outcome, verdict.gain * region.unit)

    def jacobian(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient of each residual with respect to the values that are free to change, and its error."""
        low, high = self._reachable()
        scale = self.model.sizes(values)[0] * (low < high)
        best, plain = (self._jacobian(model, values, scale) for model in (self.model, self.model.on_one_mesh(-1)))
        return best, best - plain

    def _jacobian(self, model: Model, values: np.ndarray, scale: np.ndarray) -> np.ndarray:
        rows = [scale * model.gradient(values, k) for k in self.log_target]
        return np.array(rows).reshape(len(rows), scale.size)

    def _region(self, origin: np.ndarray, widening: float) -> _Region:
        scale, per_kT = self.model.sizes(origin)
        return _Region(origin, scale, widening * _TRUST * per_kT, max(1.0, abs(self.model.work(origin)) / 10))

    def _reporter(self, region: _Region) -> Callable[[np.ndarray], None]:
        return lambda z: self.report(self.model.work(region.at(z)))

    def _programme(self, region: _Region, penalty: float | None) -> Programme:
        """With a penalty the target is part of the objective. Without, it gives the conditions."""
        model, coarse, (low, high) = self.model, self.model.on_one_mesh(0), self._reachable()
        origin, scale, at = region.origin, region.scale, region.at

        def objective(z: np.ndarray) -> float:
            penalty_term = 0.5 * penalty * np.sum(self.residual(at(z)) ** 2) if penalty else 0
            return (model.work(at(z)) + penalty_term) / region.unit

        def gradient(z: np.ndarray) -> np.ndarray:
            weights = dict(zip(self.log_target, penalty * self.residual(at(z)))) if penalty else {}
            return (scale * model.gradient_of_sum(at(z), 1, weights)).ravel() / region.unit

        def rough_gradient(z: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
            if penalty:
                return gradient(z)
            weights = dict(zip(self.log_target, -multipliers))
            return (scale * coarse.gradient_of_sum(at(z), 1 / region.unit, weights)).ravel()

        return Programme(
            objective,
            gradient,
            lambda z: np.empty(0) if penalty else self.residual(at(z)),
            lambda z: np.empty((0, len(z))) if penalty else self._jacobian(model, at(z), scale),
            rough_gradient,
            (np.maximum(low - origin, -region.radius) / scale).ravel(),
            (np.minimum(high - origin, region.radius) / scale).ravel(),
            *self._rate_conditions(origin, scale),
        )

    def _rate_conditions(self, origin: np.ndarray, scale: np.ndarray) -> tuple[Linear, Linear]:
        """A control with a greatest rate jumps neither between strokes nor between cycles, and keeps below it."""
        limited, time = np.isfinite(self.limits.rate), self.model.knots.time
        each, intervals = np.eye(len(time)), np.diff(time)
        changes, moving = np.diff(each, axis=0), intervals > 0
        slopes = changes[moving] / intervals[moving, None]
        speeds = np.kron(np.vstack([slopes, -slopes]), np.diag(1 / self.limits.rate)[limited])
        jumps = np.vstack([changes[~moving], each[0] - each[-1]]) if self.model.is_periodic else changes[~moving]
        gaps = np.kron(jumps, np.diag(1 / scale.mean(axis=0))[limited])
        return (
            Linear(gaps * scale.ravel(), gaps @ origin.ravel()),
            Linear(-speeds * scale.ravel(), 1 - speeds @ origin.ravel()),
        )

    def _reachable(self) -> tuple[np.ndarray, np.ndarray]:
        """The bounds at each knot. A control with a greatest rate cannot jump, so it stays within reach of its ends.

        A cycle in its periodic state has no ends.
        """
        (first, last), knots = self.model.knots.ends, self.model.knots.time
        limited = np.isfinite(self.limits.rate) & (not self.model.is_periodic)
        rate = np.where(limited, self.limits.rate, 0)
        since, until = (np.where(limited, np.outer(time, rate), np.inf) for time in (knots, knots[-1] - knots))
        high = np.minimum(np.minimum(first + since, last + until), self.limits.high)
        return np.minimum(np.maximum(np.maximum(first - since, last - until), self.limits.low), high), high

    def _allowed(self, values: np.ndarray) -> np.ndarray:
        """A search meets bounds and rates only to a tolerance; the apparatus needs them met."""
        time, values = self.model.knots.time, values.clip(*self._reachable())
        for column in np.flatnonzero(np.isfinite(self.limits.rate)):
            control, rate = values[:, column], self.limits.rate[column]
            if self.model.is_periodic:  # it must be able to get back
                control[:] = control.clip(control[0] - rate * (time[-1] - time), control[0] + rate * (time[-1] - time))
            for k, dt in enumerate(np.diff(time)[:-1]):
                control[k + 1] = control[k + 1].clip(control[k] - rate * dt, control[k] + rate * dt)
        return values

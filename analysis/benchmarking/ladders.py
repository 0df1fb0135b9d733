"""Each integrator's errors and costs at doubling step counts."""

import math
from dataclasses import dataclass, field
from typing import Any

from .fitting import Order, fit_order

# An error counts as measured beyond this many standard errors. That of a distribution is the largest of many.
_RESOLVED, _RESOLVED_IN_DISTRIBUTION = 3, 4
# An error that falls at a lower order than this promises nothing of finer meshes.
_STALLED = 0.25


@dataclass(frozen=True)
class Rung:
    """One mesh. `errors` holds the integrator's mean minus the true one, and its standard error, by name."""

    steps: int
    errors: dict[str, tuple[float, float]]
    #: Seconds for one trajectory on one thread.
    cost: float
    #: Likewise the largest errors of the distribution functions: "work_distribution" and "heat_distribution".
    distribution_errors: dict[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def all_errors(self) -> dict[str, tuple[float, float]]:
        return self.errors | self.distribution_errors

    def resolved(self, name: str, by: float | None = None) -> bool:
        if by is None:
            by = _RESOLVED if name in self.errors else _RESOLVED_IN_DISTRIBUTION
        error, noise = self.all_errors[name]
        return abs(error) > by * noise

    @property
    def worst(self) -> str:
        return max(self.errors, key=lambda name: (self.resolved(name), abs(self.errors[name][0])))

    @property
    def bound(self) -> float:
        """What the errors of work and heat are below, with some 95 % confidence."""
        return max(abs(error) + 2 * noise for error, noise in self.errors.values())


@dataclass(frozen=True)
class Ladder:
    """One integrator at doubling step counts."""

    integrator: str
    rungs: tuple[Rung, ...]
    remark: str = ""
    #: Seconds that a trajectory costs whatever its steps, where that can be told, and seconds for each step.
    fixed_cost: float | None = None
    step_cost: float | None = None

    def fit(self, name: str = "work") -> Order | None:
        """The order of one of a rung's `all_errors`, with its uncertainty. None if the errors do not show one."""
        return fit_order([rung.steps for rung in self.rungs], [rung.all_errors[name] for rung in self.rungs])

    def order(self, name: str = "work") -> float | None:
        fit = self.fit(name)
        return fit.value if fit else None

    def offer(self, accuracy: float) -> dict[str, Any] | None:
        """The fewest steps that are shown to reach `accuracy`; failing that, an extrapolation at first order."""
        for index, rung in enumerate(self.rungs):
            # An error that only passes through zero here shows again on a finer mesh.
            holds = all(
                abs(e) - _RESOLVED * noise < accuracy for r in self.rungs[index:] for e, noise in r.errors.values()
            )
            if rung.bound <= accuracy and holds:
                return {"integrator": self.integrator, "steps": rung.steps, "cost": rung.cost, "measured": True}
        if not self.rungs:
            return None
        measured = [rung for rung in self.rungs if rung.resolved(rung.worst)]
        base = measured[-1] if measured else self.rungs[0]
        fit = self.fit(base.worst)
        if fit and fit.value < _STALLED:
            return None
        steps = math.ceil(base.steps * max(base.bound / accuracy, 1))
        cost = steps * self.rungs[-1].cost / self.rungs[-1].steps
        return {"integrator": self.integrator, "steps": steps, "cost": cost, "measured": False}

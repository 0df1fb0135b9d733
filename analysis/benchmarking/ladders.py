"""Error against cost for each integrator."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from langevin.compiling.jit import LANES
from langevin.errors import InputError, SimulationError, positive
from langevin.integrators import INTEGRATORS, suited_to
from langevin.potentials.base import Potential
from langevin.potentials.catalogue import MovingTrap, QuarticDoubleWell, RoundedDoubleSquareWell
from langevin.potentials.steps import DoubleSquareWell
from langevin.problem import Problem
from langevin.protocols.protocol import Protocol
from langevin.protocols.schedule import MAX_STEPS
from langevin.running.plan import Plan
from langevin.running.progress import progress_bar

from ..estimates.free_energy import mean
from ..files.formatting import aligned, with_error, wrapped
from ..theory.fokker_planck import FokkerPlanck, fokker_planck, solve

# An error counts as measured beyond this many standard errors.
_RESOLVED = 3
# An order is fitted to clearer errors only: those that just pass are mostly ones that noise has enlarged.
_FITTED = 5
# Fine meshes get fewer particles, to keep each run to a few seconds.
_PARTICLE_STEPS = 5e8
_MOST_RUNGS = 12
# An order with a larger standard error than this is not reported.
_VAGUEST_ORDER = 0.25


@dataclass(frozen=True)
class Rung:
    """One run. `errors` holds the ensemble's mean minus the noise-free one, and its standard error, by name."""

    steps: int
    errors: dict[str, tuple[float, float]]
    #: Seconds for one trajectory on one thread.
    cost: float

    def resolved(self, name: str, by: float = _RESOLVED) -> bool:
        return abs(self.errors[name][0]) > by * self.errors[name][1]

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

    def order(self, name: str = "work") -> float | None:
        """The slope of the error's logarithm over the finest meshes where it stands clear of noise, with one sign."""
        measured = [rung for rung in self.rungs if rung.resolved(name, _FITTED)][-4:]
        while len({rung.errors[name][0] > 0 for rung in measured}) > 1:
            measured.pop(0)
        if len(measured) < 2:
            return None
        errors, noises = np.array([rung.errors[name] for rung in measured]).T
        weights = 1 / np.hypot(noises / errors, 0.02)
        steps = np.log([rung.steps for rung in measured])
        (slope, _), covariance = np.polyfit(steps, np.log(abs(errors)), 1, w=weights, cov="unscaled")
        return -float(slope) if covariance[0, 0] < _VAGUEST_ORDER**2 else None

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
        steps = math.ceil(base.steps * max(base.bound / accuracy, 1))
        cost = steps * self.rungs[-1].cost / self.rungs[-1].steps
        return {"integrator": self.integrator, "steps": steps, "cost": cost, "measured": False}


@dataclass(frozen=True, repr=False)
class Bench:
    title: str
    accuracy: float
    ladders: tuple[Ladder, ...]

    @property
    def cheapest(self) -> dict[str, Any] | None:
        """The integrator, steps and cost that reach `accuracy` soonest, and whether that was measured."""
        offers = filter(None, (ladder.offer(self.accuracy) for ladder in self.ladders))
        return min(offers, key=lambda offer: offer["cost"], default=None)

    def as_dict(self) -> dict[str, Any]:
        integrators = {
            ladder.integrator: {
                "order": {name: ladder.order(name) for name in ("work", "heat")},
                "runs": [
                    {"steps": rung.steps, "seconds_per_trajectory": rung.cost}
                    | {
                        n: {"error": e, "noise": s, "lost_in_noise": not rung.resolved(n)}
                        for n, (e, s) in rung.errors.items()
                    }
                    for rung in ladder.rungs
                ],
                "remark": ladder.remark,
            }
            for ladder in self.ladders
        }
        return {"title": self.title, "accuracy": self.accuracy, "integrators": integrators, "cheapest": self.cheapest}

    def __repr__(self) -> str:
        rows: list[tuple[str, ...]] = [
            (self.title,),
            ("integrator", "steps", "error of work (kT)", "error of heat (kT)", "µs/trajectory"),
        ]
        for ladder in self.ladders:
            for rung in ladder.rungs:
                errors = [
                    with_error(*rung.errors[name]) + ("" if rung.resolved(name) else " (noise)") for name in rung.errors
                ]
                rows.append((ladder.integrator, f"{rung.steps:,}", *errors, f"{1e6 * rung.cost:,.2f}"))
            orders = [
                "lost in noise" if order is None else f"{order:.2f}" for order in map(ladder.order, ("work", "heat"))
            ]
            rows.append((ladder.integrator, "order", *orders, ""))
        lines = [
            aligned(rows),
            *(wrapped(f"{ladder.integrator}: {ladder.remark}") for ladder in self.ladders if ladder.remark),
        ]
        if best := self.cheapest:
            caveat = "" if best["measured"] else " (extrapolated at first order; more particles would confirm it)"
            lines.append(
                f"Cheapest for {self.accuracy:g} kT: {best['integrator']} with {best['steps']:,} steps{caveat}."
            )
        return "\n".join(lines)


def bench(
    potential: Potential,
    protocol: Protocol,
    *,
    accuracy: float | None = None,
    particles: int = 1_000_000,
    seed: int = 1,
    start: str | float = "equilibrium",
    progress: bool | None = None,
) -> Bench:
    """Each suitable integrator's error in mean work and heat, against the Fokker–Planck equation.

    `accuracy` is the error wanted, in kT; by default about 2 % of the spread of work or heat.
    """
    accuracy = None if accuracy is None else positive("accuracy", accuracy)
    problem = Problem(potential, protocol, start)
    plan = Plan(problem, particles=particles, seed=seed, paths=0)  # refuses bad input before any work
    if particles < 2:
        raise InputError("a benchmark needs at least 2 particles, to know its noise")
    reference = solve(problem)
    if reference.doubt:
        raise SimulationError(f"theory gives no reference to measure errors against: {reference.doubt}")
    accuracy = accuracy or float(f"{0.02 * max(reference.work_std, reference.heat_std, 1e-3):.1g}")
    with progress_bar("Benchmarking", len(suited_to(potential)), progress) as advance:
        ladders = [_climb(name, plan, reference, advance) for name in suited_to(potential)]
    return Bench(repr(potential), accuracy, tuple(ladders))


def _climb(name: str, request: Plan, reference: FokkerPlanck, advance: Callable[..., None]) -> Ladder:
    rungs: list[Rung] = []
    remark = ""
    steps = max(4, INTEGRATORS[name](request.problem).fewest_steps())
    for _ in range(_MOST_RUNGS):
        particles = min(request.particles, int(_PARTICLE_STEPS / steps))
        if particles < min(LANES, request.particles) or steps > MAX_STEPS:
            remark = remark if rungs else f"it needs at least {steps:,} steps, which is too many to benchmark."
            break
        advance(0, f"{name}, {steps:,} steps")
        seed = request.seed ^ steps  # each rung has its own noise
        try:
            plan = Plan(request.problem, particles=particles, seed=seed, integrator=name, steps=steps, paths=0)
            rungs.append(_measure(plan, reference))
        except SimulationError:
            remark = f"trajectories blew up at {steps:,} steps."
        if rungs and not any(rung.resolved(rung.worst) for rung in rungs[-2:]) and (len(rungs) > 1 or particles < 5000):
            break
        steps *= 2
    advance(1)
    return Ladder(name, tuple(rungs), remark)


def _measure(plan: Plan, reference: FokkerPlanck) -> Rung:
    plan.run(0, 1)  # compiling and choosing the mesh are not the integrator's cost
    began = time.perf_counter()
    ensemble = plan.run(threads=1)
    cost = (time.perf_counter() - began) / plan.particles
    errors = {}
    for name in ("work", "heat"):
        sample = mean(getattr(ensemble, name))
        errors[name] = (
            sample.mean - getattr(reference, name),
            math.hypot(sample.error or 0, reference.error[name], 1e-12),
        )
    return Rung(plan.steps, errors, cost)


def built_in_set(accuracy: float | None, progress: bool | None) -> Iterator[Bench]:
    options: dict[str, Any] = {"accuracy": accuracy, "progress": progress}
    drag = bench(MovingTrap(), Protocol([0, 2], {"centre": [0, 20]}), **options)
    yield replace(drag, title="Harmonic trap, dragged by 20 in time 2")
    tilt = bench(QuarticDoubleWell(), Protocol([0, 2], {"tilt": [-1, 1]}), **options)
    yield replace(tilt, title="Quartic double well, tilted from −1 to 1 in time 2")
    shape: dict[str, Any] = {"barrier_half_width": 0.1, "diffusion": 0.5}
    sharp, rounded = DoubleSquareWell(**shape), RoundedDoubleSquareWell(step_width=0.02, **shape)
    quench = Protocol([0, 0, 0.5, 0.5], {"tilt": [0, 4, 4, 0], "barrier": [5, -1, -1, 5]})
    shift = fokker_planck(rounded, quench).work - fokker_planck(sharp, quench).work
    remark = f"runs on steps rounded to 0.02, which itself shifts the work by {shift:+.2f} kT more."
    on_steps, on_slopes = bench(sharp, quench, **options), bench(rounded, quench, particles=100_000, **options)
    ladders = [replace(ladder, remark=f"{remark} {ladder.remark}") for ladder in on_slopes.ladders]
    yield replace(on_steps, title="Double square well (w/l = 0.1), quenched", ladders=(*on_steps.ladders, *ladders))

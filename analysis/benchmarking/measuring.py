"""Taking each integrator from coarse meshes to fine ones."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from langevin.errors import InputError, SimulationError, positive
from langevin.integrators import integrator_for, suited_to
from langevin.integrators.base import Integrator
from langevin.potentials.base import Potential
from langevin.potentials.steps import Steps
from langevin.problem import Problem
from langevin.protocols.protocol import Protocol
from langevin.running.plan import Plan
from langevin.running.progress import progress_bar

from ..theory.fokker_planck import solve
from .ladders import Ladder, Rung
from .own_law import OwnLaw, require_few_repeats
from .result import Bench
from .sampling import Stopwatch
from .smooth_errors import SmoothErrors
from .statistics import QUANTITIES, Statistics

# A ladder ends once the errors of both means have fallen by this factor, show their orders to within the second
# number, and meet the accuracy.
_FALL, _SHARP_ORDER = 110, 0.1
# It also ends where a finer mesh can only be measured so many times more vaguely, as beyond the reach of a grid.
_BLURRED = 10
_FEWEST_RUNGS, _MOST_RUNGS = 5, 13

Gauge = OwnLaw | SmoothErrors


def bench(
    potential: Potential,
    protocol: Protocol,
    *,
    accuracy: float | None = None,
    particles: int = 1_000_000,
    seed: int = 1,
    start: str | float = "equilibrium",
    progress: bool | None = None,
    integrators: Sequence[Any] | None = None,
) -> Bench:
    """Each integrator's errors in the means and distributions of work and heat, their orders, and its costs.

    accuracy: the error wanted in the means, in kT; by default about 2 % of the spread of work or heat.
    particles: the most that any one run may have.
    integrators: names, or integrators of your own; by default all built-in ones that suit the potential.
    """
    accuracy = None if accuracy is None else positive("accuracy", accuracy)
    problem = Problem(potential, protocol, start)
    plan = Plan(problem, particles=particles, seed=seed, paths=0)  # refuses bad input before any work
    if plan.particles < 2:
        raise InputError("a benchmark needs at least 2 particles, to know its noise")
    chosen = _chosen(problem, integrators)
    if isinstance(problem.potential, Steps):
        require_few_repeats(problem)
    theory = solve(problem)
    if theory.doubt:
        raise SimulationError(f"theory gives no reference to measure errors against: {theory.doubt}")
    accuracy = accuracy or float(f"{0.02 * max(theory.work_std, theory.heat_std, 1e-3):.1g}")
    gauge = (OwnLaw if isinstance(problem.potential, Steps) else SmoothErrors)(
        problem, Statistics(theory), plan.particles, plan.seed
    )
    ladders = []
    with progress_bar("Benchmarking", len(chosen), progress) as advance:
        for kind in chosen:
            integrator = kind(problem)
            stopwatch = Stopwatch(integrator, plan.particles, plan.seed)
            ladders.append(_climb(integrator, gauge, stopwatch, accuracy, advance))
            advance(1)
    return Bench(repr(potential), accuracy, tuple(ladders))


def _chosen(problem: Problem, integrators: Sequence[Any] | None) -> list[Any]:
    if integrators is None:
        integrators = suited_to(problem.potential)
    if isinstance(integrators, str) or not isinstance(integrators, Iterable):
        raise InputError(f"integrators must be a list, such as {suited_to(problem.potential)}")
    chosen = [integrator_for(problem.potential, entry) for entry in integrators]
    names = [kind.name for kind in chosen]
    if not names or len(set(names)) < len(names):
        raise InputError(f"integrators must hold at least one integrator, and no name twice; it holds {names}")
    return chosen


def _climb(
    integrator: Integrator,
    gauge: Gauge,
    stopwatch: Stopwatch,
    accuracy: float,
    advance: Callable[..., None],
) -> Ladder:
    rungs: list[Rung] = []
    # A rung counts the steps of the whole run, as a study does. All else counts those of one cycle.
    coarsest, repeat = gauge.coarsest(integrator), integrator.problem.repeat
    remark = ""
    if not gauge.reaches(integrator, coarsest):
        remark = f"It needs at least {coarsest * repeat:,} steps, which is too many to benchmark."
    for steps in (coarsest * 2**doublings for doublings in range(_MOST_RUNGS)):
        if not gauge.reaches(integrator, steps) or _is_complete(Ladder(integrator.name, tuple(rungs)), accuracy):
            break
        advance(0, f"{integrator.name}, {steps * repeat:,} steps")
        try:
            error, cost = gauge.error(integrator, steps), stopwatch.trajectory(steps)
        except SimulationError:
            remark = f"Trajectories blew up at {steps * repeat:,} steps."
            rungs.clear()  # coarser meshes were only lucky
            continue
        gaps = {f"{name}_distribution": gap for name, gap in error.widest_gaps().items()}
        rung = Rung(steps * repeat, error.means(), cost, gaps)
        if rungs and not any(map(rung.resolved, rung.all_errors)) and rung.bound > _BLURRED * rungs[-1].bound:
            break
        rungs.append(rung)
    if not rungs:
        return Ladder(integrator.name, (), remark)
    try:
        costs = stopwatch.fixed_and_step(rungs[0].steps // repeat)
    except SimulationError:  # a rare blow-up that the rungs did not meet
        costs = None, rungs[-1].cost / rungs[-1].steps
    return Ladder(integrator.name, tuple(rungs), remark, *costs)


def _is_complete(ladder: Ladder, accuracy: float) -> bool:
    """Two rungs must agree on it, since one small error may be a change of sign."""
    rungs = ladder.rungs
    if len(rungs) < 2:
        return False
    if not any(rung.resolved(name) for rung in rungs[-2:] for name in rung.all_errors):
        return True
    for name in QUANTITIES:
        sizes = [abs(rung.errors[name][0]) for rung in rungs]
        has_fallen = max(sizes[-1], sizes[-2] / 4) < max(sizes) / _FALL
        fit = ladder.fit(name)
        is_sharp = fit is not None and fit.uncertainty < _SHARP_ORDER
        is_known = has_fallen and (is_sharp or not rungs[-1].resolved(name))
        if not is_known and any(rung.resolved(name) for rung in rungs[-2:]):
            return False
    return rungs[-1].bound <= accuracy and len(rungs) >= _FEWEST_RUNGS

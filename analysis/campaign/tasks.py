"""The two kinds of work that a campaign hands out. They touch no file, so they can run on any worker."""

from collections.abc import Callable

from langevin.results.ensemble import Ensemble
from langevin.running.plan import Plan
from langevin.stages import stage, working_time

from ..comparison.prediction import Prediction, predict


def settle(plan: Plan) -> tuple[Plan, Prediction]:
    """Choose the steps, once for all chunks, and solve the theory."""
    with stage("choosing the steps"):
        plan.assess()
    with stage("solving the theory"):
        return plan, predict(plan.problem, plan.particles)


def simulate_chunk(
    plan: Plan, first: int, count: int, threads: int | None, progress: Callable[[float], None] | None
) -> tuple[Ensemble, float]:
    """Also returns the seconds that it took, without any compiling."""
    began = working_time()
    part = plan.run(first, count, threads, progress or (lambda particles: None))
    return part, max(working_time() - began, 1e-6)

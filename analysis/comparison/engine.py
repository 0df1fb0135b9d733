"""The power and the efficiency of a closed cycle whose bath changes."""

import math

from langevin.problem import Problem

from ..estimates.means import LIMIT, Mean, ratio_error
from ..files.formatting import with_error
from ..theory.fokker_planck import FokkerPlanck
from .ledger import MeanOf
from .rare_events import widened
from .summary import Engine

# Less heat than this, in kT, is rounding.
_NO_HEAT = 1e-9
# A change of the stored energy below this share of the work hardly moves the efficiency.
_NEARLY_PERIODIC = 0.01


def is_engine(problem: Problem) -> bool:
    return problem.bath_changes and problem.protocol.is_closed


def measured_engine(
    problem: Problem, work: Mean, absorbed: Mean, mean_of: MeanOf, missing_variances: dict[str, float]
) -> Engine:
    """`missing_variances` are those of the rare events that the sample lacks."""
    of_work, of_absorbed = missing_variances.get("work", 0), missing_variances.get("heat_absorbed", 0)
    work, absorbed = widened(work, of_work), widened(absorbed, of_absorbed)
    efficiency, error = _efficiency(work.mean, absorbed.mean), None
    if efficiency is not None:
        missing = (math.sqrt(of_work) + abs(efficiency) * math.sqrt(of_absorbed)) ** 2
        # To first order η is off by the mean of (W + ηQ)/⟨Q⟩, which holds the covariance of the two.
        miss = widened(mean_of(lambda part: part.work + efficiency * part.heat_absorbed), missing)
        error = miss.error and ratio_error(miss.error / absorbed.mean, absorbed.mean, absorbed.error or 0)
    return _engine(problem, work.mean, absorbed.mean, work.error, absorbed.error, error)


def predicted_engine(problem: Problem, solution: FokkerPlanck) -> Engine | None:
    if not is_engine(problem) or (absorbed := solution.heat_absorbed) is None:
        return None
    work_error, absorbed_error = solution.error["work"], solution.error["heat_absorbed"]
    efficiency = _efficiency(solution.work, absorbed)
    error = None if efficiency is None else (work_error + abs(efficiency) * absorbed_error) / absorbed
    return _engine(problem, solution.work, absorbed, work_error, absorbed_error, error)


def _efficiency(work: float, absorbed: float) -> float | None:
    return (0 - work) / absorbed if absorbed > _NO_HEAT else None


def _engine(
    problem: Problem,
    work: float,
    absorbed: float,
    work_error: float | None,
    absorbed_error: float | None,
    efficiency_error: float | None,
) -> Engine:
    duration, (coldest, hottest) = problem.whole_protocol.duration, problem.temperatures
    power_error = None if work_error is None else work_error / duration
    return Engine(
        power=(0 - work) / duration,  # never −0
        heat_absorbed=absorbed,
        efficiency=_efficiency(work, absorbed),
        carnot=1 - coldest / hottest,
        error={"power": power_error, "heat_absorbed": absorbed_error, "efficiency": efficiency_error},
    )


def engine_warnings(problem: Problem, engine: Engine, mean_of: MeanOf) -> list[str]:
    """Why the efficiency may mislead."""
    if engine.efficiency is None:
        return []
    warnings = []
    if engine.heat_absorbed < LIMIT * (engine.error["heat_absorbed"] or 0):
        warnings.append("The heat absorbed is within its noise of zero, so the efficiency and its error say little.")
    if problem.start.kind != "periodic":
        stored, work = mean_of(lambda part: part.work - part.heat), engine.efficiency * engine.heat_absorbed
        least = max(_NEARLY_PERIODIC * abs(work), 2 * (stored.error or 0))
        if abs(stored.mean) > least or engine.efficiency > engine.carnot:
            warnings.append(
                f"The cycle is not yet periodic: the stored energy changes by {with_error(stored.mean, stored.error)} "
                "kT. Power and efficiency are not those of the running engine, and the efficiency may even pass "
                'Carnot\'s. Use start = "periodic".'
            )
    return warnings

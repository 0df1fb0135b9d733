"""Recorded trajectories against theory."""

import dataclasses
import math

import numpy as np
from numpy.typing import ArrayLike

from langevin.densities.meshes import rough_schedule
from langevin.errors import InputError, SimulationError
from langevin.problem import Problem
from langevin.protocols.schedule import landmarks
from langevin.quantities import QUANTITIES
from langevin.running.inflow import MeanHeat

from ..estimates.correlated import FEWEST_CYCLES, correlated_mean, error_factor, mean_heat
from ..estimates.free_energy import mean
from ..estimates.means import Mean
from ..recordings.following import Followed
from ..recordings.recording import Recording
from ..recordings.repeats import Repeats
from ..theory.fokker_planck import solve
from . import suspects
from .agreement import Agreement, Judge
from .assemble import assemble
from .checks import Checks
from .engine import engine_warnings, is_engine, measured_engine
from .ledger import MeanOf, Means, is_averaged
from .own_free_energy import own_jarzynski
from .prediction import Prediction, predict
from .result import Comparison
from .summary import Engine, RunDetails, Theorems

# The solver has to land on each corner. One trajectory gets no verdict, so it is not worth as long a wait.
_MOST_CORNERS, _MOST_CORNERS_FOR_ONE = 5000, 1000
_TOO_ROUGH = (
    "The controls have too many corners or jumps for a Fokker–Planck solution. If they repeat, cut the record with "
    "recording.cycle; if they are noisy, give the study a [protocol]."
)
_NO_ENGINE = (
    "There is no power or efficiency: they need trajectories that each go once round the same closed cycle, and its "
    "Fokker–Planck solution. Cut a long record with recording.cycle."
)


def compare_recording(recording: Recording) -> Comparison:
    warnings = list(recording.warnings)
    means = _means(recording, warnings)
    repeats = recording.repeats
    prediction = agreement = theorems = engine = None
    final_position = recording.final_position
    if repeats:
        problem, prediction = _theory(recording, repeats, warnings)
        if prediction:
            followed = _with_heat_absorbed(repeats.followed, prediction)
            agreement = _agreement(recording, followed, prediction)
            engine = _engine(recording, followed, prediction.problem, agreement, warnings)
        if recording.unsettled:
            theorems = _theorems_if_settled(recording, repeats, prediction, warnings)
        else:
            theorems = _theorems(recording, repeats, problem, prediction)
        final_position = repeats.followed.final_position
    elif recording.unsettled:
        warnings.append(_no_theorems(recording))
    elif isinstance(recording.start, str) and recording.start == "equilibrium":
        try:
            theorems, notes = own_jarzynski(recording)
            warnings += notes
        except InputError as error:
            warnings.append(f"Jarzynski's equality is not checked, as {error}.")
    run = RunDetails(particles=len(recording.work), samples=recording.samples)
    counts = _counts(recording, final_position)
    if engine is None and recording.conditions.coldest != recording.conditions.hottest:
        warnings.append(_NO_ENGINE)
    return assemble(
        recording.potential,
        means,
        _mean(recording, recording.first_law_residual),
        counts,
        prediction,
        agreement,
        theorems,
        run,
        warnings,
        engine=engine,
        may_have_feedback=repeats is None,
    )


def _velocity(recording: Recording) -> Mean:
    """The whole distance over the whole time. Each trajectory counts by how far it strays from that pace."""
    velocity = recording.displacement.sum() / recording.duration.sum()
    lead = recording.displacement - velocity * recording.duration
    return _mean(recording, velocity + lead / recording.duration.mean())


def _with_heat_absorbed(followed: Followed, prediction: Prediction) -> Followed:
    """Theory says when heat flows inward. The sample's own mean would count its noise as heat absorbed."""
    problem = prediction.problem
    if prediction.fokker_planck.doubt or not problem.bath_changes:
        return followed
    assert followed.step_time is not None and followed.step_heat is not None and followed.step_counts is not None
    mesh = rough_schedule(problem.protocol, problem.pace).refined(problem.protocol, 8)
    inflow = MeanHeat(problem).inflow(mesh)
    cycle, time = np.divmod(followed.step_time, problem.protocol.duration)
    group = np.searchsorted(inflow.first_cycles, cycle, "right") - 1
    is_inward = np.zeros(len(time), bool)
    for number, switches in enumerate(inflow.switches):
        chosen = group == number
        is_inward[chosen] = np.searchsorted(mesh.time[list(switches)], time[chosen], "right") % 2
    firsts = np.cumsum(followed.step_counts) - followed.step_counts
    return dataclasses.replace(followed, heat_absorbed=-np.add.reduceat(followed.step_heat * is_inward, firsts))


def _engine(
    recording: Recording, followed: Followed, problem: Problem, agreement: Agreement, warnings: list[str]
) -> Engine | None:
    if followed.heat_absorbed is None or not is_engine(problem):
        return None
    mean_of = _mean_of(recording, followed)
    work, absorbed = _mean(recording, followed.work), _mean(recording, followed.heat_absorbed)
    engine = measured_engine(problem, work, absorbed, mean_of, agreement.missing_variances)
    warnings += engine_warnings(problem, engine, mean_of)
    return engine


def _mean_of(recording: Recording, followed: Followed) -> MeanOf:
    return lambda quantity: _mean(recording, quantity(followed))


def _counts(recording: Recording, positions: np.ndarray) -> np.ndarray:
    return np.bincount(recording.potential.compartment(positions), minlength=len(recording.potential.dividers) + 1)


def _mean(recording: Recording, values: np.ndarray) -> Mean:
    return correlated_mean(values) if recording.continues.any() else mean(values)


def _stored_means(recording: Recording, trajectories: Recording | Followed) -> dict[str, Mean]:
    is_ring = recording.potential.surroundings.period is not None
    averaged = [each.name for each in QUANTITIES if is_averaged(each) and (is_ring or each.needs != "period")]
    arrays = {name: getattr(trajectories, name, None) for name in averaged}
    return {name: _mean(recording, values) for name, values in arrays.items() if values is not None}


def _means(recording: Recording, warnings: list[str]) -> Means:
    means = _stored_means(recording, recording)
    if "displacement" in means:
        means["velocity"] = _velocity(recording)
    if not recording.continues.any() or means["work"].error is None:
        return means
    count, runs = len(recording.work), int(np.sum(~recording.continues))
    if (worth := count / error_factor(recording.work) ** 2) < FEWEST_CYCLES:
        warnings.append(
            f"The {count:,} cycles are worth about {worth:.0f} independent ones, which are too few to judge their "
            "correlation well. The errors may be too small."
        )
    return means | {"heat": mean_heat(recording.work, recording.heat, runs)}


def _theory(recording: Recording, repeats: Repeats, warnings: list[str]) -> tuple[Problem | None, Prediction | None]:
    first_positions = repeats.followed.initial_position
    start: ArrayLike = recording.start
    if recording.unsettled:
        start = recording.potential.surroundings.clipped(first_positions)
    problem = None
    try:
        problem = Problem(recording.potential, repeats.protocol, start)
        if len(landmarks(problem.protocol)) > (_MOST_CORNERS if len(first_positions) > 1 else _MOST_CORNERS_FOR_ONE):
            warnings.append(_TOO_ROUGH)
            return problem, None
        prediction = predict(problem, len(first_positions))
    except (InputError, SimulationError) as error:
        warnings.append(f"There is no Fokker–Planck solution to compare, as {error}.")
        return problem, None
    if recording.unsettled:
        warnings.append("Fokker–Planck starts from the recorded first positions.")
    return problem, prediction


def _agreement(recording: Recording, followed: Followed, prediction: Prediction) -> Agreement:
    # Where theory starts from the recorded first positions, what each cycle then does is independent of those before.
    factor = 1.0
    if recording.continues.any() and not recording.unsettled:
        homes = recording.potential.compartment(followed.final_position).astype(float)
        series = [followed.work, followed.heat, followed.displacement]
        factor = max(map(error_factor, [homes, *series, *((each - each.mean()) ** 2 for each in series)]))
    judge = Judge(prediction, factor)
    judge.add(followed)
    causes = suspects.of_recording(prediction.problem, followed.initial_position)
    return judge.verdict(_stored_means(recording, followed), _counts(recording, followed.final_position), causes)


def _theorems(
    recording: Recording, repeats: Repeats, problem: Problem | None, prediction: Prediction | None
) -> Theorems | None:
    followed = repeats.followed
    factor = 1.0
    if recording.continues.any():
        weights = np.exp(followed.work.min() - followed.work)
        homes = recording.potential.compartment(followed.final_position).astype(float)
        factor = max(error_factor(weights), error_factor(homes))
    checks = Checks(recording.potential, problem, prediction, error_factor=factor)
    checks.add(followed)
    return checks.results(_mean_of(recording, followed))


def _theorems_if_settled(
    recording: Recording, repeats: Repeats, prediction: Prediction | None, warnings: list[str]
) -> Theorems | None:
    """Cycles start in equilibrium if the first does, and one cycle from equilibrium leads back to it."""
    count = len(repeats.followed.work)
    is_one_cycle = recording.continues.any() and repeats.protocol.repeat == 1
    if prediction and is_one_cycle and str(recording.start) == "equilibrium":
        try:
            problem = Problem(recording.potential, repeats.protocol, recording.start)
        except InputError:  # there is no equilibrium to start in
            problem = None
        if problem and _misplaced_share(problem) < 0.1 / math.sqrt(count):
            warnings.append("By theory each cycle ends in equilibrium, so the fluctuation theorems apply.")
            return _theorems(recording, repeats, problem, predict(problem, count))
    warnings.append(_no_theorems(recording))
    return None


def _misplaced_share(problem: Problem) -> float:
    """The share of the final density that would have to move to give the first."""
    solution = solve(problem, tolerance=1e-3)
    if solution.doubt:
        return 1.0
    return 0.5 * float(abs(solution.density[-1] - solution.density[0]) @ np.diff(solution.faces))


def _no_theorems(recording: Recording) -> str:
    start = "a periodic start" if str(recording.start) == "periodic" else "a start in equilibrium"
    return f"The fluctuation theorems are not checked: they need {start}, and {recording.unsettled}."

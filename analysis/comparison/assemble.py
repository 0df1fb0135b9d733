"""Putting a comparison together, in the same way for simulated and recorded trajectories."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from langevin.potentials.base import Potential
from langevin.problem import Problem

from ..estimates.means import Mean
from ..theory.fokker_planck import FokkerPlanck
from ..theory.three_state import Well
from .agreement import Agreement
from .engine import predicted_engine
from .gap import with_three_state
from .ledger import LedgerMeans
from .prediction import Prediction
from .rare_events import occupation_errors, widened
from .result import Comparison
from .summary import Engine, FokkerPlanckValues, Measured, RunDetails, Summary, Theorems, Theory
from .theorem_verdict import violations


def assemble(
    potential: Potential,
    means: LedgerMeans,
    counts: np.ndarray,
    prediction: Prediction | None,
    agreement: Agreement | None,
    theorems: Theorems | None,
    run: RunDetails,
    warnings: Sequence[str],
    *,
    velocity: Mean | None,
    engine: Engine | None,
    kinetic_temperature: Mean | None = None,
    may_have_feedback: bool = False,
) -> Comparison:
    """`counts` holds the particles that end in each compartment."""
    occupation = counts / counts.sum()
    solution = prediction.fokker_planck if prediction else None
    # Values that cannot be trusted stay out of the table and the JSON.
    trusted = solution if solution and not solution.doubt else None
    warnings = list(warnings)
    if agreement:
        warnings += agreement.warnings
        missing = agreement.missing_variances
        means = means.widened(missing)
        velocity = velocity and widened(velocity, missing.get("velocity", 0))
        theorems = theorems and _widened_entropy(theorems, missing.get("bath_entropy", 0) / counts.sum())
    errors = occupation_errors(counts, trusted, agreement.error_factor if agreement else 1.0)
    if theorems:
        warnings += violations(theorems, may_have_feedback)
    summary = Summary(
        work=_measured(means.work),
        heat=_measured(means.heat),
        occupation=tuple(occupation.tolist()),
        occupation_error=tuple(errors.tolist()) if counts.sum() > 1 else None,
        run=run,
        first_law_residual=means.residual(),
        work_parts=means.work_parts(),
        displacement=_measured(means.displacement) if means.displacement else None,
        velocity=_measured(velocity) if velocity else None,
        bath_entropy=_measured(means.bath_entropy) if means.bath_entropy else None,
        engine=engine,
        kinetic_temperature=_measured(kinetic_temperature) if kinetic_temperature else None,
        theory=Theory(fokker_planck=_final_values(prediction.problem, trusted)) if prediction and trusted else None,
        distance=agreement.distance if agreement else None,
        particles_needed=(agreement.particles_needed or None) if agreement else None,
        checks=theorems,
        agrees=agreement.agrees if agreement else None,
        warnings=tuple(warnings),
    )
    if isinstance(potential, Well):
        summary = dataclasses.replace(summary, erasure_error=float(occupation[0]))
        if trusted and prediction and prediction.three_state:
            summary = with_three_state(summary, potential, prediction.fokker_planck, prediction.three_state)
    return Comparison(means.work, means.heat, occupation, solution, summary)


def _widened_entropy(theorems: Theorems, missing_variance_of_mean: float) -> Theorems:
    if not (produced := theorems.entropy_production) or produced.error is None or not missing_variance_of_mean:
        return theorems
    error = math.sqrt(produced.error**2 + missing_variance_of_mean)
    return dataclasses.replace(theorems, entropy_production=dataclasses.replace(produced, error=error))


def _measured(mean: Mean) -> Measured:
    return Measured(mean=mean.mean, error=mean.error, std=mean.std)


def _final_values(problem: Problem, solution: FokkerPlanck) -> FokkerPlanckValues:
    velocity = None if solution.displacement is None else solution.displacement / problem.whole_protocol.duration
    return FokkerPlanckValues(
        work=solution.work,
        heat=solution.heat,
        work_std=solution.work_std,
        heat_std=solution.heat_std,
        entropy_change=solution.entropy_change,
        error=solution.error,
        occupation=tuple(solution.occupation.tolist()),
        displacement=solution.displacement,
        displacement_std=solution.displacement_std,
        velocity=velocity,
        drive_work=solution.drive_work,
        bath_entropy=solution.bath_entropy,
        engine=predicted_engine(problem, solution),
        kinetic_temperature=None if solution.kinetic_temperature is None else float(solution.kinetic_temperature[-1]),
    )

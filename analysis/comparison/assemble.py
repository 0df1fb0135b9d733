"""Putting a comparison together, in the same way for simulated and recorded trajectories."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from langevin.named_values import as_fields, value_at
from langevin.potentials.base import Potential
from langevin.problem import Problem
from langevin.quantities import quantity_named

from ..estimates.means import Mean
from ..theory.fokker_planck import FokkerPlanck
from ..theory.three_state import Well
from .agreement import Agreement
from .engine import predicted_engine
from .gap import with_three_state
from .ledger import Means, first_law_residual, values_of, work_parts
from .prediction import Prediction
from .rare_events import occupation_errors, widened
from .result import Comparison
from .summary import Engine, FokkerPlanckValues, Measured, RunDetails, Summary, Theorems, Theory
from .theorem_verdict import violations


def assemble(
    potential: Potential,
    means: Means,
    residual: Mean,
    counts: np.ndarray,
    prediction: Prediction | None,
    agreement: Agreement | None,
    theorems: Theorems | None,
    run: RunDetails,
    warnings: Sequence[str],
    *,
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
        means = {name: widened(mean, missing.get(name, 0)) for name, mean in means.items()}
        of_entropy = max(
            missing.get(name, 0) for name in means if name == "heat" or quantity_named(name).dimension == "k"
        )
        theorems = theorems and _widened_entropy(theorems, of_entropy / counts.sum())
    errors = occupation_errors(counts, trusted, agreement.error_factor if agreement else 1.0)
    if theorems:
        warnings += violations(theorems, may_have_feedback)
    summary = Summary(
        **as_fields({name: _measured(mean) for name, mean in means.items() if quantity_named(name).is_reported}),
        occupation=tuple(occupation.tolist()),
        occupation_error=tuple(errors.tolist()) if counts.sum() > 1 else None,
        run=run,
        first_law_residual=first_law_residual(residual),
        work_parts=work_parts(means),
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
    return Comparison(means["work"], means["heat"], occupation, solution, summary)


def _widened_entropy(theorems: Theorems, missing_variance_of_mean: float) -> Theorems:
    if not (produced := theorems.entropy_production) or produced.error is None or not missing_variance_of_mean:
        return theorems
    error = math.sqrt(produced.error**2 + missing_variance_of_mean)
    return dataclasses.replace(theorems, entropy_production=dataclasses.replace(produced, error=error))


def _measured(mean: Mean) -> Measured:
    return Measured(mean=mean.mean, error=mean.error, std=mean.std)


def _final_values(problem: Problem, solution: FokkerPlanck) -> FokkerPlanckValues:
    values = {}
    for quantity in problem.quantities:
        if quantity.is_predicted or quantity.is_reported:
            values[quantity.name] = values_of(quantity, solution, problem.whole_protocol.duration)
        if quantity.has_spread:
            values[quantity.spread_name] = value_at(solution, quantity.spread_name)
    return FokkerPlanckValues(
        **as_fields(values),
        entropy_change=solution.entropy_change,
        error=solution.error,
        occupation=tuple(solution.occupation.tolist()),
        engine=predicted_engine(problem, solution),
        kinetic_temperature=None if solution.kinetic_temperature is None else float(solution.kinetic_temperature[-1]),
    )

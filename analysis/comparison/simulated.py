"""A simulated ensemble against theory."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from langevin.errors import InputError
from langevin.integrators.ledger import first_law_warnings
from langevin.problem import Problem, problem_behind
from langevin.quantities import Quantity, State, quantities_in
from langevin.results.ensemble import Ensemble

from ..estimates.means import Mean, Moments
from . import suspects
from .agreement import Judge
from .assemble import assemble
from .backwards import Backwards
from .checks import Checks
from .engine import engine_warnings, is_engine, measured_engine
from .ledger import MeanOf, is_averaged, values_of
from .prediction import Prediction, predict
from .result import Comparison
from .summary import RunDetails


def compare_ensemble(ensemble: Ensemble) -> Comparison:
    return compare_with(ensemble, predict(problem_of(ensemble), ensemble.particles))


def problem_of(ensemble: Ensemble) -> Problem:
    if not isinstance(ensemble, Ensemble):
        raise InputError("give the ensemble that langevin.simulate or langevin.load returns")
    if ensemble.potential is None:
        raise InputError("this result's potential was a Python function: pass it to load(path, potential=…)")
    starts: dict[str, Any] = {
        "equilibrium": "equilibrium",
        "periodic": "periodic",
        "point": ensemble.initial_position[0],
        "positions": ensemble.initial_position,
        "ensemble": _Beginning(ensemble),
    }
    potential, start = ensemble.potential, starts[ensemble.start]
    return problem_behind(ensemble, lambda: Problem(potential, ensemble.protocol, start, ensemble.observe))


@dataclass(frozen=True)
class _Beginning:
    """Stands for the earlier run that an ensemble went on from."""

    ensemble: Ensemble

    def final_state(self) -> State:
        return self.ensemble.state("initial")


def compare_with(ensemble: Ensemble, prediction: Prediction) -> Comparison:
    """The same, given the theory. The trajectories may be on disk."""
    assert ensemble.potential is not None
    averaged = [each for each in quantities_in(ensemble) if is_averaged(each) and _has(ensemble, each)]
    sums, residuals = {each.name: Moments() for each in averaged}, Moments()
    problem, mean_of = prediction.problem, functools.partial(_mean_of, ensemble)
    backwards = Backwards(problem, ensemble) if problem.surroundings.mass else None
    widenings = _widenings(ensemble)
    checks = Checks(
        ensemble.potential,
        problem,
        prediction,
        ensemble.exponential_bias,
        backwards=backwards,
        widening=widenings.get("work_std", 1.0),
    )
    judge = Judge(prediction, widenings=widenings)
    for part in ensemble.slices():
        for quantity in averaged:
            sums[quantity.name].add(values_of(quantity, part, ensemble.protocol.duration))
        residuals.add(part.first_law_residual)
        judge.add(part)
        checks.add(part)
    means = {name: moments.result() for name, moments in sums.items()}
    run = RunDetails(
        particles=ensemble.particles,
        integrator=ensemble.integrator,
        steps=ensemble.steps,
        seed=ensemble.seed,
        distribution_accuracy=ensemble.distribution_accuracy,
    )
    warnings = [*ensemble.protocol.origin.get("notes", ()), *ensemble.warnings]
    residual = residuals.result()
    warnings += first_law_warnings(residual.mean, residual.error or math.inf, means["heat"].error or 0)
    counts = ensemble.history.counts[-1]
    agreement = judge.verdict(means, counts, suspects.of_simulation(ensemble))
    engine = None
    if "heat_absorbed" in means and is_engine(problem):
        engine = measured_engine(problem, means["work"], means["heat_absorbed"], mean_of, agreement.missing_variances)
        warnings += engine_warnings(problem, engine, mean_of)
    theorems = checks.results(mean_of)
    return assemble(
        ensemble.potential,
        means,
        residual,
        counts,
        prediction,
        agreement,
        theorems,
        run,
        warnings,
        engine=engine,
        kinetic_temperature=_kinetic_temperature(problem, mean_of) if problem.surroundings.mass else None,
    )


def _widenings(ensemble: Ensemble) -> dict[str, float]:
    """The factors by which the known bias widens the standard errors of spreads and shapes, by its keys.

    A run that was held to its own sampling error gets none. No run is judged more mildly than such a one would be.
    """
    if not ensemble.distribution_accuracy:
        return {}
    surplus = max(ensemble.particles - round(ensemble.distribution_accuracy**-2), 0)
    return {name: math.sqrt(1 + surplus * bias**2) for name, bias in ensemble.known_bias.items()}


def _has(ensemble: Ensemble, quantity: Quantity) -> bool:
    return quantity.needs is None or quantity.needs in ensemble.features


def _kinetic_temperature(problem: Problem, mean_of: MeanOf) -> Mean | None:
    """m·Var(v)/kT at the end, as a mean over the trajectories. One alone has none."""
    velocity = mean_of(lambda part: part.final_velocity)
    if velocity.samples < 2:
        return None
    scale = velocity.samples / (velocity.samples - 1) / problem.surroundings.thermal_speed**2
    return mean_of(lambda part: scale * (part.final_velocity - velocity.mean) ** 2)


def _mean_of(ensemble: Ensemble, quantity: Callable[[Ensemble], np.ndarray]) -> Mean:
    moments = Moments()
    for part in ensemble.slices():
        moments.add(quantity(part))
    return moments.result()

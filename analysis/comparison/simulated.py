"""A simulated ensemble against theory."""

import math
from typing import Any

from langevin.errors import InputError
from langevin.integrators.ledger import first_law_warnings
from langevin.problem import Problem
from langevin.results.ensemble import Ensemble

from ..estimates.means import Moments
from . import suspects
from .agreement import Judge
from .assemble import assemble
from .checks import Checks
from .ledger import LEDGER, LedgerMeans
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
        "point": ensemble.initial_position[0],
        "positions": ensemble.initial_position,
    }
    return Problem(ensemble.potential, ensemble.protocol, starts[ensemble.start])


def compare_with(ensemble: Ensemble, prediction: Prediction) -> Comparison:
    """The same, given the theory. The trajectories may be on disk."""
    assert ensemble.potential is not None
    sums = {name: Moments() for name in LEDGER}
    checks = Checks(ensemble.potential, prediction.problem, prediction, ensemble.exponential_bias)
    judge = Judge(prediction)
    for part in ensemble.slices():
        for name, moments in sums.items():
            moments.add(getattr(part, name))
        judge.add(part.work, part.heat)
        checks.add(part.work, part.heat, part.initial_position, part.final_position)
    means = LedgerMeans(**{name: moments.result() for name, moments in sums.items()})
    run = RunDetails(
        particles=ensemble.particles, integrator=ensemble.integrator, steps=ensemble.steps, seed=ensemble.seed
    )
    warnings = [*ensemble.protocol.origin.get("notes", ()), *ensemble.warnings]
    residual = means.first_law_residual
    warnings += first_law_warnings(residual.mean, residual.error or math.inf, means.heat.error or 0)
    counts = ensemble.history.counts[-1]
    agreement = judge.verdict(means.work, means.heat, counts, suspects.of_simulation(ensemble))
    return assemble(ensemble.potential, means, counts, prediction, agreement, checks.results(), run, warnings)

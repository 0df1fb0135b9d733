"""Recorded trajectories against theory."""

import numpy as np

from langevin.errors import InputError, SimulationError
from langevin.problem import Problem
from langevin.protocols.schedule import landmarks

from ..estimates.free_energy import mean
from ..recordings.recording import Recording
from . import suspects
from .agreement import Judge
from .assemble import assemble
from .checks import Checks
from .ledger import LEDGER, LedgerMeans
from .prediction import predict
from .result import Comparison
from .summary import RunDetails

# Noisy controls have a corner at every sample, and the solver would have to land on each.
_MOST_CORNERS = 5000
_TOO_ROUGH = (
    "The recorded controls are too rough for a Fokker–Planck solution. To compare with one, give the study a "
    "[protocol] and leave their columns out."
)


def compare_recording(recording: Recording) -> Comparison:
    potential, protocol = recording.potential, recording.protocol
    warnings = list(recording.warnings)
    problem = prediction = None
    if protocol:
        try:
            problem = Problem(potential, protocol, recording.start)
            if len(landmarks(protocol)) > _MOST_CORNERS:
                warnings.append(_TOO_ROUGH)
            else:
                prediction = predict(problem, len(recording.work))
        except (InputError, SimulationError) as error:
            warnings.append(f"There is no Fokker–Planck solution to compare, as {error}.")
    checks = Checks(potential, problem, prediction)
    checks.add(recording.work, recording.heat, recording.initial_position, recording.final_position)
    means = LedgerMeans(**{name: mean(getattr(recording, name)) for name in LEDGER})
    counts = np.bincount(potential.compartment(recording.final_position), minlength=len(potential.dividers) + 1)
    run = RunDetails(particles=len(recording.work), samples=recording.samples)
    agreement = None
    if prediction:
        judge = Judge(prediction)
        judge.add(recording.work, recording.heat)
        causes = suspects.of_recording(prediction.problem, recording.initial_position)
        agreement = judge.verdict(means.work, means.heat, counts, causes)
    return assemble(potential, means, counts, prediction, agreement, checks.results(), run, warnings)

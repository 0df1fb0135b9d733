"""The entry point, for simulated and recorded trajectories alike."""

import dataclasses

import numpy as np

from langevin.errors import InputError
from langevin.results.ensemble import Ensemble
from langevin.running.progress import notebook_wait

from ..estimates.free_energy import conditions_of, crooks, require_one_mass
from ..files.column_units import refuse_conflicts
from ..recordings.recording import Recording
from .recorded import compare_recording
from .result import Comparison
from .simulated import compare_ensemble
from .summary import Theorems
from .theorem_verdict import in_kT, verdict

# A time step or a sampling interval widens the work a little, which flattens Crooks' line by about twice as much.
_SLOPE_SHIFT = 0.02


def compare(trajectories: Ensemble | Recording, reverse: Ensemble | Recording | None = None) -> Comparison:
    """The means beside the Fokker–Planck equation, the paper's model and the fluctuation theorems.

    With a mass the equation is Kramers'.
    `reverse` holds trajectories of the reversed protocol, and adds Bennett's ratio and Crooks' slope.
    """
    require_one_mass(trajectories, reverse)
    with notebook_wait("Comparing with theory"):
        if isinstance(trajectories, Recording):
            result = compare_recording(trajectories)
        else:
            result = compare_ensemble(trajectories)
    if reverse is None:
        return result
    if isinstance(trajectories, Recording) and isinstance(reverse, Recording):
        refuse_conflicts(list(trajectories.column_units), dict.fromkeys(reverse.column_units, "the reverse"))
    checks = result.summary.checks
    conditions = conditions_of(trajectories) | conditions_of(reverse)
    if not checks or checks.free_energy_change is None or conditions.obstacle or not _is_reverse(trajectories, reverse):
        needs = "both sets must start in equilibrium, and the second must follow the first one's protocol backwards"
        if conditions.obstacle:
            needs = f"Crooks' theorem needs one temperature and no driving force, but {conditions.obstacle}"
        if not isinstance(trajectories, Recording):
            raise InputError(needs)
        return _amended(result, checks, [f"The reverse is not used: {needs}."])
    temperature = conditions.coldest
    line = crooks(_work(trajectories) / temperature, _work(reverse) / temperature)
    change = line.free_energy_change
    bennett = in_kT(verdict(change, checks.free_energy_change / temperature, change.error), temperature)
    slope = verdict(line.slope, 1.0, _SLOPE_SHIFT)
    warnings = [f"In reverse: {message}" for message in reverse.warnings]
    if bennett.holds is False or slope.holds is False or change._contradicts_theorem:
        warnings.append("VIOLATION: the two directions break Crooks' theorem. Check kT and the potential.")
    return _amended(result, dataclasses.replace(checks, bennett=bennett, crooks_slope=slope), warnings)


def _work(trajectories: Ensemble | Recording) -> np.ndarray:
    """Of those that follow the protocol."""
    if isinstance(trajectories, Recording) and trajectories.repeats:
        return trajectories.repeats.followed.work
    return trajectories.work


def _amended(result: Comparison, checks: Theorems | None, more_warnings: list[str]) -> Comparison:
    summary = dataclasses.replace(result.summary, checks=checks, warnings=(*result.warnings, *more_warnings))
    return dataclasses.replace(result, summary=summary)


def _is_reverse(forward: Ensemble | Recording, reverse: Ensemble | Recording) -> bool:
    if forward.protocol is None or reverse.protocol is None or reverse.start != "equilibrium":
        return False
    if any(isinstance(each, Recording) and each.unsettled for each in (forward, reverse)):
        return False
    ahead, found = forward.protocol, reverse.protocol.ordered(forward.protocol.names)
    if ahead.repeat == found.repeat:  # a dozen probes of many cycles could all miss the difference
        ahead, found = ahead.cycle, found.cycle
    expected = ahead.reversed()
    fractions = np.array([0, *np.linspace(0.013, 0.987, 11)])
    expected_rows = expected.rows_at(fractions * expected.duration, "left")
    found_rows = found.rows_at(fractions * found.duration, "left")
    tolerance = 0.05 * np.ptp(expected.values, axis=0) + 1e-6 * abs(expected_rows)
    close = np.all(abs(expected_rows - found_rows) <= tolerance)
    return bool(close) and abs(found.duration / expected.duration - 1) < 1e-3

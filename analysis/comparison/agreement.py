"""Whether trajectories agree with the Fokker–Planck or Kramers equation: in means, spreads, shapes, occupations."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy.special import bdtr, bdtrc, ndtr

from langevin.quantities import BY_NAME

from ..estimates.means import LIMIT, Mean, Moments
from ..theory.fokker_planck import FokkerPlanck
from .leaps import most_coherence
from .prediction import Prediction
from .rare_events import Tail, empty_compartments, missing_variances, rare_event_warnings, widened
from .sample_shape import SHAPE_LIMIT, SampleShape
from .summary import Distances, equation_name

_MOST_COMPARTMENTS_NAMED = 3
#: For what only a ring, a bath or a mass has. All six such tests together add fewer false alarms than one at `LIMIT`.
FURTHER_LIMIT = 4.5
_FURTHER = {
    "displacement": "displacement",
    "drive_work": "work of the driving force",
    "bath_entropy": "entropy of the bath",
    "heat_absorbed": "heat absorbed",
}

_ONLY_SHADOW_WORK = (
    "The controls do no work here. The work shown is all shadow work, an error of the time step that its ± leaves out. "
    "Its distance is counted in the standard errors of the heat."
)


@dataclass(frozen=True)
class Agreement:
    #: None if the theory cannot be trusted.
    distance: Distances | None
    #: None if that cannot be told: for one trajectory, or for want of a good enough theory.
    agrees: bool | None
    warnings: tuple[str, ...]
    #: For each mean, the variance of the rare events that the sample lacks.
    missing_variances: dict[str, float] = field(default_factory=dict)
    #: For each quantity that rests on too few rare events, how many trajectories it would take.
    particles_needed: dict[str, float] = field(default_factory=dict)
    #: By how much correlation widens the errors.
    error_factor: float = 1.0


@dataclass(frozen=True)
class Suspects:
    """What the source of the trajectories knows of why they might disagree."""

    #: The sentence that follows a disagreement.
    advice: str
    #: Sentences on what it has already found to be wrong.
    faults: Sequence[str] = ()


@dataclass(frozen=True)
class _Finding:
    """One quantity's distances from theory, and a sentence for each that is too large."""

    mean: float | None
    spread: float | None
    shape: float | None
    faults: list[str]


class Judge:
    """Gathers work and heat a slice at a time, and then gives the verdict."""

    def __init__(self, prediction: Prediction, error_factor: float = 1.0) -> None:
        """`error_factor` widens the errors of the spreads, shapes and occupations of correlated trajectories."""
        self._problem, self._error_factor = prediction.problem, error_factor
        self._solution = solution = prediction.fokker_planck
        self._shapes = prediction.shapes
        self._equation = equation_name(has_mass=bool(self._problem.surroundings.mass))
        self._samples = {
            name: SampleShape(
                prediction.shapes.get(name),
                mean=getattr(solution, name),
                mean_error=solution.error[name],
                spread=getattr(solution, f"{name}_std"),
                spread_error=solution.error[f"{name}_std"],
                leap=prediction.leaps.get(name, 0.0),
                coherence=partial(most_coherence, self._problem, name) if prediction.leaps else None,
            )
            for name in ("work", "heat", "displacement")
            if getattr(solution, name) is not None
        }
        self._velocities = Moments()
        if solution.kinetic_temperature is not None and not solution.doubt:
            spread = math.sqrt(solution.kinetic_temperature[-1])
            # The kinetic energy, spread²/2, is part of W − Q and is known about as well.
            spread_error = (solution.error["work"] + solution.error["heat"]) / spread
            self._samples["velocity"] = SampleShape(None, 0, 0, spread, spread_error, prediction.leaps["velocity"])

    def add(
        self,
        work: np.ndarray,
        heat: np.ndarray,
        displacement: np.ndarray | None = None,
        final_velocity: np.ndarray | None = None,
    ) -> None:
        if not self._solution.doubt:
            self._samples["work"].add(work)
            self._samples["heat"].add(heat)
            if displacement is not None and "displacement" in self._samples:
                self._samples["displacement"].add(displacement)
            if final_velocity is not None:
                velocity = final_velocity / self._problem.surroundings.thermal_speed
                self._samples["velocity"].add(velocity)
                self._velocities.add(velocity)

    def verdict(
        self,
        work: Mean,
        heat: Mean,
        counts: np.ndarray,
        suspects: Suspects,
        further: Mapping[str, Mean] | None = None,
        shadow_work: Mean | None = None,
    ) -> Agreement:
        """`counts` holds the particles that end in each compartment, and `further` the means of a ring or a bath."""
        solution = self._solution
        if solution.doubt:
            warning = (
                f"CANNOT TELL: theory cannot resolve this problem, as {solution.doubt}. The trajectories are not "
                "checked against it, and nothing here says that they are wrong."
            )
            return Agreement(None, None, (warning,))
        # Where the controls do no work, the shadow work is all of its spread, however small the step.
        blur = (shadow_work.std or 0) if shadow_work else 0
        # It is then all of the mean too, which the steps keep below the sampling error of the heat.
        is_all_shadow = blur > 0 and solution.work_std <= solution.error["work_std"] + 1e-3 * blur
        least_spread = solution.heat_std if is_all_shadow else 0
        of_work, of_heat = self._find("work", work, blur, least_spread), self._find("heat", heat)
        distance = Distances(
            work=of_work.mean,
            heat=of_heat.mean,
            work_std=of_work.spread,
            heat_std=of_heat.spread,
            work_distribution=of_work.shape,
            heat_distribution=of_heat.shape,
        )
        faults = [*of_work.faults, *of_heat.faults]
        further = {name: sample for name, sample in (further or {}).items() if getattr(solution, name) is not None}
        judged = {"work": (work, of_work), "heat": (heat, of_heat)}
        if "displacement" in further:
            judged["displacement"] = (
                further["displacement"],
                self._find_further("displacement", further["displacement"]),
            )
        # A sample that is at fault is not excused by rare events.
        tails = {name: self._tail(name, sample) for name, (sample, found) in judged.items() if not found.faults}
        missing = missing_variances(self._problem, tails)
        for name, sample in further.items():
            finding = judged[name][1] if name in judged else self._find_further(name, widened(sample, missing[name]))
            distance = replace(distance, **{name: finding.mean})
            if finding.spread is not None:
                distance = replace(distance, displacement_std=finding.spread)
            faults += finding.faults
        if self._velocities.count:
            finding = self._find_kinetic_temperature()
            distance = replace(distance, kinetic_temperature=finding.spread)
            faults += finding.faults
        independent = np.rint(counts / self._error_factor**2).astype(int)
        faults += [*_occupation_faults(independent, solution), *suspects.faults]
        agreement = self._concluded(distance, faults, suspects, work, heat)
        needed = {name: tail.needed for name, tail in tails.items() if tail.needed}
        if not faults and work.samples > 1:
            needed |= empty_compartments(self._problem, counts, solution)
        warnings = [*agreement.warnings, *rare_event_warnings(needed, work.samples)]
        if is_all_shadow:
            warnings.append(_ONLY_SHADOW_WORK)
        return Agreement(distance, agreement.agrees, tuple(warnings), missing, needed, self._error_factor)

    def _tail(self, name: str, sample: Mean) -> Tail:
        return self._samples[name].tail(sample, self._problem.unit_of(BY_NAME[name]))

    def _concluded(
        self, distance: Distances, faults: list[str], suspects: Suspects, work: Mean, heat: Mean
    ) -> Agreement:
        """The verdict on these faults, given how well theory itself is known."""
        solution = self._solution
        warnings = [f"DISAGREEMENT: {' '.join(faults)} {suspects.advice}"] if faults else []
        agrees = None if work.samples < 2 else not faults
        solver_error = max(solution.error["work"], solution.error["heat"])
        noise, scale = max(work.error or 0, heat.error or 0), max(1, abs(solution.work))
        converged = f"{self._equation} values converged only to about {solver_error:.1g} kT"
        if agrees and solver_error > max(3 * noise, 1e-3 * scale):
            agrees = None
            warnings.append(f"CANNOT TELL: the {converged}, which is far more than the sampling error.")
        elif solver_error > max(heat.error or 0, 1e-4 * scale):
            warnings.append(f"The {converged}.")
        if unresolved := [name for name, shape in self._shapes.items() if not shape.resolved]:
            warnings.append(
                f"Theory cannot resolve the distribution of {' or of '.join(unresolved)}, so its shape is not checked."
            )
        return Agreement(distance, agrees, tuple(warnings))

    def _find(self, name: str, sample: Mean, blur: float = 0.0, least_spread: float = 0.0) -> _Finding:
        expected_spread = getattr(self._solution, f"{name}_std")
        scale = max(expected_spread, least_spread)
        mean = _distance(sample, getattr(self._solution, name), scale, self._solution.error[name])
        spread, shape = self._samples[name].spread_distance(sample, blur=blur), self._samples[name].shape_distance()
        spread, shape = spread and spread / self._error_factor, shape and shape / self._error_factor
        faults = []
        if mean is not None and abs(mean) > LIMIT:
            side = "above" if mean > 0 else "below"
            faults.append(f"Mean {name} is {abs(mean):.1f} standard errors {side} {self._equation}.")
        spreads = f"{sample.std or 0:.4g} kT, against {expected_spread:.4g}"
        if spread is not None and abs(spread) > LIMIT:
            faults.append(f"The spread of {name} is too {'wide' if spread > 0 else 'narrow'}: {spreads}.")
        if shape is not None and shape > SHAPE_LIMIT and not faults:
            faults.append(f"The distribution of {name} has the wrong shape, by {shape:.1f} standard errors.")
            faults.append(f"Its spread is {spreads}.")
        return _Finding(mean, spread, shape, faults)

    def _find_further(self, name: str, sample: Mean) -> _Finding:
        if sample.error is None:
            return _Finding(None, None, None, [])
        expected, faults = getattr(self._solution, name), []
        # Theory has no spread for most of these, so allow for a small or skewed sample's own error being too low.
        low, high = sample.interval(1 - 2 * ndtr(-FURTHER_LIMIT))
        reach = high - sample.mean if expected > sample.mean else sample.mean - low
        cautious = replace(sample, error=reach / FURTHER_LIMIT)
        period = self._problem.surroundings.period if name == "displacement" else None
        mean = _distance(cautious, expected, self._least_spread(name), self._solution.error[name], period or 1.0)
        if mean is not None and abs(mean) > FURTHER_LIMIT:
            side = "above" if mean > 0 else "below"
            faults.append(f"The mean {_FURTHER[name]} is {abs(mean):.1f} standard errors {side} {self._equation}.")
        spread = None
        if name == "displacement":
            spread = self._samples[name].spread_distance(sample, period)
            spread = spread and spread / self._error_factor
            if spread is not None and abs(spread) > FURTHER_LIMIT:
                spreads = f"{sample.std:.4g}, against {self._solution.displacement_std:.4g}"
                faults.append(f"The spread of displacement is too {'wide' if spread > 0 else 'narrow'}: {spreads}.")
        return _Finding(mean, spread, None, faults)

    def _find_kinetic_temperature(self) -> _Finding:
        assert self._solution.kinetic_temperature is not None
        sample, faults = self._velocities.result(), []
        spread = self._samples["velocity"].spread_distance(sample)
        if spread is not None and abs(spread) > FURTHER_LIMIT:
            values = f"{(sample.std or 0) ** 2:.4g} kT, against {self._solution.kinetic_temperature[-1]:.4g}"
            faults.append(f"The final kinetic temperature is too {'high' if spread > 0 else 'low'}: {values}.")
        return _Finding(None, spread, None, faults)

    def _least_spread(self, name: str) -> float:
        """A spread to assume even of a sample that shows none, as when no particle has left its well."""
        problem, solution = self._problem, self._solution
        hottest = problem.temperatures[1]
        weakest_force = float(abs(problem.potential.drive_at(problem.protocol.values)).min())
        return {
            "displacement": solution.displacement_std or 0,
            "drive_work": weakest_force * (solution.displacement_std or 0),
            "bath_entropy": solution.heat_std / hottest,
            "heat_absorbed": min(solution.heat_std, hottest),
        }[name]


def _distance(mean: Mean, expected: float, expected_std: float, solver_error: float, unit: float = 1.0) -> float | None:
    if mean.error is None:
        return None
    # A small sample's own spread may by chance be far too narrow.
    error = max(mean.error, expected_std / math.sqrt(mean.samples))
    return (mean.mean - expected) / math.hypot(error, solver_error, 1e-9 * unit)


def _occupation_faults(counts: np.ndarray, solution: FokkerPlanck) -> list[str]:
    """Exact binomial tails, as a compartment may hold only a few particles."""
    if not (total := int(counts.sum())):
        return []
    slack = solution.error["occupation"] + 1e-9
    too_few = bdtr(counts, total, np.clip(solution.occupation - slack, 0, 1))
    too_many = bdtrc(counts - 1, total, np.clip(solution.occupation + slack, 0, 1))
    unlikely = np.minimum(too_few, too_many) < ndtr(-LIMIT) / len(counts)
    return [
        f"Compartment {k + 1} ends with {counts[k] / total:.4g} of the particles, not {solution.occupation[k]:.4g}."
        for k in np.flatnonzero(unlikely)[:_MOST_COMPARTMENTS_NAMED]
    ]

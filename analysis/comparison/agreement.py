"""Whether trajectories agree with the Fokker–Planck or Kramers equation: in means, spreads, shapes, occupations."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy.special import bdtr, bdtrc, ndtr, ndtri

from langevin.named_values import as_fields, value_at
from langevin.quantities import Quantity, quantity_named

from ..estimates.means import LIMIT, Mean, Moments
from ..theory.fokker_planck import FokkerPlanck
from . import faults as wording
from .excursions import largest_modulus
from .faults import CHIEF, Fault, Suspects
from .ledger import Means, values_of
from .prediction import Prediction
from .rare_events import Tail, empty_compartments, missing_variances, rare_event_warnings, widened
from .sample_shape import SHAPE_LIMIT, SampleShape
from .summary import Distances, equation_name

#: For all but work and heat. Six such tests together add fewer false alarms than one at `LIMIT`.
FURTHER_LIMIT = 4.5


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


@dataclass
class _Tests:
    """The distances from theory so far, by their key in JSON, and those that are too large."""

    distances: dict[str, float | None] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)

    def clears(self, name: str) -> bool:
        return all(fault.subject != name for fault in self.faults)


class Judge:
    """Gathers trajectories a slice at a time, and then gives the verdict."""

    def __init__(
        self, prediction: Prediction, error_factor: float = 1.0, widenings: Mapping[str, float] | None = None
    ) -> None:
        """`error_factor` widens the errors of the spreads, shapes and occupations of correlated trajectories.

        `widenings` allow for the time step's known bias. They have the keys of the distances, such as "work_std".
        """
        self._widenings = widenings or {}
        self._problem, self._error_factor = prediction.problem, error_factor
        self._solution = solution = prediction.fokker_planck
        self._shapes = prediction.shapes
        self._equation = equation_name(has_mass=bool(self._problem.surroundings.mass))
        self._with_spread = [quantity for quantity in self._problem.quantities if quantity.has_spread]
        self._samples = {
            each.name: SampleShape(
                prediction.shapes.get(each.name),
                mean=value_at(solution, each.name),
                mean_error=solution.error[each.name],
                spread=value_at(solution, each.spread_name),
                spread_error=solution.error[each.spread_name],
                excursion=prediction.excursions.get(each.name, 0.0),
                modulus=partial(largest_modulus, self._problem, each.name)
                if each.name in prediction.excursions
                else None,
            )
            for each in self._with_spread
        }
        self._velocities = Moments()
        if solution.kinetic_temperature is not None and not solution.doubt:
            spread = math.sqrt(solution.kinetic_temperature[-1])
            # The kinetic energy, spread²/2, is part of W − Q and is known about as well.
            spread_error = (solution.error["work"] + solution.error["heat"]) / spread
            self._velocity_shape = SampleShape(None, 0, 0, spread, spread_error, prediction.excursions["velocity"])

    def add(self, trajectories: Any) -> None:
        if self._solution.doubt:
            return
        for quantity in self._with_spread:
            self._samples[quantity.name].add(values_of(quantity, trajectories, self._problem.whole_protocol.duration))
        if self._problem.surroundings.mass:
            velocity = trajectories.final_velocity / self._problem.surroundings.thermal_speed
            self._velocity_shape.add(velocity)
            self._velocities.add(velocity)

    def verdict(self, means: Means, counts: np.ndarray, suspects: Suspects) -> Agreement:
        """`counts` holds the particles that end in each compartment."""
        problem, solution, tests = self._problem, self._solution, _Tests()
        if solution.doubt:
            return Agreement(None, None, (wording.theory_in_doubt(solution.doubt),))
        # The integrator's shadow work widens the work. Where the controls do none it is all, however small the step.
        blur = (means["shadow_work"].std or 0) if "shadow_work" in means else 0
        is_all_shadow = blur > 0 and solution.work_std <= solution.error["work_std"] + 1e-3 * blur
        for quantity in self._with_spread:
            spread, is_work = value_at(solution, quantity.spread_name), quantity.name == "work"
            # The steps keep the mean shadow work below the sampling error of the heat.
            least_spread = max(spread, solution.heat_std) if is_work and is_all_shadow else spread
            self._test_mean(tests, quantity, means[quantity.name], least_spread)
            if quantity.is_carried:
                self._test_distribution(tests, quantity, means[quantity.name], blur if is_work else 0)
        # A sample that is at fault is not excused by rare events.
        tails = {each.name: self._tail(each, means[each.name]) for each in self._with_spread if tests.clears(each.name)}
        missing = missing_variances(problem, tails)
        for quantity in problem.quantities:
            if quantity.of_steps and quantity.spreads_like and quantity.name in means:
                other, spreads = quantity.spreads_like
                least_spread = spreads(value_at(solution, quantity_named(other).spread_name), problem.bounds)[0]
                self._test_mean(tests, quantity, widened(means[quantity.name], missing[quantity.name]), least_spread)
        if self._velocities.count:
            self._test_kinetic_temperature(tests)
        tests.faults += _occupation_faults(np.rint(counts / self._error_factor**2).astype(int), solution)

        is_at_fault, count = bool(tests.faults or suspects.faults), means["work"].samples
        agrees = None if count < 2 else not is_at_fault
        warnings = [wording.disagreement(tests.faults, suspects, self._equation)] if is_at_fault else []
        needed = {name: tail.needed for name, tail in tails.items() if tail.needed}
        if agrees:
            needed |= empty_compartments(problem, counts, solution)
        solver_error = max(solution.error[name] for name in CHIEF)
        noise, scale = max(means[name].error or 0 for name in CHIEF), max(1, abs(solution.work))
        is_too_vague = bool(agrees) and solver_error > max(3 * noise, 1e-3 * scale)
        if is_too_vague or solver_error > max(means["heat"].error or 0, 1e-4 * scale):
            warnings.append(wording.vague_theory(self._equation, solver_error, is_too_vague))
        warnings += [*self._unchecked(means), *rare_event_warnings(needed, count)]
        if is_all_shadow:
            warnings.append(wording.ONLY_SHADOW_WORK)
        distance = Distances(**as_fields(tests.distances))
        return Agreement(
            distance, None if is_too_vague else agrees, tuple(warnings), missing, needed, self._error_factor
        )

    def _unchecked(self, means: Means) -> Iterator[str]:
        if unresolved := [name for name, shape in self._shapes.items() if not shape.resolved]:
            yield wording.unresolved_shapes(unresolved)
        for quantity in self._with_spread:
            error, noise = self._solution.error[quantity.name], means[quantity.name].error
            if quantity.of_state and noise and error > max(noise, 1e-3 * self._unit(quantity)):
                yield wording.vague_mean(quantity.name, error)

    def _unit(self, quantity: Quantity) -> float:
        """The scale of its rounding. A function of the state may be in any unit."""
        if not quantity.of_state:
            return self._problem.unit_of(quantity)
        return max(abs(value_at(self._solution, name)) for name in (quantity.name, quantity.spread_name)) + 1e-100

    def _test_mean(self, tests: _Tests, quantity: Quantity, sample: Mean, least_spread: float) -> None:
        """A small sample's own spread may by chance be far too narrow, so it is taken to be at least `least_spread`."""
        name, expected = quantity.name, value_at(self._solution, quantity.name)
        tests.distances[name] = None
        if (error := sample.error) is None:
            return
        if name not in CHIEF:  # theory has no shape for these, so allow for a small or skewed sample
            low, high = sample.interval(1 - 2 * ndtr(-FURTHER_LIMIT))
            error = (high - sample.mean if expected > sample.mean else sample.mean - low) / FURTHER_LIMIT
        error = max(error, least_spread / math.sqrt(sample.samples))
        error = math.hypot(error, self._solution.error[name], 1e-9 * self._unit(quantity))
        tests.distances[name] = distance = (sample.mean - expected) / error
        if abs(distance) > _limit(name):
            tests.faults.append(Fault("mean", name, distance, sample.mean, expected))

    def _test_distribution(self, tests: _Tests, quantity: Quantity, sample: Mean, blur: float) -> None:
        name, gathered = quantity.name, self._samples[quantity.name]
        spreads = sample.std or 0, value_at(self._solution, quantity.spread_name)
        period = self._problem.surroundings.period if quantity.dimension == "length" else None
        of_spread, of_shape = (self._widenings.get(key, 1.0) for key in (quantity.spread_name, f"{name}_distribution"))
        if (spread := gathered.spread_distance(sample, period, blur, of_spread)) is not None:
            tests.distances[quantity.spread_name] = spread = spread / self._error_factor
            if abs(spread) > _limit(name):
                tests.faults.append(Fault("spread", name, spread, *spreads))
        if (shape := gathered.shape_distance(of_shape)) is not None:
            tests.distances[f"{name}_distribution"] = shape = shape / self._error_factor
            if shape > SHAPE_LIMIT and tests.clears(name):
                tests.faults.append(Fault("shape", name, shape, *spreads))

    def _test_kinetic_temperature(self, tests: _Tests) -> None:
        assert self._solution.kinetic_temperature is not None
        sample = self._velocities.result()
        tests.distances["kinetic_temperature"] = distance = self._velocity_shape.spread_distance(sample)
        if distance is not None and abs(distance) > FURTHER_LIMIT:
            temperatures = (sample.std or 0) ** 2, self._solution.kinetic_temperature[-1]
            tests.faults.append(Fault("kinetic temperature", "final_velocity", distance, *temperatures))

    def _tail(self, quantity: Quantity, sample: Mean) -> Tail:
        unit = least_size = self._unit(quantity)
        if quantity.of_state:  # missing events of size L take pL from the mean and pL² from the variance
            gap = abs(value_at(self._solution, quantity.name) - sample.mean) + 1e-12 * unit
            least_size = (value_at(self._solution, quantity.spread_name) ** 2 - (sample.std or 0) ** 2) / gap
        return self._samples[quantity.name].tail(sample, unit, least_size)


def _limit(name: str) -> float:
    return LIMIT if name in CHIEF else FURTHER_LIMIT


def _occupation_faults(counts: np.ndarray, solution: FokkerPlanck) -> list[Fault]:
    """Exact binomial tails, as a compartment may hold only a few particles."""
    if not (total := int(counts.sum())):
        return []
    slack = solution.error["occupation"] + 1e-9
    too_few = bdtr(counts, total, np.clip(solution.occupation - slack, 0, 1))
    too_many = bdtrc(counts - 1, total, np.clip(solution.occupation + slack, 0, 1))
    chance = np.minimum(too_few, too_many)
    distances = np.where(too_few < too_many, 1, -1) * ndtri(chance)
    return [
        Fault("occupation", str(k + 1), distances[k], counts[k] / total, solution.occupation[k])
        for k in np.flatnonzero(chance < ndtr(-LIMIT) / len(counts))
    ]

"""A checked request for a simulation."""

import dataclasses
import functools
from collections.abc import Callable, Sequence

import numpy as np

from ..accuracy.controller import Assessment, Controller
from ..accuracy.rules import Mesh
from ..arguments import listed
from ..errors import InputError, finite, whole
from ..integrators import integrator_for
from ..integrators.custom.definition import Definition
from ..named_values import as_fields
from ..problem import Problem
from ..protocols.schedule import LONGEST_STRETCH, MAX_STEPS, Schedule, jumps_and_ends
from ..results.ensemble import Ensemble
from . import limits
from .inflow import Inflow, MeanHeat
from .job import Job
from .records import PathChoice
from .timeline import PATH_SAMPLES, Timeline

MAX_PARTICLES = 10**9
MAX_SEED = 2**63 - 1
# Of a distribution function. The largest run has a sampling error of 3e-5.
_FINEST_ACCURACY, _COARSEST_ACCURACY = 1e-6, 0.1


class Plan:
    """All that fixes a simulation's result. Any range of its particles can be run on its own, anywhere."""

    def __init__(
        self,
        problem: Problem,
        *,
        particles: int,
        seed: int,
        integrator: str | Definition | None = None,
        steps: int | None = None,
        paths: int | Sequence[int] = 8,
        path_every: int | None = None,
        distribution_accuracy: float | None = None,
    ) -> None:
        self.problem = problem
        self.particles = whole("particles", particles, 1, MAX_PARTICLES)
        self.seed = whole("seed", seed, 0, MAX_SEED)
        if problem.start.kind == "positions" and (given := len(problem.start.positions)) != self.particles:
            raise InputError(f"start holds {given:,} positions, but there are {self.particles:,} particles")
        self._watched = _checked_paths(paths, self.particles)
        self._given_steps = None if steps is None else _steps_of_one_cycle(steps, problem.repeat)
        self._given_every = None if path_every is None else whole("path_every", path_every, 1, MAX_STEPS)
        limits.check_problem(problem)
        self._check_size(self._given_steps)
        self.integrator = integrator_for(problem.potential, integrator, self._given_every)(problem)
        self.controller = Controller(self.integrator, self.particles, _checked_accuracy(distribution_accuracy))
        self.controller.check(self._given_steps)
        self._assessment: Assessment | None = None
        if self._given_every:
            self.check_steps()

    def with_seed(self, seed: int) -> "Plan":
        """It shares the steps and their assessment, which do not depend on the seed."""
        other = object.__new__(Plan)  # `copy` would leave out what `__getstate__` does
        other.__dict__ = self.__dict__ | {"seed": seed}
        return other

    def check_steps(self) -> None:
        """Choose the steps at once, and refuse a run that they make too large."""
        self._check_size(self.cycle_steps)

    @property
    def steps(self) -> int:
        """Those of the whole run."""
        return self.cycle_steps * self.problem.repeat

    @property
    def cycle_steps(self) -> int:
        return self.mesh.steps

    @functools.cached_property
    def mesh(self) -> Mesh:
        if self._given_steps:
            return self.controller.given(self._given_steps, self._resolves_inflow)
        if self.problem.repeat > 1:  # before the search, which may be long
            limits.check_repeat(self.problem, self.controller.fewest_steps())
        return self.controller.choose(self._resolves_inflow)

    def _resolves_inflow(self, mesh: Mesh) -> bool:
        """A step within which the flow of heat turns hides some of the heat absorbed."""
        self._check_size(mesh.steps)
        if not self._counts_inflow:
            return True
        return self._mean_heat.inflow(self.controller.schedule(mesh)).missed <= self._mean_heat.tolerance(
            self.particles
        )

    @functools.cached_property
    def _mean_heat(self) -> MeanHeat:
        return MeanHeat(self.problem)

    @property
    def _counts_inflow(self) -> bool:
        return self.problem.bath_changes and not self._mean_heat.why_unknown

    @functools.cached_property
    def _inflow(self) -> Inflow | None:
        return self._mean_heat.inflow(self.schedule) if self._counts_inflow else None

    @functools.cached_property
    def schedule(self) -> Schedule:
        """The mesh of one cycle."""
        self.check_steps()
        schedule = self.controller.schedule(self.mesh)
        timeline = Timeline(schedule, self.problem.repeat)
        limits.check_history(self.problem, len(timeline.history_nodes()))
        if self.problem.repeat > 1 and not self._given_every:
            limits.check_samples(self.problem, len(self._watched), len(timeline.path_nodes(None)))
        return schedule

    def assess(self) -> Assessment:
        """Choose the steps and judge their error. Both are kept, and travel with the plan."""
        if self._assessment is None:
            assessment = self.controller.assess(self.mesh, self.schedule, self._path_samples)
            warnings = [*self.problem.potential.notes_under(self.problem.protocol.values), *assessment.warnings]
            if self._given_every == 1 and not self.integrator.charges_the_path:
                warnings.append(
                    f"The work and heat of a {self.integrator.name} step do not follow from its path alone, so "
                    "`analyze` will give other values for these paths. Leave integrator out to get paths that agree."
                )
            warnings += self.problem.start.warnings(self.particles)
            warnings += self.problem.unit_warnings
            if self.problem.bath_changes:
                warnings += self._mean_heat.warnings(self._inflow, self.particles)
            self._assessment = dataclasses.replace(assessment, warnings=tuple(warnings))
        return self._assessment

    @property
    def _path_samples(self) -> int:
        """How many may be averaged: those of one time, or all if the user chose their spacing."""
        return len(self._watched) * (1 + self.steps // self._given_every if self._given_every else 1)

    def run(
        self,
        first: int = 0,
        count: int | None = None,
        threads: int | None = None,
        progress: Callable[[float], None] = lambda particles: None,
    ) -> Ensemble:
        """Simulate `count` particles from `first`, a multiple of LANES. `progress` hears of each gain, in particles."""
        particles = range(first, self.particles if count is None else first + count)
        timeline = Timeline(self.schedule, self.problem.repeat)
        paths = PathChoice(self._watched, timeline.path_nodes(self._given_every))
        records = Job(self.integrator, timeline, self.seed, paths, progress, self._inflow).run(particles, threads)
        assessment = self.assess()
        return Ensemble(
            potential=self.problem.potential,
            protocol=self.problem.whole_protocol,
            start="ensemble" if self.problem.start.noise_key else self.problem.start.kind,
            integrator=self.integrator.name,
            steps=self.steps,
            seed=self.seed,
            history=records.history,
            paths=records.paths,
            exponential_bias=assessment.exponential_bias,
            distribution_accuracy=assessment.distribution_accuracy,
            known_bias=assessment.known_bias,
            warnings=assessment.warnings,
            observe=self.problem.observe,
            **as_fields(records.columns),
        )

    def _check_size(self, steps: int | None) -> None:
        """`steps` are those of one cycle. Until they are chosen, only those that the jumps demand are counted."""
        protocol = self.problem.protocol
        steps = steps or len(jumps_and_ends(protocol)) - 1
        limits.check_repeat(self.problem, steps)
        limits.check_mesh(protocol, steps)
        limits.check_history(self.problem, steps // LONGEST_STRETCH)
        if self._given_every:
            limits.check_paths(self.problem, len(self._watched), steps, self._given_every, self.problem.repeat)
        else:
            limits.check_paths(self.problem, len(self._watched), steps, -(-steps // PATH_SAMPLES))

    def __getstate__(self) -> dict[str, object]:
        """The mesh can be large, and is quick to build again. The mean heat has served once the plan is assessed."""
        return {key: value for key, value in self.__dict__.items() if key not in ("schedule", "_mean_heat")}


def _steps_of_one_cycle(steps: int, repeat: int) -> int:
    """The user counts the steps of the whole run, and integrators those of one cycle. Round up, if the limit allows."""
    return min(-(-whole("steps", steps, 1, MAX_STEPS) // repeat), max(MAX_STEPS // repeat, 1))


def _checked_accuracy(accuracy: float | None) -> float | None:
    if accuracy is None:
        return None
    if not _FINEST_ACCURACY <= (accuracy := finite("distribution_accuracy", accuracy)) <= _COARSEST_ACCURACY:
        raise InputError(
            f"distribution_accuracy is the error allowed in a distribution function, and must lie between "
            f"{_FINEST_ACCURACY:g} and {_COARSEST_ACCURACY:g}; got {accuracy:g}"
        )
    return accuracy


def _checked_paths(paths: int | Sequence[int], particles: int) -> np.ndarray:
    """The numbers of the particles whose paths are kept."""
    if np.iterable(paths):
        numbers = listed("paths", paths, any_order=True)
        return np.unique([whole("each of paths", number, 0, particles - 1) for number in numbers]).astype(int)
    return np.arange(min(whole("paths", paths, 0, 100_000), particles))

"""A trial run: the same particles on a mesh and on its halving, with the same noise, and how the two differ."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.special import ndtr

from ..integrators.base import Integrator
from ..integrators.batch import Batch
from ..potentials.base import Potential
from ..protocols.schedule import Pace, Schedule, landmarks
from .course import Course, stops_of, thinned

# Fixed, so that the step count depends on the problem and not on the user's seed.
_SEED = 2**100
# A distribution function is compared between these quantiles, which are a quarter of a normal's spread apart.
_QUANTILES = ndtr(np.linspace(-3, 3, 25))
# Energies that differ by less than this share of their size, or of kT, differ by rounding.
_ROUNDING = 1e-9
# Four times the cycles must give so many times the variance, for a trial to stop early. The trial's noise needs room.
_STEADY_GROWTH = 2.8
# A longer cycle's tables are made afresh in each repeat.
_MOST_STEPS_KEPT = 200_000
# On the way, the occupations are compared at no more dividers than this.
_MOST_DIVIDERS = 8

Advance = Callable[[Batch, Any, float, np.ndarray], None]
Kind = Literal["mean", "distribution", "atom", "history"]


@dataclass(frozen=True)
class Gap:
    """How far one result differs between the two meshes.

    Both numbers are in a unit that, divided by √N, is the sampling error of a run of N particles.
    """

    result: str
    kind: Kind
    size: float
    noise: float

    def times(self, factor: float) -> "Gap":
        return Gap(self.result, self.kind, factor * self.size, factor * self.noise)


@dataclass(frozen=True)
class _Outcomes:
    #: What adds up from cycle to cycle, by name.
    totals: dict[str, np.ndarray]
    #: On a ring, within the home turn.
    position: np.ndarray
    #: With a mass: in thermal speeds, and the work that is the integrator's own.
    velocity: np.ndarray | None
    shadow_work: np.ndarray

    @property
    def blew_up(self) -> bool:
        return not all(np.all(abs(self.totals[name]) < 1e15) for name in ("work", "heat"))

    @property
    def energy_change(self) -> np.ndarray:
        return self.totals["work"] - self.totals["heat"]

    @property
    def has_only_shadow_work(self) -> bool:
        """Then the spread of work shrinks with the step as fast as its bias, and is no measure of it."""
        work = self.without_shadow("work")
        return bool(self.shadow_work.any() and np.ptp(work) < _ROUNDING * max(1.0, abs(self.totals["heat"]).max()))

    def spread_of(self, name: str) -> float:
        """What the bias of a total's mean is measured in."""
        return self.totals["heat" if name == "work" and self.has_only_shadow_work else name].std() + 1e-6

    def without_shadow(self, name: str) -> np.ndarray:
        """A total. Shadow work smears an atom of the work at any step, so the work's shape is judged without it."""
        return self.totals[name] - self.shadow_work if name == "work" else self.totals[name]

    def spread_steadily(self, earlier: "_Outcomes") -> bool:
        """Whether each total's variance grew about in step with the cycles, since there were a quarter as many."""
        return all(total.var() >= _STEADY_GROWTH * earlier.totals[name].var() for name, total in self.totals.items())


class Run:
    """The trial's particles on one mesh."""

    def __init__(
        self, integrator: Integrator, advance: Advance, schedule: Schedule, count: int, course: Course | None = None
    ) -> None:
        self._course = course
        self._integrator, self._advance, self._problem = integrator, advance, integrator.problem
        self._schedule, self._stretches = schedule, list(schedule.stretches())
        self._keeps_tables = self._problem.repeat > 1 and schedule.steps <= _MOST_STEPS_KEPT
        self._tables: dict[int, Any] = {}
        self._batch, self._played = Batch(_SEED, 0, count, np.empty(0, int)), 0
        self._batch.place(self._problem.start.draw(self._batch.uniforms))
        self._start = self._batch.column("position")

    def after(self, cycles: int) -> _Outcomes:
        """Play on until so many cycles are done, or a trajectory has blown up."""
        while self._played < cycles:
            if self._played.bit_count() == 1 and self._outcomes().blew_up:
                break
            for _ in self.cycle():
                pass
            self._played += 1
        return self._outcomes()

    def cycle(self) -> Iterator[tuple[np.ndarray, float]]:
        """Play one cycle. After each stretch of steps, yield the controls and the time step."""
        potential = self._integrator.potential
        for nodes, dt in self._stretches:
            rows = self._schedule.rows[nodes]
            if dt:
                self._advance(
                    self._batch, self._table(nodes, dt), dt, np.empty((len(self._problem.variables), len(rows), 0))
                )
                if self._course:
                    self._course.note(self._schedule.time[nodes.stop - 1], self._batch)
                yield rows[-1], dt
            elif not np.array_equal(*potential.shape_rows(rows)):
                self._batch.jump(potential, rows)

    def column(self, name: str) -> np.ndarray:
        return self._batch.column(name)

    def _table(self, nodes: slice, dt: float) -> Any:
        if (table := self._tables.get(nodes.start)) is None:
            table = self._integrator.prepare(self._schedule, nodes, dt)
            if self._keeps_tables:
                self._tables[nodes.start] = table
        return table

    def _outcomes(self) -> _Outcomes:
        problem, column = self._problem, self.column
        totals = {"work": column("work"), "heat": column("heat")}
        if problem.bath_changes:
            totals["entropy of the bath"] = column("bath_entropy")
        if problem.is_driven:
            totals["work of the drive"] = column("drive_work")
        with np.errstate(invalid="ignore", over="ignore"):  # the caller checks for a blow-up
            if problem.surroundings.period:
                # In turns, so that the unit of length does not decide what counts as rounding.
                totals["displacement"] = (column("position") - self._start) / problem.surroundings.period
            velocity = column("velocity") / problem.surroundings.thermal_speed if problem.surroundings.mass else None
            return _Outcomes(totals, problem.potential.wrapped(column("position")), velocity, column("shadow_work"))


def trial(
    integrator: Integrator, paired: Advance, pace: Pace, steps: int, count: int, fewest_cycles: int = 1
) -> list[Gap] | None:
    """The gaps between `steps` in a cycle and twice as many, for `count` particles. None if any of them blew up.

    `paired` advances like the integrator, but takes the noise of two steps at a time.

    The gaps are those after all repeats, but the trial may stop at `fewest_cycles`: see settling.py.
    Once a total's bias and variance both grow in step with the cycles, its gap grows with their root.
    """
    schedule, repeat = Schedule.build(integrator.protocol, steps, pace), integrator.problem.repeat
    mesh, halved = (_quickened(integrator, each) for each in (schedule, schedule.refined(integrator.protocol, 2)))
    stops = stops_of(mesh, halved)
    coarse_course, fine_course = Course(stops, count), Course(stops, count)
    coarse_run = Run(integrator, paired, mesh, count, coarse_course)
    cycles = fewest_cycles
    earlier, coarse = coarse_run.after(cycles // 4), coarse_run.after(cycles)
    while cycles < repeat and not coarse.blew_up and not coarse.spread_steadily(earlier):
        cycles = min(4 * cycles, repeat)
        earlier, coarse = coarse, coarse_run.after(cycles)
    if coarse.blew_up:
        return None
    fine = Run(integrator, integrator.advance, halved, count, fine_course).after(cycles)
    if fine.blew_up:
        return None
    return [
        *_gaps(coarse, fine, integrator.potential.dividers, growth=math.sqrt(repeat / cycles)),
        *_gaps_on_the_way(coarse_course, fine_course, fine, integrator.potential),
    ]


def _quickened(integrator: Integrator, schedule: Schedule) -> Schedule:
    """Entering a stretch costs several steps, so a cycle that is repeated has as few as can be."""
    if integrator.problem.repeat == 1:
        return schedule
    return schedule.joined(np.searchsorted(schedule.time, landmarks(integrator.protocol)))


def _gaps(coarse: _Outcomes, fine: _Outcomes, dividers: np.ndarray, growth: float) -> list[Gap]:
    """`growth` multiplies the gaps of the totals. The final state does not add up."""
    means, distributions = [], []
    for name, total in fine.totals.items():
        means.append(
            _widest(f"the mean {name}", "mean", [(coarse.totals[name] - total) / fine.spread_of(name)]).times(growth)
        )
        if name in ("work", "heat", "displacement"):
            gaps = _of_distributions(name, coarse.without_shadow(name), fine.without_shadow(name))
            distributions += [gap.times(growth) for gap in gaps]
    return [
        *means,
        _of_means("the mean change of energy", coarse.energy_change, fine.energy_change),
        _of_occupations(dividers, coarse.position, fine.position),
        *distributions,
        *_gaps_with_a_mass(coarse, fine),
    ]


def _gaps_with_a_mass(coarse: _Outcomes, fine: _Outcomes) -> list[Gap]:
    """Such a trial plays every cycle. Its shadow work has little noise even where twins part, as chaotic ones do."""
    if coarse.velocity is None or fine.velocity is None:
        return []
    shadow = (coarse.shadow_work - fine.shadow_work) / (fine.totals["work"].std() + fine.totals["heat"].std() + 1e-6)
    gaps = [
        _widest("the mean work", "mean", [shadow]),
        _of_means("the mean final velocity", coarse.velocity, fine.velocity),
        _of_means("the final kinetic energy", coarse.velocity**2, fine.velocity**2),
    ]
    if "displacement" not in fine.totals:
        length = fine.position.std() or 1.0
        gaps.append(_of_means("the mean final position", coarse.position / length, fine.position / length))
    for name in [name for name in fine.totals if name in ("work", "heat", "displacement")]:
        squares = [(total - total.mean()) ** 2 for total in (coarse.without_shadow(name), fine.without_shadow(name))]
        gaps.append(_of_means(f"the spread of {name}", *squares))
    return gaps


def _gaps_on_the_way(coarse: Course, fine: Course, final: _Outcomes, potential: Potential) -> list[Gap]:
    """Each is in the largest sampling error along its curve: at first there may be no spread at all."""
    x_coarse, x_fine = potential.wrapped(coarse.position), potential.wrapped(fine.position)
    occupations = []
    for divider in thinned(potential.dividers, _MOST_DIVIDERS):
        least_spread = (final.position >= divider).std() + x_fine.shape[1] ** -0.5
        occupations.append(
            _of_curves("occupation", (x_coarse >= divider) * 1.0, (x_fine >= divider) * 1.0, least_spread)
        )
    return [
        _of_curves("mean work", coarse.work, fine.work, final.spread_of("work")),
        _of_curves("mean heat", coarse.heat, fine.heat, final.spread_of("heat")),
        max(occupations, key=lambda gap: gap.size - 2 * gap.noise, default=Gap("occupation", "history", 0.0, 0.0)),
    ]


def _of_curves(result: str, coarse: np.ndarray, fine: np.ndarray, least_spread: float) -> Gap:
    """The gap at the stop where it stands clearest of its noise. The arrays have a row for each stop."""
    if not len(fine):
        return Gap(result, "history", 0.0, 0.0)
    differences = (coarse - fine) / max(fine.std(axis=1).max(), least_spread)
    sizes, noises = abs(differences.mean(axis=1)), differences.std(axis=1) / math.sqrt(fine.shape[1])
    clearest = (sizes - 2 * noises).argmax()
    return Gap(result, "history", sizes[clearest], noises[clearest])


def _of_means(result: str, coarse: np.ndarray, fine: np.ndarray) -> Gap:
    return _widest(result, "mean", [(coarse - fine) / (fine.std() + 1e-6)])


def _of_occupations(dividers: np.ndarray, coarse: np.ndarray, fine: np.ndarray) -> Gap:
    def difference(divider: float) -> np.ndarray:
        beyond = (fine >= divider).astype(float)
        return ((coarse >= divider) - beyond) / (beyond.std() + len(fine) ** -0.5)

    return _widest("a final occupation", "mean", map(difference, dividers))  # one array at a time


def _of_distributions(name: str, coarse: np.ndarray, fine: np.ndarray) -> tuple[Gap, Gap]:
    """The gaps in the distribution function, and in the weight of an atom, which closes far more slowly.

    The function is averaged between neighbouring quantiles. Every particle there then adds a little to
    the gap, which is less noisy than counting the few that pass one value.
    """
    knots = np.sort(fine)[(_QUANTILES * len(fine)).astype(int)]
    rounding = _ROUNDING * max(1.0, abs(knots).max())
    smoothed, atoms = [], {}
    for low, high in itertools.pairwise(knots):
        if high - low > 1000 * rounding:
            smoothed.append((coarse.clip(low, high) - fine.clip(low, high)) / (high - low))
        elif low != high or np.count_nonzero(fine == low) > 1:  # not one particle that is both quantiles
            atoms[round(low / rounding)] = low
    weights = [(abs(coarse - atom) < rounding) - (abs(fine - atom) < rounding).astype(float) for atom in atoms.values()]
    return (
        _widest(f"the distribution function of {name}", "distribution", smoothed),
        _widest(f"the share of trajectories with one and the same {name}", "atom", weights),
    )


def _widest(result: str, kind: Kind, differences: Iterable[np.ndarray]) -> Gap:
    """Of several differences, each with an entry for every particle, the one whose mean may be largest."""
    gaps = [Gap(result, kind, abs(row.mean()), row.std() / math.sqrt(len(row))) for row in differences]
    return max(gaps, key=lambda gap: gap.size + gap.noise, default=Gap(result, kind, 0.0, 0.0))

"""A density through all the repeats of a protocol, on any box and mesh, with a count of what that costs."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np

from ...errors import SimulationError
from ...potentials.base import Potential
from ...protocols.protocol import Protocol
from ...protocols.schedule import Schedule
from ..cycle_map import FEW_CYCLES, CycleMap
from ..grid import require_finite
from ..repeats import Totals
from ..solved import Result, Solved
from ..start import Start
from .box import Box
from .cycle import E0, WE0, WW, XX, Cycle, Fit, Ledger, P, Pass, W, X
from .trial_run import first_box_and_mesh

#: Costs are in seconds of a typical core. They are counted, never timed, so that results repeat.
MOST_COST = 20.0
_FIRST_CYCLES = 4
#: Of the state after many cycles, and of the periodic state.
KRYLOV_TOLERANCE, _RESIDUAL = 1e-7, 1e-9
_MOST_SHOWN = 400


@dataclass(frozen=True)
class Solution:
    """Totals count from the very start."""

    #: What it is kept under.
    key: Hashable
    box: Box
    fit: Fit
    initial: np.ndarray
    #: The last cycle, and the work and heat that came before it.
    last: Pass
    earlier_work: float
    earlier_heat: float
    #: The nodes of `last` that lie at the solver's `time`.
    shown: np.ndarray
    work_variance: float
    heat_variance: float
    #: In turns of a ring.
    displacement: float
    displacement_variance: float
    totals: Totals


class Solver:
    """Every mesh cuts the steps of the first `schedule` into a whole number of `parts`.

    All the solvers of one problem share what is `solved`. Each still counts the cost of whatever it asks for, so
    how far it refines does not depend on what the others have done.
    """

    def __init__(
        self, potential: Potential, protocol: Protocol, start: Start, repeat: int, solved: Solved | None = None
    ) -> None:
        self.potential, self.protocol, self.start, self.repeat = potential, protocol, start, repeat
        self._solved = solved or Solved()
        self.first_box, self.schedule = self._solved.once(
            "trial run", lambda: first_box_and_mesh(potential, protocol, start, repeat)
        )
        count = len(self.schedule.time)
        self.shown = np.unique(np.append(np.linspace(0, count - 1, _MOST_SHOWN).astype(int), [1, count - 2]))
        self.spent = 0.0
        self.fits: dict[Box, Fit] = {}
        self._solutions: dict[tuple[Box, int], Solution] = {}
        # For each box: its last limit cycle, from which the next search begins, and the meshes of all so far.
        self._limit_cycles: dict[Box, np.ndarray] = {}
        self._searched: dict[Box, tuple[int, ...]] = {}
        # What the last solution cost, in passes with all the fields.
        self._passes = min(repeat, FEW_CYCLES) + (3.0 if start.kind == "periodic" else 0.0)

    @property
    def time(self) -> np.ndarray:
        """Within a cycle."""
        return self.schedule.time[self.shown]

    def cost(self, box: Box, parts: int) -> float:
        """Of a solution, if it is yet to be found."""
        return 0.0 if (box, parts) in self._solutions else self._passes * self._pass_cost(box, parts)

    def _pass_cost(self, box: Box, parts: int, fields: int | None = None) -> float:
        is_ring = self.potential.surroundings.period is not None
        points = box.u.count * (box.x.count + box.x.terms) / 2 * (0.3 + (fields or 3 + is_ring))
        cost = self.schedule.steps * parts * (1.5e-4 + 7e-5 * is_ring + points * 1e-9 * (18 + box.u.count / 16))
        return round(cost * 2**30) / 2**30  # such numbers add up exactly, in any order

    def _spend(self, cost: float) -> None:
        self.spent += cost
        if self.spent > 1.5 * MOST_COST:
            raise SimulationError("the density settles over so many cycles that following it would take too long")

    def once(self, key: Hashable, solve: Callable[[], Result]) -> Result:
        """`Solved.once`, at the cost that it had when it was solved."""
        before = self.spent
        result, cost = self._solved.once(key, lambda: (solve(), self.spent - before))
        self.spent = before
        self._spend(cost)
        return result

    def cycle(self, box: Box, parts: int, zero: float = 0.0) -> Cycle:
        schedule = self.schedule.refined(self.protocol, parts)
        return Cycle(box, schedule, self._nodes(parts), zero)

    def _nodes(self, parts: int) -> np.ndarray:
        return np.append(0, np.where(np.diff(self.schedule.time) > 0, parts, 1).cumsum())[self.shown]

    def play(self, cycle: Cycle, fields: np.ndarray) -> Pass:
        self._spend(self._pass_cost(cycle.box, cycle.schedule.steps // self.schedule.steps, len(fields)))
        played = cycle.play(Ledger(cycle.box, fields))
        require_finite(played.fields)
        return played

    def initial(self, box: Box, parts: int) -> np.ndarray:
        """Each mesh has its own limit cycle, so that the error of a periodic start is extrapolated with the rest."""
        if self.start.kind == "periodic":
            guess = self._limit_cycles[box] if box in self._limit_cycles else self.first_guess(box)
            self._searched[box] = (*self._searched.get(box, ()), parts)
            key = "limit cycle", box, self._searched[box]
            self._limit_cycles[box] = self.once(key, lambda: self.limit_cycle(box, parts, guess))
            return self._limit_cycles[box]
        if self.start.equilibrium:
            return _maxwell_boltzmann(box, self.schedule, [0])
        x = self.potential.wrapped(self.start.positions)
        if self.start.velocities is not None:
            return box.spikes(x, self.start.velocities / self.potential.surroundings.thermal_speed)
        return np.outer(_maxwell(box, self.schedule.rows[0]), box.x.spikes(x))

    def first_guess(self, box: Box) -> np.ndarray:
        """At a periodic state."""
        return _maxwell_boltzmann(box, self.schedule, self.shown.tolist())

    def limit_cycle(self, box: Box, parts: int, guess: np.ndarray) -> np.ndarray:
        cycle = self.cycle(box, parts)
        return CycleMap(lambda density: self.play(cycle, density[None]).fields[P], _RESIDUAL).fixed_point(guess)

    def solve(self, box: Box, parts: int) -> Solution:
        if (box, parts) not in self._solutions:
            before, initial = self.spent, self.initial(box, parts)
            key = "solution", box, parts, self._searched.get(box), self.repeat
            solution = self._solutions[box, parts] = self.once(key, lambda: self._solve(key, box, parts, initial))
            self.fits[box] = solution.fit
            self._passes = (self.spent - before) / self._pass_cost(box, parts)
        return self._solutions[box, parts]

    def _solve(self, key: Hashable, box: Box, parts: int, initial: np.ndarray) -> Solution:
        cycle = self.cycle(box, parts, float(np.sum(initial * self.cycle(box, 1).energy(0))))
        run = _Run(self, cycle, cycle.loaded(initial))
        run.advance(self.repeat - 1)
        earlier_work, earlier_heat = run.work, run.heat
        last = run.play()
        fields, products, energy = last.fields, run.products, cycle.energy(-1)
        sums = fields.sum(axis=(1, 2))
        heat = sums[W] + sums[E0] - np.sum(energy * fields[P])
        heat_square = products[WW] + 2 * products[WE0] + np.sum(initial * cycle.energy(0) ** 2)
        heat_square += np.sum(energy * (energy * fields[P] - 2 * (fields[W] + fields[E0])))
        turns = sums[X] if len(sums) > X else 0.0
        return Solution(
            key=key,
            box=box,
            fit=run.fit,
            initial=initial,
            last=last,
            earlier_work=earlier_work,
            earlier_heat=earlier_heat,
            shown=self._nodes(parts),
            work_variance=products[WW] - sums[W] ** 2,
            heat_variance=heat_square - heat**2,
            displacement=turns + run.turns_taken_off,
            displacement_variance=products[XX] - turns**2,
            totals=run.totals,
        )


class _Run:
    """The fields as the cycles go by, and the totals that they do not carry."""

    def __init__(self, solver: Solver, cycle: Cycle, fields: np.ndarray) -> None:
        self._solver, self._cycle, self._fields = solver, cycle, fields
        self.totals = Totals(solver.potential, cycle.schedule)
        self.products, self.fit = np.zeros(3), Fit.of(cycle.box, fields[P])
        self.work = self.heat = self.turns_taken_off = 0.0

    def play(self) -> Pass:
        played = self._solver.play(self._cycle, self._fields)
        self._fields, self.fit = played.fields, self.fit.worst(played.fit)
        self._add(*(np.array([output]) for output in _outputs(played)))
        return played

    def advance(self, cycles: int) -> None:
        one_by_one = cycles if cycles <= FEW_CYCLES else _FIRST_CYCLES
        for _ in range(one_by_one):
            before = self._fields.sum(axis=(1, 2))
            self.play()
        if cycles > one_by_one:
            self._many_cycles(cycles - one_by_one, self._fields.sum(axis=(1, 2)) - before)

    def _many_cycles(self, cycles: int, gains: np.ndarray) -> None:
        """What the last cycle added to each field's sum is taken off in every later one, to keep the digits."""
        scales = np.maximum(1, np.linalg.norm(self._fields, axis=(1, 2)) / np.linalg.norm(self._fields[P]))
        outputs = []

        def play(fields: np.ndarray) -> np.ndarray:
            played = self._solver.play(self._cycle, fields)
            _take_off(played, gains)
            outputs.append(_outputs(played))
            return played.fields

        krylov = CycleMap(play, KRYLOV_TOLERANCE).krylov(self._fields, cycles, scales[:, None, None])
        for sums in krylov.block_sums(*map(list, zip(*outputs))):
            self._add(*sums)
        self._fields = krylov.end()
        if len(gains) > X:
            self.turns_taken_off = cycles * gains[X]

    def _add(self, heats: np.ndarray, drive_work: np.ndarray, products: np.ndarray, work: np.ndarray) -> None:
        """Each has a row for a cycle, or for the sum over a block of cycles."""
        self.totals.add(heats, drive_work.sum())
        self.products += products.sum(axis=0)
        self.work += work.sum()
        self.heat += heats.sum()


def _outputs(played: Pass) -> tuple[np.ndarray, float, np.ndarray, float]:
    return np.diff(played.heat), played.drive_work, played.products, played.work[-1]


def _take_off(played: Pass, gains: np.ndarray) -> None:
    """The same work, and the same turns, from every particle."""
    sums = played.fields.sum(axis=(1, 2))
    played.products[WE0] -= gains[W] * sums[E0]
    for field, square in ((W, WW), (X, XX)):
        if field < len(sums):
            played.products[square] += gains[field] * (gains[field] * sums[P] - 2 * sums[field])
            played.fields[field] -= gains[field] * played.fields[P]


def _maxwell(box: Box, row: np.ndarray) -> np.ndarray:
    weights = np.exp(-0.5 * box.u.points**2 / box.potential.temperature_at(row))
    return weights / math.fsum(weights)


def _maxwell_boltzmann(box: Box, schedule: Schedule, nodes: list[int]) -> np.ndarray:
    """In the mean of the potentials at these nodes."""
    rows = schedule.rows[nodes]
    energy = box.energies(box.x.points, rows).mean(axis=0) / box.potential.temperature_at(rows).mean()
    weights = np.exp(energy.min() - energy)
    return np.outer(_maxwell(box, rows[0]), weights / weights.sum())

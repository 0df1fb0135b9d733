"""What a run writes down: each particle's quantities, the ensemble's history, and the chosen paths."""

import threading
from dataclasses import dataclass

import numpy as np

from ..compiling.jit import LANES
from ..errors import InputError
from ..integrators.batch import Batch
from ..problem import Problem
from ..quantities import Quantity
from ..results.ensemble import History, Paths
from .exact_sums import PARTS, exact_sum, tally, tally_velocities
from .timeline import Timeline


@dataclass(frozen=True)
class PathChoice:
    """Whose positions are kept, and at which nodes of the timeline."""

    particles: np.ndarray
    nodes: np.ndarray


class Records:
    """The records of a range of particles. Batches on different threads fill their own parts."""

    def __init__(
        self, problem: Problem, timeline: Timeline, particles: range, choice: PathChoice, with_inflow: bool
    ) -> None:
        self.problem, self.timeline, self.particles = problem, timeline, particles
        self.path_nodes, self.history_nodes = choice.nodes, timeline.history_nodes()
        self.columns = {each.name: np.zeros(len(particles)) for each in problem.quantities if each.is_stored}
        if not with_inflow:
            self.columns.pop("heat_absorbed", None)
        self.history = self.empty_history()
        watched = choice.particles[(choice.particles >= particles.start) & (choice.particles < particles.stop)]
        controls = dict(zip(problem.protocol.names, timeline.rows_at(choice.nodes).T))
        #: Indexed by variable, watched particle and time.
        self.states = np.empty((len(problem.variables), len(watched), len(choice.nodes)))
        by_name = {variable.name: values for variable, values in zip(problem.variables, self.states)}
        self.paths = Paths(timeline.time_at(choice.nodes), controls, watched, **by_name)
        self._lock = threading.Lock()

    def empty_history(self) -> History:
        time = self.timeline.time_at(self.history_nodes)
        compartments = len(self.problem.potential.dividers) + 1
        sums = np.zeros((len(time), 2, 2))
        velocity_sums = np.zeros_like(sums) if self.problem.surroundings.mass else None
        state_sums = {each.name: np.zeros((len(time), PARTS)) for each in self.problem.quantities if each.of_state}
        return History(time, np.zeros((len(time), compartments), np.int64), sums, velocity_sums, state_sums)

    def add_history(self, history: History) -> None:
        with self._lock:
            self.history += history


class BatchRecorder:
    """Fills one batch's part of the records, from where it stands now. It must hear of each stretch in turn."""

    def __init__(self, records: Records, batch: Batch) -> None:
        self._records, self._batch = records, batch
        offset = batch.first - records.particles.start
        self._columns = {name: column[offset : offset + batch.count] for name, column in records.columns.items()}
        first_path = np.searchsorted(records.paths.particle, batch.first)
        self._paths = records.states[:, first_path : first_path + len(batch.watched)]
        self._history = records.empty_history()
        self._functions_of_state = [each for each in records.problem.quantities if each.of_state]
        self._next_sample, self._next_row = 0, 0
        self._is_absorbing = False
        self._read_columns(at_start=True)
        self.note_standstill(0)
        self.note_totals(0)

    def count_heat_as_absorbed(self, absorbing: bool) -> None:
        """From here on. The ledger's heat goes into the bath, so what is absorbed is its fall."""
        if absorbing and not self._is_absorbing:
            self._columns["heat_absorbed"] += self._batch.column("heat")
        elif self._is_absorbing and not absorbing:
            self._columns["heat_absorbed"] -= self._batch.column("heat")
        self._is_absorbing = absorbing

    def note_jump(self, node: int, work: np.ndarray) -> None:
        """The jump that leads to this node."""
        if node == 1:
            self._columns["opening_work"] += work
        elif node == self._records.timeline.last_node:
            self._columns["reset_work"] += work
        else:
            self._columns["inner_work"] += work

    def note_standstill(self, node: int) -> None:
        """The paths at a node that no step leads to: the start, or one after a jump."""
        if self._paths.size:
            self.note_trail(node, np.array([values[None, self._batch.watched] for values in self._state().values()]))

    def note_trail(self, node: int, trail: np.ndarray) -> None:
        """`trail` holds the watched states after each step of the stretch that ends at this node."""
        path_nodes = self._records.path_nodes
        if self._paths.size and path_nodes[self._next_sample] <= node:
            kept = slice(self._next_sample, int(path_nodes.searchsorted(node, "right")))
            steps = path_nodes[kept] - (node - trail.shape[1] + 1)
            self._paths[:, :, kept] = trail[:, steps].swapaxes(1, 2)
            self._next_sample = kept.stop

    def note_totals(self, node: int) -> bool:
        """Fill the history's row for this node, if it has one. False if a trajectory has blown up."""
        row = self._next_row
        if self._records.history_nodes[row] != node:
            return True
        self._next_row += 1
        batch, potential = self._batch, self._records.problem.potential
        turn = potential.extent if potential.surroundings.period else (0.0, 0.0)
        if (velocity_sums := self._history.velocity_sums) is not None:
            speed = potential.surroundings.thermal_speed
            if not tally_velocities(batch.state, batch.count, speed, velocity_sums[row]):
                return False
        sums, counts = self._history.sums[row], self._history.counts[row]
        if not tally(batch.state, batch.count, potential.dividers, sums, counts, turn):
            return False
        for quantity in self._functions_of_state:
            self._history.state_sums[quantity.name][row] = exact_sum(self._evaluated(quantity, node))
        return True

    def _evaluated(self, quantity: Quantity, node: int) -> np.ndarray:
        """A function of the state, in whole blocks. The last values to be found are the final ones."""
        assert quantity.of_state
        state, timeline, nodes = self._state(), self._records.timeline, np.array([node])
        values = self._columns[quantity.name]
        values[:] = quantity.of_state(state, timeline.rows_at(nodes)[0])
        if not (is_moderate := abs(values) < 1e150).all():
            where = ", ".join(f"{name} {each[is_moderate.argmin()]:.4g}" for name, each in state.items())
            time = timeline.time_at(nodes)[0]
            raise InputError(f"observe: {quantity.label} is not a finite number at time {time:g} and {where}")
        return np.pad(values, (0, -len(values) % LANES)).reshape(-1, LANES)

    def _state(self) -> dict[str, np.ndarray]:
        return {variable.name: self._batch.column(variable.name) for variable in self._records.problem.variables}

    def _read_columns(self, at_start: bool) -> None:
        for quantity in self._records.problem.quantities:
            if quantity.column and quantity.at_start == at_start:
                self._columns[quantity.name][:] = self._batch.column(quantity.column)

    def finish(self) -> None:
        self.count_heat_as_absorbed(False)
        self._read_columns(at_start=False)
        self._records.add_history(self._history)

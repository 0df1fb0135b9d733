"""One cycle's mesh, played again and again, and the nodes of the whole run at which records are kept."""

import functools
from dataclasses import dataclass

import numpy as np

from ..protocols.schedule import Schedule

#: A path has about so many samples, unless `path_every` is given.
PATH_SAMPLES = 2000
# While a run has no more stretches than this, every cycle is recorded in detail.
_DETAILED_STRETCHES = 4000
# In a longer run, the ends of at most so many cycles are.
_CYCLE_ENDS = 1000


@dataclass(frozen=True)
class Timeline:
    """Nodes are numbered through the whole run. A cycle's last node is the next one's first."""

    schedule: Schedule
    repeat: int

    @functools.cached_property
    def nodes_per_cycle(self) -> int:
        return len(self.schedule.time) - 1

    @functools.cached_property
    def last_node(self) -> int:
        return self.repeat * self.nodes_per_cycle

    @functools.cached_property
    def is_thinned(self) -> bool:
        """Whether only the first and the last cycle are recorded in detail."""
        return self.repeat > max(2, _DETAILED_STRETCHES // (len(self.schedule.bounds) - 1))

    def in_detail(self, cycle: int) -> bool:
        return cycle in (0, self.repeat - 1) or not self.is_thinned

    def history_nodes(self) -> np.ndarray:
        return self.schedule.bounds if self.repeat == 1 else self._recorded(self.schedule.bounds)

    def path_nodes(self, every: int | None) -> np.ndarray:
        """Every so many nodes, both sides of each jump, and the end. With no `every`, their number is bounded."""
        before_jumps = np.flatnonzero(np.diff(self.schedule.time) == 0)
        at_jumps = np.union1d(before_jumps, before_jumps + 1)
        if every:
            regular = np.append(np.arange(0, self.last_node, every), self.last_node)
            return np.union1d(regular, self._in_cycles(np.arange(self.repeat), at_jumps))
        detailed_cycles = 2 if self.is_thinned else self.repeat
        every = -(-detailed_cycles * self.schedule.steps // PATH_SAMPLES)
        return self._recorded(np.union1d(np.arange(0, self.nodes_per_cycle, every), at_jumps))

    def time_at(self, nodes: np.ndarray) -> np.ndarray:
        if self.repeat == 1:
            return self.schedule.time[nodes]
        # Counted as in a repeated protocol, so that the two agree to the last bit on when a jump is.
        cycle, within = np.divmod(nodes, self.nodes_per_cycle)
        duration = self.schedule.time[-1]
        return (cycle + self.schedule.time[within] / duration) * duration

    def rows_at(self, nodes: np.ndarray) -> np.ndarray:
        cycle = np.minimum(nodes // self.nodes_per_cycle, self.repeat - 1)
        return self.schedule.rows[nodes - cycle * self.nodes_per_cycle]

    def _recorded(self, within: np.ndarray) -> np.ndarray:
        """These nodes of each cycle that is recorded in detail, and the ends of cycles."""
        if self.is_thinned:
            detailed = np.array([0, self.repeat - 1])
            ended = np.append(np.arange(0, self.repeat, -(-self.repeat // _CYCLE_ENDS)), [1, self.repeat])
        else:
            detailed, ended = np.arange(self.repeat), np.arange(self.repeat + 1)
        return np.union1d(self._in_cycles(detailed, within), ended * self.nodes_per_cycle)

    def _in_cycles(self, cycles: np.ndarray, within: np.ndarray) -> np.ndarray:
        return np.add.outer(cycles * self.nodes_per_cycle, within).ravel()

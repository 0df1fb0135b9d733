"""The course of the mean heat in every cycle, without sampling noise."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...errors import InputError, SimulationError
from ...functions.tabulation import running_sum
from ...potentials.base import Potential
from ...protocols.protocol import Protocol
from ..cycle_map import FEW_CYCLES, CycleMap
from ..solved import Solved
from ..start import Start
from .cycle import Cycle, P
from .refinement import fitted_box
from .solver import KRYLOV_TOLERANCE, Solver

_PARTS = 3


@dataclass(frozen=True)
class HeatInTime:
    #: The nodes of one cycle.
    time: np.ndarray
    #: For each group of cycles that are alike: its first cycle, how many it has, and the mean heat into the bath
    #: from the start of one of them to each node.
    groups: list[tuple[int, int, np.ndarray]]
    #: Why the course is only a guess, if it is.
    doubt: str | None


def mean_heat(potential: Potential, protocol: Protocol, start: Start, repeat: int, solved: Solved) -> HeatInTime:
    """`protocol` is one cycle. This never fails: it gives a `doubt`."""
    try:
        solver = Solver(potential, protocol, start, repeat, solved)
        cycle = solver.cycle(fitted_box(solver), _PARTS)
        return HeatInTime(cycle.schedule.time, list(_groups(solver, cycle)), None)
    except (InputError, SimulationError) as error:
        return _guessed(potential, protocol, repeat, f"the Kramers equation cannot be solved, as {error}")


def _groups(solver: Solver, cycle: Cycle) -> Iterator[tuple[int, int, np.ndarray]]:
    heats, masses = [], []

    def play(density: np.ndarray) -> np.ndarray:
        played = solver.play(cycle, density[None])
        heats.append(played.heat)
        masses.append(density.sum())
        return played.fields[P]

    # Meshes are taken in the order of `refined`, whose limit cycles are then the same ones.
    *_, density = (solver.initial(cycle.box, parts) for parts in range(2, _PARTS + 1))
    cycle_map = CycleMap(play, KRYLOV_TOLERANCE)
    if solver.start.kind == "periodic":
        play(density)
        yield 0, solver.repeat, heats[0]
    elif solver.repeat <= FEW_CYCLES:
        cycle_map.power(density, solver.repeat)
        yield from ((first, 1, heat) for first, heat in enumerate(heats))
    else:
        first = 0
        for sums in cycle_map.krylov(density, solver.repeat).block_sums(heats, masses):
            for heat, mass in zip(*sums):
                count = round(mass)  # each cycle begins with a probability of one
                yield first, count, heat / count
                first += count


def _guessed(potential: Potential, protocol: Protocol, repeat: int, doubt: str) -> HeatInTime:
    """Heat flows inward while the bath is hotter than on average."""
    time = np.linspace(0, protocol.duration, 257)
    temperature = potential.temperature_at(protocol.rows_at((time[1:] + time[:-1]) / 2))
    return HeatInTime(time, [(0, repeat, running_sum(temperature.mean() - temperature) / len(temperature))], doubt)

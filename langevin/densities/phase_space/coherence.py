"""|⟨e^(ikX)⟩| of the work, the heat or the displacement, from a density that carries that phase factor along."""

import numpy as np

from ..cycle_map import CycleMap
from .box import Box
from .cycle import Ledger, P
from .refinement import finer_box, fitted_box
from .solver import KRYLOV_TOLERANCE, Solver

# Beside the probability p, the fields hold p times the means of cos kX and of sin kX.
_COSINE, _SINE = P + 1, P + 2


def coherence(solver: Solver, quantity: str, wavenumber: float) -> tuple[float, float]:
    """The value, from a coarse box, and a generous error."""
    box = fitted_box(solver)
    coarse, with_short_steps, on_finer_box = (
        _on_mesh(solver, each, parts, quantity, wavenumber)
        for each, parts in ((box, 2), (box, 4), (finer_box(solver, box), 2))
    )
    in_time, in_space = with_short_steps - coarse, on_finer_box - coarse
    return coarse + in_time + in_space, 2 * abs(in_time) + 3 * abs(in_space)


def _on_mesh(solver: Solver, box: Box, parts: int, quantity: str, wavenumber: float) -> float:
    cycle, density = solver.cycle(box, parts), solver.initial(box, parts)
    per_energy = wavenumber if quantity == "heat" else 0.0  # the heat is the work less the gain in energy

    def play(weighted: np.ndarray) -> np.ndarray:
        fields = np.array([density, weighted.real, weighted.imag])
        fields = cycle.play(_PhaseLedger(box, fields, quantity, wavenumber)).fields
        return fields[_COSINE] + 1j * fields[_SINE]

    first = density * np.exp(1j * per_energy * cycle.energy(0))
    last = CycleMap(play, KRYLOV_TOLERANCE).power(first, solver.repeat)
    return float(abs(np.sum(last * np.exp(-1j * per_energy * cycle.energy(-1)))))


class _PhaseLedger(Ledger):
    """Each charge turns the phase."""

    def __init__(self, box: Box, fields: np.ndarray, quantity: str, wavenumber: float) -> None:
        super().__init__(box, fields)
        self._per_work, self._per_length = (0.0, wavenumber) if quantity == "displacement" else (wavenumber, 0.0)

    def charge_positions(self, work: np.ndarray) -> None:
        self._turn(self._per_work * work)

    def charge_travel(self, stride: float, force: float) -> None:
        self._turn((self._per_work * force + self._per_length) * stride * self._u[:, None])

    def _turn(self, angles: np.ndarray) -> None:
        if angles.any():
            weighted = (self.fields[_COSINE] + 1j * self.fields[_SINE]) * np.exp(1j * angles)
            self.fields[_COSINE], self.fields[_SINE] = weighted.real, weighted.imag

"""The characteristic function ⟨e^(ikX)⟩ of work or heat, on one grid and one mesh.

Each cell carries its probability times the mean of e^(ikX) in it. That diffuses as the density does, and
turns by e^(ik·charge) whenever the ledger charges the cell. One factorisation a step serves every k.
"""

import numpy as np

from ..compiling import vectormath as vm
from ..compiling.jit import aligned_zeros, inline, kernel
from ..protocols.schedule import Schedule
from .charges import CycleCharges
from .charges import Quantity as Quantity
from .cycle_map import FEW_CYCLES, CycleMap
from .evolution import evolve
from .grid import Grid
from .hops import Cells, ImplicitSteps
from .moments import Charges
from .start import Start
from .tridiagonal import FROM_LAST, INVERSE, LEFTWARD, RIGHTWARD, TO_LAST

# At most this many wavenumbers move together, which keeps them in the cache.
_BLOCK = 128
# Among evenly spaced wavenumbers only this many need a sine and a cosine. Each of the rest follows from an earlier one.
_STRIDE = 16
_REAL, _IMAGINARY = range(2)


def extremes(grid: Grid, schedule: Schedule, start: Start, quantity: Quantity, repeat: int = 1) -> tuple[float, float]:
    """The least and the most that any path through the cells is charged.

    Under a force there are none, and over repeats they say little: the range then leaves out 1e-10, by Chebyshev.
    """
    if repeat > 1 or grid.potential.drive_at(schedule.rows).any():
        run = evolve(grid, schedule, start, np.empty(0, int), repeat=repeat)
        mean, variance = (run.work[-1], run.work_variance) if quantity == "work" else (run.heat[-1], run.heat_variance)
        return mean - 1e5 * variance**0.5, mean + 1e5 * variance**0.5
    least = most = 0.0
    for slab in CycleCharges(grid, schedule, start, quantity).slabs():
        least += slab.charges.min(axis=1).sum()
        most += slab.charges.max(axis=1).sum()
    return least, most


def mean_phases(
    grid: Grid,
    schedule: Schedule,
    start: Start,
    initial: np.ndarray,
    quantity: Quantity,
    wavenumbers: np.ndarray,
    extra: Charges | None = None,
    repeat: int = 1,
) -> np.ndarray:
    """⟨e^(ikX)⟩ for each k, in 1/kT. `initial` is from `grid.initial`; `extra` and `repeat` are as in `evolve`."""
    charges, gaps = CycleCharges(grid, schedule, start, quantity, extra), np.diff(wavenumbers)
    is_even = len(wavenumbers) > _STRIDE and np.ptp(gaps) < 1e-14 * abs(wavenumbers).max()
    spacing = float(gaps.mean()) if is_even else 0.0
    if repeat <= FEW_CYCLES:
        phases = _Phases(wavenumbers, spacing, initial)
        for cycle in range(repeat):
            phases.play(charges, is_first=cycle == 0, is_last=cycle == repeat - 1)
        return phases.means()
    # A Krylov space holds many states, so it takes one block at a time.
    blocks = np.split(wavenumbers, range(_BLOCK, len(wavenumbers), _BLOCK))
    return np.concatenate([_after_many_cycles(_Phases(k, spacing, initial), charges, repeat) for k in blocks])


def phase_variances(single: np.ndarray, doubled: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The variances of cos kX and of sin kX, from ⟨e^(ikX)⟩ and ⟨e^(2ikX)⟩."""
    return 0.5 * (1 + doubled.real) - single.real**2, 0.5 * (1 - doubled.real) - single.imag**2


class _Phases:
    """What the cells carry for each k, in blocks of equal width. `spacing` is zero for uneven k."""

    def __init__(self, wavenumbers: np.ndarray, spacing: float, initial: np.ndarray) -> None:
        self._count, self._spacing, cells = len(wavenumbers), spacing, len(initial)
        width = min(_BLOCK, self._count + -self._count % _STRIDE)
        self._k = np.pad(wavenumbers.astype(float), (0, -self._count % width)).reshape(-1, width)
        self._carried = aligned_zeros(self._k.size * 2 * cells, np.float64).reshape(len(self._k), 2, cells, width)
        self._carried[:, _REAL] = initial[:, None]

    def play(self, charges: CycleCharges, is_first: bool, is_last: bool) -> None:
        grid = charges.grid
        for slab in charges.slabs(is_first, is_last):
            # A sudden charge varies across a cell of a smooth potential. One value a cell would show as false atoms.
            spreads = np.zeros_like(slab.charges)
            if not grid.sharp and slab.sudden.any():
                spreads[slab.sudden] = np.gradient(slab.charges[slab.sudden], grid.centres, axis=1) * grid.widths
            factors = ImplicitSteps(Cells.of(grid), slab.energies, slab.conditions).factors
            for (real, imaginary), k in zip(self._carried, self._k):
                zeros = aligned_zeros(6 * len(k), np.float64).reshape(6, -1)  # the kernels' scratch
                if grid.is_ring:
                    turn_work = slab.conditions.force * np.ptp(grid.faces)
                    _ring_steps(real, imaginary, k, self._spacing, factors, slab.charges, spreads, zeros, turn_work)
                else:
                    _steps(real, imaginary, k, self._spacing, factors, slab.charges, spreads, zeros)

    def means(self) -> np.ndarray:
        total = self._carried.sum(axis=2)
        return (total[:, _REAL] + 1j * total[:, _IMAGINARY]).ravel()[: self._count]

    @property
    def states(self) -> np.ndarray:
        """Of the first block: a row for each k."""
        real, imaginary = self._carried[0, :, :, : self._count]
        return np.ascontiguousarray((real + 1j * imaginary).T)

    @states.setter
    def states(self, states: np.ndarray) -> None:
        self._carried[0, :, :, : self._count] = states.real.T, states.imag.T


def _after_many_cycles(phases: _Phases, charges: CycleCharges, repeat: int) -> np.ndarray:
    def play(states: np.ndarray) -> np.ndarray:
        phases.states = states
        phases.play(charges, is_first=False, is_last=False)
        return phases.states

    phases.play(charges, is_first=True, is_last=False)
    phases.states = CycleMap(play).krylov(phases.states, repeat - 2, systems=len(phases.states)).end()
    phases.play(charges, is_first=False, is_last=True)
    return phases.means()


@inline
def _set_turn(
    cosine: np.ndarray, sine: np.ndarray, k: np.ndarray, spacing: float, charge: float, spread: float
) -> None:
    """The mean of e^(ikc), for c even over a range `spread` about `charge`. `spacing` is zero for uneven k."""
    for j in range(_STRIDE if spacing else len(k)):
        angle = k[j] * charge
        cosine[j], sine[j] = vm.cos(angle), vm.sin(angle)
    if spacing:
        stride_cosine, stride_sine = vm.cos(_STRIDE * spacing * charge), vm.sin(_STRIDE * spacing * charge)
        for j in range(len(k) - _STRIDE):
            c, s = cosine[j], sine[j]
            cosine[j + _STRIDE] = c * stride_cosine - s * stride_sine
            sine[j + _STRIDE] = c * stride_sine + s * stride_cosine
    if spread:
        for j in range(len(k)):
            angle = abs(0.5 * k[j] * spread) + 1e-100
            fading = vm.sin(angle) / angle
            cosine[j] *= fading
            sine[j] *= fading


@kernel
def _steps(
    real: np.ndarray,
    imaginary: np.ndarray,
    k: np.ndarray,
    spacing: float,
    factors: np.ndarray,
    charges: np.ndarray,
    spreads: np.ndarray,
    zeros: np.ndarray,
) -> None:
    """Diffuse and turn, step after step. `real` and `imaginary` have a row for each cell and a column for each k.

    This is `solve_on_line` with the turn built into its backward sweep, which is 1.5 to 3 times as fast.
    """
    cells, width = real.shape
    cosine, sine = zeros[0], zeros[1]
    last_real, last_imaginary = zeros[2], zeros[3]  # what the sweep found in the cell before this one
    for step in range(len(charges)):
        inflow = 0.0
        for i in range(cells):
            for j in range(width):
                last_real[j] = real[i, j] = real[i, j] + inflow * last_real[j]
            for j in range(width):
                last_imaginary[j] = imaginary[i, j] = imaginary[i, j] + inflow * last_imaginary[j]
            inflow = factors[step, RIGHTWARD, i] * factors[step, INVERSE, i]
        charge = spread = np.nan
        for i in range(cells - 1, -1, -1):
            if charges[step, i] != charge or spreads[step, i] != spread:  # a flat compartment shares one turn
                charge, spread = charges[step, i], spreads[step, i]
                _set_turn(cosine, sine, k, spacing, charge, spread)
            inverse, inflow = factors[step, INVERSE, i], factors[step, LEFTWARD, i] * factors[step, INVERSE, i]
            for j in range(width):
                x = inverse * real[i, j] + inflow * last_real[j]
                y = inverse * imaginary[i, j] + inflow * last_imaginary[j]
                c, s = cosine[j], sine[j]
                last_real[j], last_imaginary[j] = x, y
                real[i, j], imaginary[i, j] = x * c - y * s, x * s + y * c


@kernel
def _ring_steps(
    real: np.ndarray,
    imaginary: np.ndarray,
    k: np.ndarray,
    spacing: float,
    factors: np.ndarray,
    charges: np.ndarray,
    spreads: np.ndarray,
    zeros: np.ndarray,
    turn_work: np.ndarray,
) -> None:
    """The same on a ring, where the hop from the last cell to the first is charged the work of a whole turn.

    That changes only the last pivot, and what passes between the last cell and the others.
    """
    cells, width = real.shape
    cosine, sine = zeros[0], zeros[1]
    # The sweep's value in the cell before, and what goes round the end of the ring.
    last_real, last_imaginary, round_real, round_imaginary = zeros[2], zeros[3], zeros[4], zeros[5]
    for step in range(len(charges)):
        rightward, leftward, inverse = factors[step, RIGHTWARD], factors[step, LEFTWARD], factors[step, INVERSE]
        to_last, from_last = factors[step, TO_LAST], factors[step, FROM_LAST]
        for j in range(width):
            round_real[j] = round_imaginary[j] = 0.0
        for i in range(cells - 1):
            onward, around = rightward[i] * inverse[i], to_last[i] * inverse[i]
            _pass_on(real[i], real[i + 1], round_real, onward, around)
            _pass_on(imaginary[i], imaginary[i + 1], round_imaginary, onward, around)
        forth, back = from_last[-2] * rightward[-2] * inverse[-2], to_last[-2] * leftward[-2] * inverse[-2]
        for j in range(width):
            half = 0.5 * k[j] * turn_work[step]
            lost = 2 * vm.sin(half) * complex(vm.sin(half), -vm.cos(half))  # 1 − twist, with all its digits
            twist, pivot = 1 - lost, 1 / inverse[-1] + forth * lost + back * lost.conjugate()
            arriving = twist.conjugate() * complex(round_real[j], round_imaginary[j])
            last = (complex(real[-1, j], imaginary[-1, j]) + arriving) / pivot
            last_real[j], last_imaginary[j] = last.real, last.imag
            round_real[j], round_imaginary[j] = (twist * last).real, (twist * last).imag
        for i in range(cells - 1, -1, -1):
            if i < cells - 1:
                own, inflow, around = inverse[i], leftward[i] * inverse[i], from_last[i] * inverse[i]
                for j in range(width):
                    last_real[j] = own * real[i, j] + inflow * last_real[j] + around * round_real[j]
                for j in range(width):
                    last_imaginary[j] = own * imaginary[i, j] + inflow * last_imaginary[j] + around * round_imaginary[j]
            _set_turn(cosine, sine, k, spacing, charges[step, i], spreads[step, i])
            for j in range(width):
                x, y, c, s = last_real[j], last_imaginary[j], cosine[j], sine[j]
                real[i, j], imaginary[i, j] = x * c - y * s, x * s + y * c


@inline
def _pass_on(here: np.ndarray, following: np.ndarray, round_the_end: np.ndarray, onward: float, around: float) -> None:
    for j in range(len(here)):
        following[j] += onward * here[j]
    for j in range(len(here)):
        round_the_end[j] += around * here[j]

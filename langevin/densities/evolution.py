"""The noise-free twin of an ensemble: a density on a grid, with the moments of its work and heat."""

from dataclasses import dataclass

import numpy as np

from ..protocols.schedule import Schedule
from .grid import Grid, require_moderate
from .moments import CONTROL_TRAVEL, DENSITY_TRAVEL, ENERGY, EXP, WORK, WW, XX, YY, Charges, Moments, P, X, Y
from .repeats import Totals, advance
from .start import Start


@dataclass(frozen=True)
class Evolution:
    """Arrays run over the nodes of the last cycle, or its steps; `snapshots` over the nodes that were asked for.

    Work, heat and all totals count from the very start.
    """

    work: np.ndarray
    heat: np.ndarray
    work_variance: float
    heat_variance: float
    #: Each cell's final probability times the mean of e^(−tilt·W/θ) in it.
    tilted: np.ndarray
    snapshots: np.ndarray
    #: How far each step moves the controls and the density, in Fisher's metric.
    control_travel: np.ndarray
    density_travel: np.ndarray
    #: These two are zero except on a ring.
    displacement: float
    displacement_variance: float
    #: The mean of each quantity that is a sum over steps, by name.
    sums: dict[str, float]
    #: How many cycles had to be played, which measures the cost.
    plays: int


def evolve(
    grid: Grid,
    schedule: Schedule,
    start: Start | np.ndarray,
    keep: np.ndarray,
    tilt: float = 0.0,
    extra: Charges | None = None,
    repeat: int = 1,
) -> Evolution:
    """Follow the density through the schedule `repeat` times, keeping the cells' probabilities at the nodes `keep`.

    `start` may be the cells' probabilities. `extra` is a further charge to both work and heat, in every cycle.
    """
    probability = start if isinstance(start, np.ndarray) else grid.initial(start, schedule.rows[0])
    temperature = grid.potential.temperature_at(schedule.rows)
    zero = probability @ grid.energies(schedule.rows[0])
    moments = Moments(grid, schedule, zero, float(tilt / temperature[0]), extra)
    carried = moments.loaded(probability)
    totals = Totals(grid.potential, schedule)
    advance(moments, carried, repeat - 1, totals)
    log, snapshots = moments.run(carried, keep)
    require_moderate(zero + log[:, ENERGY])
    if repeat == 1:
        log[0, ENERGY] = 0  # as it is but for rounding
    totals.add_cycle(log)
    work, heat, last = log[:, WORK], log[:, WORK] - log[:, ENERGY], moments.energy(-1)
    heat_square = carried[:, YY].sum() - 2 * last @ carried[:, Y] + last**2 @ carried[:, P]
    displacement = displacement_variance = 0.0
    if period := grid.potential.surroundings.period:
        displacement = period * carried[:, X].sum()
        displacement_variance = max(period**2 * carried[:, XX].sum() - displacement**2, 0.0)
    return Evolution(
        work=work,
        heat=heat,
        work_variance=max(carried[:, WW].sum() - work[-1] ** 2, 0.0),
        heat_variance=max(heat_square - heat[-1] ** 2, 0.0),
        tilted=carried[:, EXP],
        snapshots=snapshots,
        control_travel=log[1:, CONTROL_TRAVEL],
        density_travel=log[1:, DENSITY_TRAVEL],
        displacement=displacement,
        displacement_variance=displacement_variance,
        sums=totals.means,
        plays=totals.plays,
    )


def exponential_means(grid: Grid, schedule: Schedule, run: Evolution, tilt: float) -> np.ndarray:
    """The logarithms of the means that the fluctuation theorems fix, for a run that kept its last snapshot.

    In order: e^(−W); e^(−W)·p/p_eq, which is e^(−ΔF) times the exponential of minus the entropy produced;
    and e^(−W) counted only in each final compartment. Each is raised to `tilt`. Overflow gives NaN or ∞.
    W is in the bath's own kT. The means say nothing if that changes, or if a force drives.
    """
    with np.errstate(all="ignore"):
        final = run.snapshots[-1]
        lag = np.where(final > 0, final / grid.boltzmann(schedule.rows[-1]), 0)
        return np.log([run.tilted.sum(), run.tilted @ lag**tilt, *grid.occupation(run.tilted)])

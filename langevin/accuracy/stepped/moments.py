"""How the means, the occupations and the history change when the steps in a stepped potential are halved."""

import math

import numpy as np

from ...protocols.schedule import Schedule
from ..bias import OCCUPATION, Difference
from .law import Law
from .source import LawSource

# The density crosses a step of a staircase in so many parts. A mesh and its halving share them, and so their error.
_PARTS = 8
# Values that differ by less than this share of their size differ by rounding.
_ROUNDING = 1e-9


class Moments(LawSource):
    """Compensation changes no mean, so the plain sum is followed. Its spread is judged only if it is the run's."""

    fewest, finest = 64, 8192

    def differences(self, steps: int) -> list[Difference]:
        coarse, fine = laws = self.laws(steps, self.repeat)
        # The plain sum widens the totals. Their sampling error is taken without that, so as not to hide the bias.
        widening = coarse.variances() - fine.variances()
        variances = np.maximum(fine.variances() - widening, 1e-3 * coarse.variances()) + 1e-12
        shifts = abs(coarse.means() - fine.means()) / np.sqrt(variances)
        found = [Difference(total, "mean", shift) for total, shift in zip(fine.totals, shifts)]
        if not self.is_compensated:  # the heat is widened as the work is, but has the spread of the energy besides
            spreads = zip(fine.totals, abs(widening) / (math.sqrt(2) * variances))
            found += [Difference(total, "spread", size) for total, size in spreads if total.name != "heat"]
        found.append(
            Difference(OCCUPATION, "occupation", self._of_occupations(*(law.occupations()[-1:] for law in laws)))
        )
        for quantity in self.problem.quantities:
            if quantity.of_state:
                found.append(
                    Difference(quantity, "mean", _of_averages(*(law.averages(quantity)[:, -1:] for law in laws)))
                )
        return found + self._in_history(laws if self.repeat == 1 else self.laws(steps, 1), variances)

    def _in_history(self, laws: list[Law], final_variances: np.ndarray) -> list[Difference]:
        """In the first cycle, where the start is felt. The law gives the spreads of work and heat only at the end."""
        coarse, fine = laws
        shifts = zip(fine.totals, abs(coarse.history() - fine.history()).max(axis=1), np.sqrt(final_variances))
        found = [Difference(total, "history", shift / spread) for total, shift, spread in shifts]
        found.append(Difference(OCCUPATION, "history", self._of_occupations(coarse.occupations(), fine.occupations())))
        for quantity in self.problem.quantities:
            if quantity.of_state:
                found.append(Difference(quantity, "history", _of_averages(*(law.averages(quantity) for law in laws))))
        return found

    def _of_occupations(self, coarse: np.ndarray, fine: np.ndarray) -> float:
        """Each array has a row for each time. The unit is a compartment's largest spread."""
        variance = np.maximum((fine * (1 - fine)).max(axis=0), 1 / self.particles)
        return float((abs(coarse - fine) / np.sqrt(variance)).max())


def _of_averages(coarse: np.ndarray, fine: np.ndarray) -> float:
    """From `Law.averages`, in the largest spread. An observable has no natural unit, so rounding is relative."""
    unit = max(coarse[1].max(), fine[1].max()) + _ROUNDING * abs(fine[0]).max()
    return float(abs(coarse[0] - fine[0]).max() / unit) if 0 < unit < math.inf else 0.0


class StaircaseMoments(Moments):
    """The skew step is exact at fixed controls. So it plays a staircase of the controls at each step's middle."""

    finest = 1024

    def meshes(self, steps: int) -> tuple[Schedule, Schedule]:
        mesh, halved = super().meshes(steps)
        return _staircase(mesh, _PARTS), _staircase(halved, _PARTS // 2)

    def _in_history(self, laws: list[Law], final_variances: np.ndarray) -> list[Difference]:
        """The two staircases have their stretches' ends at different times."""
        return []


def _staircase(schedule: Schedule, parts: int) -> Schedule:
    """Each step becomes a jump and a stretch of so many `parts` at rest. A last jump leads to the final controls."""
    moving = np.flatnonzero(np.diff(schedule.time) > 0)
    time = np.linspace(schedule.time[moving], schedule.time[moving + 1], parts + 1, axis=1).ravel()
    held = np.repeat(0.5 * (schedule.rows[moving] + schedule.rows[moving + 1]), parts + 1, axis=0)
    time, rows = np.pad(time, 1, "edge"), np.vstack([schedule.rows[0], held, schedule.rows[-1]])
    before_jumps = np.flatnonzero(np.diff(time) == 0)
    return Schedule(time, rows, np.union1d(before_jumps, before_jumps + 1))

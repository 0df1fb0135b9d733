"""Whether a formula stays continuous where the particles and the controls go.

A formula can jump only where a piecewise constant function changes its value: a step, a floor, or the sign of a
denominator. Here such a function is a switch, and its change a flip. The flips are found by bisection, along x and
along the protocol, and the energy is compared across each.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...errors import STEPS_ADVICE, InputError
from ...functions import expression as ex
from ...functions.derivatives import PIECEWISE_CONSTANT
from ...functions.evaluation import evaluator
from ...functions.expression import Expression
from ...functions.tabulation import PROBES

_SMALLEST_JUMP = 1e-6  # kT
_MOST_FLIPS = 10_000  # of one switch in one search; beyond that they are sampled
_STAGES = 2048


def switches_of(typed: Expression) -> list[Expression]:
    """Expressions that are constant between the places where the formula may jump."""
    parts = ex.parts_of(typed)
    switches = [part for part in parts if part.operation in PIECEWISE_CONSTANT]
    switches += [ex.call("sign", ex.call("cos", *part.arguments)) for part in parts if part.operation == "tan"]
    for part in parts:
        if part.operation == "power" and (part.arguments[1].number or 0) < 0 and "x" in part.names:
            # As in x/abs(x), the denominator may only touch zero, where something inside it changes sign.
            inside = [p.arguments[0] for p in ex.parts_of(part) if p.operation in ("abs", "power")]
            switches += [ex.call("sign", base) for base in inside if "x" in base.names and not _is_positive(base)]
    return [switch for switch in dict.fromkeys(switches) if switch.names]


def _is_positive(part: Expression) -> bool:
    """Whether that is plain to see. Searching for a switch's flips takes a while, even if it has none."""
    if part.operation in ("sum", "product"):
        return all(map(_is_positive, part.arguments))
    return part.operation in ("exp", "cosh") or (part.number or 0) > 0


class JumpSearch:
    """A point has two coordinates from 0 to 1: its `place` from `low` to `high`, and its `stage` through `rows`."""

    def __init__(
        self, energy: Expression, controls: tuple[str, ...], rows: np.ndarray, low: float, high: float
    ) -> None:
        self.controls, self.rows, self.low, self.high = controls, rows, low, high
        self.energy = self.function(energy)
        self.row_stages = np.linspace(0, 1, len(rows))

    def arguments(self, place: np.ndarray, stage: np.ndarray) -> list[np.ndarray]:
        x = np.interp(place, [0, 1], [self.low, self.high])
        return [x, *(np.interp(stage, self.row_stages, column) for column in self.rows.T)]

    def function(self, expression: Expression) -> Callable[..., Any]:
        evaluate = evaluator([expression], ["x", *self.controls])
        return lambda place, stage: evaluate(*self.arguments(place, stage))[0]

    def refuse_jumps(self, switch: Expression) -> None:
        level = self.function(switch)
        extremes = self.row_stages[np.concatenate([self.rows.argmin(axis=0), self.rows.argmax(axis=0)])]
        few_stages = np.union1d(np.linspace(0, 1, 9), extremes)
        many_stages = np.union1d(np.linspace(0, 1, _STAGES + 1), self.row_stages[:: 1 + len(self.rows) // _STAGES])
        grids = []
        for cells, stages in ((PROBES, few_stages), (256, np.union1d(many_stages, extremes))):
            places = np.linspace(0, 1, cells + 1)
            levels = np.broadcast_to(level(places[:, None], stages), (len(places), len(stages)))
            grids.append((levels, places, stages))
        for along_x in (True, False):
            for grid in grids:
                if (flips := _flips(level, *grid, along_x)).size:
                    self.compare_sides(flips, along_x)

    def compare_sides(self, flips: np.ndarray, along_x: bool) -> None:
        """Across a shrinking interval ΔU stays the same at a jump. It falls at a cusp, and grows at a pole."""
        direction = np.array([[1], [0]] if along_x else [[0], [1]])
        with np.errstate(all="ignore"):
            near, nearer = (
                abs(self.energy(*flips + distance * direction) - self.energy(*flips - distance * direction))
                for distance in (1e-9, 1e-12)
            )
            rounding = 1e-12 * abs(self.energy(*flips + 1e-9 * direction))
            is_jump = (nearer > _SMALLEST_JUMP + rounding) & (nearer > 0.5 * near) & (nearer < 2 * near)
        if not np.any(is_jump):
            return
        worst = np.argmax(np.where(is_jump, nearer, 0))
        x, *row = self.arguments(*flips[:, worst])
        setting = ", ".join(f"{name} = {value:.6g}" for name, value in zip(self.controls, row))
        if not along_x:
            raise InputError(
                f"the potential is discontinuous in its controls, at {setting}: make the jump in the protocol instead"
            )
        where = f"{x if abs(x) > 1e-9 * (self.high - self.low) else 0:.6g}"
        raise InputError(
            f"the potential is discontinuous near x = {where}{' when ' + setting if setting else ''}: {STEPS_ADVICE}"
        )


def _flips(
    level: Callable[..., Any], levels: np.ndarray, places: np.ndarray, stages: np.ndarray, along_x: bool
) -> np.ndarray:
    """The points at which the level changes, between neighbours of a grid on which it has these `levels`."""
    before, after = (levels[:-1], levels[1:]) if along_x else (levels[:, :-1], levels[:, 1:])
    changes = np.flatnonzero((before < after) | (before > after))
    if len(changes) > _MOST_FLIPS:
        changes = np.random.default_rng(0).choice(changes, _MOST_FLIPS, replace=False)
    i, j = np.unravel_index(changes, before.shape)
    start = np.array([places[i], stages[j]])
    if not len(changes):
        return start
    end = np.array([places[i + 1], stages[j]] if along_x else [places[i], stages[j + 1]])
    first_level = before[i, j]
    for _ in range(40):
        middle = 0.5 * (start + end)
        is_unchanged = level(*middle) == first_level
        start, end = np.where(is_unchanged, middle, start), np.where(is_unchanged, end, middle)
    return end

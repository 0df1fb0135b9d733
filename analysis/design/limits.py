"""What a designed protocol must respect."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from langevin.arguments import real_array
from langevin.errors import InputError, positive, suggest
from langevin.potentials.base import Potential
from langevin.protocols.protocol import Protocol

from .target import Target


class Limits:
    """The final occupations, if any are asked for, and each designed control's bounds and greatest rate."""

    def __init__(
        self,
        potential: Potential,
        guess: Protocol,
        target: Sequence[float] | None,
        bounds: Mapping[str, Sequence[float]],
        max_rate: Mapping[str, float],
    ) -> None:
        names = potential.controls
        for label, given in (("bounds", bounds), ("max_rate", max_rate)):
            if unknown := [name for name in given if name not in names]:
                raise InputError(f"{label} names {unknown[0]!r}, which is not a control; {suggest(unknown[0], names)}")
        bath = potential.surroundings.bath
        _require_bounded_bath(bath, bounds, max_rate)
        #: For each control, whether it is designed. The bath is only if it has bounds.
        self.designed = np.array([name != bath or name in bounds for name in names], bool)
        names = tuple(name for name, is_designed in zip(names, self.designed) if is_designed)
        if not names:
            raise InputError("the potential has no control to optimise")
        self.target = None if target is None else Target(target, len(potential.dividers) + 1)
        self.low, self.high = np.array([_checked_range(n, bounds.get(n, (-math.inf, math.inf))) for n in names]).T
        self.rate = np.array([positive(f"max_rate.{n}", max_rate[n]) if n in max_rate else math.inf for n in names])
        ends = guess.values[[0, -1]][:, self.designed]
        for name, first, last, low, high, rate in zip(names, *ends, self.low, self.high, self.rate):
            if not low <= min(first, last) <= max(first, last) <= high:
                raise InputError(f"{name} must begin at {first:g} and end at {last:g}, outside its bounds; widen them")
            if abs(last - first) > rate * guess.duration * (1 + 1e-12):
                raise InputError(
                    f"{name} cannot get from {first:g} to {last:g} in time; its max_rate must be at least "
                    f"{abs(last - first) / guess.duration:.6g}"
                )


def _require_bounded_bath(
    bath: str | None, bounds: Mapping[str, Sequence[float]], max_rate: Mapping[str, float]
) -> None:
    if bath and bath in bounds:
        coldest, hottest = _checked_range(bath, bounds[bath])
        if coldest <= 0 or hottest == math.inf:
            raise InputError(f"bounds.{bath} are the bath's, so they must be above zero and finite")
    elif bath in max_rate:
        raise InputError(f"max_rate names the bath, {bath}, which follows the guess unless it has bounds; add them")


def _checked_range(name: str, pair: Sequence[float]) -> np.ndarray:
    ends = real_array(f"bounds.{name}", pair, booleans=False)
    if ends.shape != (2,) or not ends[0] <= ends[1]:
        raise InputError(f"bounds.{name} must be [lowest, highest], not {pair!r}")
    return ends

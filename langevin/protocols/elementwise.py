"""Calling a function of one time on many times at once, where that cannot change its meaning.

A function may accept an array and mean something else by it: `np.any`, `max` or `len` see all the times together.
No comparison at a few times can rule that out. So the function is given not an array but an `Each`, which allows
only operations that treat each time on its own.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin


@dataclass(frozen=True)
class Elementwise:
    """One of the package's own functions, which is known to treat each entry of an array on its own."""

    function: Callable[[Any], Any]

    def __call__(self, time: Any) -> Any:
        return self.function(time)


class NotElementwise(BaseException):
    """The function must be called with one time after another. Its own `except Exception` must not hide that."""


class Each(NDArrayOperatorsMixin):
    """One number for each time. It takes part in arithmetic with single numbers and with its like, and nothing else."""

    def __init__(self, values: np.ndarray) -> None:
        self._values = values

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> "Each":
        if method != "__call__" or options or ufunc.signature or ufunc.nout != 1:
            raise NotElementwise
        operands = [values_of(operand) for operand in inputs]
        result = ufunc(*operands)
        # True + True is 2 in Python and True in NumPy, and Python's whole numbers never overflow.
        if result.dtype.kind != "f" and ufunc in (np.add, np.power, np.left_shift):
            raise NotElementwise
        return Each(result)

    def __array_function__(self, function: Any, types: Any, inputs: tuple[Any, ...], options: dict[str, Any]) -> "Each":
        if function is np.interp and not any(isinstance(other, Each) for other in (*inputs[1:], *options.values())):
            return Each(np.interp(self._values, *inputs[1:], **options))
        if function in (np.where, np.clip) and len(inputs) == 3 and not options:
            return Each(function(*map(values_of, inputs)))
        raise NotElementwise

    def __array__(self, *args: Any, **options: Any) -> np.ndarray:
        raise NotElementwise

    def __bool__(self) -> bool:
        raise NotElementwise

    def __float__(self) -> float:
        raise NotElementwise


def values_of(operand: Any) -> Any:
    """The array in an `Each`, or a single number."""
    if isinstance(operand, Each):
        return operand._values
    if isinstance(operand, float | int | np.floating | np.integer | np.bool_):
        return operand
    raise NotElementwise

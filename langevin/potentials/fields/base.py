"""A smooth potential in the forms that NumPy and the kernels need."""

import abc
from collections.abc import Callable
from typing import Any

import numpy as np


class Field(abc.ABC):
    """Energies are in kT.

    A kernel meets the field as two compiled functions: `load(row)` turns one row of `coefficients`
    into a tuple c, and `feel(x, c)` returns the force at x and the node's share of the work.
    """

    controls: tuple[str, ...]

    @abc.abstractmethod
    def energy(self, x: np.ndarray, rows: np.ndarray) -> np.ndarray: ...

    @abc.abstractmethod
    def force(self, x: np.ndarray, rows: np.ndarray, scale: float) -> np.ndarray: ...

    @abc.abstractmethod
    def control_gradient(self, x: np.ndarray, rows: np.ndarray) -> list[np.ndarray]: ...

    @abc.abstractmethod
    def coefficients(self, earlier: np.ndarray, rows: np.ndarray, later: np.ndarray, scale: float) -> np.ndarray:
        """One row for each node. The ledger's rule, gathered by node, charges [U(x; later) − U(x; earlier)]/2."""

    @abc.abstractmethod
    def kernel(self, build: Callable[..., Any], walled: bool) -> Any:
        """The compiled function that `build(load, feel, walled)` returns."""

"""A smooth potential in the forms that NumPy and the kernels need."""

import abc
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class CompiledField:
    """The compiled functions that a kernel calls. A node is one time of the mesh."""

    #: `load(row, lookup)` turns one row of `Field.coefficients`, and `Field.lookup`, into c.
    load: Any
    #: `feel(x, c)` returns the drift D·dt·F(x), and the work that is counted at this node: see `Field.coefficients`.
    feel: Any
    #: `energy(x, c)`
    energy: Any
    #: Whether `feel` is known to be only a few sums and products.
    is_short: bool = False


class Field(abc.ABC):
    """Energies are in kT."""

    controls: tuple[str, ...]
    #: Numbers that a kernel needs at every node.
    lookup: np.ndarray = np.empty(0)
    #: Its degree as a polynomial in x, whatever the controls are. Infinite unless it is known to be one.
    degree: float = np.inf

    @abc.abstractmethod
    def energy(self, x: np.ndarray, rows: np.ndarray) -> np.ndarray: ...

    @abc.abstractmethod
    def force(self, x: np.ndarray, rows: np.ndarray, scale: float) -> np.ndarray: ...

    @abc.abstractmethod
    def control_gradient(self, x: np.ndarray, rows: np.ndarray) -> list[np.ndarray]: ...

    def require_continuity(self, rows: np.ndarray, low: float, high: float) -> None:  # noqa: B027
        """Refuse any jump that the field's own structure reveals. A Python function has none to look into."""

    @abc.abstractmethod
    def coefficients(
        self, earlier: np.ndarray, rows: np.ndarray, later: np.ndarray, mobility: float, temperature: float = 1.0
    ) -> np.ndarray:
        """One row for each node. The drift is the force times `mobility`, which is D·dt.

        `earlier` and `later` are the controls at the nodes before and after. The trapezoid rule for the work, with its
        terms grouped by node, gives each node [U(x; later) − U(x; earlier)]/2.
        The field may be taken to be smooth over √(2·D·dt·temperature), where `temperature` is in units of kT.
        """

    @abc.abstractmethod
    def compiled(self, walled: bool) -> CompiledField:
        """An equal object each time, so that it can be the key of a cache of kernels."""

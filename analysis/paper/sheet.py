"""A figure together with the numbers behind it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from langevin.potentials.steps import DoubleSquareWell

#: The paper's system, in which time is its reduced time.
WELL = DoubleSquareWell(diffusion=0.5)
DURATION = 50.0
TIME = r"time, $2Dt/l^2$"
LENGTH = r"duration, $\bar t_f = 2Dt_f/l^2$"


@dataclass(frozen=True)
class Sheet:
    figure: Figure
    rows: list[dict[str, Any]]


def series(panel: str, name: str, **columns: Any) -> list[dict[str, Any]]:
    """One curve as tidy rows."""
    arrays = np.broadcast_arrays(*map(np.atleast_1d, columns.values()))
    return [
        {"panel": panel, "series": name, **dict(zip(columns, values))} for values in zip(*(a.tolist() for a in arrays))
    ]

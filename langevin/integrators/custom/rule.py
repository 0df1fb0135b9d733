"""A user's move as the rule of an overdamped move, like Euler's or Heun's."""

from typing import Any

import numpy as np

from ...compiling.jit import LANES, inline, kernel
from ...potentials.fields.base import CompiledField
from ..batch import CARRIED
from ..boundaries.line import Boundary
from ..noise import fill_normals
from ..smooth.conditions import pushed
from ..smooth.overdamped import Setting, drift_anywhere
from .step import Step


@kernel
def draw_noise_before_the_start(state: np.ndarray, streams: np.ndarray, spread: float) -> None:
    """The first step's `previous_noise`."""
    normals = np.empty(2 * LANES, np.float32)
    for block in range(len(state)):
        fill_normals(streams[block], normals)
        for i in range(LANES):
            state[block, CARRIED + i] = spread * normals[i]


def force_reader(field: CompiledField, boundary: Boundary) -> Any:
    """What stands behind `step.force_at`."""
    drift_at = drift_anywhere(field, boundary)

    @inline
    def force_at(y: float, fraction: float, data: Any) -> float:
        before, after, limits, push, per_drift = data
        if fraction == 0:  # these branches vanish where the fraction is a constant
            drift = drift_at(y, before, limits)
        elif fraction == 1:
            drift = drift_at(y, after, limits)
        else:
            drift = (1 - fraction) * drift_at(y, before, limits) + fraction * drift_at(y, after, limits)
        return per_drift * pushed(drift, push)

    return force_at


def landing_of(move: Any, field: CompiledField, boundary: Boundary) -> Any:
    force_at = force_reader(field, boundary)

    @inline
    def landing(x: float, drift: float, noises: Any, setting: Setting) -> float:
        # The move sees the bath's own D, and forces in the bath's own kT, so it need not know of a bath.
        per_drift = 1 / (setting.diffusion * setting.dt)
        force = per_drift * pushed(drift, setting.push)
        data = (setting.before, setting.after, setting.limits, setting.push, per_drift)
        return move(x, Step(setting.dt, setting.diffusion, force, noises[0], noises[1], noises[2], force_at, data))

    return landing

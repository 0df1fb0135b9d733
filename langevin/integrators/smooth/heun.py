"""Heun's method: an Euler trial move, then the same noise with the mean of the two forces. Weak order 2."""

from typing import Any

from ...compiling.jit import inline
from ...compiling.vectormath import select
from ...potentials.fields.base import CompiledField
from .gaussian import GaussianIntegrator
from .stepping import mirror, stepper


def build(field: CompiledField, walled: bool) -> Any:
    feel = field.feel

    @inline
    def move(x: float, drift: float, kick: float, c: Any, low: float, high: float) -> float:
        trial = x + kick + drift
        if walled:  # beyond a wall the particle feels the potential's mirror image
            image = mirror(trial, low, high)
            ahead = select(image == trial, 1.0, -1.0) * feel(image, c)[0]
        else:
            ahead = feel(trial, c)[0]
        return trial + 0.5 * (ahead - drift)

    return stepper(field, walled, move)


class Heun(GaussianIntegrator):
    name = "heun"
    order = 2
    build = build

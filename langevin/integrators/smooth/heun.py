"""Heun's method: an Euler trial move, then the same noise with the mean of the two forces. Weak order 2."""

from typing import Any

from ...compiling.jit import inline
from ...potentials.fields.base import CompiledField
from .gaussian import GaussianIntegrator
from .stepping import mirrored_drift, stepper


def build(field: CompiledField, walled: bool) -> Any:
    drift_at = mirrored_drift(field, walled)

    @inline
    def move(x: float, drift: float, kick: float, c: Any, low: float, high: float) -> float:
        trial = x + kick + drift
        return trial + 0.5 * (drift_at(trial, c, low, high) - drift)

    return stepper(field, walled, move)


class Heun(GaussianIntegrator):
    name = "heun"
    order = 2
    build = build

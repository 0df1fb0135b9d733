"""Heun's method: an Euler trial move, then the same noise with the mean of the two forces. Weak order 2."""

from typing import Any

from ...compiling.jit import inline
from ...compiling.vectormath import select
from .gaussian import GaussianIntegrator, mirror, stepper


def build(load: Any, feel: Any, walled: bool) -> Any:
    @inline
    def move(x: float, force: float, kick: float, mobility: float, c: Any, low: float, high: float) -> float:
        trial = x + mobility * force + kick
        if walled:  # beyond a wall the particle feels the potential's mirror image
            image = mirror(trial, low, high)
            ahead = select(image == trial, 1.0, -1.0) * feel(image, c)[0]
        else:
            ahead = feel(trial, c)[0]
        return x + mobility * 0.5 * (force + ahead) + kick

    return stepper(load, feel, walled, move)


class Heun(GaussianIntegrator):
    name = "heun"
    build = build

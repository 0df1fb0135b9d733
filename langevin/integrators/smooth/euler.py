"""Euler–Maruyama: x → x + D dt F(x) + √(2D dt) ξ, with F in kT per length. Weak order 1."""

from typing import Any

from ...compiling.jit import inline
from .gaussian import GaussianIntegrator, stepper


def build(load: Any, feel: Any, walled: bool) -> Any:
    @inline
    def move(x: float, force: float, kick: float, mobility: float, c: Any, low: float, high: float) -> float:
        return x + mobility * force + kick

    return stepper(load, feel, walled, move)


class Euler(GaussianIntegrator):
    name = "euler"
    build = build

"""Euler–Maruyama: x → x + D dt F(x) + √(2D dt) ξ, with F in kT per length. Weak order 1."""

from typing import Any

from ...compiling.jit import inline
from ...potentials.fields.base import CompiledField
from .gaussian import GaussianIntegrator
from .stepping import stepper


def build(field: CompiledField, walled: bool) -> Any:
    @inline
    def move(x: float, drift: float, kick: float, c: Any, low: float, high: float) -> float:
        return x + kick + drift

    return stepper(field, walled, move, two_at_once=field.is_short and not walled)


class Euler(GaussianIntegrator):
    name = "euler"
    order = 1
    build = build

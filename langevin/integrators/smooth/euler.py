"""Euler–Maruyama: x → x + D dt F(x) + √(2D dt) ξ, with F in kT per length. Weak order 1."""

from typing import Any

from ...compiling.jit import inline
from ...potentials.fields.base import CompiledField
from ..boundaries.line import Boundary
from ..boundaries.walls import WALLS
from .conditions import pushed
from .gaussian import GaussianIntegrator
from .overdamped import Rule, Setting


@inline
def _landing(x: float, drift: float, noises: Any, setting: Setting) -> float:
    return x + pushed(noises[0], setting.push) + drift


def rule_for(field: CompiledField, boundary: Boundary) -> Rule:
    return Rule(_landing, two_at_once=field.is_short and boundary is not WALLS)


class Euler(GaussianIntegrator):
    name = "euler"
    order = 1
    rule_for = rule_for

"""Heun's method: an Euler trial move, then the same noise with the mean of the two forces. Weak order 2."""

from typing import Any

from ...compiling.jit import inline
from ...potentials.fields.base import CompiledField
from ..boundaries.line import Boundary
from .conditions import pushed
from .gaussian import GaussianIntegrator
from .overdamped import Rule, Setting, drift_anywhere


def rule_for(field: CompiledField, boundary: Boundary) -> Rule:
    drift_at = drift_anywhere(field, boundary)

    @inline
    def landing(x: float, drift: float, noises: Any, setting: Setting) -> float:
        trial = x + pushed(noises[0], setting.push) + drift
        return trial + 0.5 * (drift_at(trial, setting.after, setting.limits) - drift)

    return Rule(landing)


class Heun(GaussianIntegrator):
    name = "heun"
    order = 2
    rule_for = rule_for

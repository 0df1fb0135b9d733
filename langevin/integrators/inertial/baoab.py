"""BAOAB: half the force, half the flight, friction and noise, and the two halves again. Weak order 2."""

import math
from typing import Any

import numpy as np

from ...compiling.jit import inline
from ...potentials.fields.base import CompiledField
from ..boundaries.line import Boundary
from ..smooth.conditions import pushed
from .parts import Friction, heat_between, thermalised
from .splitting import Splitting
from .underdamped import Rule


def rule_for(field: CompiledField, boundary: Boundary) -> Rule:
    feel, fly = field.feel, boundary.fly

    @inline
    def step(particle: Any, normals: Any, c: Any, friction: Friction, push: float | None, limits: Any) -> Any:
        x, stride, drift = particle
        before = stride + pushed(drift, push)
        after = thermalised(before, normals[0], friction)
        x, after = fly(x, 0.5 * (before + after), before, after, limits)  # both halves: noise is the same in a mirror
        drift, work = feel(x, c)
        return (x, after + pushed(drift, push), drift), work, heat_between(before, after)

    return Rule(step, Baoab.normals)


class Baoab(Splitting):
    name = "baoab"
    normals = 1
    coldness = 0.25
    rule_for = rule_for

    @staticmethod
    def displacement_weights(decay: float) -> np.ndarray:
        return np.ones(1)

    @staticmethod
    def flow_gain(half_damping: float) -> float:
        return math.sqrt(half_damping / math.tanh(half_damping))

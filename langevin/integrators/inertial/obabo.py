"""OBABO: a velocity Verlet step between two halves of friction and noise. Weak order 2."""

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
        x, first, drift = particle
        before = thermalised(first, normals[0], friction)
        stride = before + pushed(drift, push)
        x, stride = fly(x, stride, stride, stride, limits)
        drift, work = feel(x, c)
        after = stride + pushed(drift, push)
        last = thermalised(after, normals[1], friction)
        return (x, last, drift), work, heat_between(first, before) + heat_between(after, last)

    return Rule(step, Obabo.normals)


class Obabo(Splitting):
    name = "obabo"
    normals = 2
    coldness = 0.0
    rule_for = rule_for

    @staticmethod
    def displacement_weights(decay: float) -> np.ndarray:
        return np.array([1, decay])

    @staticmethod
    def flow_gain(half_damping: float) -> float:
        return math.sqrt(half_damping / math.tanh(half_damping)) / math.cosh(min(half_damping, 100))

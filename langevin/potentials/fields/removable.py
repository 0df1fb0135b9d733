"""Removable discontinuities: single points that differ from both sides, as x = 0 does in (x − sign(x))².

A grid or a start can fall exactly on such a point. There the formula takes the mean of its two sides, in value and in
slope, just as it would if it were written with abs.
"""

import numpy as np

from ...functions import expression as ex
from ...functions.derivatives import PIECEWISE_CONSTANT, derivative
from ...functions.evaluation import evaluator
from ...functions.expression import Expression

# Such points are looked for at every scale of x, under this many settings of the controls.
_DISTANCES = np.geomspace(1e-15, 1e15, 121)
_SETTINGS = 24


def without_removable_discontinuities(energy: Expression, controls: tuple[str, ...]) -> Expression:
    """A formula that has none stays as it is, and so does a step in the controls alone."""
    steps = [part for part in ex.parts_of(energy) if part.operation in PIECEWISE_CONSTANT and "x" in part.names]
    if not steps:
        return energy
    left, right = _limit(energy, side=-1), _limit(energy, side=1)
    energies = evaluator([energy, left, right], ["x", *controls])
    for step in steps:
        typed, *sides = np.broadcast_arrays(*energies(*_jump_positions(step, controls)))
        # The slightest difference counts: the controls' true values may be far larger than these.
        if np.any((typed < np.min(sides, axis=0)) | (typed > np.max(sides, axis=0))):
            return ex.multiply(ex.number(0.5), ex.add(left, right))
    return energy


def _limit(energy: Expression, side: int) -> Expression:
    """The formula as x is approached from the left (−1) or from the right (1)."""
    copies: dict[Expression, Expression] = {}
    for part in ex.parts_of(energy):
        arguments = [copies[argument] for argument in part.arguments]
        if "x" not in part.names or not arguments:
            copies[part] = part
        elif part.operation in PIECEWISE_CONSTANT:
            rise = ex.multiply(ex.number(side), derivative(arguments[0], "x"))
            copies[part] = _one_sided_value(part.operation, arguments[0], rise)
        else:
            copies[part] = ex.call(part.operation, *arguments)
    return copies[energy]


def _one_sided_value(operation: str, u: Expression, rise: Expression) -> Expression:
    """The value of operation(u) once u has moved a little, upward if `rise` is positive."""
    if operation == "floor":
        return ex.choose("if_negative", rise, ex.subtract(ex.call("ceil", u), ex.ONE), ex.call("floor", u))
    if operation == "ceil":
        return ex.negative(_one_sided_value("floor", ex.negative(u), ex.negative(rise)))
    return ex.call(operation, ex.choose("if_zero", u, rise, u))


def _jump_positions(step: Expression, controls: tuple[str, ...]) -> list[np.ndarray]:
    """Values of x and of each control: the neighbouring floats between which the step function changes its value."""
    level = evaluator([step], ["x", *controls])
    values = [0, 0, 0.01, 0.25, 1, 3, 100, -0.5, -2]
    settings = np.random.default_rng(0).choice(values, (len(controls), _SETTINGS if controls else 1))
    x = np.concatenate([-_DISTANCES[::-1], [0], _DISTANCES])
    levels = level(x[:, None], *settings)[0]
    place, setting = np.nonzero(levels[:-1] != levels[1:])
    low, high, settings = x[place], x[place + 1], settings[:, setting]
    first_level = level(low, *settings)[0]
    for _ in range(54):
        middle = 0.5 * (low + high)
        is_unchanged = level(middle, *settings)[0] == first_level
        low, high = np.where(is_unchanged, middle, low), np.where(is_unchanged, high, middle)
    return [np.array([low, high]), *settings]

"""The decorator that makes an integrator of a user's function."""

import functools
import inspect
import pickle
from collections.abc import Callable
from typing import Any, overload

import cloudpickle

from ...errors import InputError, whole

#: Begins the name of every such integrator, and of no built-in one.
PREFIX = "custom:"

Move = Callable[[float, Any], float]


class Definition:
    """A user's move and its weak order. It holds no compiled code, so it cannot go stale."""

    def __init__(self, move: Move, order: int) -> None:
        self.move = getattr(move, "py_func", move)
        if not inspect.isfunction(self.move):
            raise InputError(f"an integrator's move must be a plain def or lambda, move(x, step), not {move!r}")
        signature = inspect.signature(self.move, follow_wrapped=False)
        try:
            signature.bind("x", "step")
        except TypeError:
            raise InputError(
                f"an integrator's move must take (x, step), but {self.move.__name__} takes {signature}"
            ) from None
        self.name, self.order = PREFIX + self.move.__name__, order

    def __repr__(self) -> str:
        return f"<integrator {self.name}, of order {self.order}>"

    def __getstate__(self) -> bytes:
        """By value: under the function's name, plain pickle would find this object."""
        return cloudpickle.dumps(vars(self))

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(pickle.loads(state))


@overload
def integrator(move: Move, *, order: int = 1) -> Definition: ...
@overload
def integrator(*, order: int = 1) -> Callable[[Move], Definition]: ...
def integrator(move: Move | None = None, *, order: int = 1) -> Any:
    """Decorate `move(x, step)`, which returns the next position, and pass the result as `integrator=`.

    It serves smooth potentials. The engine supplies the walls, the work and heat, and the step count.

    step.dt, step.D: the time step and the diffusion constant.
    step.force: the force at x as the step begins, in kT per length.
    step.force_at(y, fraction): the force at y, from the step's beginning (fraction 0) to its end (1).
    step.noise: the step's Brownian displacement, √(2D dt) times a standard normal number.
    step.previous_noise: that of the step before. At the first step it is a fresh draw.
    step.second_noise: another like `noise`, and independent of it.

    order: the weak order, 1 or 2. The automatic step count never assumes faster convergence.
    """
    order = whole("order (the ledger's own is 2)", order, 1, 2)
    if move is None:
        return functools.partial(Definition, order=order)
    return Definition(move, order)

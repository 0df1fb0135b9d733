"""What a user's move is told of its step."""

from typing import Any, NamedTuple

from numba import types
from numba.extending import overload_method

from ...compiling.jit import OPTIONS

#: The part of a `Step` that users may rely on.
OFFERED = ("dt", "D", "force", "force_at", "noise", "previous_noise", "second_noise")


class Step(NamedTuple):
    dt: float
    D: float
    force: float
    noise: float
    previous_noise: float
    second_noise: float
    #: `force_at(y, fraction)` is `engine_force(y, fraction, engine_data)`: Numba cannot pass a closure.
    engine_force: Any
    engine_data: Any


@overload_method(types.NamedTuple, "force_at", jit_options={"forceinline": True, **OPTIONS})
def _force_at(step: Any, y: Any, fraction: Any) -> Any:
    def force_at(step: Any, y: Any, fraction: Any) -> Any:
        return step.engine_force(1.0 * y, 1.0 * fraction, step.engine_data)

    return force_at if step.instance_class is Step else None

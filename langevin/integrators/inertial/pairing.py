"""The noise of one step, made from that of two steps half as long, so that trials on two meshes stay close.

Under heavy friction one normal cannot give both the displacement and the final velocity of the two short steps. So the
displacement is matched, except shortly before the velocity is read. Any such mixture is again a standard normal.
"""

import math
from collections.abc import Callable

import numpy as np

# After so many damping times a velocity is forgotten.
_MEMORY = 4


def pairing_for(
    damping: float, steps_left: np.ndarray, normals: int, displacement_weights: Callable[[float], np.ndarray]
) -> np.ndarray:
    """For each step, a matrix that turns the short steps' normals into its own.

    `damping` is γ·dt/m, and `steps_left` are those that follow before the next jump or the cycle's end.
    """
    decay = math.exp(-damping / normals)
    short_decay = math.sqrt(decay)
    long = [displacement_weights(decay), decay ** np.arange(normals)[::-1]]
    short = [np.tile(displacement_weights(short_decay), 2), short_decay ** np.arange(2 * normals)[::-1]]
    by_displacement = _basis(long[:normals]) @ _basis(short[:normals]).T
    by_velocity = _basis(long[::-1][:normals]) @ _basis(short[::-1][:normals]).T
    is_remembered = steps_left * damping < _MEMORY
    return np.where(is_remembered[:, None, None], by_velocity, by_displacement).astype(np.float32)


def _basis(directions: list[np.ndarray]) -> np.ndarray:
    """Orthonormal columns, the first along the first direction."""
    basis, triangle = np.linalg.qr(np.column_stack(directions))
    return basis * np.where(np.diag(triangle) < 0, -1, 1)

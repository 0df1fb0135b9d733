"""Trying a user's move under a constant force, where the right answer is known."""

import numpy as np
from scipy.special import ndtri

from ...errors import InputError
from ...problem import Problem
from .move import CompiledMove

# The probe's step, as a share of the duration, and its drift, as a share of its noise. Any method is right there.
_STEP, _DRIFT = 1e-8, 1e-3
# Each of the three noises takes so many values, of equal probability.
_VALUES = 24
_TOLERANCE = 0.02


def probe(move: CompiledMove, problem: Problem) -> tuple[str, ...]:
    """Refuse a move that gives nonsense, and warn of one that solves another equation, which no halving reveals."""
    surroundings, dt = problem.surroundings, _STEP * problem.protocol.duration
    spread, diffusion = surroundings.kick(dt), surroundings.diffusion
    x = float(problem.start.sample(np.array([0.4]))[0])
    normals = ndtri((np.arange(_VALUES) + 0.5) / _VALUES)
    normals /= normals.std()
    noises = spread * np.stack(np.meshgrid(normals, normals, normals, indexing="ij"), axis=-1).reshape(-1, 3)

    def moves(drift: float) -> np.ndarray:
        """In units of the spread, by the noise, the previous noise and the second noise."""
        try:
            moved = move.displacements(x, dt, diffusion, drift * spread / (diffusion * dt), noises)
        except Exception as error:
            raise failure(move, error) from None
        if not np.isfinite(moved).all():
            raise InputError(f"the integrator {move.name} returns NaN or infinity for a short step from x = {x:g}")
        return moved.reshape(_VALUES, _VALUES, _VALUES) / spread

    forward, backward = moves(_DRIFT), moves(-_DRIFT)
    if not np.array_equal(forward, moves(_DRIFT)):
        raise InputError(
            f"the integrator {move.name} draws random numbers of its own, which no seed would repeat; use step.noise "
            "and step.second_noise"
        )
    free = 0.5 * (forward + backward)
    # One step's noise is the next one's previous noise, which correlates the two.
    covariance = np.mean(free.mean(axis=(1, 2)) * free.mean(axis=(0, 2))) - free.mean() ** 2
    ratios = {
        "drift under a constant force is {:.3g} times D·force·dt": (forward - backward).mean() / (2 * _DRIFT),
        "variance grows by {:.3g} times 2D·dt a step": free.var() + 2 * covariance,
    }
    faults = [text.format(ratio) for text, ratio in ratios.items() if abs(ratio - 1) > _TOLERANCE]
    if abs(free.mean()) > _TOLERANCE:
        faults.append(f"mean move with no force is {free.mean():.3g} times √(2D dt)")
    if not faults:
        return ()
    return (f"The integrator {move.name} looks wrong, however short the steps: its {', and its '.join(faults)}.",)


def failure(move: CompiledMove, error: Exception) -> InputError:
    return InputError(f"the integrator {move.name} raised {error!r}")

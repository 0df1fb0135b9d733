"""The entropy that each trajectory produces: Σ/k = ∫dQ/kT + ln p(first state, 0) − ln p(last state, end)."""

from functools import partial
from typing import Any

import numpy as np

from langevin.errors import InputError, SimulationError
from langevin.functions.tabulation import subdivide
from langevin.potentials.steps import Steps
from langevin.problem import Problem, problem_behind
from langevin.results.ensemble import Ensemble

from ..theory.fokker_planck import FokkerPlanck, solve

# Below this share of its peak, the Kramers solver's density is its own ripple.
_NOISE = 1e-9


def entropy_production(trajectories: Any) -> np.ndarray:
    """Each trajectory's Σ/k = ∫dQ/kT + ln p(x₀, 0) − ln p(x_end, end), from equilibrium or a periodic state.

    With a mass the densities are those of position and velocity together.
    """
    potential, protocol = (getattr(trajectories, name, None) for name in ("potential", "protocol"))
    if potential is None or protocol is None or str(trajectories.start) not in ("equilibrium", "periodic"):
        raise InputError(
            "entropy production needs an ensemble or recording with a potential, one protocol and an equilibrium "
            "start or a periodic one"
        )
    if unsettled := getattr(trajectories, "unsettled", None):
        raise InputError(f"entropy production needs an equilibrium start or a periodic one, but {unsettled}")
    build = partial(Problem, potential, protocol, trajectories.start, getattr(trajectories, "observe", None))
    problem = problem_behind(trajectories, build) if isinstance(trajectories, Ensemble) else build()
    if repeats := getattr(trajectories, "repeats", None):
        if not repeats.is_whole.all():
            raise InputError("entropy production needs one protocol, but the trajectories differ in duration")
        trajectories = repeats.followed
    solution = solve(problem)
    if solution.doubt:
        raise SimulationError(f"entropy production needs the final density, which is unknown as {solution.doubt}")
    return entropy_of(problem, solution).produced(trajectories)


def entropy_of(problem: Problem, solution: FokkerPlanck) -> "OverdampedEntropy | PhaseEntropy":
    return PhaseEntropy(problem, solution) if problem.surroundings.mass else OverdampedEntropy(problem, solution)


def _of_bath(trajectories: Any) -> np.ndarray:
    return trajectories.heat if trajectories.bath_entropy is None else trajectories.bath_entropy


class OverdampedEntropy:
    def __init__(self, problem: Problem, solution: FokkerPlanck) -> None:
        self._potential, self._start = problem.potential, problem.start
        # The integral theorem holds for any normalised final density, so keep this one exactly so.
        faces, density = solution.faces, solution.density[-1]
        log_density = np.log(density.clip(1e-30 * density.max()))
        if not isinstance(problem.potential, Steps):
            faces, period = subdivide(faces, 8), problem.surroundings.period
            log_density = np.interp(0.5 * (faces[1:] + faces[:-1]), solution.x, log_density, period=period)
        total = np.exp(log_density) @ np.diff(faces)
        self._log_density = log_density - np.log(total)
        self._faces = faces[1:-1]

    def produced(self, trajectories: Any) -> np.ndarray:
        first, last = trajectories.initial_position, trajectories.final_position
        return _of_bath(trajectories) + self._start.log_density(first) - self._log_final(last)

    def _log_final(self, x: np.ndarray) -> np.ndarray:
        if self._start.kind == "periodic":
            return self._start.log_density(x)
        return self._log_density[np.searchsorted(self._faces, self._potential.wrapped(x), "right")]


class PhaseEntropy:
    """With a mass, where a state is a position and a velocity."""

    def __init__(self, problem: Problem, solution: FokkerPlanck) -> None:
        self._start = problem.start
        self._log_final = self._start.log_density
        if self._start.kind != "periodic":
            self._log_final = _FinalDensity(problem, solution).log_density

    def produced(self, trajectories: Any) -> np.ndarray:
        first = self._start.log_density(trajectories.initial_position, trajectories.initial_velocity)
        last = self._log_final(trajectories.final_position, trajectories.final_velocity)
        return _of_bath(trajectories) + first - last


class _FinalDensity:
    """A spline through the logarithm of Kramers' density, which is exact for a Gaussian."""

    def __init__(self, problem: Problem, solution: FokkerPlanck) -> None:
        from scipy.interpolate import RectBivariateSpline  # slow to import

        assert solution.phase_density is not None and solution.velocities is not None
        self._potential = problem.potential
        x, v, density = solution.x, solution.velocities, solution.phase_density
        logarithm = np.log(density.clip(_NOISE * density.max()))
        if period := problem.surroundings.period:
            x, logarithm = np.concatenate([x - period, x, x + period]), np.tile(logarithm, (3, 1))
        ends = [min(x[0], solution.faces[0]), max(x[-1], solution.faces[-1]), v[0], v[-1]]
        self._spline = RectBivariateSpline(x, v, logarithm, bbox=ends)
        # The integral theorem holds for any normalised final density, so keep this one so.
        (x, dx), (v, dv) = _gauss_points(solution.faces), _gauss_points(v)
        self._log_total = np.log(dx @ np.exp(self._spline(x, v)) @ dv)

    def log_density(self, x: np.ndarray, v: np.ndarray | None = None) -> np.ndarray:
        return self._spline.ev(self._potential.wrapped(x), v) - self._log_total


def _gauss_points(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two in each interval, with their weights."""
    middles, halves = 0.5 * (edges[1:] + edges[:-1]), 0.5 * np.diff(edges)
    return (middles[:, None] + halves[:, None] * np.array([-1, 1]) / np.sqrt(3)).ravel(), np.repeat(halves, 2)

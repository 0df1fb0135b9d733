"""The fluctuation theorems that a set of trajectories must obey if it starts in equilibrium."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from langevin.errors import InputError
from langevin.functions.tabulation import subdivide
from langevin.potentials.base import Potential
from langevin.potentials.steps import Steps
from langevin.protocols.protocol import Protocol

from ..estimates.free_energy import FEWEST_EFFECTIVE, Estimate, ExponentialAverage
from ..estimates.means import LIMIT, Moments
from ..theory.fokker_planck import FokkerPlanck, fokker_planck
from .prediction import Prediction, equilibria

_JARZYNSKI, _ENTROPY, _WELLS = range(3)  # the order of `density.exponential_means`
_MOST_WELLS = 12


def free_energy_change(potential: Potential, protocol: Protocol) -> float:
    """ΔF/kT from the protocol's first row to its last, by quadrature."""
    first, last = protocol.ordered(potential.controls).values[[0, -1]]
    return potential.equilibrium(last).free_energy - potential.equilibrium(first).free_energy


def entropy_production(trajectories: Any) -> np.ndarray:
    """Each trajectory's Σ/k = Q/kT + ln p(x₀, 0) − ln p(x_end, end), for an ensemble or recording from equilibrium."""
    potential, protocol = (getattr(trajectories, name, None) for name in ("potential", "protocol"))
    if potential is None or protocol is None or trajectories.start != "equilibrium":
        raise InputError(
            "entropy production needs an ensemble or recording with a potential, one protocol and an equilibrium start"
        )
    entropy = _Entropy(potential, protocol, fokker_planck(potential, protocol))
    return entropy.produced(trajectories.heat, trajectories.initial_position, trajectories.final_position)


class _Entropy:
    def __init__(self, potential: Potential, protocol: Protocol, solution: FokkerPlanck) -> None:
        self._potential, self._row = potential, protocol.values[0]
        self._free_energy = potential.equilibrium(self._row).free_energy
        # The integral theorem holds for any normalised final density, so keep this one exactly so.
        faces, log_density = solution.faces, np.log(solution.density[-1].clip(1e-30 * solution.density[-1].max()))
        if not isinstance(potential, Steps):
            faces = subdivide(faces, 8)
            log_density = np.interp(0.5 * (faces[1:] + faces[:-1]), solution.x, log_density)
        self._faces, self._log_density = faces[1:-1], log_density - np.log(np.exp(log_density) @ np.diff(faces))

    def produced(self, heat: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        log_initial = self._free_energy - self._potential.energy_at(first, self._row)
        return heat + log_initial - self._log_density[np.searchsorted(self._faces, last, "right")]


class Checks:
    """Gathers the exponential averages a slice at a time. With no `protocol`, no theorem applies."""

    def __init__(
        self,
        potential: Potential,
        protocol: Protocol | None,
        prediction: Prediction | None,
        bias: Sequence[float | None] = (),
    ) -> None:
        self._potential, self._bias = potential, bias
        self._ends = equilibria(potential, protocol) if protocol else None
        self._rarity = prediction.rarity if prediction else None
        self._entropy = (
            _Entropy(potential, protocol, prediction.fokker_planck) if self._ends and protocol and prediction else None
        )
        wells = len(potential.dividers) + 1
        self._averages = [ExponentialAverage() for _ in range(_WELLS + wells * (1 < wells <= _MOST_WELLS))]
        self._produced = Moments()

    def add(self, work: np.ndarray, heat: np.ndarray, first: np.ndarray, last: np.ndarray) -> None:
        if not self._ends:
            return
        self._averages[_JARZYNSKI].add(work)
        homes = self._potential.compartment(last)
        for k, average in enumerate(self._averages[_WELLS:]):
            average.add(work[homes == k])
        if self._entropy:
            produced = self._entropy.produced(heat, first, last)
            self._averages[_ENTROPY].add(produced)
            self._produced.add(produced)

    def results(self) -> tuple[dict[str, Any], list[str]]:
        """The checks by name, and a warning for each that fails."""
        if not self._ends:
            return {}, []
        change, total = self._ends[1].free_energy - self._ends[0].free_energy, self._averages[_JARZYNSKI].count
        checks: dict[str, Any] = {"free_energy_change": change, "jarzynski": self._judge(_JARZYNSKI, change)}
        named = {"Jarzynski's equality": checks["jarzynski"]}
        if self._entropy:
            produced = self._produced.result()
            checks["entropy_production"] = {"mean": produced.mean, "error": produced.error}
            checks["integral_theorem"] = named["The integral fluctuation theorem"] = self._judge(_ENTROPY, 0.0)
        settled = self._ends[1].occupation(self._potential.dividers)
        checks["by_final_compartment"] = []
        for k, average in enumerate(self._averages[_WELLS:]):
            check = None
            if average.count and settled[k] > 0:
                check = self._judge(_WELLS + k, change + math.log(average.count / total / settled[k]))
                named[f"Jarzynski's equality for those that end in compartment {k + 1}"] = check
            checks["by_final_compartment"].append(check)
        failed = [
            f"{name} fails by {abs(c['distance']):.1f} standard errors."
            for name, c in named.items()
            if c["holds"] is False
        ]
        advice = " Check kT, the potential, the time step, and that the particles start in equilibrium."
        return checks, ["VIOLATION: " + " ".join(failed) + advice] * bool(failed)

    def _judge(self, which: int, expected: float) -> dict[str, Any]:
        average, total = self._averages[which], self._averages[_JARZYNSKI].count
        estimate = average.result()
        # The expected value in one compartment rests on its count, which has an error too.
        variance = estimate.error**2 + 1 / average.count - 1 / total
        if self._rarity is not None and estimate.reliable:
            needed = math.exp(self._rarity[which])
            variance = max(variance, (needed - 1) / total)
            if total < FEWEST_EFFECTIVE * needed:
                doubt = f"it rests on trajectories so rare that about {FEWEST_EFFECTIVE * needed:.0e} are needed"
                estimate = Estimate(estimate.value, math.inf, doubt)
        bias = self._bias[which] if self._bias else None
        # The floor is the quadrature's accuracy.
        error = math.sqrt(max(variance, 0)) + 1e-6 if estimate.reliable else math.inf
        corrected = Estimate(estimate.value + (bias or 0), error, estimate.doubt)
        # A computed shift is good to first order; an unknown one is taken to be within the sampling error.
        allowance = 1 if bias is None else 0.25 * abs(bias) / error
        return verdict(corrected, expected, allowance) | {"time_step_correction": bias}


def verdict(estimate: Estimate, expected: float, allowance: float) -> dict[str, Any]:
    """An estimate beside the value that a theorem gives. `allowance` is in standard errors."""
    distance = (estimate.value - expected) / (estimate.error + 1e-9) if estimate.reliable else None
    holds = None if distance is None else bool(abs(distance) <= LIMIT + allowance)
    return estimate.as_dict() | {"expected": expected, "distance": distance, "holds": holds}

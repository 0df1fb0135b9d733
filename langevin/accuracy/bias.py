"""How a result changes when the steps are halved, and the bias that follows. Steps are those of one cycle."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..quantities import Quantity
from .convergence import LOWEST_ORDER, observed_order, remainder
from .tolerances import SHAPES, Kind, Tolerance

#: Results that are judged besides a problem's `quantities`.
OCCUPATION = Quantity(name="occupation", label="occupation", dimension="")
ENERGY_CHANGE = Quantity(name="energy_change", label="change of energy")
KINETIC_ENERGY = Quantity(name="final_kinetic_energy", label="final kinetic energy")
KINETIC_TEMPERATURE = Quantity(name="kinetic_temperature", label="kinetic temperature")


@dataclass(frozen=True)
class Difference:
    """How far one result differs between a mesh and its halving, in the sampling errors of a single particle."""

    quantity: Quantity
    kind: Kind
    size: float
    noise: float = 0.0
    #: Whether finer meshes will not reduce the noise, as where chaos separates a pair of trajectories.
    stays_noisy: bool = False

    def times(self, factor: float) -> "Difference":
        return replace(self, size=factor * self.size, noise=factor * self.noise)


@dataclass(frozen=True)
class Bias:
    """One result's bias over all repeats, with so many `steps`. Size and noise are in the run's sampling errors."""

    quantity: Quantity
    kind: Kind
    steps: int
    size: float
    noise: float
    order: float
    tolerance: Tolerance
    #: Whether the last difference fell far faster than the method can, as it does where two errors cancel.
    is_fluke: bool = False
    #: Whether it is lost in a noise that finer meshes will not reduce.
    is_hidden: bool = False

    @classmethod
    def observed(
        cls, earlier: Difference, later: Difference, steps: int, particles: int, tolerance: Tolerance, best: float
    ) -> "Bias":
        """From two successive halvings, the later of which leads to `steps`. `best` is the highest possible order."""
        # A bias that happens to change sign here must not pass for none: it cannot fall faster than the best order.
        change = max(later.size, (earlier.size - 2 * earlier.noise) / 2**best)
        order = observed_order(earlier.size, earlier.noise, change, later.noise, best)
        if later.kind == "atom":  # it holds the particles that never reach some point, which steps can pass unseen
            order = min(LOWEST_ORDER, best)
        tolerance = tolerance.at_order(order)
        scale = math.sqrt(particles) * remainder(order)
        size, noise = change * scale, later.noise * scale
        is_fluke = change > 2 * (later.size + 2 * later.noise) and size > tolerance.aim / 4
        is_hidden = later.stays_noisy and size < 3 * noise
        return cls(later.quantity, later.kind, steps, size, noise, order, tolerance, is_fluke, is_hidden)

    def on(self, steps: int) -> "Bias":
        """Extrapolated to another mesh."""
        factor = (self.steps / steps) ** self.order
        return replace(self, steps=steps, size=factor * self.size, noise=factor * self.noise)

    @property
    def needed(self) -> float:
        """The steps that meet the aim. A final result must also keep within its limit if the noise was lucky."""
        excess = self.size / self.tolerance.aim
        if self.kind != "history":
            excess = max(excess, (self.size + 1.5 * self.noise) / self.tolerance.limit)
        return self.steps * excess ** (1 / self.order)

    def is_too_large_on(self, steps: int) -> bool:
        """Beyond its noise; twice that for the history, whose bias is the largest of many times."""
        surely = self.size - (2 if self.kind == "history" else 1) * self.noise
        return surely * (self.steps / steps) ** self.order > self.tolerance.limit


def known_bias(biases: Sequence[Bias], particles: int, accuracy: float) -> dict[str, float]:
    """How far each spread and distribution may be off, in the sampling errors of a single particle.

    The keys are such as "work_std" and "work_distribution". None exceeds the `accuracy` to which they were held.
    """
    sizes: dict[Quantity, dict[Kind, float]] = {}
    for bias in biases:
        if bias.kind in SHAPES and bias.quantity.is_carried:
            sizes.setdefault(bias.quantity, {})[bias.kind] = (bias.size + 2 * bias.noise) / math.sqrt(particles)
    known = {}
    for quantity, size in sizes.items():
        # Trials measure only the distribution function. Moving a share ε of the particles moves a cosine by up to 2ε.
        implied = 2 * max(size.get("distribution", 0.0), size.get("atom", 0.0))
        known[quantity.spread_name] = min(float(size.get("spread", implied)), accuracy)
        known[f"{quantity.name}_distribution"] = min(float(size.get("characteristic", implied)), accuracy)
    return known

"""How finely each kind of result is held. All such figures stand here.

A bias is counted in sampling errors: standard errors, or 1/√particles for a distribution function or an atom.
Final means are held to the run's own sampling error. The other results may converge as slowly as √dt, so that their
steps would grow with the particles and the time with their square. They are held to an `accuracy` in place of 1/√N.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

#: What is judged of a quantity. An "atom" is the weight of one value that many trajectories share exactly.
#: "characteristic" is the mean of any cos kx or sin kx, which shows the tails. "history" is the mean before the end.
Kind = Literal["mean", "occupation", "spread", "distribution", "atom", "characteristic", "history"]
#: The kinds that describe a distribution about its mean.
SHAPES = ("spread", "distribution", "atom", "characteristic")

#: The accuracy that a million particles need. Only a user asks for finer.
FINEST_BY_DEFAULT = 1e-3
#: Up to so many particles, choosing the steps takes longer than the run, and so it is done more roughly.
FEW_PARTICLES = 2048


def default_accuracy(particles: int) -> float:
    """The error allowed in a distribution function."""
    return max(1 / math.sqrt(particles), FINEST_BY_DEFAULT)


@dataclass(frozen=True)
class Tolerance:
    #: The bias that an automatic mesh may leave, and the one beyond which the user is warned.
    aim: float
    limit: float
    #: For this result's sake, a cycle gets at most so many steps, or so many times what the essential results need.
    most_steps: float = math.inf
    most_times: float = 0
    #: At order ½, where accuracy costs most, the aim and the limit are larger by this share; at order 1 by none.
    slack: float = 0

    def at_order(self, order: float) -> "Tolerance":
        if not self.slack:
            return self
        return replace(self.times(1 + self.slack * 2 * max(1 - order, 0)), slack=0)

    def times(self, factor: float) -> "Tolerance":
        return replace(self, aim=factor * self.aim, limit=factor * self.limit)

    @property
    def is_essential(self) -> bool:
        """Whether the result gets all the steps that it needs."""
        return self.most_steps == math.inf


Tolerances = dict[Kind, Tolerance]


def for_trials(particles: int, accuracy: float, repeat: int) -> Tolerances:
    """Smooth potentials. An atom converges so slowly that distributions cannot get all that they ask for."""
    most, ease = (20_000 / repeat, 8), accuracy * math.sqrt(particles)
    essential, shape = Tolerance(0.6, 1), Tolerance(0.6, 1, *most).times(ease)
    return {
        "mean": essential,
        "occupation": essential,
        "spread": essential.times(ease),
        "distribution": shape,
        "atom": shape,
        "history": Tolerance(1, 2, *most).times(ease),
    }


def for_laws(particles: int, accuracy: float, repeat: int, is_compensated: bool) -> Tolerances:
    """Stepped potentials. Very slow driving has almost no spread, and would need steps without end to resolve it."""
    most, ease = 200_000, accuracy * math.sqrt(particles)
    # The plain sum widens the work so much that its spread is held only to a fixed share, whatever the particles.
    # A spread's relative standard error is about 1/√(2N).
    plain = 0.0048 * math.sqrt(2 * particles)
    spread = Tolerance(plain, max(2 * plain, 1), most / repeat)
    return {
        "mean": Tolerance(0.3, 1),
        "occupation": Tolerance(0.5, 1),
        "spread": Tolerance(0.7, 1, most).times(ease) if is_compensated else spread,
        "distribution": Tolerance(0.9, 1, most).times(ease),
        "characteristic": Tolerance(2, 2.7, most, slack=0.6).times(ease),
        "history": Tolerance(1, 2, most / repeat).times(ease),
    }

"""How finely each kind of result is held. All such figures stand here.

A bias is counted in sampling errors: standard errors, or 1/√particles for a distribution function or an atom.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

#: What is judged of a quantity. An "atom" is the weight of one value that many trajectories share exactly.
#: "characteristic" is the mean of any cos kx or sin kx, which shows the tails. "history" is the mean before the end.
Kind = Literal["mean", "occupation", "spread", "distribution", "atom", "characteristic", "history"]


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
        factor = 1 + self.slack * 2 * max(1 - order, 0)
        return replace(self, aim=factor * self.aim, limit=factor * self.limit, slack=0)

    @property
    def is_essential(self) -> bool:
        """Whether the result gets all the steps that it needs."""
        return self.most_steps == math.inf


Tolerances = dict[Kind, Tolerance]


def for_trials(repeat: int) -> Tolerances:
    """Smooth potentials. An atom converges so slowly that distributions cannot get all that they ask for."""
    most = 20_000 / repeat, 8
    essential, shape = Tolerance(0.6, 1), Tolerance(0.6, 1, *most)
    return {
        "mean": essential,
        "occupation": essential,
        "spread": essential,
        "distribution": shape,
        "atom": shape,
        "history": Tolerance(1, 2, *most),
    }


def for_laws(particles: int, repeat: int, is_compensated: bool) -> Tolerances:
    """Stepped potentials. Very slow driving has almost no spread, and would need steps without end to resolve it."""
    most = 200_000
    # The plain sum widens the work so much that its spread is held only to a fixed share, whatever the particles.
    # A spread's relative standard error is about 1/√(2N).
    plain = 0.0048 * math.sqrt(2 * particles)
    return {
        "mean": Tolerance(0.3, 1),
        "occupation": Tolerance(0.5, 1),
        "spread": Tolerance(0.7, 1, most) if is_compensated else Tolerance(plain, max(2 * plain, 1), most / repeat),
        "distribution": Tolerance(0.9, 1, most),
        "characteristic": Tolerance(2, 2.7, most, slack=0.6),
        "history": Tolerance(1, 2, most / repeat),
    }

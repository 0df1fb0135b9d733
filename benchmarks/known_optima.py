"""Random design problems in a harmonic trap, whose least work is known (Schmiedl and Seifert, 2007 and 2008).

The density stays Gaussian. At best its mean and its width change at constant speeds, and a change Δ of
either in a time t dissipates Δ²/(Dt). Each problem is drawn in natural units, and then given others.
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import norm

from langevin import Protocol, Smooth


class Known(NamedTuple):
    potential: Smooth
    guess: Protocol
    target: list[float] | None
    start: str
    work: float


def known_optimum(seed: int) -> Known:
    """The seed's remainders choose the kind of problem and of dividers, so any 15 in a row have every pair."""
    random = np.random.default_rng(seed)
    kind = ("moving", "stiffening", "engine", "both", "stiffening")[seed % 5]
    # In final widths from the final mean. Two dividers give dependent conditions, unless both controls are free.
    edge = random.uniform(0.5, 1.8)
    places = np.array([[], [-edge, edge], [-edge, random.uniform(0.3, 1.5)]][seed % 3])
    if kind == "engine" and not len(places):  # it has no optimum without a target
        places = np.array([edge])
    length, unit_of_time = 10 ** random.uniform(-3, 3, 2)
    duration = 10 ** random.uniform(-0.7, 1.3)
    if kind == "engine":
        time, controls, work = _engine(random, duration)
        mean, width = 0.0, 1.0
    else:
        time, controls, work, mean, width = _trap(random, duration, kind, has_target=len(places) > 0)
    formula = "k*(x - c)^2/2" if "c" in controls else "k*x^2/2"
    if "k" not in controls:
        formula = f"(x - c)^2/(2*{float(length**2)!r})"
    units = {"k": length**-2, "c": length, "T": 1}
    potential = Smooth(
        formula,
        diffusion=length**2 / unit_of_time,
        dividers=(length * (mean + width * places if len(places) else np.zeros(1))).tolist(),
        bath="T" if kind == "engine" else None,
    )
    guess = Protocol(unit_of_time * time, {name: units[name] * values for name, values in controls.items()})
    target = np.diff(norm.cdf([-np.inf, *places, np.inf])).tolist() if len(places) else None
    return Known(potential, guess, target, "periodic" if kind == "engine" else "equilibrium", float(work))


def _trap(
    random: np.random.Generator, duration: float, kind: str, has_target: bool
) -> tuple[np.ndarray, dict[str, np.ndarray], float, float, float]:
    """From stiffness 1 at 0. The guess's times and controls, the least work, and the final mean and width."""
    moves, stiffens = kind != "stiffening", kind != "moving"
    distance = moves * 10 ** random.uniform(-0.7, 0.8)
    stiffness = (10 ** random.uniform(0.1, 1)) ** random.choice([-1, 1]) if stiffens else 1.0
    pull = 2 + stiffness * duration
    mean, width = distance * (1 - 2 / pull), (1 + np.sqrt(1 + pull * duration)) / pull
    if has_target:
        mean, width = mean * random.uniform(0.7, 1.3), width * random.uniform(0.85, 1.05) ** stiffens
    stored = stiffness * ((distance - mean) ** 2 + width**2) / 2 - 1 / 2
    work = (mean**2 + (width - 1) ** 2) / duration - np.log(width) + stored
    shares = np.array([0, *random.uniform(-0.2, 1.2, 3), 1])  # a crooked guess
    controls = {"k": stiffness**shares} if stiffens else {}
    if moves:
        controls["c"] = distance * shares
    return np.linspace(0, duration, 5), controls, work, mean, width


def _engine(random: np.random.Generator, duration: float) -> tuple[np.ndarray, dict[str, np.ndarray], float]:
    """Of width 1 as it enters the hot bath. The guess's times and controls, and the least work."""
    hot, heating = random.uniform(1.5, 4), duration * random.uniform(0.3, 0.7)
    friction = 1 / heating + 1 / (duration - heating)
    wide = (1 + np.sqrt(1 + 2 * (hot - 1) / friction)) / 2
    stiff, soft = hot * random.uniform(0.8, 1.5), random.uniform(0.4, 1)
    controls = {"k": np.array([stiff, soft, soft, stiff, stiff]), "T": np.array([hot, hot, 1, 1, hot])}
    time = np.array([0, heating, heating, duration, duration])
    return time, controls, friction * (wide - 1) ** 2 - (hot - 1) * np.log(wide)

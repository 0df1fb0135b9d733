"""What a sample gets wrong, as records; and the sentences that a verdict is told in."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from langevin.quantities import quantity_named

#: Every run is judged by these. The tests of all other quantities have a higher limit.
CHIEF = ("work", "heat")
_MOST_COMPARTMENTS_NAMED = 3

ONLY_SHADOW_WORK = (
    "The controls do no work here. The work shown is all shadow work, an error of the time step that its ± leaves out. "
    "Its distance is counted in the standard errors of the heat."
)


@dataclass(frozen=True)
class Fault:
    """One statistic that lies too far from theory."""

    kind: Literal["mean", "spread", "shape", "kinetic temperature", "occupation"]
    #: A quantity's name, or a compartment's number.
    subject: str
    #: In standard errors.
    distance: float
    #: For a shape, these are the spreads.
    found: float
    expected: float


@dataclass(frozen=True)
class Suspects:
    """What the source of the trajectories knows of why they might disagree."""

    #: The sentence that follows a disagreement.
    advice: str
    #: Sentences on what it has already found to be wrong.
    faults: Sequence[str] = ()


def disagreement(faults: Sequence[Fault], suspects: Suspects, equation: str) -> str:
    compartments = [fault for fault in faults if fault.kind == "occupation"][:_MOST_COMPARTMENTS_NAMED]
    named = [fault for fault in faults if fault.kind != "occupation" or fault in compartments]
    return " ".join(
        ["DISAGREEMENT:", *(_sentence(fault, equation) for fault in named), *suspects.faults, suspects.advice]
    )


def _sentence(fault: Fault, equation: str) -> str:
    is_above, size = fault.distance > 0, abs(fault.distance)
    if fault.kind == "occupation":
        return f"Compartment {fault.subject} ends with {fault.found:.4g} of the particles, not {fault.expected:.4g}."
    quantity = quantity_named(fault.subject)
    values = f"{fault.found:.4g}{' kT' * (quantity.dimension == 'kT')}, against {fault.expected:.4g}"
    match fault.kind:
        case "mean":
            subject = f"Mean {quantity.label}" if quantity.name in CHIEF else f"The mean {quantity.label}"
            return f"{subject} is {size:.1f} standard errors {'above' if is_above else 'below'} {equation}."
        case "spread":
            return f"The spread of {quantity.label} is too {'wide' if is_above else 'narrow'}: {values}."
        case "shape":
            wrong = f"The distribution of {quantity.label} has the wrong shape, by {size:.1f} standard errors."
            return f"{wrong} Its spread is {values}."
    values = f"{fault.found:.4g} kT, against {fault.expected:.4g}"
    return f"The final kinetic temperature is too {'high' if is_above else 'low'}: {values}."


def theory_in_doubt(doubt: str) -> str:
    return (
        f"CANNOT TELL: theory cannot resolve this problem, as {doubt}. The trajectories are not checked against it, "
        "and nothing here says that they are wrong."
    )


def vague_theory(equation: str, error: float, leaves_verdict_open: bool) -> str:
    converged = f"{equation} values converged only to about {error:.1g} kT"
    if leaves_verdict_open:
        return f"CANNOT TELL: the {converged}, which is far more than the sampling error."
    return f"The {converged}."


def vague_mean(name: str, error: float) -> str:
    label = quantity_named(name).label
    return f"Theory gives the mean {label} only to about {error:.1g}, so it is checked no more closely than that."


def unresolved_shapes(names: Sequence[str]) -> str:
    return f"Theory cannot resolve the distribution of {' or of '.join(names)}, so its shape is not checked."

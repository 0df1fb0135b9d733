"""What can be wrong with a mesh, as records, and the sentences that tell the user. Records count one cycle's steps."""

import math
from dataclasses import dataclass
from typing import Literal

from .bias import Bias


@dataclass(frozen=True)
class Biased:
    """A result is beyond its tolerance."""

    #: On the run's own mesh.
    bias: Bias
    #: The steps that would meet its aim.
    needed: float
    #: Whether a law on a grid gave it, and not trial runs.
    is_computed: bool
    #: The largest error of a distribution function that was found with it.
    distribution_error: float = 0.0


@dataclass(frozen=True)
class Unresolved:
    """The steps are too few for their bias to be estimated at all."""

    what: Literal["potential", "corners", "wiggles"]
    needed: int


@dataclass(frozen=True)
class Unmeasured:
    """Every trial run blew up."""


@dataclass(frozen=True)
class WrongVelocities:
    """Those recorded before the end. An error that the sample could not show is zero."""

    #: Of the paths' mean velocity, in spreads; and of the kinetic temperature, as a share.
    shift: float
    warming: float
    needed: float


@dataclass(frozen=True)
class Remedies:
    """What would help, besides more steps of the same kind."""

    #: The count of the automatic mesh, if that is the better remedy; and whether it has a fine ending.
    automatic: tuple[int, bool] | None = None
    #: An integrator that would get the distributions right far sooner.
    integrator: str | None = None


Finding = Biased | Unresolved | Unmeasured | WrongVelocities

_UNRESOLVED = {
    "potential": "do not resolve this potential",
    "corners": "do not resolve the corners of this protocol",
    "wiggles": "skip the wiggles of this protocol",
}
_RESULTS = {
    "mean": "the mean {}",
    "occupation": "a final {}",
    "spread": "the spread of {}",
    "distribution": "the distribution function of {}",
    "atom": "the share of trajectories with one and the same {}",
    "characteristic": "the shape of the distribution of {}",
    "history": "the history's mean {}",
}


def sentence(finding: Finding, steps: int, repeat: int, remedies: Remedies, accuracy: float | None = None) -> str:
    """The user counts the steps of all repeats, and may have chosen the distributions' `accuracy`."""
    total = f"{steps * repeat:,} steps"
    match finding:
        case Unresolved(what, needed):
            return f"{total} {_UNRESOLVED[what]}; it needs at least {needed * repeat:,}."
        case Unmeasured():
            return f"No trial run could measure the error of {total}. Leave steps out."
        case WrongVelocities(shift, warming, needed):
            faults = [f"the mean of the paths' velocities may be off by {shift:.2g} of their spread"] * (shift > 0)
            faults += [f"the history's kinetic temperature may be off by {100 * warming:.2g} %"] * (warming > 0)
            return (
                f"Steps are long beside the damping time m/γ, so before the end {', and '.join(faults)}. This does "
                f"not touch work, heat or positions. More steps reduce it, and about {_roughly(needed * repeat)} "
                "would remove it."
            )
    bias = finding.bias
    result, size = _RESULTS.get(bias.kind, "{}").format(bias.quantity.label), f"{bias.size:,.1f}"
    needed_in_all = _roughly(finding.needed * repeat)
    if accuracy and bias.kind not in ("mean", "occupation"):
        off = min(finding.distribution_error, 1) if bias.kind != "history" else 0
        detail = f": the distribution functions may be off by {off:.2g}" if off else ""
        return (
            f"With {total}, the time step biases {result} by about {bias.size / bias.tolerance.limit:,.1f} times what "
            f"distribution_accuracy = {accuracy:g} allows{detail}. Raise steps to about {needed_in_all}."
        )
    if bias.kind == "history":
        return (
            f"With {total}, the time step biases {result} before the end by about {size} times its standard error. "
            f"If you use the history, raise steps to about {needed_in_all}."
        )
    if not finding.is_computed:
        error = "1/√particles" if bias.kind in ("distribution", "atom") else "its standard error"
        remedy = f"Raise steps to about {needed_in_all}."
        if remedies.automatic:
            count, has_fine_ending = remedies.automatic
            remedy = f"Leave steps out: the automatic mesh has about {_roughly(count * repeat)}"
            remedy += ", and ends in short ones." if has_fine_ending else "."
        return f"With {total}, the time step biases {result} by about {size} times {error}. {remedy}"
    needed_in_all = f"{math.ceil(finding.needed) * repeat:,}"
    if finding.distribution_error:
        other = f', and far fewer with integrator = "{remedies.integrator}"' if remedies.integrator else ""
        return (
            f"With {total} the distributions of work and heat are distorted by more than their sampling error: the "
            f"distribution functions may be off by {min(finding.distribution_error, 1):.2g}. About {needed_in_all} "
            f"steps would be enough{other}."
        )
    if bias.kind == "spread":
        return f"With {total} {result} is off; about {needed_in_all} steps would bring it within 0.5 %."
    return (
        f"With {total} the time-step bias of {result} is about {size} standard errors; about {needed_in_all} steps "
        "would hide it."
    )


def _roughly(steps: float) -> str:
    """To two significant digits."""
    return f"{float(f'{steps:.2g}'):,.0f}"

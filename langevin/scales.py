"""Refusing scales that floating-point numbers cannot hold, by name, before they fail as something else."""

import numpy as np

from .errors import InputError
from .potentials.base import Potential
from .potentials.steps import Steps
from .protocols.protocol import Protocol
from .protocols.schedule import jumps_and_ends

# Rates and variances are products of several scales, and must not overflow. Any system of units is well inside.
_SMALLEST, _LARGEST = 1e-50, 1e50
# In kT. Particles climb to some tens of the bath's kT, and a grid holds energies up to 1e12.
_HOTTEST_BATH = 1e10
# Particles must diffuse over so many of the smallest differences between positions.
_FEWEST_DIGITS = 16


def require_computable(potential: Potential, protocol: Protocol) -> None:
    """`protocol` is one cycle, with its controls in the potential's order and a bath above zero."""
    for name, value in _scales(potential, protocol):
        if not _SMALLEST <= value <= _LARGEST:
            remedy = "leave mass out for overdamped motion" if name == "mass" and value < 1 else "use other units"
            raise InputError(
                f"{name} is {value:g}, which is too {'small' if value < 1 else 'large'} to compute with. It must lie "
                f"between {_SMALLEST:g} and {_LARGEST:g}; check it, or {remedy}"
            )
    temperature = potential.temperature_at(protocol.values)
    if temperature.max() > _HOTTEST_BATH:
        raise InputError(
            f"the bath {potential.surroundings.bath} reaches {temperature.max():.2g} kT, and the limit is "
            f"{_HOTTEST_BATH:g} kT. Set kT near the bath's, and diffusion to its value there"
        )
    if isinstance(potential, Steps):
        _require_motion(potential, np.diff(jumps_and_ends(protocol)).min(), temperature.min())


def _scales(potential: Potential, protocol: Protocol) -> list[tuple[str, float]]:
    surroundings = potential.surroundings
    given = {name: getattr(surroundings, name) for name in ("mass", "diffusion", "kT", "period")}
    scales = [(name, value) for name, value in given.items() if value] + [("duration", protocol.duration)]
    if bath := surroundings.bath:
        scales += [(f"the bath {bath}", extreme(protocol.controls[bath])) for extreme in (np.min, np.max)]
    if isinstance(potential, Steps):
        scales += [("a compartment's width", extreme(np.diff(potential.edges))) for extreme in (np.min, np.max)]
    elif surroundings.width < 1:  # distant walls are as good as none
        scales.append(("the width between the walls", surroundings.width))
    return scales


def _require_motion(potential: Steps, briefest: float, coldest: float) -> None:
    """A grid needs cells that are smaller than the distance diffused, beside each edge."""
    reach, furthest = potential.surroundings.reach(briefest * coldest), abs(potential.edges).max()
    if reach < _FEWEST_DIGITS * np.spacing(furthest):
        bath = f" and the bath at {coldest:.2g} kT" if potential.surroundings.bath else ""
        raise InputError(
            f"with diffusion = {potential.surroundings.diffusion:g}{bath}, particles move about {reach:.1g} in a "
            f"duration of {briefest:.2g}, which is lost in the rounding of positions as large as {furthest:.2g}; "
            "check these and the widths of the compartments"
        )

"""Whether a potential that is passed to `load` is the one with which the ensemble was run."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

from ..errors import InputError, warn
from ..potentials.base import Potential
from ..potentials.surroundings import Surroundings
from .ensemble import Ensemble

# As a share of the largest work or heat, or of kT. The ledger's own residual is rounding.
_LARGEST_RESIDUAL = 1e-6


def with_given_potential(ensemble: Ensemble, potential: Potential, system: dict[str, Any], source: str) -> Ensemble:
    """`system` is the description of the run's own potential, as the file `source` holds it."""
    _require_same_kind_of_run(ensemble, potential.surroundings, source)
    potential, protocol = potential.controlled_by(ensemble.protocol.names), ensemble.protocol
    if set(protocol.names) == set(potential.controls):
        protocol = protocol.ordered(potential.controls)
    ensemble = dataclasses.replace(ensemble, potential=potential, protocol=protocol)
    if difference := next(_differences(ensemble, potential, system), None):
        message = f"This is not the potential that {source} was run with: {difference}. Pass the run's own."
        warn(message, UserWarning)
        return dataclasses.replace(ensemble, warnings=(*ensemble.warnings, message))
    return ensemble


def _require_same_kind_of_run(ensemble: Ensemble, given: Surroundings, source: str) -> None:
    """The columns show which keywords the run's potential had, and the history shows its mass."""
    velocity, sums = ensemble.initial_velocity, ensemble.history.velocity_sums
    for keyword in ("mass", "bath", "period"):
        if (getattr(given, keyword) is None) == (keyword in ensemble.features):
            had, has = ("a", "none") if keyword in ensemble.features else ("no", "one")
            raise InputError(f"{source} was run with {had} {keyword}, but this potential has {has}; pass the run's own")
    if velocity is not None and sums is not None:
        squares = 2 * given.kinetic_energy(velocity).sum()
        if not math.isclose(squares, sums[0, 1].sum(), rel_tol=1e-9, abs_tol=1e-9):
            raise InputError(f"{source} was run with another mass or kT than this potential has; pass the run's own")


def _differences(ensemble: Ensemble, potential: Potential, system: dict[str, Any]) -> Iterator[str]:
    given = potential.description()
    if "kT" in system:  # a result that was saved again without its potential has no description
        given, system = {"force": 0} | given, {"force": 0} | system
        for key in ("kT", "diffusion", "walls", "dividers", "bath", "force"):
            if key in given and key in system and given[key] != system[key]:
                yield f"it has {key} = {given[key]}, and the run had {system[key]}"
    if len(potential.controls) != len(ensemble.protocol.names):
        yield f"it has the controls {list(potential.controls)}, and the run had {list(ensemble.protocol.names)}"
    elif ensemble.computed_by.version != "1.0.0":  # whose heat leaves a residual of its own
        residual = abs(ensemble.first_law_residual).max()
        if not residual <= _LARGEST_RESIDUAL * max(1, abs(ensemble.work).max(), abs(ensemble.heat).max()):
            yield f"its energies miss the first law by up to {residual:.2g} kT"

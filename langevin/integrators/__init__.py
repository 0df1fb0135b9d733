"""The integrators, by name."""

from ..errors import InputError, suggest
from ..potentials.base import Potential
from .base import Integrator
from .smooth.euler import Euler
from .smooth.heun import Heun
from .stepped.resolvent import Resolvent
from .stepped.skew import Skew

# The first one that suits a potential is its default.
INTEGRATORS: dict[str, type[Integrator]] = {method.name: method for method in (Resolvent, Skew, Heun, Euler)}


def suited_to(potential: Potential) -> list[str]:
    return [name for name, method in INTEGRATORS.items() if isinstance(potential, method.suits)]


def integrator_for(potential: Potential, name: str | None) -> type[Integrator]:
    suited = suited_to(potential)
    if name is None:
        return INTEGRATORS[suited[0]]
    if name not in INTEGRATORS:
        raise InputError(f"unknown integrator {name!r}; {suggest(str(name), INTEGRATORS)}")
    if name not in suited:
        kind = INTEGRATORS[name].suits.__name__.lower().replace("steps", "stepped")
        raise InputError(f"integrator {name!r} feels only {kind} potentials; use {' or '.join(map(repr, suited))}")
    return INTEGRATORS[name]

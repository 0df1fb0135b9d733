"""The integrators, by name."""

from ..errors import InputError, suggest
from ..potentials.base import Potential
from ..potentials.smooth import Smooth
from .base import Integrator
from .custom.definition import PREFIX, Definition
from .custom.method import method_of
from .smooth.euler import Euler
from .smooth.heun import Heun
from .stepped.compensated import Compensated
from .stepped.resolvent import Resolvent
from .stepped.skew import Skew

# The first one that suits a potential is its default.
INTEGRATORS: dict[str, type[Integrator]] = {
    method.name: method for method in (Compensated, Resolvent, Skew, Heun, Euler)
}


def suited_to(potential: Potential) -> list[str]:
    return [name for name, method in INTEGRATORS.items() if isinstance(potential, method.suits)]


def is_custom(name: str) -> bool:
    """Whether a result's integrator was a user's own."""
    return name.startswith(PREFIX)


def integrator_for(
    potential: Potential, name: str | Definition | None, path_every: int | None = None
) -> type[Integrator]:
    """Who asks for every step of the paths gets, by default, an integrator whose ledger can be found from them."""
    suited = suited_to(potential)
    if name is None:
        methods = [INTEGRATORS[candidate] for candidate in suited]
        return next(method for method in methods if method.charges_the_path or path_every != 1)
    if isinstance(name, Definition):
        if not isinstance(potential, Smooth):
            raise InputError(
                f"the integrator {name.name} moves by the force, which in a stepped potential is zero everywhere but "
                f"at the edges; use {' or '.join(map(repr, suited))}, or a smooth potential"
            )
        return method_of(name)
    if not isinstance(name, str) or is_custom(name):
        raise InputError(
            f"integrator must be a built-in one's name or a function decorated with @langevin.integrator, not {name!r}"
        )
    if name not in INTEGRATORS:
        raise InputError(f"unknown integrator {name!r}; {suggest(name, INTEGRATORS)}")
    if name not in suited:
        kind = INTEGRATORS[name].suits.__name__.lower().replace("steps", "stepped")
        raise InputError(f"integrator {name!r} feels only {kind} potentials; use {' or '.join(map(repr, suited))}")
    return INTEGRATORS[name]

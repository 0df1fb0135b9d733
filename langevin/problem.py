"""What is simulated or solved: a potential, a protocol and a start, with all that follows from them alone."""

import functools
import weakref
from collections.abc import Callable, Mapping

from .arguments import named
from .densities.gaussian.limit import GaussianTheory
from .densities.gaussian.periodic_state import periodic_state as gaussian_periodic_state
from .densities.grid import Grid
from .densities.ladder import Ladder
from .densities.meshes import covering_grid, natural_pace, rough_schedule
from .densities.periodic_state import periodic_state
from .densities.solved import Solved
from .densities.start import AnyStart, PeriodicStart, PeriodicState, Start
from .errors import InputError
from .observables import observables
from .potentials.base import Potential
from .potentials.equilibrium import Equilibrium
from .potentials.ring import with_true_period
from .potentials.surroundings import Surroundings
from .protocols.protocol import Protocol
from .protocols.schedule import Pace
from .quantities import QUANTITIES, VARIABLES, Bounds, Quantity, applicable
from .scales import require_computable

# In kT. Smaller energies pass for rounding, in the choice of steps, the history and the theory's tolerances.
_COLDEST_BATH = 1e-6


class Problem:
    """The particles and the theory share one of these, so each derived part is computed once, when first needed."""

    def __init__(
        self,
        potential: Potential,
        protocol: Protocol,
        start: AnyStart = "equilibrium",
        observe: Mapping[str, str] | None = None,
    ) -> None:
        if not isinstance(potential, Potential) or not isinstance(protocol, Protocol):
            raise InputError("give a potential, such as langevin.DoubleSquareWell(), and then a langevin.Protocol")
        potential = potential.controlled_by(protocol.names)
        is_periodic = isinstance(start, str) and start == "periodic"
        if is_periodic:
            protocol = protocol.closed()
        #: With all its repeats, and its controls in the potential's order.
        self.whole_protocol = protocol.ordered(potential.controls)
        #: One cycle, which is played `repeat` times. Meshes and step counts are for one cycle too.
        self.protocol, self.repeat = self.whole_protocol.cycle, protocol.repeat
        self._require_warm_bath(potential.surroundings.bath)
        require_computable(potential, self.protocol)
        self.potential = with_true_period(potential, self.protocol.time, self.protocol.values)
        features = self.potential.features(self.protocol.values)
        #: The formulas of the observables, by name.
        self.observe = named("observe", observe)
        #: What each particle carries, and what is measured of it.
        self.variables = applicable(VARIABLES, features)
        self.quantities = applicable(QUANTITIES, features) + observables(self.observe, self.potential)
        #: All solutions of theory, whoever asked for them. They do not travel to workers.
        self.solved = Solved()
        self.start: Start
        if is_periodic:
            self.start = PeriodicStart(self.potential, self.protocol.values[0], self._periodic_state)
        else:
            self.start = Start(self.potential, self.protocol.values[0], start)

    def _periodic_state(self) -> PeriodicState:
        """The grid and the pace come first: they need only a rough limit cycle, which they find for themselves."""
        if self.gaussian:
            return gaussian_periodic_state(self.gaussian)
        if self.surroundings.mass:
            from .densities.phase_space.periodic_state import periodic_state as in_phase_space

            return in_phase_space(self.potential, self.protocol, self.start, self.solved)
        return periodic_state(self.grid, self.protocol, self.pace)

    def _require_warm_bath(self, bath: str | None) -> None:
        if bath and (coldest := self.protocol.controls[bath].min()) <= 0:
            time = self.protocol.time[self.protocol.controls[bath].argmin()]
            raise InputError(f"the bath {bath} is {coldest:g} at time {time:g}; its kT must stay above zero")

    def _require_overdamped(self) -> None:
        if self.surroundings.mass:
            raise InputError("this rests on the density of overdamped particles, so it does not take a mass")

    @functools.cached_property
    def temperatures(self) -> tuple[float, float]:
        """The bath's lowest and highest, in units of kT."""
        temperature = self.potential.temperature_at(self.protocol.values)
        return float(temperature.min()), float(temperature.max())

    @property
    def unit_warnings(self) -> tuple[str, ...]:
        """For whoever simulates or solves it: a bath in joules beside a kT of 1 escapes every check of accuracy."""
        if (hottest := self.temperatures[1]) >= _COLDEST_BATH:
            return ()
        return (
            f"The bath is never above {hottest:.2g} kT. Results are in kT, and errors below about "
            f"{_COLDEST_BATH:g} kT go unchecked. Set kT near the bath's, and diffusion to its value there.",
        )

    @property
    def bath_changes(self) -> bool:
        return self.temperatures[0] != self.temperatures[1]

    @property
    def is_driven(self) -> bool:
        """Whether a force ever drives the particles round a ring."""
        return bool(self.potential.drive_at(self.protocol.values).any())

    @property
    def bounds(self) -> Bounds:
        force = abs(self.potential.drive_at(self.protocol.values))
        return Bounds(*self.temperatures, float(force.min()), float(force.max()), self.whole_protocol.duration)

    def unit_of(self, quantity: Quantity) -> float:
        """The size below which its errors count absolutely: 1 kT, or for a length one turn of the ring."""
        return self.surroundings.period or 1.0 if quantity.dimension == "length" else 1.0

    @property
    def surroundings(self) -> Surroundings:
        return self.potential.surroundings

    @functools.cached_property
    def gaussian(self) -> GaussianTheory | None:
        """In a quadratic potential, the equations of the moments. They take the place of a grid in theory."""
        return GaussianTheory.of(self.potential, self.protocol, self.start, self.repeat)

    @functools.cached_property
    def grid(self) -> Grid:
        """A coarse grid that covers everywhere the particles go, in all the repeats. A mass carries them further."""
        grid = covering_grid(self.potential, self.protocol, self.start, self.repeat)
        self.potential.require_continuity(self.protocol.values, grid.faces[0], grid.faces[-1])
        return grid

    @functools.cached_property
    def pace(self) -> Pace:
        """Where steps are needed most."""
        self._require_overdamped()
        return natural_pace(self.grid, self.protocol, self.start, self.repeat)

    @property
    def ladder(self) -> Ladder:
        """The grids and meshes of the Fokker–Planck equation, with their limit cycles."""
        return self.solved.once(
            "ladder", lambda: Ladder(self.grid, self.protocol, rough_schedule(self.protocol, self.pace))
        )

    @functools.cached_property
    def equilibria(self) -> tuple[Equilibrium, Equilibrium] | None:
        """At the protocol's first and last rows, if both exist and Jarzynski's equality links them."""
        if self.start.equilibrium is None or self.bath_changes or self.is_driven:
            return None
        try:
            return self.start.equilibrium, self.potential.equilibrium(self.protocol.values[-1])
        except InputError:
            return None


# By the identity of the ensemble. As a field of it, the problem would pass to copies whose protocol was replaced.
_PROBLEM_OF: dict[int, Problem] = {}


def problem_behind(ensemble: object, build: Callable[[], Problem]) -> Problem:
    """An ensemble's problem, with all that has been solved for it. It is built once, and lives as long as that does."""
    if id(ensemble) not in _PROBLEM_OF:
        _PROBLEM_OF[id(ensemble)] = build()
        weakref.finalize(ensemble, _PROBLEM_OF.pop, id(ensemble), None)
    return _PROBLEM_OF[id(ensemble)]

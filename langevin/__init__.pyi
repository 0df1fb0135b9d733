# The public API. Every name here is a promise: see docs/development.md.
from .errors import AccuracyWarning as AccuracyWarning
from .errors import InputError as InputError
from .errors import SimulationError as SimulationError
from .integrators.custom.definition import integrator as integrator
from .potentials.catalogue import MovingTrap as MovingTrap
from .potentials.catalogue import QuarticDoubleWell as QuarticDoubleWell
from .potentials.catalogue import RoundedDoubleSquareWell as RoundedDoubleSquareWell
from .potentials.catalogue import StiffeningTrap as StiffeningTrap
from .potentials.smooth import Smooth as Smooth
from .potentials.steps import DoubleSquareWell as DoubleSquareWell
from .potentials.steps import Steps as Steps
from .protocols.protocol import Protocol as Protocol
from .results.ensemble import Ensemble as Ensemble
from .results.storage import load as load
from .results.storage import save as save
from .running.simulation import simulate as simulate
from .version import __version__ as __version__

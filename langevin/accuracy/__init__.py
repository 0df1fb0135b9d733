"""How many steps a run needs, and what its steps leave of bias."""

from ..integrators.base import Integrator
from ..integrators.custom.method import Custom
from ..integrators.inertial.splitting import Splitting
from ..integrators.smooth.gaussian import GaussianIntegrator
from ..integrators.stepped.compensated import Compensated
from ..integrators.stepped.resolvent import Resolvent
from ..integrators.stepped.skew import Skew
from .base import Control
from .smooth import CustomControl, GaussianControl, InertialControl
from .stepped import CompensatedControl, ResolventControl, SkewControl

_CONTROLS: dict[type, type[Control]] = {
    Custom: CustomControl,
    GaussianIntegrator: GaussianControl,
    Splitting: InertialControl,
    Compensated: CompensatedControl,
    Resolvent: ResolventControl,
    Skew: SkewControl,
}


def control_for(integrator: Integrator) -> Control:
    return next(control for kind, control in _CONTROLS.items() if isinstance(integrator, kind))(integrator)

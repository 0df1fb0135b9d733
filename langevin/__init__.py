"""Overdamped Langevin particles in one dimension, with the work and heat of every trajectory."""

from .lazy import exports
from .version import __version__ as __version__

__getattr__, __dir__ = exports(
    __name__,
    {
        "ensemble": "Ensemble",
        "errors": "AccuracyWarning InputError SimulationError",
        "potentials.catalogue": "MovingTrap QuarticDoubleWell RoundedDoubleSquareWell StiffeningTrap",
        "potentials.smooth": "Smooth",
        "potentials.steps": "DoubleSquareWell Steps",
        "protocol": "Protocol",
        "simulation": "simulate",
        "storage": "load save",
    },
)
__all__ = __dir__()

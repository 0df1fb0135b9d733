"""A trial run of a chosen size."""

from langevin.accuracy.smooth.paired import PairedTrials
from langevin.protocols.schedule import Pace


def differences(integrator, steps, count):
    """Between so many equal steps and twice as many, for `count` particles with the same noise."""
    trials = PairedTrials(integrator, count, count**-0.5, Pace.even(integrator.protocol), steps)
    trials.count = count
    return trials.differences(steps)

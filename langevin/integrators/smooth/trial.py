"""Old names."""  # ALIAS

from typing import Any

from ...accuracy.smooth.paired import PairedTrials
from ...accuracy.smooth.trial import Trial


def Run(integrator: Any, advance: Any, schedule: Any, count: int) -> Trial:  # ALIAS
    return Trial(integrator, schedule, count)


def trial(integrator: Any, paired: Any, pace: Any, steps: int, count: int) -> Any:  # ALIAS
    trials = PairedTrials(integrator, count, pace, steps)
    trials.count = count
    return trials.differences(steps)

"""The orders that `bench` fits, and the time that it takes on one core."""

import math
import time
from collections.abc import Iterator

import analysis
from langevin import Protocol, Smooth

from .measuring import Figure

CASES = {
    "quartic well": (Smooth("16*((x^2 - 1)^2/4 - a*x)"), Protocol([0, 2], {"a": [-1, 1]})),
    "cosine": (Smooth("x^2 + 2*cos(3*x) - a*x"), Protocol([0, 2], {"a": [-4, 4]})),
}
#: Each integrator's order, and how far the fitted one may be from it.
ORDERS = {"euler": (1, 0.15), "heun": (2, 0.3)}


def figures() -> Iterator[Figure]:
    for name, case in CASES.items():
        began = time.process_time()
        result = analysis.bench(*case, progress=False)
        yield Figure(f"{name}: processor time, s", time.process_time() - began, most=60)
        for ladder in result.ladders:
            label, fit = f"{name}, {ladder.integrator}", ladder.fit()
            order, margin = ORDERS[ladder.integrator]
            errors = [abs(rung.errors["work"][0]) for rung in ladder.rungs if rung.resolved("work")] or [1]
            yield Figure(f"{label}: order in work", fit.value if fit else math.nan, order - margin, order + margin)
            yield Figure(f"{label}: its uncertainty", fit.uncertainty if fit else math.nan, most=margin)
            yield Figure(f"{label}: decades of error", math.log10(max(errors) / min(errors)), least=2)

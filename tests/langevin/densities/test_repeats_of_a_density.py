"""Repeats of a cycle, against the same mesh written out in full."""

import numpy as np
import pytest

import langevin
from langevin import Protocol
from langevin.densities.evolution import evolve
from langevin.densities.meshes import rough_schedule
from langevin.densities.phases import mean_phases
from langevin.problem import Problem
from langevin.protocols.schedule import Schedule

NO_NODES = np.empty(0, int)
DEEP_WELLS = (
    langevin.Smooth("8*(x**2 - 1)**2 - a*x", bath="T"),
    Protocol([0, 0.1, 0.2], {"a": [0, 2, 0], "T": [1, 1.2, 1]}),
)
RING = (
    langevin.Smooth("a*cos(x)", period=2 * np.pi, force="f", bath="T"),
    Protocol([0, 0, 1, 1], {"a": [4, 5, 3, 4], "f": [0, 0.3, 1, 0], "T": [1, 0.5, 5, 1]}),
)


def meshed(potential, cycle):
    problem = Problem(potential, cycle.repeated(200), -1.0)
    return problem.grid, rough_schedule(problem.protocol, problem.pace, 16), problem.start


def written_out(schedule, repeat):
    time = np.append(0, (np.arange(repeat)[:, None] + schedule.time[1:] / schedule.time[-1]) * schedule.time[-1])
    rows = np.vstack([schedule.rows[:1], np.tile(schedule.rows[1:], (repeat, 1))])
    return Schedule(time, rows, np.arange(len(time)))


def results(run):
    spreads = run.work_variance, run.heat_variance, run.displacement_variance
    totals = run.sums.values()
    return np.array([run.work[-1], run.heat[-1], run.displacement, *spreads, *totals, run.tilted.sum()])


@pytest.mark.parametrize("repeat", [3, 600])
@pytest.mark.parametrize("case", [DEEP_WELLS, RING])
def test_repeats_are_the_whole_protocol(case, repeat):
    grid, schedule, start = meshed(*case)
    whole = written_out(schedule, repeat)
    found = evolve(grid, schedule, start, NO_NODES, tilt=0.1, repeat=repeat)
    assert results(found) == pytest.approx(results(evolve(grid, whole, start, NO_NODES, tilt=0.1)), rel=1e-7)
    assert found.plays < 60
    initial, k = grid.initial(start, schedule.rows[0]), np.array([0.1, 1, 2]) / found.heat_variance**0.5
    for quantity in ("work", "heat"):
        phases = mean_phases(grid, schedule, start, initial, quantity, k, repeat=repeat)
        assert phases == pytest.approx(mean_phases(grid, whole, start, initial, quantity, k), abs=1e-8)


def test_the_phases_on_a_ring_have_the_mean_and_the_variance_of_its_moments():
    grid, schedule, start = meshed(*RING)
    grid, k = grid.refined(8), 1e-3
    run, initial = evolve(grid, schedule, start, NO_NODES), grid.initial(start, schedule.rows[0])
    [log] = np.log(mean_phases(grid, schedule, start, initial, "heat", np.array([k])))
    assert (log.imag / k, -2 * log.real / k**2) == pytest.approx((run.heat[-1], run.heat_variance), rel=1e-4)


def test_the_variance_keeps_its_digits_over_millions_of_cycles_that_mix_slowly():
    grid, schedule, start = meshed(*DEEP_WELLS)
    runs = [evolve(grid, schedule, start, NO_NODES, repeat=millions * 10**6) for millions in (1, 2, 12)]
    first, second = np.diff([run.work_variance for run in runs])
    assert second == pytest.approx(10 * first, rel=1e-6)
    assert runs[-1].plays < 100

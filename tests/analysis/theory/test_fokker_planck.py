import numpy as np
import pytest
from helpers import REFERENCE, WELL, assert_digits, reference_protocol

import analysis
import langevin


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_values(name):
    solution = analysis.fokker_planck(WELL, reference_protocol(name))
    for quantity in ("heat", "work", "work_std"):
        assert_digits(getattr(solution, quantity), REFERENCE[name][quantity])
    for value, text in zip(solution.occupation, REFERENCE[name]["occupation"]):
        assert_digits(value, text)
    assert solution.density @ np.diff(solution.faces) == pytest.approx(1)


def test_the_entropy_drop_and_the_slow_limit():
    assert_digits(-analysis.fokker_planck(WELL, reference_protocol("optimum-50")).entropy_change, "0.624426")
    slow = analysis.fokker_planck(WELL, analysis.exact_optimum(WELL, 5000).protocol, tolerance=1e-7)
    assert 5000 * (slow.heat + slow.entropy_change) == pytest.approx(1.2034, abs=2e-3)


@pytest.mark.parametrize(("speed", "duration"), [(1, 1), (10, 2), (0.01, 500)])
@pytest.mark.usefixtures("either_method")
def test_the_error_estimate_covers_the_closed_form_of_a_dragged_trap(speed, duration):
    solution = analysis.fokker_planck(
        langevin.MovingTrap(), langevin.Protocol([0, duration], {"centre": [0, speed * duration]})
    )
    work = speed**2 * (duration + np.expm1(-duration))
    assert abs(solution.work - work) <= solution.error["work"] + 1e-8 < 2e-5 * max(work, 1)
    assert solution.work_std == pytest.approx(np.sqrt(2 * work), rel=1e-4)


@pytest.mark.usefixtures("either_method")
def test_relaxation_from_a_point():
    solution = analysis.fokker_planck(langevin.MovingTrap(), langevin.Protocol([0, 1], {"centre": 0}), start=3)
    assert solution.heat == pytest.approx(4.5 - (9 * np.exp(-2) + 1 - np.exp(-2)) / 2, abs=2e-5)
    assert solution.entropy_change is None


@pytest.mark.usefixtures("either_method")
def test_drift_without_an_equilibrium():
    solution = analysis.fokker_planck(
        langevin.Smooth("-f*x", diffusion=2), langevin.Protocol([0, 3], {"f": 1.5}), start=0
    )
    assert solution.heat == pytest.approx(1.5**2 * 2 * 3, rel=1e-5)

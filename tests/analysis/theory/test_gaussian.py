"""The moment equations of a quadratic potential, against reference values, closed forms and the grids."""

import math

import numpy as np
import pytest
from gaussian_trap import exact
from helpers import distance
from hypothesis import given, settings
from hypothesis import strategies as st

import analysis
import langevin
from analysis.theory.shape import shape_of
from langevin import Protocol, Smooth
from langevin.problem import Problem

TRAP = "k*(x - a)^2/2"


def stirling(stroke=1.0):
    return Protocol(stroke * np.array([0, 1, 1, 2, 2]), {"k": [4, 1, 1, 4, 4], "a": 0, "T": [2, 2, 1, 1, 2]})


@pytest.mark.parametrize(
    ("stroke", "start", "work", "heat"),
    [
        (1, "periodic", -0.031992, -0.031992),
        (1, "equilibrium", -0.075768, 0.343496),
        (100, "periodic", -0.675141, -0.675141),
    ],
)
def test_the_stirling_cycle(stroke, start, work, heat):
    found = analysis.fokker_planck(Smooth(TRAP, bath="T"), stirling(stroke), start=start)
    assert (found.work, found.heat) == pytest.approx((work, heat), abs=1e-6)


@settings(max_examples=12)
@given(
    k=st.tuples(*[st.floats(0.3, 5)] * 3),
    a=st.floats(-3, 3),
    bath=st.floats(0.5, 3),
    log_mass=st.floats(-5, 1),
    log_diffusion=st.floats(-1, 1.5),
)
def test_the_stated_errors_cover_the_differential_equations(k, a, bath, log_mass, log_diffusion):
    time, centres, baths, mass, diffusion = [0, 0.7, 1.5], [0, a, 1], [1, 2, bath], 10**log_mass, 10**log_diffusion
    potential = Smooth(TRAP, mass=mass, diffusion=diffusion, bath="T")
    found = analysis.fokker_planck(potential, Protocol(time, {"k": k, "a": centres, "T": baths}), tolerance=1e-3)
    for name, value in exact(time, k, centres, baths, mass, diffusion, 1, None)[0].items():
        assert abs(getattr(found, name) - value) < found.error[name] + 1e-6 * max(1, abs(value)), name


@pytest.mark.parametrize("repeat", [3, 1000])
def test_repeats_from_a_far_point_agree_with_the_grid(repeat):
    """Far walls, which no particle reaches, send the same problem to the grid."""
    cycle = Protocol([0, 0.5, 0.5, 1], {"k": [3, 1, 2, 3], "a": [100, 101, 101, 100], "T": [2, 2, 1, 2]}).repeated(
        repeat
    )
    moments, grid = (
        analysis.fokker_planck(Smooth(TRAP, bath="T", dividers=[100.3], walls=walls), cycle, start=102.0)
        for walls in (None, (0, 200))
    )
    assert len(moments.x) != len(grid.x)
    for name in ("work", "heat", "work_std", "heat_std", "bath_entropy", "heat_absorbed", "occupation"):
        assert getattr(moments, name) == pytest.approx(getattr(grid, name), rel=3e-5, abs=3e-5), name
    for name in ("mean_work", "mean_heat"):
        assert np.interp(repeat - 0.25, moments.time, getattr(moments, name)) == pytest.approx(
            np.interp(repeat - 0.25, grid.time, getattr(grid, name)), rel=1e-3, abs=1e-3
        )


def test_the_work_of_a_sudden_squeeze_is_chi_squared():
    """W = x² for a standard normal x, so ⟨e^(ikW)⟩ = 1/√(1 − 2ik), and the kurtosis is 15."""
    problem = Problem(langevin.StiffeningTrap(), Protocol([0, 0, 1], {"stiffness": [1, 3, 3]}))
    shape = shape_of(problem, "work", math.sqrt(2), 1e-4)
    k = shape.wavenumbers
    assert np.all(abs(shape.characteristic - np.exp(-1j * k) / np.sqrt(1 - 2j * k)) < shape.error)
    assert shape.error.max() < 1e-3 and shape.kurtosis == pytest.approx(15, rel=0.02)


def test_a_lightly_damped_engine_gets_a_verdict():
    trap = langevin.StiffeningTrap(bath="T", mass=1, diffusion=100)
    cycle = Protocol([0, 5, 5, 10], {"stiffness": [4, 1, 1, 4], "T": [2, 2, 1, 1]})
    ensemble = langevin.simulate(trap, cycle, particles=20_000, seed=1, start="periodic")
    comparison = analysis.compare(ensemble)
    assert comparison.agrees and comparison.fokker_planck.work == pytest.approx(0.278, abs=5e-4)
    assert distance(ensemble.work, 0.278) < 4 < distance(ensemble.work, 0.32)


@pytest.mark.parametrize("formula", ["k*x^2/2 + 1e-3*x^4", "k*x^2/2 + abs(x)/10", "k*x^2*(1 + step(x))/2"])
def test_a_potential_that_is_nearly_quadratic_is_not_taken_for_one(formula):
    """After a sudden change and a long rest, the entropy produced is the work less ΔF."""
    potential = Smooth(formula)
    found = analysis.fokker_planck(potential, Protocol([0, 0, 8], {"k": [1, 2, 2]}))
    change = potential.free_energy(k=2) - potential.free_energy(k=1)
    assert found.heat + found.entropy_change == pytest.approx(found.work - change, abs=3e-5)


def test_a_jump_in_the_controls_formula_is_still_refused():
    with pytest.raises(langevin.InputError, match="discontinuous in its controls"):
        analysis.fokker_planck(Smooth("(1 + step(a - 0.37))*x^2"), Protocol([0, 1], {"a": [0, 1]}))

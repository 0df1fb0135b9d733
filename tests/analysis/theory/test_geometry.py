import numpy as np
import pytest
from helpers import WELL, assert_digits
from hypothesis import given
from hypothesis import strategies as st

import analysis
import langevin
from analysis.theory.transport import transport_cost

WIDE = langevin.DoubleSquareWell(well_width=2, barrier_half_width=0.3, diffusion=0.7, kT=1.5)
energies = st.floats(-6, 6)


def jacobian(well, point, source, target):
    def moved(step):
        return analysis.convert_coordinates(well, point + step, source, target)

    return np.column_stack([(moved(step) - moved(-step)) / 2e-6 for step in 1e-6 * np.eye(2)])


@given(energies, energies)
def test_the_general_rates_match_the_closed_forms(tilt, barrier):
    general = analysis.compartment_rates(WIDE, tilt=tilt, barrier=barrier)
    assert general.ravel() == pytest.approx(analysis.three_state_rates(WIDE, tilt, barrier), rel=1e-12)


@given(energies, energies)
def test_the_quadrature_tensor_matches_the_closed_form(tilt, barrier):
    controls = np.array([barrier, tilt])
    eta, xi = analysis.convert_coordinates(WIDE, controls, "controls", "occupations")
    change = jacobian(WIDE, controls, "controls", "occupations")[:, ::-1]
    expected = change.T @ analysis.continuum_tensor(WIDE, eta, xi) @ change
    assert analysis.friction_tensor(WIDE, tilt=tilt, barrier=barrier) == pytest.approx(expected, rel=1e-5, abs=1e-9)


@given(energies, energies)
def test_coordinates_go_round(tilt, barrier):
    flat = analysis.convert_coordinates(WIDE, [barrier, tilt], "controls", "flat")
    occupations = analysis.convert_coordinates(WIDE, flat, "flat", "occupations")
    assert analysis.convert_coordinates(WIDE, occupations, "occupations", "controls") == pytest.approx(
        [barrier, tilt], abs=1e-9
    )


def test_the_continuum_tensor_tends_to_two_thirds_of_the_discrete():
    for width in (1e-1, 1e-2, 1e-4):
        well = langevin.DoubleSquareWell(barrier_half_width=width)
        ratio = analysis.continuum_tensor(well, 0.3, 0.1) / analysis.discrete_tensor(well, 0.3, 0.1)
        assert width**2 < abs(ratio - 2 / 3).max() < 30 * width**2


def test_the_metric_is_flat_in_x_and_y():
    for flat in np.array([[1.0, 0.5], [0.3, 1.7]]):
        change = jacobian(WELL, flat, "flat", "occupations")
        tensor = analysis.discrete_tensor(WELL, *analysis.convert_coordinates(WELL, flat, "flat", "occupations"))
        assert change.T @ tensor @ change == pytest.approx(np.eye(2), abs=1e-8)


def test_the_tensors_of_harmonic_traps():
    assert analysis.friction_tensor(langevin.MovingTrap(stiffness=7, diffusion=2), centre=1) == pytest.approx(
        0.5, rel=1e-4
    )
    assert analysis.friction_tensor(langevin.StiffeningTrap(), stiffness=3) == pytest.approx(1 / (4 * 27), rel=1e-4)


def test_length_predicts_the_excess_of_slow_driving():
    protocol = analysis.geodesic(WELL, 2000).protocol
    model = analysis.thermodynamic_length(WELL, protocol, three_state=True)
    assert model.length**2 == pytest.approx(4 * analysis.slow_law(WELL, 2000).hellinger, rel=2e-3)
    assert model.excess_work == pytest.approx(model.length**2 / 2000, rel=1e-5)
    solution = analysis.fokker_planck(WELL, protocol, tolerance=1e-7)
    predicted = analysis.thermodynamic_length(WELL, protocol).excess_work
    assert predicted == pytest.approx(solution.heat + solution.entropy_change, rel=3e-3)


def test_constant_speed_stiffening_has_its_closed_form():
    protocol = analysis.constant_speed_protocol(langevin.StiffeningTrap(), 1, 9, 2)
    time = np.linspace(0, 2, 7)
    assert protocol(time)["stiffness"] == pytest.approx((1 - time / 3) ** -2, rel=1e-4)


def test_the_full_control_bound():
    optimum = analysis.exact_optimum(WELL, 50)
    ends = np.array([optimum.initial, optimum.final]) / np.diff(WELL.edges)
    assert_digits(transport_cost(WELL.edges, *ends) / WELL.diffusion, "0.6559")


@pytest.mark.parametrize(("first", "last"), [(1, 1000), (100, 0.01)])
def test_length_where_the_tensor_changes_by_many_orders(first, last):
    found = analysis.thermodynamic_length(
        langevin.StiffeningTrap(), langevin.Protocol([0, 10], {"stiffness": [first, last]})
    )
    assert found.length == pytest.approx(abs(first**-0.5 - last**-0.5), rel=1e-4)
    assert found.excess_work == pytest.approx((last - first) / 80 * (first**-2 - last**-2), rel=1e-4)


def test_an_empty_well_behind_a_high_barrier_rules_the_tensor():
    well, x = langevin.QuarticDoubleWell(barrier_height=100), np.linspace(-1.5, 1.5, 30_001)
    p = np.exp(-well.energy(x, tilt=0.06))
    p /= p.sum()
    moved = np.cumsum(400 * (x - x @ p) * p)[x < 0.9]
    expected = np.sum(moved**2 / p[x < 0.9]) * (x[1] - x[0]) ** 2
    assert analysis.friction_tensor(well, tilt=0.06)[0, 0] == pytest.approx(expected, rel=1e-3)


def test_a_symmetric_geodesic_has_no_tilt():
    protocol = analysis.geodesic(WELL, 0.3, initial=[0.1, 0.1], final=[0.45, 0.45]).protocol
    assert abs(protocol.controls["tilt"]).max() < 1e-12

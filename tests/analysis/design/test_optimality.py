import runpy

import numpy as np
import pytest
from helpers import ROOT
from scipy.optimize import OptimizeResult
from scipy.stats import norm

import analysis
import langevin
from analysis.design import descent
from analysis.design.optimality import Outcome, examine
from analysis.design.programme import Linear, Programme
from analysis.design.result import design_summary
from langevin import InputError, Protocol, Smooth

known_optimum = runpy.run_path(str(ROOT / "benchmarks/known_optima.py"))["known_optimum"]

RAMP = Protocol([0, 1], {"k": [1, 4]})
# The width goes from 1 to √½ in unit time, and the trap then stores ½ kT more than at first.
WIDTH = 0.5**0.5
LANDAUER = -np.log(WIDTH)
HEAT = LANDAUER + (1 - WIDTH) ** 2
WORK = HEAT + 0.5


def shares(*dividers):
    return np.diff(norm.cdf([-np.inf, *dividers, np.inf], scale=WIDTH))


def stiffened(dividers, target):
    return analysis.optimize(Smooth("k*x^2/2", dividers=dividers), RAMP, target=target, knots=11)


@pytest.mark.parametrize("seed", [1, 10, 24])
def test_random_problems_end_at_their_known_optimum(seed):
    known = known_optimum(seed)
    design = analysis.optimize(known.potential, known.guess, target=known.target, start=known.start)
    assert design.converged
    assert design.solution.work == pytest.approx(known.work, rel=1e-4)


def test_an_engine_whose_two_conditions_are_the_same_by_symmetry():
    guess = Protocol([0, 4, 4, 8, 8], {"k": [4, 1, 1, 2, 4], "T": [2, 2, 1, 1, 2]})
    trap = Smooth("k*x^2/2", bath="T", dividers=[-1, 1])
    design = analysis.optimize(trap, guess, target=shares(-1, 1), start="periodic", knots=18)
    assert design.converged
    assert design.solution.work == pytest.approx(1 / 4 - np.log(2), rel=1e-3)


@pytest.mark.parametrize("dividers", [[-1, 0.5], [-1, 1, 50]], ids=["one width fixes all", "an empty compartment"])
def test_dependent_conditions(dividers):
    design = stiffened(dividers, shares(*dividers))
    assert design.converged
    assert design.solution.work == pytest.approx(WORK, rel=1e-4)


@pytest.mark.parametrize("target", [[0.0786, 0.8427, 0.0787], [0.0786, 0.8427, 0.0786]])
def test_a_rounded_target_is_met_to_its_digits_with_a_warning(target):
    with pytest.warns(langevin.AccuracyWarning, match="only to its last digits"):
        design = stiffened([-1, 1], target)
    assert design.converged
    assert "only to its last digits" in str(design)
    assert design.solution.occupation == pytest.approx(target, abs=1e-4)
    assert design.solution.work == pytest.approx(WORK, rel=1e-3)


@pytest.mark.parametrize(("dividers", "target"), [([-1, 1], [0.078, 0.84, 0.082]), ([0], [0.49, 0.51])])
def test_a_target_that_breaks_a_symmetry_is_not_reached(dividers, target):
    assert "cannot change these probabilities independently" in stiffened(dividers, target).failure


def test_a_target_that_no_control_affects_changes_nothing():
    width = (1 + 7**0.5) / 6  # the best with no target
    design = stiffened([0], [0.5, 0.5])
    assert design.converged
    assert design.solution.work == pytest.approx((1 - width) ** 2 - np.log(width) + 2 * width**2 - 0.5, rel=1e-4)


def test_a_negative_probability_is_refused():
    with pytest.raises(InputError, match="negative"):
        stiffened([0], [-0.1, 1.1])


def test_a_guess_at_a_saddle_point_of_the_work():
    # At c = 0 the gradient vanishes. The same engine, written with its stiffness, has no such point.
    time, baths = [0, 1, 1, 2, 2], [2, 2, 1, 1, 2]
    saddle, plain = (
        analysis.optimize(
            Smooth(formula, bath="T"), Protocol(time, {"c": 0, "T": baths}), start="periodic", bounds=bounds, knots=12
        )
        for formula, bounds in (("(1 + c^2)*x^2/2", {"c": [-1, 1]}), ("(1 + c)*x^2/2", {"c": [0, 1]}))
    )
    assert saddle.converged and plain.solution.work < -0.08
    assert saddle.solution.work == pytest.approx(plain.solution.work, rel=0.01)  # they differ between the knots


def test_a_guess_at_a_saddle_point_of_the_miss():
    design = analysis.optimize(Smooth("x^2/2 - c^2*x"), Protocol([0, 2], {"c": 0}), target=[0.3, 0.7], knots=11)
    assert design.converged
    assert design.solution.work == pytest.approx(norm.ppf(0.7) ** 2, rel=1e-3)  # mean²/t, and mean²/2 stored


def test_a_search_that_claims_success_is_not_believed(monkeypatch):
    monkeypatch.setattr("scipy.optimize.minimize", lambda _, start, **options: OptimizeResult(x=start, success=True))
    drag = langevin.MovingTrap(), Protocol([0, 1], {"centre": [0, 1]})
    design = analysis.optimize(*drag, knots=5)
    assert design.converged
    assert design.solution.work == pytest.approx(1 / 3, rel=1e-4)
    monkeypatch.setattr(descent, "_MOST_NEWTON_STEPS", 0)
    failure = analysis.optimize(*drag, knots=5).failure
    gain = float(failure.partition("could still fall by about ")[2].split()[0])
    assert gain == pytest.approx(1 / np.e - 1 / 3, abs=0.01)  # it is given to one digit


@pytest.mark.parametrize(
    ("angle", "highest", "outcome"),
    [
        (np.pi, 2, Outcome.MINIMUM),
        (0, 2, Outcome.SADDLE),
        (2, 2, Outcome.SLOPE),
        (-2, np.sin(-2), Outcome.MINIMUM),  # the bound holds it back
        (2, np.sin(2), Outcome.SLOPE),  # it does not
    ],
)
def test_the_verdict_on_the_least_x_on_a_circle(angle, highest, outcome):
    none, along = Linear(np.empty((0, 2)), np.empty(0)), np.array([1.0, 0.0])
    programme = Programme(
        objective=lambda z: z[0],
        gradient=lambda z: along,
        conditions=lambda z: np.array([z @ z - 1]),
        jacobian=lambda z: 2 * z[None],
        rough_gradient=lambda z, multipliers: along - 2 * multipliers * z,
        low=np.array([-2.0, -2.0]),
        high=np.array([2.0, highest]),
        equalities=none,
        inequalities=none,
    )
    point = np.array([np.cos(angle), np.sin(angle)])
    assert examine(programme, point, 1e-6)[0].outcome is outcome
    assert examine(programme, 0.9 * point, 1e-6)[0].outcome is Outcome.INFEASIBLE


def test_every_printed_digit_of_a_bound_is_right():
    lines = str(stiffened([-1, 1], shares(-1, 1))).splitlines()
    for label, heat in (("Landauer's bound", LANDAUER), ("Full control of the potential", HEAT)):
        (line,) = (line for line in lines if line.startswith(label))
        for printed, exact in zip(line.removeprefix(label).split(), (heat + 0.5, heat)):
            decimals = len(printed.partition(".")[2])
            assert decimals >= 4
            assert float(printed) == pytest.approx(exact, abs=10**-decimals / 2)


@pytest.mark.parametrize("seed", [4, 16])
def test_a_bound_is_within_its_error_whatever_cells_the_solution_has(seed):
    known = known_optimum(seed)
    design = analysis.optimize(known.potential, known.guess, target=known.target, start=known.start, progress=False)
    bounds = design_summary(design, simulated=None).heat_bounds
    # A harmonic trap has full control of a Gaussian, so its least heat is the bound.
    assert abs(bounds.optimal_transport - design.solution.heat) < bounds.optimal_transport_error < 1e-5

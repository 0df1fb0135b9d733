import math

import numpy as np
import pytest
from helpers import QUENCH, assert_same_bits, distance
from scipy import stats

import analysis
import langevin
from langevin import InputError, Protocol, Smooth, simulate
from langevin.ledger import account
from langevin.plan import Plan

QUARTIC, TILT = Smooth("16*((x^2 - 1)^2/4 - a*x)"), Protocol([0, 2], {"a": [-1, 1]})


def stiffening(final):
    """Schmiedl and Seifert's optimum from stiffness 1 in time 1."""
    c = (-1 - final + math.sqrt(1 + 2 + final)) / (2 + final)
    formula = f"(1 - ({c})*(1 + ({c})*t))/(1 + ({c})*t)^2"
    return Protocol.from_function({"stiffness": formula}, 1, before={"stiffness": 1}, after={"stiffness": final})


DRAG = Protocol.from_function({"centre": "5*(t + 1)/3"}, 1, before={"centre": 0}, after={"centre": 5})
ROWS = {
    "moving": (langevin.MovingTrap(), DRAG, 25 / 3),
    "stiffen to 2": (langevin.StiffeningTrap(), stiffening(2), 0.402918),
    "stiffen to 5": (langevin.StiffeningTrap(), stiffening(5), 1.056538),
    "quartic": (QUARTIC, TILT, 16.111),
}


@pytest.mark.parametrize("integrator", ["euler", "heun"])
@pytest.mark.parametrize("name", ROWS)
def test_reference_work(name, integrator):
    potential, protocol, work = ROWS[name]
    ensemble = simulate(potential, protocol, particles=40_000, seed=1, integrator=integrator)
    assert distance(ensemble.work, work) < 4 < distance(ensemble.work, 1.05 * work)
    comparison = analysis.compare(ensemble)
    assert comparison.agrees
    assert comparison.fokker_planck.work == pytest.approx(work, rel=2e-5)


def test_weak_orders_as_the_bench_measures_them():
    result = analysis.bench(langevin.MovingTrap(), Protocol([0, 2], {"centre": [0, 60]}), particles=100_000, accuracy=1)
    orders = {ladder.integrator: ladder.order() for ladder in result.ladders}
    assert orders == pytest.approx({"euler": 1, "heun": 2}, abs=0.2)
    assert result.cheapest["integrator"] == "heun"
    assert "(noise)" in str(result)


@pytest.mark.parametrize(
    ("potential", "protocol"),
    [
        (langevin.MovingTrap(stiffness=1000), Protocol([0, 0.2], {"centre": [0, 1]})),
        (Smooth("a*x", walls=[0, math.inf], dividers=[0.1]), Protocol([0, 0.3], {"a": [5, 20]})),
    ],
    ids=["stiff", "pressing on a wall"],
)
def test_automatic_steps_are_enough_and_few_steps_are_not(potential, protocol):
    assert analysis.compare(simulate(potential, protocol, particles=30_000, seed=2)).agrees
    coarse = Plan(potential, protocol, particles=30_000, seed=2, steps=120, integrator="euler").run()
    assert not analysis.compare(coarse).agrees


def test_the_first_law_residual_shrinks_with_the_step():
    coarse, fine = (
        simulate(QUARTIC, TILT, particles=2000, seed=3, steps=n).first_law_residual.std() for n in (600, 4800)
    )
    assert 0 < fine < coarse / 6


def test_rounded_steps_approach_the_sharp_answer():
    shape = {"barrier_half_width": 0.1, "diffusion": 0.5}
    sharp = analysis.fokker_planck(langevin.DoubleSquareWell(**shape), QUENCH).heat
    wells = [langevin.RoundedDoubleSquareWell(step_width=width, **shape) for width in (0.04, 0.01, 0.0025)]
    gaps = [abs(analysis.fokker_planck(well, QUENCH).heat - sharp) for well in wells]
    assert gaps[2] < gaps[1] / 3 < gaps[0] / 9
    assert analysis.compare(simulate(wells[0], QUENCH, particles=10_000, seed=4)).agrees


def test_si_units_give_the_same_numbers():
    kT, length, tick = 4e-21, 1e-8, 1e-6  # so that dt is 1e-9
    well = langevin.QuarticDoubleWell(barrier_height=4 * kT, well_position=length, diffusion=length**2 / tick, kT=kT)
    real = simulate(well, Protocol([0, 2 * tick], {"tilt": [-1, 1]}), particles=500, seed=5, steps=2000)
    reduced = simulate(QUARTIC, TILT, particles=500, seed=5, steps=2000)
    assert np.median(abs(real.work - reduced.work)) < 1e-4
    assert analysis.compare(real).fokker_planck.work == pytest.approx(16.111, abs=5e-4)


@pytest.mark.parametrize(("centre", "kT"), [(0, 1), (1234.5, 1e-8), (-3e-7, 1e-20), (0, 1e9)])
def test_the_equilibrium_start_is_exact_at_any_scale(centre, kT):
    plan = Plan(langevin.MovingTrap(kT=kT), Protocol([0, kT], {"centre": centre}), particles=50_000, seed=6, steps=4)
    x = (plan.run().initial_position - centre) / math.sqrt(kT)
    assert stats.kstest(x, "norm").pvalue > 1e-3 > stats.kstest(1.05 * x, "norm").pvalue
    assert plan.potential.free_energy(centre=centre) == pytest.approx(-0.5 * math.log(2 * math.pi * kT), abs=1e-5)


def test_a_python_function_moves_like_its_formula():
    function = Smooth(lambda x, a, height=4.0: height * (x**2 - 1) ** 2 - 16 * a * x)
    results = [simulate(potential, TILT, particles=300, seed=7, steps=1000) for potential in (function, QUARTIC)]
    assert results[0].heat == pytest.approx(results[1].heat, abs=1e-4)
    assert analysis.compare(results[0]).agrees


def test_every_function_compiles_to_what_numpy_computes():
    text = (
        "x^2 + cos(3*x - lambda) + sin(x)*tanh(lambda*x) + exp(-x^2) + log(2 + x^2) + sqrt(1 + x^4) + abs(x - lambda)"
        " + max(x, 0.3) - min(x, lambda) + atan(x) + erf(x) + (2 + x^2)^0.3 + 1/cosh(x) + sinh(x/9) + tan(x/9)"
    )
    potential = Smooth(text, walls=[-3, 3])
    ensemble = simulate(potential, Protocol([0, 1], {"lambda": [0, 1]}), particles=3, seed=8, steps=500, path_every=1)
    for index, x in enumerate(ensemble.paths.position):
        work, heat = account(potential, ensemble.paths.controls["lambda"][:, None], x)
        assert (work.sum(), heat.sum()) == pytest.approx((ensemble.work[index], ensemble.heat[index]), abs=1e-11)
    x, row = np.linspace(-2, 2, 10), np.array([0.5])
    slope = (potential.energy_at(x + 1e-6, row) - potential.energy_at(x - 1e-6, row)) / 2e-6
    assert potential.force_at(x, row, 1) == pytest.approx(-slope, abs=1e-7)


def test_new_numbers_reuse_the_kernel_and_never_run_stale_code():
    plans = [Plan(Smooth(f"{k}*(x - a)^2/2"), TILT, particles=20_000, seed=9, steps=200) for k in (1.5, 3)]
    assert plans[0].integrator._kernel is plans[1].integrator._kernel
    for plan, k in zip(plans, (1.5, 3)):
        assert distance(plan.run().work, 2 + math.expm1(-2 * k) / k) < 4


def test_threads_do_not_change_a_bit():
    plan = Plan(QUARTIC, TILT, particles=3000, seed=10, steps=777)
    assert_same_bits(plan.run(threads=1), plan.run(threads=4))


def test_a_blow_up_stops_the_run():
    with pytest.warns(langevin.AccuracyWarning), pytest.raises(langevin.SimulationError, match="Raise steps"):
        simulate(QUARTIC, TILT, particles=100, seed=11, steps=10, integrator="euler")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').getcwd()", "not allowed"),
        ("x.real", "only real numbers|cannot be read"),
        ("open(x)", "unknown function"),
        ("x^2 + sinn(x)", "did you mean 'sin"),
        ("2x", "product"),
        ("x^2 + 9^9^9^9", "too large"),
        ("x^2 + 1/0", "infinite"),
        ("x^2 + sqrt(-1)", "real number"),
        ("x + " * 1000 + "x", "characters"),
        ("sin(" * 40 + "x" + ")" * 40, "nested"),
        ("x^2 + sign(x)", "steps"),
        ("x^2 + (x > 0)", "steps"),
        ("x^2 + abs(x - 0.3)/(x - 0.3)", "discontinuous|not a finite"),
        ("x^2 + atan(1/(x - 0.37))", "discontinuous"),
        ("x^3", "no equilibrium"),
        ("cos(x)", "no equilibrium"),
        ("-exp(-x^2)", "no equilibrium"),
        ("x + sqrt(x)", "wall"),
    ],
)
def test_bad_formulas_are_refused(text, message):
    with pytest.raises(InputError, match=message):
        simulate(Smooth(text), Protocol([0, 1], {}), particles=10)


def test_bad_functions_are_refused():
    with pytest.raises(InputError, match="Numba cannot compile"):
        Smooth(lambda x: stats.norm.logpdf(x))
    with pytest.raises(InputError, match="only stepped"):
        simulate(QUARTIC, TILT, integrator="resolvent")

import dataclasses
import math

import numpy as np
import pytest
from helpers import QUENCH, assert_same_bits, distance, plan_of
from scipy import stats

import analysis
import langevin
from analysis.comparison.prediction import predict
from analysis.comparison.simulated import compare_with
from langevin import InputError, Protocol, Smooth, simulate
from langevin.integrators.ledger import account
from langevin.problem import Problem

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
    result = analysis.bench(langevin.MovingTrap(), Protocol([0, 2], {"centre": [0, 60]}), particles=2000, accuracy=1)
    orders = {ladder.integrator: ladder.order() for ladder in result.ladders}
    assert orders == pytest.approx({"euler": 1, "heun": 2}, abs=0.2)
    assert result.cheapest["integrator"] == "heun"
    assert "ns a step" in str(result)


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
    coarse = plan_of(potential, protocol, particles=30_000, seed=2, steps=120, integrator="euler").run()
    assert not analysis.compare(coarse).agrees


def trapezoid_heat(ensemble):
    """F∘dx along the kept paths."""
    x, rows = ensemble.paths.position, np.column_stack(list(ensemble.paths.controls.values()))
    force = ensemble.potential.force_at(x, rows, 1)
    return (0.5 * (force[:, 1:] + force[:, :-1]) * np.diff(x)).sum(axis=1)


def test_the_heat_is_the_limit_of_the_force_times_the_moves():
    runs = [plan_of(QUARTIC, TILT, particles=200, seed=3, steps=n, paths=200, path_every=1).run() for n in (600, 4800)]
    coarse, fine = (np.sqrt(np.mean((trapezoid_heat(run) - run.heat) ** 2)) for run in runs)
    assert 0 < fine < coarse / 6 < 0.05 * runs[0].heat.std()
    assert all(abs(run.first_law_residual).max() < 1e-11 for run in runs)


def test_a_stored_trapezoid_heat_is_warned_of_by_its_residual():
    vee, protocol = Smooth("k*sqrt(x^2)"), Protocol([0, 0.3], {"k": [1, 4]})
    ensemble = simulate(vee, protocol, particles=4000, seed=12, steps=100, paths=4000, path_every=1)
    comparison = analysis.compare(ensemble)
    assert comparison.agrees and not comparison.warnings
    stored = dataclasses.replace(ensemble, heat=trapezoid_heat(ensemble))
    assert any("biases the mean heat" in message for message in analysis.compare(stored).warnings)


@pytest.mark.parametrize("text", ["k*abs(x)^3", "k*abs(x)^2.7", "abs(x)^k", "k*max(x, 0)^2.2"])
def test_the_force_of_a_power_is_zero_at_its_root(text):
    assert Smooth(text).force_at(np.zeros(1), np.array([3.0]), 1) == 0


def test_a_function_need_not_be_defined_beyond_its_walls():
    potentials = [Smooth(energy, walls=[0, 4]) for energy in (lambda x, k: k * x**1.5, "k*x^1.5")]
    options = {"particles": 500, "seed": 13, "steps": 500, "start": 0}
    function, formula = (simulate(p, Protocol([0, 1], {"k": [1, 4]}), **options) for p in potentials)
    assert function.work == pytest.approx(formula.work, abs=1e-3)


def test_a_very_narrow_feature_is_felt():
    width, x = 1e-4, np.linspace(-9, 9, 2_000_001)
    dip = Smooth(f"x^2/2 - 8*exp(-(x - 0.3137)^2/(2*{width}^2))")
    assert dip.free_energy() == pytest.approx(-math.log(np.trapezoid(np.exp(-dip.energy(x)), x)), abs=1e-5)
    # A thin barrier acts only through its resistance, ∫(e^U − 1)dx, so a wider and lower one must act alike.
    u = np.linspace(-8, 8, 4001)
    resistance = {height: np.trapezoid(np.expm1(height * np.exp(-(u**2) / 2)), u) for height in (8, 5)}
    widths = {8: width, 5: width * resistance[8] / resistance[5], 0: 1}
    barriers = [Smooth(f"x^2/2 - a*x + {height}*exp(-(x - 0.3137)^2/(2*{w}^2))") for height, w in widths.items()]
    narrow, wide, none = (analysis.fokker_planck(b, Protocol([0, 1], {"a": [0, 2]})).work for b in barriers)
    assert abs(narrow - wide) < 0.2 * abs(narrow - none)


def test_small_samples_raise_no_false_alarm():
    protocol = Protocol([0, 1], {"centre": [0, 1]})
    runs = [plan_of(langevin.MovingTrap(), protocol, particles=2, seed=seed, steps=100).run() for seed in range(20)]
    prediction = predict(Problem(runs[0].potential, protocol), runs[0].particles)
    assert all(compare_with(run, prediction).agrees for run in runs)
    assert max(distance(run.work, prediction.fokker_planck.work) for run in runs) > 4  # by their own spread alone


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
    plan = plan_of(langevin.MovingTrap(kT=kT), Protocol([0, kT], {"centre": centre}), particles=50_000, seed=6, steps=4)
    x = (plan.run().initial_position - centre) / math.sqrt(kT)
    assert stats.kstest(x, "norm").pvalue > 1e-3 > stats.kstest(1.05 * x, "norm").pvalue
    assert plan.problem.potential.free_energy(centre=centre) == pytest.approx(
        -0.5 * math.log(2 * math.pi * kT), abs=1e-5
    )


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
        work, heat, _ = account(potential, ensemble.paths.controls["lambda"][:, None], x)
        assert (work.sum(), heat.sum()) == pytest.approx((ensemble.work[index], ensemble.heat[index]), abs=1e-11)
    x, row = np.linspace(-2, 2, 10), np.array([0.5])
    slope = (potential.energy_at(x + 1e-6, row) - potential.energy_at(x - 1e-6, row)) / 2e-6
    assert potential.force_at(x, row, 1) == pytest.approx(-slope, abs=1e-7)


def test_new_numbers_reuse_the_kernel_and_never_run_stale_code():
    plans = [plan_of(Smooth(f"{k}*(x - a)^2/2"), TILT, particles=20_000, seed=9, steps=200) for k in (1.5, 3)]
    first, second = (plan.integrator.prepare(plan.schedule, *next(plan.schedule.stretches())) for plan in plans)
    assert first.kernel is second.kernel
    for plan, k in zip(plans, (1.5, 3)):
        assert distance(plan.run().work, 2 + math.expm1(-2 * k) / k) < 4


def test_threads_do_not_change_a_bit():
    plan = plan_of(QUARTIC, TILT, particles=3000, seed=10, steps=777)
    assert_same_bits(plan.run(threads=1), plan.run(threads=4))


def test_watching_a_particle_does_not_change_a_bit():
    """Unwatched blocks take two Euler steps at once. Stretches of 19 steps leave one over."""
    options = {"particles": 600, "seed": 10, "steps": 777, "integrator": "euler"}
    unwatched, watched = (plan_of(QUARTIC, TILT, paths=paths, **options).run() for paths in (0, 600))
    assert np.array_equal(unwatched.work, watched.work) and np.array_equal(unwatched.heat, watched.heat)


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

import pickle

import numpy as np
import pytest
from helpers import plan_of

import analysis
import langevin
from langevin import InputError, Protocol, Smooth, Tabulated

RAMP = Protocol([0, 1], {"a": [0, 3]})
FORMULA = Smooth("4*(x^2 - 1)^2 - a*x", walls=[-2.5, 2.5])
EVEN = np.linspace(-2.5, 2.5, 101)
UNEVEN = 2.5 * np.sinh(np.linspace(1, -1, 173)) / np.sinh(1)
CROWDED = np.union1d(EVEN, 0.51 + 1e-7 * np.arange(5))


def quartic(x, height=4, **keys):
    return Tabulated(x, height * (x**2 - 1) ** 2, {"a": -x}, **keys)


def run(potential, **options):
    return langevin.simulate(potential, RAMP, particles=500, steps=1000, seed=1, threads=1, start=-1, **options)


@pytest.mark.parametrize("x", [EVEN, UNEVEN, CROWDED])
def test_a_tabulated_quartic_follows_the_trajectories_of_its_formula(x):
    table, formula = run(quartic(x)), run(FORMULA)
    assert np.median(abs(table.work - formula.work)) < 1e-4
    assert np.median(abs(table.heat - formula.heat)) < 1e-3
    assert np.median(abs(run(quartic(x, 4.1)).heat - formula.heat)) > 1e-3
    assert abs(table.first_law_residual).max() < 1e-10  # the kernel and NumPy have one energy


def test_theory_agrees_with_that_of_the_formula():
    table, formula = (analysis.fokker_planck(well, RAMP) for well in (quartic(EVEN), FORMULA))
    assert table.work == pytest.approx(formula.work, abs=1e-4)
    assert table.heat == pytest.approx(formula.heat, abs=1e-4)
    assert quartic(EVEN).free_energy(a=1) == pytest.approx(FORMULA.free_energy(a=1), abs=1e-5)


def test_the_error_is_of_fourth_order_even_at_wells_between_rows():
    fine = np.linspace(0, 10, 5001)
    grids = [np.linspace(0, 10, rows) for rows in (81, 161)]
    coarse_error, fine_error = (abs(Tabulated(x, np.cos(x)).energy(fine) - np.cos(fine)).max() for x in grids)
    assert coarse_error / fine_error > 12
    assert fine_error < 1e-6


def test_the_force_is_the_derivative_of_the_energy():
    random = np.random.default_rng(1)
    x = np.cumsum(random.uniform(0.1, 1, 30))
    table = Tabulated(x, random.normal(size=30), {"a": random.normal(size=30)}, kT=2)
    at, row = random.uniform(x[0] - 1, x[-1] + 1, 200), np.array([0.7])
    difference = (table.energy_at(at - 1e-6, row) - table.energy_at(at + 1e-6, row)) / 2e-6
    assert table.force_at(at, row, 1) == pytest.approx(difference, abs=1e-6)


@pytest.mark.parametrize("energy", [10.0 * (EVEN > 0), 10.0 * (abs(EVEN - 0.025) < 0.04), 50 * EVEN.clip(0), EVEN == 0])
def test_sharp_features_do_not_ring(energy):
    table = Tabulated(EVEN, energy)
    between = table.energy(np.linspace(EVEN[:-1], EVEN[1:], 20))
    assert np.all(between >= np.minimum(energy[:-1], energy[1:]) - 1e-12)
    assert np.all(between <= np.maximum(energy[:-1], energy[1:]) + 1e-12)
    assert not table.notes


def test_noise_among_close_rows_is_not_magnified_across_a_gap():
    x = np.array([0, 0.01, 0.02, 0.03, 1])
    table = Tabulated(x, x**2 + [0, 2e-5, 0, 0, 0])
    assert np.all(np.diff(table.energy(np.linspace(0.03, 1, 100))) > 0)


def test_noise_adds_no_wells_and_is_named():
    def wells(energy):
        return np.count_nonzero(np.diff(np.sign(np.diff(energy))) > 0)

    energy = EVEN**2 + np.random.default_rng(1).normal(0, 0.2, len(EVEN))
    table = Tabulated(EVEN, energy, {"a": -EVEN})
    assert wells(table.energy(np.linspace(-2.5, 2.5, 10_001), a=0)) == wells(energy)
    with pytest.warns(langevin.AccuracyWarning) as caught:
        ensemble = run(table)
    assert "zigzags" in str(caught[0].message)
    assert "zigzags" in ensemble.warnings[0]


@pytest.mark.parametrize(("largest", "is_named"), [(-100, True), (1, False)])
def test_noise_in_a_shape_is_named_if_its_control_makes_it_large(largest, is_named):
    noisy = np.random.default_rng(1).normal(0, 0.002, len(EVEN))
    table = Tabulated(EVEN, EVEN**2, {"a": -EVEN, "b": noisy}, bath="T")
    protocol = langevin.Protocol([0, 0.01], {"T": 1, "b": [0, largest], "a": [0, 1]})
    warnings = plan_of(table, protocol, particles=100, seed=1).assess().warnings
    assert [text.split(" zigzags")[0] for text in warnings] == ["The table's shape b, at b = -100,"] * is_named


@pytest.mark.parametrize(
    ("x", "energy", "complaint"),
    [
        ([0, 1, 2], [0, np.inf, 0], r"row 2 \(x = 1\): U is inf"),
        ([0, 1, np.nan], [0, 0, 0], "row 3 .* x is nan"),
        ([3, 2, 2, 1], [0, 0, 0, 0], "row 3 repeats x = 2 of row 2"),
        ([0, 1, 3, 2, 4], [0, 0, 0, 0, 0], "row 4 turns back"),
        ([0, 1, 2], [0, 0], "one value for each"),
        ([0], [0], "2 to"),
    ],
)
def test_a_bad_table_is_refused_with_its_row(x, energy, complaint):
    with pytest.raises(InputError, match=complaint):
        Tabulated(x, energy)


def test_tables_of_any_size_share_one_kernel():
    assert quartic(EVEN).field.compiled(True) is quartic(UNEVEN, 7).field.compiled(True)


def test_a_users_integrator_feels_the_table_it_is_given():
    @langevin.integrator(order=1)
    def euler(x, step):
        return x + step.D * step.dt * step.force + step.noise

    for table in (quartic(EVEN), quartic(UNEVEN, 2)):
        assert run(table, integrator=euler).work == pytest.approx(run(table, integrator="euler").work, abs=1e-6)


def test_a_large_table_survives_saving_and_pickling(tmp_path):
    table = quartic(np.linspace(-2.5, 2.5, 20_001), dividers=[-1, 1], kT=2)
    ensemble = run(table)
    langevin.save(ensemble, tmp_path / "run.h5")
    for copy in (langevin.load(tmp_path / "run.h5").potential, pickle.loads(pickle.dumps(table))):
        assert copy.description() == table.description()
        assert np.array_equal(run(copy).work, ensemble.work)
    assert len(ensemble.occupation) == 3

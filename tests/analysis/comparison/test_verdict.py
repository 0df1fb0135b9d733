import dataclasses
import functools
import re

import numpy as np
import pytest
from helpers import QUENCH, WELL, plan_of, reference_protocol, table
from scipy import stats

import analysis
import langevin
from analysis.comparison.agreement import Judge
from analysis.comparison.faults import Suspects
from analysis.comparison.prediction import predict
from analysis.comparison.simulated import compare_with
from analysis.comparison.theorem_verdict import verdict
from analysis.estimates.free_energy import Estimate
from langevin import Protocol
from langevin.problem import Problem

PROBLEMS = {
    "cycle": (WELL, reference_protocol("optimum-50")),
    "atoms": (WELL, QUENCH),
    "drag": (langevin.MovingTrap(), Protocol([0, 2], {"centre": [0, 3]})),
    "tails": (langevin.StiffeningTrap(), Protocol([0, 0, 0.5], {"stiffness": [1, 8, 8]})),
}
RAISE = table([[0, 0, 0], [2, 2, 1]])


@functools.cache
def run_of(name):
    """10,000 particles, and their theory."""
    return plan_of(*PROBLEMS[name], particles=10_000, seed=1).run(), predict(Problem(*PROBLEMS[name]), 10_000)


def altered(name, **changes):
    ensemble, prediction = run_of(name)
    changes = {column: change(getattr(ensemble, column)) for column, change in changes.items()}
    return compare_with(dataclasses.replace(ensemble, **changes), prediction)


def stretched(factor):
    return lambda values: values.mean() + factor * (values - values.mean())


def disagreement(comparison):
    assert comparison.agrees is False
    assert "ensemble agrees" not in str(comparison)
    return next(warning for warning in comparison.warnings if warning.startswith("DISAGREEMENT"))


@pytest.mark.parametrize("name", PROBLEMS)
def test_correct_runs_raise_no_alarm(name):
    ensemble, prediction = run_of(name)
    assert compare_with(ensemble, prediction).agrees
    for size in (30, 200):
        for run in list(ensemble.slices(size))[:200]:
            judge, homes = Judge(prediction), ensemble.potential.compartment(run.final_position)
            judge.add(run)
            counts = np.bincount(homes, minlength=len(ensemble.occupation))
            means = {"work": analysis.mean(run.work), "heat": analysis.mean(run.heat)}
            assert judge.verdict(means, counts, Suspects("")).agrees


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("quantity", ["work", "heat"])
@pytest.mark.parametrize("factor", [0.9, 1.1])
def test_a_width_that_is_a_tenth_off_is_caught(name, quantity, factor):
    message = disagreement(altered(name, **{quantity: stretched(factor)}))
    assert f"of {quantity}" in message and "time step" in message
    assert ("narrow" if factor > 1 else "wide") not in message


@pytest.mark.parametrize("quantity", ["work", "heat"])
def test_a_shifted_mean_is_caught_and_measured(quantity):
    ensemble, prediction = run_of("drag")
    exact, error = getattr(prediction.fokker_planck, quantity), getattr(ensemble, quantity).std() / 100
    comparison = altered("drag", **{quantity: lambda values: values - values.mean() + exact - 4.5 * error})
    assert comparison.as_dict()["distance"][quantity] == pytest.approx(-4.5, rel=0.02)
    assert f"Mean {quantity} is 4.5 standard errors below" in disagreement(comparison)


def test_the_spreads_distance_is_in_standard_errors():
    """Work in a dragged trap is Gaussian, so its variance has the relative error √(2/N)."""
    ensemble, prediction = run_of("drag")
    factor = prediction.fokker_planck.work_std / ensemble.work.std(ddof=1) * np.sqrt(1 - 4.3 * np.sqrt(2e-4))
    comparison = altered("drag", work=stretched(factor))
    assert comparison.as_dict()["distance"]["work_std"] == pytest.approx(-4.3, rel=0.01)
    assert "spread of work is too narrow" in disagreement(comparison)


@pytest.mark.usefixtures("either_method")
def test_the_shape_of_gaussian_work():
    shape = predict(Problem(*PROBLEMS["drag"]), 10_000).shapes["work"]
    spread = np.sqrt(2 * 2.25 * (1 + np.exp(-2)))  # the variance is twice the mean, v²(τ − 1 + e^(−τ))
    assert shape.characteristic == pytest.approx(np.exp(-0.5 * (shape.wavenumbers * spread) ** 2), abs=1e-3)
    assert shape.kurtosis == pytest.approx(3, abs=0.02)


def test_the_shapes_distance_is_in_standard_errors():
    """Gaussian quantiles, 6 % too wide, in place of the work. The cosine at k = 1/spread sees it best."""
    solution = run_of("drag")[1].fokker_planck
    quantiles = stats.norm.ppf((np.arange(10_000) + 0.5) / 10_000, solution.work, 1.06 * solution.work_std)
    gap, spread = np.exp(-0.5) - np.exp(-0.5 * 1.06**2), np.sqrt(0.5 * (1 + np.exp(-2)) - np.exp(-1))
    distance = altered("drag", work=lambda _: quantiles).as_dict()["distance"]["work_distribution"]
    assert distance == pytest.approx(gap / spread * 100, rel=0.1)


def test_the_parts_of_the_work_add_up():
    result = altered("cycle").as_dict()
    assert result["work_parts"]["reset"] == pytest.approx(run_of("cycle")[0].reset_work.mean())
    assert sum(result["work_parts"].values()) == pytest.approx(result["work"]["mean"], abs=1e-12)


def test_a_mirrored_distribution_has_the_wrong_shape():
    """Its mean and its spread are right."""
    assert "distribution of heat has the wrong shape" in disagreement(altered("cycle", heat=stretched(-1)))


def test_smeared_atoms_are_caught():
    noise = np.random.default_rng(1).normal(0, 0.05, 10_000)
    assert "distribution of work" in disagreement(altered("atoms", work=lambda work: work + noise))


def test_the_plain_sums_wide_peak_is_caught():
    ensemble = plan_of(*PROBLEMS["cycle"], particles=10_000, seed=2, integrator="resolvent", steps=256).run()
    assert 'use integrator = "compensated"' in disagreement(compare_with(ensemble, run_of("cycle")[1]))


@pytest.mark.parametrize("moved", [-50, 50])
def test_a_wrong_occupation_alone_is_caught(moved):
    def shifted(history):
        counts = history.counts.copy()
        counts[-1] = [92 + moved, 100, 9808 - moved]
        return dataclasses.replace(history, counts=counts)

    assert disagreement(altered("cycle", history=shifted)).startswith("DISAGREEMENT: Compartment 1 ends with")


def test_a_theory_in_doubt_blames_no_particle():
    ensemble, prediction = run_of("drag")
    wrong = dataclasses.replace(prediction.fokker_planck, work=9.0, doubt="it has too many wells")
    comparison = compare_with(ensemble, dataclasses.replace(prediction, fokker_planck=wrong, rarity=None, shapes={}))
    assert comparison.agrees is None
    assert "theory cannot resolve this problem, as it has too many wells" in comparison.warnings[0]
    assert "DISAGREEMENT" not in str(comparison) and "9.0000" not in str(comparison)


def test_a_vague_theory_earns_no_agreement():
    ensemble, prediction = run_of("drag")
    solution = prediction.fokker_planck
    vague = dataclasses.replace(solution, error=solution.error | {"work": 0.5})
    comparison = compare_with(ensemble, dataclasses.replace(prediction, fokker_planck=vague))
    assert comparison.agrees is None and "CANNOT TELL" in str(comparison)


@pytest.mark.parametrize(("written", "named"), [(1, "2[0-9][0-9] times smaller"), (0.002, "2.?[0-9]* times larger")])
def test_a_wrong_kt_in_a_recording_is_named(written, named, tmp_path):
    """A bead in water, whose kT is 0.00407 pN·µm."""
    shape = {"stiffness": 1.15, "diffusion": 0.167}
    protocol = Protocol([0, 0.1], {"centre": [10, 10.052]})
    count = 40 if written == 1 else 2000
    true = langevin.MovingTrap(kT=0.00407, **shape)
    paths = plan_of(true, protocol, particles=count, seed=3, steps=50, paths=count, path_every=1).run().paths
    file = tmp_path / "beads.npz"
    np.savez(file, time=paths.time, x=paths.position, centre=paths.controls["centre"])
    assert analysis.compare(analysis.analyze(file, true)).agrees
    message = disagreement(analysis.compare(analysis.analyze(file, langevin.MovingTrap(kT=written, **shape))))
    assert re.search(f"as if kT were about {named}", message)


@pytest.mark.parametrize(
    ("gap", "unknown_shift", "holds"),
    [(3.9, 0, True), (4.1, 0, False), (-4.1, 0, False), (4.5, 1, None), (7.9, 4, None), (5.1, 1, False), (1, 5, None)],
)
def test_the_time_step_never_helps_a_theorem_to_hold(gap, unknown_shift, holds):
    check = verdict(Estimate(2 + gap, 1.0), 2, unknown_shift)
    assert check.holds is holds
    assert (check.doubt is None) == (holds is not None)


def test_wrong_heat_breaks_the_integral_theorem_alone():
    comparison = altered("cycle", heat=lambda heat: heat + 0.02)
    checks = comparison.as_dict()["checks"]
    assert checks["integral_theorem"]["holds"] is False
    assert checks["by_final_compartment"][2]["holds"] is True
    assert "VIOLATION: The integral fluctuation theorem fails" in " ".join(comparison.warnings)


def test_wrong_work_breaks_jarzynskis_equality():
    checks = altered("cycle", work=lambda work: work + 0.02).as_dict()["checks"]
    assert checks["by_final_compartment"][2]["holds"] is False
    assert checks["integral_theorem"]["holds"] is True


@pytest.mark.parametrize("integrator", ["resolvent", "compensated"])
def test_the_correction_for_the_time_step_is_the_shift_that_particles_show(integrator):
    ensemble = plan_of(WELL, RAISE, particles=1_000_000, seed=4, steps=25, integrator=integrator).run()
    comparison = analysis.compare(ensemble)
    check, raw = comparison.as_dict()["checks"]["jarzynski"], analysis.jarzynski(ensemble)
    assert check["value"] == pytest.approx(raw.value + check["time_step_correction"], abs=1e-12)
    assert abs(check["distance"]) < 3
    assert f"{check['time_step_correction']:+.2g} added for the time step" in str(comparison)
    assert "VIOLATION" not in str(comparison)
    if integrator == "resolvent":  # so large a shift that three tenths of it would show
        assert 0.3 * abs(check["time_step_correction"]) > 5 * check["error"]

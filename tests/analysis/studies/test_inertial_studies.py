"""Studies with a mass: what runs, and what is refused."""

import numpy as np
import pytest
from helpers import ROOT, distance, invoke, plan_of

import analysis
import langevin
from analysis.campaign.contents import read_contents
from analysis.campaign.report.durations import duration_sweeps
from analysis.plots.heat_map import Cell, shadings_of
from langevin import InputError
from langevin.densities.phase_space.trial_run import first_box_and_mesh

ERASURE = ROOT / "data/examples/fast-erasure.toml"
DRAGGED = """
[system]
potential = "moving-trap"
mass = 1
diffusion = 2
[protocol]
kind = "formula"
duration = 3
controls = {centre = "5*t/duration"}
[run]
particles = 5000
"""


@pytest.fixture
def study(tmp_path):
    path = tmp_path / "dragged.toml"
    path.write_text(DRAGGED)
    return path


def test_the_plain_protocol_of_fast_erasure_has_the_error_of_a_plain_loop():
    """A separate loop gave 0.47625 ± 0.00018. So few particles cannot tell that from the published 0.478."""
    point = analysis.load_study(ERASURE, {"run.particles": 100_000, "run.steps": 600}).point()
    is_wrong = point.plan().run(threads=1).final_position > 0
    assert distance(is_wrong, 0.47625) < 4 < distance(is_wrong, 0.5)


def test_the_examples_potential_is_the_published_one():
    x, a, b = np.random.default_rng(1).uniform(-10, 10, (3, 100))
    side = np.sign(x - a)
    potential = analysis.load_study(ERASURE).point().potential
    expected = (x - side * b) ** 2 / 2 + a * b * (side + np.sign(a))
    assert potential.energy_at(x, np.column_stack([a, b])) == pytest.approx(expected)


def test_a_mass_may_be_a_quantity(study):
    units = {"units": {"length": "um", "time": "ms", "energy": "pN*um"}, "system.temperature": "295 K"}
    # 1 pN·µm·ms²/µm² is 1e-12 kg.
    points = [analysis.load_study(study, units | {"system.mass": m}).point() for m in ("2 pg", "2e-15 kg", 0.002)]
    assert {point.potential.surroundings.mass for point in points} == {0.002}
    assert len({point.key for point in points}) == 1
    with pytest.raises(InputError, match="mass needs a unit of mass, but 'nm' measures length"):
        analysis.load_study(study, units | {"system.mass": "2 nm"}).point()


def test_a_sweep_of_mass_and_duration(study, tmp_path):
    sweep = {"sweep.system.mass": [1, 2], "sweep.protocol.duration": [3, 4]}
    analysis.run_study(analysis.load_study(study, sweep), tmp_path / "out", threads=1, progress=False)
    rows = analysis.load_campaign(tmp_path / "out")
    assert all(row["agrees"] for row in rows) and len({round(row["fokker_planck_work"], 2) for row in rows}) == 4
    assert rows[0]["fokker_planck_work"] == pytest.approx(6.988008, rel=1e-4)
    for row in rows:
        assert abs(row["kinetic_temperature"] - 1) < 4 * row["kinetic_temperature_error"]  # only the mean is dragged
        assert row["fokker_planck_kinetic_temperature"] == pytest.approx(1, abs=1e-3)
    assert not duration_sweeps(tmp_path / "out", read_contents(tmp_path / "out").rows)
    cells = [Cell(1, 3, row.summary) for row in read_contents(tmp_path / "out").rows]
    assert "Heat less Kramers (standard errors)" in [shading.title for shading in shadings_of(cells)]


@pytest.mark.parametrize(
    "words, reason",
    [
        (["optimize", "{study}", "--out", "{out}/best.csv"], "optimize cannot design for a particle with a mass"),
        (["analyze", "absent.csv", "--study", "{study}", "--out", "{out}"], "analyze cannot take a mass"),
        (
            ["calibrate", "absent.csv", "--study", "{study}", "--out", "{out}"],
            "calibrate fits the spectrum of an overdamped trap",
        ),
        (["run", "--set", "system.mass=1", "--out", "{out}"], "mass needs a smooth potential"),
        *(
            (["run", "{study}", "--set", f"protocol={{{{kind='{kind}', duration=1}}}}", "--out", "{out}"], "overdamped")
            for kind in ("optimal", "geodesic")
        ),
    ],
)
def test_what_would_ignore_the_mass_is_refused_before_any_work(study, tmp_path, words, reason):
    with pytest.raises(InputError, match=reason):
        invoke(*(word.format(study=study, out=tmp_path / "out") for word in words))
    assert not (tmp_path / "out").exists()


def test_stored_inertial_paths_are_not_read_as_overdamped(study, tmp_path):
    point = analysis.load_study(study).point()
    run = plan_of(point.potential, point.protocol, particles=10, steps=50, seed=1).run(threads=1)
    langevin.save(run, tmp_path / "run.h5")
    with pytest.raises(InputError, match="its particles have a mass"):
        analysis.analyze(tmp_path / "run.h5", langevin.MovingTrap(diffusion=2))


def test_slivers_of_steps_at_a_formulas_corners_are_not_taken_for_stiffness():
    problem = analysis.load_study(ERASURE).point().plan().problem
    box, schedule = first_box_and_mesh(problem.potential, problem.protocol, problem.start, 1)
    intervals = np.diff(schedule.time)
    assert intervals[intervals > 0].min() < 1e-9 and box.x.count < 1000

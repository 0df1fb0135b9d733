"""What the report says of sweeps and of each point."""

import itertools
import json
import math
import re
import time
import tomllib

import pytest

import analysis
import langevin
from analysis.campaign.contents import read_contents
from analysis.campaign.json_files import strict_json
from analysis.campaign.report import histograms
from analysis.campaign.report.durations import duration_sweeps
from analysis.campaign.report.study_text import study_text
from analysis.theory.slow_limit import slow_limit

TRAP = {
    "system": {"potential": "(x - a)^2/2"},
    "protocol": {"kind": "formula", "controls": {"a": "2*t/duration"}},
    "run.particles": 4000,
}


@pytest.fixture(autouse=True)
def roughest_outlines(monkeypatch):
    monkeypatch.setattr(histograms, "_TOTAL_COST", 0)


def run(folder, keys):
    analysis.run_study(analysis.load_study(None, keys), folder, progress=False)
    return folder


def sweeps_in(folder):
    return duration_sweeps(folder, read_contents(folder).rows)


def page_of(folder):
    return analysis.write_report(folder)[0].read_text(encoding="utf-8")


def test_the_papers_sweep_gives_the_particles_coefficient_and_not_the_models(tmp_path):
    (sweep,) = sweeps_in(run(tmp_path, {"run.particles": 40_000, "sweep.protocol.duration": [10, 20, 50, 100]}))
    model, particle = (law.value for law in sweep.limit.laws)
    assert (model, particle, sweep.limit.friction.value) == pytest.approx((1.7943, 1.1962, 1.2034), abs=1e-4)
    assert abs(sweep.fit.coefficient - 1.2034) < 4 * sweep.fit.error < abs(sweep.fit.coefficient - model)
    assert sweep.notes == []


def test_the_papers_laws_are_in_the_studys_units():
    well = langevin.DoubleSquareWell(well_width=2, barrier_half_width=0.02, diffusion=0.25, kT=3)
    limit = slow_limit(well, analysis.exact_optimum(well, 400).protocol, [])
    values = [law.value for law in (*limit.laws, limit.friction)]
    assert values == pytest.approx([8 * 1.7943, 8 * 1.1962, 8 * 1.2034], rel=1e-4)


def test_each_group_of_a_dragged_trap_has_its_own_fit(tmp_path, monkeypatch):
    run(tmp_path, TRAP | {"sweep.system.diffusion": [1, 2], "sweep.protocol.duration": [4, 8, 16]})
    for sweep, diffusion in zip(sweeps_in(tmp_path), (1, 2), strict=True):
        assert sweep.label == f"system.diffusion = {diffusion:.1f}"
        assert sweep.limit.friction.value == pytest.approx(4 / diffusion, rel=1e-4)
        assert abs(sweep.fit.coefficient - 4 / diffusion) < 4 * sweep.fit.error < 2
    # A minute passes at once. That uses up the time for the friction tensors, which are slow and were tested above.
    monkeypatch.setattr(time, "process_time", itertools.chain([0], itertools.repeat(60)).__next__)
    page = page_of(tmp_path)
    assert page.count('class="outline"') == page.count(': <span class="agrees">') == 6
    assert "Mean heat (kT) over protocol.duration and system.diffusion" in page
    assert all(f"<td>{row['seed']}</td>" in page for row in analysis.load_campaign(tmp_path))
    assert not re.search(r'(src|href)="(?!data:|#)', page)


def test_the_tensor_applies_only_to_one_path_without_jumps():
    trap = langevin.Smooth("(x - a)^2/2")

    def limit(times, values, faster_values=None):
        faster = langevin.Protocol([t / 2 for t in times], {"a": faster_values or values})
        return slow_limit(trap, langevin.Protocol(times, {"a": values}), [faster])

    assert "different path" in limit([0, 8], [0, 2], [0, 1]).why_none
    assert "different path" in limit([0, 4, 4.0001, 4.0002, 8], [0, 1, 1, 1, 2], [0, 1, 5, 1, 2]).why_none
    opening = limit([0, 0, 8], [0, 1, 2])
    assert opening.has_constant and opening.friction is None
    assert limit([0, 8, 8], [0, 2, 0]).friction.value == pytest.approx(4, rel=1e-4)


def test_a_start_out_of_equilibrium_has_no_fit_and_missing_parts_are_named(tmp_path, monkeypatch):
    run(tmp_path, TRAP | {"run.start": 0.0, "sweep.protocol.duration": [1, 2, 3]})
    notes = " ".join(sweeps_in(tmp_path)[0].notes)
    assert "cannot determine" in notes and "do not start in equilibrium" in notes
    (tmp_path / analysis.load_campaign(tmp_path)[0]["file"]).write_bytes(b"damaged")
    monkeypatch.setattr(time, "process_time", itertools.count(step=3600).__next__)  # a very slow machine
    page = page_of(tmp_path)
    assert (page.count("No histogram"), page.count("No outline"), page.count("<svg")) == (1, 2, 2)


def test_a_disagreement_and_a_single_trajectory_are_explained(tmp_path):
    keys = {"protocol.duration": 4, "run.integrator": "euler", "run.steps": 6, "sweep.run.particles": [1, 4000]}
    single, coarse = re.findall(r"<figure.*?</figure>", page_of(run(tmp_path, TRAP | keys)), re.S)
    assert ">cannot tell<" in single and "One trajectory" in single
    assert ">disagrees<" in coarse and re.search("standard errors|spread", coarse)


def test_the_study_on_the_page_is_the_one_that_ran():
    study = {
        "system": {"potential": "(x - λ)^2", "walls": [-math.inf, 4]},
        "protocol": {"controls": {"λ": "t"}, "reversed": True},
        "sweep": {"system.walls": [[-4, math.inf], [-math.inf, math.inf]]},
    }
    assert tomllib.loads(study_text(json.loads(strict_json(study)))) == study

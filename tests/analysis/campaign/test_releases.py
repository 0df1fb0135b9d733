"""Results of other code are named, never mixed and never lost; damaged files are set aside."""

import json
import re
import shutil
from pathlib import Path

import pytest
from helpers import ROOT, assert_same_bits, invoke, use_small_chunks

import analysis
import langevin
from analysis.campaign.provenance import campaign_release
from analysis.fingerprint import ANALYSIS_SOURCE
from langevin import InputError
from langevin.results import release

STORED = ROOT / "tests/stored"
TABLE, OLD = STORED / "table.toml", "run-2d0652b3608347e8"
CHUNKED = {"run.particles": 3000, "protocol.duration": 10}


class Killed(BaseException):
    """Nothing in a campaign catches it."""


@pytest.fixture
def old(tmp_path):
    """What 1.0.0 left of the study TABLE."""
    for path in (STORED / "v1").glob(f"{OLD}.*"):
        shutil.copy(path, tmp_path)
    return tmp_path


def run(folder, changes=None, study=TABLE, **options):
    return analysis.run_study(analysis.load_study(study, changes), folder, **options)


def files(folder, pattern="run-*"):
    return {path.name: path.read_bytes() for path in folder.glob(pattern)}


def run_until_killed(folder, monkeypatch, **options):
    """Two chunks of three are finished."""
    replace, saved = Path.replace, []

    def dying(path, target):
        if len(saved) == 2:
            raise Killed
        if Path(target).parent.name.startswith("chunks-"):
            saved.append(target)
        return replace(path, target)

    with monkeypatch.context() as patch, pytest.raises(Killed):
        use_small_chunks(patch)
        patch.setattr(Path, "replace", dying)
        run(folder, CHUNKED, None, **options)


@pytest.fixture(params=["engine", "analysis"])
def upgrade(request, monkeypatch):
    """Changes the code, but not the version."""
    if request.param == "engine":
        return lambda: monkeypatch.setattr(release, "code_fingerprint", lambda: "other")
    return lambda: monkeypatch.setattr(ANALYSIS_SOURCE, "fingerprint", "other")


def test_an_old_result_is_kept_and_named_everywhere(old):
    before = files(old)
    for shown in (*run(old), *analysis.load_campaign(old)):
        assert (shown["computed_by"], shown["judged_by"], shown["up_to_date"]) == ("1.0.0", "1.0.0", False)
        assert "computed by langevin 1.0.0" in str(shown["warnings"])
    assert all("computed by langevin 1.0.0" in path.read_text(encoding="utf-8") for path in analysis.write_report(old))
    assert files(old) == before
    (old / f"{OLD}.png").touch()  # saves drawing it
    text = invoke("run", TABLE, "--out", old)
    assert "1.0.0 found agreement" in text and "agrees" not in text
    shutil.copytree(STORED / "v1", old, dirs_exist_ok=True)
    text = invoke("run", STORED / "formula.toml", "--out", old)
    assert "agreed in 1.0.0" in text and "agrees" not in text


def test_other_code_of_the_same_version_is_named_and_recomputed_once(tmp_path, upgrade, computed):
    (first,) = run(tmp_path)
    assert first["up_to_date"] and not first["warnings"]
    upgrade()
    computed.clear()
    (kept,) = run(tmp_path)
    assert (kept["computed_by"], kept["up_to_date"], computed) == (first["computed_by"], False, [])
    assert run(tmp_path, recompute=True) == run(tmp_path, recompute=True) == run(tmp_path)
    assert [chunk.start for chunk in computed] == [0]
    assert analysis.load_campaign(tmp_path / f"earlier-{first['computed_by']}")[0]["heat"] == first["heat"]["mean"]


def test_chunks_of_other_code_are_not_joined_and_stay_until_replaced(tmp_path, monkeypatch, upgrade, capsys, computed):
    run_until_killed(tmp_path, monkeypatch)
    before = files(tmp_path, "chunks-*/*")
    upgrade()
    run_until_killed(tmp_path, monkeypatch)
    after = files(tmp_path, "chunks-*/*")
    assert (len(before), len(after)) == (2, 4) and before.items() < after.items()
    assert "chunks from other code" in capsys.readouterr().err
    # Nor does a name make a chunk this code's.
    (home,) = tmp_path.glob("chunks-*")
    (home / max(after.keys() - before.keys())).write_bytes(before[max(before)])
    computed.clear()
    assert run(tmp_path, CHUNKED, None)[0]["up_to_date"]
    assert computed == [range(1024, 3000)] and not home.exists()


def test_an_interrupted_recomputation_keeps_the_old_result_and_its_own_chunks(tmp_path, monkeypatch, computed):
    (first,) = run(tmp_path, CHUNKED, None)
    monkeypatch.setattr(ANALYSIS_SOURCE, "fingerprint", "other")
    run_until_killed(tmp_path, monkeypatch, recompute=True)
    assert run(tmp_path, CHUNKED, None)[0]["computed_by"] == first["computed_by"]
    computed.clear()
    assert run(tmp_path, CHUNKED, None, recompute=True)[0]["up_to_date"]
    assert computed == [range(2048, 3000)]


@pytest.mark.parametrize("renames", range(6))
def test_recomputing_loses_nothing_whichever_rename_a_kill_precedes(old, monkeypatch, renames):
    (old / f"{OLD}.png").write_bytes(b"the old figure")
    before, replace, done = files(old), Path.replace, []

    def dying(path, target):
        if len(done) == renames:
            raise Killed
        done.append(target)
        return replace(path, target)

    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(Path, "replace", dying)
        run(old, recompute=True)
    (between,) = run(old)
    assert between["up_to_date"] == (between["integrator"] == "compensated")
    (result,) = run(old, recompute=True)
    assert (result["integrator"], result["computed_by"]) == ("compensated", str(campaign_release()))
    assert files(old / "earlier-1.0.0") == before
    assert not (old / f"{OLD}.png").exists()


def test_earlier_files_are_never_overwritten(old):
    before = files(old)
    for _ in range(2):
        for name, contents in before.items():
            (old / name).write_bytes(contents)
        run(old, recompute=True)
    assert sorted(files(old / "earlier-1.0.0").values()) == sorted(2 * list(before.values()))


def test_a_study_that_names_the_old_default_finds_the_old_result(old):
    (found,) = run(old, {"run.integrator": "resolvent"})
    assert (Path(found["file"]).stem, found["computed_by"]) == (OLD, "1.0.0")
    (again,) = run(old, {"run.integrator": "resolvent"}, recompute=True)
    assert (again["integrator"], again["up_to_date"]) == ("resolvent", True)
    assert run(old, {"run.integrator": "resolvent"}) == [again]


@pytest.mark.parametrize("integrator", ["resolvent", "compensated"])
@pytest.mark.parametrize("state", ["old", "damaged", "recomputed"])
def test_a_study_gets_the_integrator_that_it_names(old, integrator, state):
    if state == "damaged":
        (old / f"{OLD}.h5").write_bytes(b"")
    if state == "recomputed":
        run(old, recompute=True)
    (result,) = run(old, {"run.integrator": integrator})
    assert result["integrator"] == langevin.load(result["file"]).integrator == integrator


def test_a_new_summary_of_an_old_ensemble_names_what_really_ran(old):
    (old / f"{OLD}.json").unlink()
    (result,) = run(old)
    assert (result["computed_by"], result["judged_by"]) == ("1.0.0", str(campaign_release()))
    written = json.loads((old / f"{OLD}.json").read_text(encoding="utf-8"))
    assert written["study"]["run"]["integrator"] == written["result"]["integrator"] == "resolvent"


def test_a_damaged_result_is_set_aside_each_time(tmp_path):
    (before,) = run(tmp_path)
    path, sound, broken = Path(before["file"]), langevin.load(before["file"]), []
    for offset in (0, 3072):
        with path.open("rb+") as file:
            file.seek(offset)
            file.write(b"\1" * 512)
        broken.append(path.read_bytes())
        assert run(tmp_path) == [before]
        assert_same_bits(langevin.load(path), sound)
    assert sorted(files(tmp_path, "*.damaged").values()) == sorted(broken)


@pytest.mark.parametrize(
    ("pattern", "before", "after"),
    [
        ("run-*.json", '"mean": 1', '"mean": 2'),
        ("run-*.json", '"format_version": 2', '"format_version": 1'),
        ("run-*.json", '"checksum"', '"checksun"'),
        ("campaign.json", '"particles": 40', '"particles": 41'),
        ("campaign.json", "(?s).", "\0"),
    ],
)
def test_a_changed_json_file_is_refused_and_written_again(tmp_path, pattern, before, after):
    results, rows = run(tmp_path), analysis.load_campaign(tmp_path)
    (path,) = tmp_path.glob(pattern)
    path.write_text(re.sub(before, after, path.read_text(encoding="utf-8")), encoding="utf-8")
    for read in (analysis.load_campaign, analysis.write_report):
        with pytest.raises(InputError, match=f"{path.name} is damaged"):
            read(tmp_path)
    assert (run(tmp_path), analysis.load_campaign(tmp_path)) == (results, rows)
    assert list(files(tmp_path, "*.damaged")) == [f"{path.name}.damaged"]


def test_other_line_endings_are_no_damage(tmp_path):
    folder = shutil.copytree(STORED / "v2", tmp_path / "v2")
    for path in folder.glob("*.json"):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert analysis.load_campaign(folder) == analysis.load_campaign(STORED / "v2")


def test_an_old_summary_is_held_against_its_ensemble(old):
    path = old / f"{OLD}.json"
    path.write_text(path.read_text(encoding="utf-8").replace("1.81160", "1.81260"), encoding="utf-8")
    with pytest.raises(InputError, match="not those of its ensemble"):
        analysis.load_campaign(old)
    assert run(old)[0]["heat"]["mean"] == pytest.approx(1.8116043676)


def test_a_campaign_json_of_someone_else_is_left_alone(tmp_path):
    (tmp_path / "campaign.json").write_text('{"mine": 1}')
    with pytest.raises(InputError, match="not langevin's"):
        run(tmp_path)
    assert files(tmp_path, "campaign*") == {"campaign.json": b'{"mine": 1}'}

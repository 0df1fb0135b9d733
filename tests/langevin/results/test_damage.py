"""A damaged ensemble is refused, and a saved one keeps the release that computed it."""

import contextlib
import dataclasses
import faulthandler
import functools
import shutil

import h5py
import numpy as np
import pytest
from helpers import QUENCH, ROOT, WELL, assert_same_bits

import analysis
import langevin
from langevin import InputError
from langevin.results import storage
from langevin.results.ensemble import COLUMNS
from langevin.results.release import Release, this_release

FIRST_FORMAT = ROOT / "tests/stored/v1/run-2d0652b3608347e8.h5"


@pytest.fixture(scope="module")
def ensemble():
    return langevin.simulate(WELL, QUENCH, particles=2000, seed=1, paths=1)


@pytest.fixture
def path(ensemble, tmp_path):
    langevin.save(ensemble, tmp_path / "e.h5")
    return tmp_path / "e.h5"


def zeroed(contents, offset, size=512):
    return (contents[:offset] + bytes(size) + contents[offset + size :])[: len(contents)]


def test_any_change_is_refused_before_hdf5_sees_it(ensemble, path, monkeypatch):
    whole = path.read_bytes()
    places = [*np.linspace(0, len(whole) - 512, 100).astype(int), 512, 2560, 3072]
    changed = [zeroed(whole, offset) for offset in places]
    changed += [whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in (*range(50), 511, *places)]
    changed += [zeroed(whole, 0, 1024), whole[:-1], whole + b"\0", whole[:512], b""]
    assert_same_bits(langevin.load(path), ensemble)
    opened = []
    monkeypatch.setattr(h5py, "File", lambda *arguments: opened.append(arguments))
    for contents in changed:
        if contents != whole:  # some bytes were zero already
            path.write_bytes(contents)
            with pytest.raises(storage.DamagedFile, match=r"e\.h5 .*damaged"):
                langevin.load(path)
    assert not opened


def test_a_file_stripped_of_its_checksum_does_not_pass_for_the_first_format(path):
    path.write_bytes(path.read_bytes()[512:])
    with pytest.raises(InputError, match="lost its checksum"):
        langevin.load(path)


def test_an_edited_file_is_read_only_on_purpose_and_says_so(ensemble, path):
    with h5py.File(path, "r+") as file:
        file.attrs["note"] = "figure 3"
    with pytest.raises(InputError, match="verify=False"):
        langevin.load(path)
    with pytest.raises(InputError, match="checksum"):
        analysis.analyze(path, WELL)
    langevin.save(langevin.load(path, verify=False), path)
    assert_same_bits(langevin.load(path), ensemble)
    assert "without the check for damage" in langevin.load(path).warnings[-1]


def test_saving_again_keeps_the_release_that_computed_the_numbers(path):
    assert langevin.load(path).computed_by == this_release()
    langevin.save(langevin.load(FIRST_FORMAT), path)
    release = langevin.load(path).computed_by
    assert (str(release), release.libraries["sympy"]) == ("1.0.0", "1.14.0")


@pytest.mark.parametrize(
    "change", [{"computed_by": Release(langevin.__version__, "other")}, {"steps": 1}, {"integrator": "skew"}]
)
def test_parts_of_different_runs_are_not_joined(ensemble, tmp_path, change):
    parts = [functools.partial(contextlib.nullcontext, p) for p in (ensemble, dataclasses.replace(ensemble, **change))]
    with pytest.raises(InputError, match="cannot be joined"):
        storage.save_joined(parts, 4000, tmp_path / "e.h5")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "name",
    [
        *(f"trajectories/{name}" for name in COLUMNS),
        *(f"history/{name}" for name in ("time", "counts", "sums")),
        *(f"paths/{name}" for name in ("time", "position", "control_a")),
        "protocol/control_a",
    ],
)
def test_the_first_format_shows_wiped_numbers(tmp_path, name):
    path = shutil.copy(FIRST_FORMAT, tmp_path)
    with h5py.File(path, "r+") as file:
        values = file[name][:]
        filled = np.flatnonzero(values)
        values.flat[filled[len(filled) // 2 :][:2]] = 0
        file[name][:] = values
    with pytest.raises(storage.AlteredFile):
        langevin.load(path)


def test_the_first_format_shows_a_hole_in_a_designed_protocol(tmp_path):
    path = shutil.copy(ROOT / "tests/stored/v1/run-d28556ceb0abac34.h5", tmp_path)
    with h5py.File(path, "r+") as file:
        file["protocol/control_tilt"][5000:5064] = 0
    with pytest.raises(storage.AlteredFile, match="protocol is wiped out"):
        langevin.load(path)
    with h5py.File(path, "r+") as file:
        file["protocol"].attrs["origin"] = '{"kind": "table"}'
    assert langevin.load(path).protocol.controls["tilt"][5000] == 0  # a table may well drop to zero


@pytest.fixture
def watchdog():
    """Ends the process if HDF5 loops, which no signal or Python thread could."""
    faulthandler.dump_traceback_later(120, exit=True, file=2)
    yield
    faulthandler.cancel_dump_traceback_later()


def test_zeros_in_the_first_format_give_no_hang_and_no_wrong_number(tmp_path, watchdog):
    path = tmp_path / "e.h5"
    whole, sound = FIRST_FORMAT.read_bytes(), langevin.load(FIRST_FORMAT)
    refused = 0
    for offset in (*np.linspace(0, len(whole) - 512, 100).astype(int), 2560, 3072):
        path.write_bytes(zeroed(whole, offset))
        try:
            loaded = langevin.load(path)
        except storage.DamagedFile:
            refused += 1
        else:
            assert_same_bits(loaded, sound)
            assert np.array_equal(loaded.protocol.values, sound.protocol.values)
            assert (loaded.seed, loaded.steps, loaded.study) == (sound.seed, sound.steps, sound.study)
    assert refused > 50

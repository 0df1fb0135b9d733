"""What users' programs may rely on. Run this file to print it."""

import dataclasses
import inspect
import re

import pytest
import typer.main
from helpers import ROOT

import analysis
import langevin
from analysis.campaign.table import _COLUMNS
from analysis.cli.commands import app
from analysis.estimates.estimate import Estimate
from analysis.laboratory.calibration import Calibration
from analysis.laboratory.free_energies import FreeEnergies
from analysis.recordings.recording import Recording
from analysis.studies.schema import SECTIONS
from analysis.theory.solution import FokkerPlanck
from langevin.integrators.custom.step import OFFERED
from langevin.results.ensemble import COLUMNS, OPTIONAL_COLUMNS, History, Paths
from langevin.results.release import Release

PUBLIC = {
    f"{package.__name__}.{name}": getattr(package, name) for package in (langevin, analysis) for name in package.__all__
}
METHODS = {
    f"langevin.Protocol.{name}": getattr(langevin.Protocol, name)
    for name in ("from_function", "reversed", "repeated", "__call__")
}
#: Of objects that also have attributes for the package's own use.
ATTRIBUTES = {
    langevin.Ensemble: "smooth_work displacement energy_change first_law_residual occupation history paths potential "
    "protocol particles integrator steps seed warnings study computed_by",
    History: "time work heat occupation kinetic_temperature",
    Paths: "time controls particle position velocity",
    Release: "version fingerprint",
    Estimate: "value error reliable doubt interval",
    FokkerPlanck: "work heat work_std heat_std entropy_change occupation density x error doubt displacement "
    "displacement_std drive_work bath_entropy heat_absorbed kinetic_temperature",
    Recording: "work heat displacement drive_work bath_entropy samples warnings rows",
}


def surface():
    for name, thing in (PUBLIC | METHODS).items():
        # Users receive ensembles and errors, and never build them.
        if not callable(thing) or thing is langevin.Ensemble or name.endswith(("Error", "Warning")):
            yield name
            continue
        parameters = [p.replace(annotation=p.empty) for p in inspect.signature(thing).parameters.values()]
        yield f"{name}{inspect.Signature(parameters)}"
    for name, command in typer.main.get_command(app).commands.items():
        yield " ".join(["langevin", name, *(parameter.opts[0] for parameter in command.params)])
    for section, keys in SECTIONS.items():
        yield " ".join([f"[{section}]", *keys])
    yield " ".join(["An ensemble's arrays:", *COLUMNS, *OPTIONAL_COLUMNS])
    yield " ".join(["A campaign's columns:", *_COLUMNS])
    yield " ".join(["An integrator's step:", *OFFERED])
    for result in (Calibration, FreeEnergies):
        names = [field.name for field in dataclasses.fields(result) if not field.name.startswith("_")]
        yield " ".join([f"{result.__name__}:", *names])


def test_the_public_api_is_the_pinned_one():
    def unordered(line):
        """A list of names that follows a colon is read by name."""
        return set(line.split()) if re.match(r"[\w' ]+: ", line) else line

    pinned = (ROOT / "tests/public_api.txt").read_text(encoding="utf-8").splitlines()
    assert list(map(unordered, surface())) == list(map(unordered, pinned))


@pytest.mark.parametrize("kind", ATTRIBUTES, ids=lambda kind: kind.__name__)
def test_results_keep_the_attributes_that_the_manual_promises(kind):
    present = {*dir(kind), *(field.name for field in dataclasses.fields(kind))}
    assert set(ATTRIBUTES[kind].split()) - present == set()


def test_every_public_name_has_a_docstring():
    assert [name for name, thing in PUBLIC.items() if not thing.__doc__] == []


if __name__ == "__main__":
    print(*surface(), sep="\n")

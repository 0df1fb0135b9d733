"""One point of a study: its checked keys, and the identity that names its seed and its files."""

import contextlib
import functools
import hashlib
import json
import re
import sys
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from langevin.error_state import default_error_state
from langevin.errors import InputError, naming_file
from langevin.integrators import integrator_for
from langevin.observables import observables
from langevin.problem import Problem
from langevin.protocols.protocol import Protocol
from langevin.running.plan import MAX_SEED, Plan

from ..files.column_units import ControlDimensions
from ..files.encodings import open_text
from ..files.formatting import label_of
from ..files.protocol_file import protocol_in_units
from ..files.quantities import kelvin
from ..theory.three_state import Well
from . import building, dimensions, schema

# These share a digest, so that a study which leaves the integrator out has one key and one seed in every release.
_RESOLVENT_STEPS = ("compensated", "resolvent")


@default_error_state
class Point:
    def __init__(
        self, sections: dict[str, Any], path: Path, parameters: dict[str, Any], tables: dict[Any, Any]
    ) -> None:
        #: The swept keys and their values here.
        self.parameters = parameters
        self._sections, self._path, self._tables = sections, path, tables
        with self.blamed():
            self.units = dimensions.units_of_study(sections)
            system = dimensions.checked_system(sections.get("system", {}), self.units)
            if system.potential.strip().lower() == "table":
                self.potential = building.measured_potential(system, path.parent, self.units, tables)
            else:
                self.potential = building.potential_of(system)
            self._recipe = schema.checked_recipe(self._bare("protocol")) if "protocol" in sections else None
            self.potential = self.potential.controlled_by(self._names_given())
            self.run = schema.checked(schema.Run, "run", self._bare("run"))
            self.optimize = schema.checked(schema.Optimize, "optimize", self._bare("optimize"))
            self.recording = schema.checked(schema.Recording, "recording", self._bare("recording"))
            #: The formulas of the observables, by name.
            self.observe = sections.get("observe", {})
            observables(self.observe, self.potential)

    @property
    def label(self) -> str:
        return label_of(self.parameters)

    @property
    def has_protocol(self) -> bool:
        return self._recipe is not None

    @property
    def table_path(self) -> Path | None:
        if isinstance(self._recipe, schema.Tabled):
            return self._locate(self._recipe).resolve()
        return None

    @contextlib.contextmanager
    def blamed(self, section: str = "") -> Iterator[None]:
        """Adds the study's name and this point to a complaint."""
        with naming_file(self._path):
            try:
                yield
            except InputError as error:
                if error._file != self._path:  # or an inner block has said where
                    where = f"at {self.label}: " * bool(self.label) + f"[{section}] " * bool(section)
                    error.args = (f"{where}{error}",)
                raise

    @property
    def protocol(self) -> Protocol:
        recipe = self._required_recipe()
        with self.blamed("protocol"):
            if isinstance(recipe, schema.Designed):
                forward = building.designed_protocol(recipe, self.potential)
            elif isinstance(recipe, schema.Formulas):
                forward = building.formula_protocol(recipe, self.potential)
            else:
                forward = building.stretched(self._table(recipe), recipe.duration)
            if recipe.repeat is not None:
                forward = forward.repeated(recipe.repeat)
        protocol = forward.reversed() if recipe.reversed else forward
        return building.with_hint_on_kelvins(protocol, self.potential, self.units) if self.units else protocol

    @functools.cached_property
    def resolved(self) -> dict[str, Any]:
        """Every key with its default filled in, and a table's contents as a hash. Later releases must not alter it."""
        system = self.potential.description()
        if system["potential"] == "formula":
            system["potential"] = system.pop("energy")
        if temperature := self._sections["system"].get("temperature"):
            system["temperature"] = kelvin(temperature, "system.temperature")
        recipe = self._required_recipe()
        protocol = recipe.model_dump()
        if isinstance(recipe, schema.Designed):
            protocol |= building.ends_of(recipe)
        if isinstance(recipe, schema.Tabled):
            with self.blamed("protocol"):
                table = self._table(recipe)
            protocol["duration"] = recipe.duration or table.duration
            protocol["table"] = _table_hash(table)
        run = self.run.model_dump()
        with self.blamed("run"):
            run["integrator"] = integrator_for(self.potential, self.run.integrator, self.run.path_every).name
        resolved = {"system": _given(system), "protocol": _given(protocol), "run": _given(run)}
        if self.units:
            resolved["units"] = self.units.names
        if self.observe:
            resolved["observe"] = self.observe
        return resolved

    @functools.cached_property
    def _digest(self) -> str:
        protocol = {key: value for key, value in self.resolved["protocol"].items() if key not in ("file", "columns")}
        run = self.resolved["run"]
        if run["integrator"] in _RESOLVENT_STEPS:
            run = run | {"integrator": "resolvent"}
        text = json.dumps({"system": self.resolved["system"], "protocol": protocol, "run": run}, sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()

    @property
    def seed(self) -> int:
        """The study's own seed for a single run. In a sweep, one drawn from that seed and every other key."""
        return int(self._digest, 16) & MAX_SEED if self.parameters else self.run.seed

    @property
    def key(self) -> str:
        """Names this point's files. It changes whenever the result would."""
        identity = f"{self._digest} {self.seed}"
        if self._has_other_ledger:
            identity += f" {self.run.integrator}"
        if self.units:  # they are stored with the result, but naming them changes no seed
            identity += f" {json.dumps(self.units.names)}"
        if self.observe:  # likewise
            identity += f" {json.dumps(self.observe, sort_keys=True)}"
        return hashlib.sha256(identity.encode()).hexdigest()[:16]

    @property
    def key_without_seed(self) -> str:
        """The points that share this share their steps and their theory."""
        return json.dumps(self.resolved | {"run": self.resolved["run"] | {"seed": None}}, sort_keys=True)

    @property
    def _has_other_ledger(self) -> bool:
        """Whether the study asks for the resolvent step with a ledger that is not the default."""
        default = integrator_for(self.potential, None, self.run.path_every).name
        return self.run.integrator in _RESOLVENT_STEPS and self.run.integrator != default

    def as_first_released(self) -> "Point | None":
        """The point whose key this one had in release 1.0.0, where `resolvent` was the default, if that is another."""
        if self.run.integrator != "resolvent" or not self._has_other_ledger:
            return None
        run = {key: value for key, value in self._sections["run"].items() if key != "integrator"}
        return Point(self._sections | {"run": run}, self._path, self.parameters, self._tables)

    def plan(self, protocol: Protocol | None = None) -> Plan:
        protocol = protocol or self.protocol
        with self.blamed("run"):
            problem = Problem(self.potential, protocol, self.run.start, self.observe)
            return Plan(problem, seed=self.seed, **self.run.model_dump(exclude={"seed", "start"}))

    def _bare(self, section: str) -> dict[str, Any]:
        controls = ControlDimensions.of(self.potential)
        ends = "pure number" if isinstance(self.potential, Well) else controls.shape  # a well's ends are probabilities
        keys = self._sections.get(section, {})
        return dimensions.bare_numbers(section, keys, dimensions.key_dimensions(controls, ends), self.units)

    def _names_given(self) -> Collection[str]:
        """The names to which the protocol gives values, as far as they bear on how a formula is read."""
        text = self.potential.arguments.get("energy") or ""
        if isinstance(self._recipe, schema.Formulas):
            return self._recipe.controls.keys()
        if isinstance(self._recipe, schema.Tabled) and not text.isascii():
            with contextlib.suppress(InputError), open_text(self._locate(self._recipe), sys.maxsize) as file:
                return self._recipe.columns or re.findall(r"[^\W\d]\w*", file.read(10_000))
        if isinstance(self._recipe, schema.Designed) and not self.potential.controls:
            return ["π"]  # a geodesic needs one control
        return self.potential.controls

    def _required_recipe(self) -> schema.AnyRecipe:
        if self._recipe is None:
            with self.blamed("protocol"):
                raise InputError("is missing; add it, with a kind and a duration")
        return self._recipe

    def _locate(self, recipe: schema.Tabled) -> Path:
        return self._path.parent / Path(recipe.file).expanduser()

    def _table(self, recipe: schema.Tabled) -> Protocol:
        controls = ControlDimensions.of(self.potential).by_name(self.potential.controls)
        columns = tuple(recipe.columns or ())
        request = (recipe.file, tuple(controls.items()), columns, self.units)
        if request not in self._tables:
            self._tables[request] = protocol_in_units(self._locate(recipe), controls, columns, self.units)
        return self._tables[request]


def _given(keys: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None and value is not False and value != {}}


def _table_hash(table: Protocol) -> str:
    """The same on every machine. Adding zero turns −0.0 into 0.0."""
    time = (table.time + 0.0).astype("<f8").tobytes()
    values = (table.values + 0.0).astype("<f8").tobytes()
    return hashlib.sha256(time + values).hexdigest()[:16]

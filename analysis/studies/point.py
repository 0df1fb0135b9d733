"""One point of a study: its checked keys, its identity, and the potential, protocol and plan that they mean."""

import contextlib
import functools
import hashlib
import inspect
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from langevin.errors import InputError, suggest
from langevin.integrators import integrator_for
from langevin.potentials import catalogue, steps  # noqa: F401 (importing them gives them their names)
from langevin.potentials.base import Potential
from langevin.protocols.protocol import Protocol
from langevin.running.plan import MAX_SEED, Plan

from ..files.formatting import parameter_text
from ..files.protocol_file import read_protocol
from ..theory.geodesic import geodesic
from ..theory.geometry import constant_speed_protocol
from ..theory.optimum import exact_optimum
from ..theory.three_state import PAPER_FINAL, PAPER_INITIAL, Well
from . import schema


class Point:
    def __init__(
        self, sections: dict[str, Any], path: Path, parameters: dict[str, Any], tables: dict[Any, Any]
    ) -> None:
        #: The swept keys and their values here.
        self.parameters = parameters
        self._path, self._tables = path, tables
        with self.blamed():
            self.potential = _potential(schema.checked(schema.System, "system", sections.get("system", {})))
            self._recipe = _recipe(sections["protocol"]) if "protocol" in sections else None
            self.run = schema.checked(schema.Run, "run", sections.get("run", {}))
            self.optimize = schema.checked(schema.Optimize, "optimize", sections.get("optimize", {}))

    @property
    def label(self) -> str:
        return ", ".join(f"{key} = {parameter_text(value)}" for key, value in self.parameters.items())

    @property
    def has_protocol(self) -> bool:
        return self._recipe is not None

    @property
    def table_path(self) -> Path | None:
        tabled = isinstance(self._recipe, schema.Tabled)
        return self._locate(self._recipe).resolve() if tabled else None  # type: ignore[arg-type]

    @contextlib.contextmanager
    def blamed(self, section: str = "") -> Iterator[None]:
        """Adds the study's name and this point to a complaint."""
        try:
            yield
        except InputError as error:
            if str(error).startswith(f"{self._path}:"):
                raise
            where = [f"{self._path}:", f"at {self.label}:" * bool(self.label), f"[{section}]" * bool(section)]
            raise InputError(" ".join(filter(None, [*where, str(error)]))) from None

    @property
    def protocol(self) -> Protocol:
        forward = self._forward_protocol()
        return forward.reversed() if self._recipe and self._recipe.reversed else forward

    def _forward_protocol(self) -> Protocol:
        recipe = self._recipe
        with self.blamed("protocol"):
            if recipe is None:
                raise InputError("is missing; add it, with a kind and a duration")
            if recipe.kind == "geodesic" and not isinstance(self.potential, Well):
                if not recipe.initial or not recipe.final or len(recipe.initial + recipe.final) != 2:
                    raise InputError(
                        "a geodesic needs the control's values at both ends: initial = [0] and final = [1]"
                    )
                return constant_speed_protocol(self.potential, recipe.initial[0], recipe.final[0], recipe.duration)
            if isinstance(recipe, schema.Designed):
                design = exact_optimum if recipe.kind == "optimal" else geodesic
                return design(self.potential, recipe.duration, **self._ends(recipe)).protocol  # type: ignore[arg-type]
            if isinstance(recipe, schema.Formulas):
                ends = {"before": recipe.before, "after": recipe.after}
                protocol = Protocol.from_function(recipe.controls, recipe.duration, **ends)  # type: ignore[arg-type]
                return protocol.ordered(self.potential.controls)
            table = self._table(recipe)
            if recipe.duration in (None, table.duration):
                return table
            stretched = Protocol(table.time / table.duration * recipe.duration, table.controls)
            stretched.origin = table.origin | {"first_time": 0.0}
            return stretched

    @functools.cached_property
    def resolved(self) -> dict[str, Any]:
        """Every key with its default filled in, and a table's contents as a hash. Later releases must not alter it."""
        system = self.potential.description()
        if system["potential"] == "formula":
            system["potential"] = system.pop("energy")
        recipe = self._recipe
        protocol = recipe.model_dump() if recipe else self.protocol.origin  # the latter complains
        if isinstance(recipe, schema.Designed):
            protocol |= self._ends(recipe)
        if isinstance(recipe, schema.Tabled):
            with self.blamed("protocol"):
                table = self._table(recipe)
            numbers = (table.time + 0.0).astype("<f8").tobytes() + (table.values + 0.0).astype("<f8").tobytes()
            protocol |= {
                "duration": recipe.duration or table.duration,
                "table": hashlib.sha256(numbers).hexdigest()[:16],
            }
        with self.blamed("run"):
            run = self.run.model_dump() | {"integrator": integrator_for(self.potential, self.run.integrator).name}
        return {name: _given(keys) for name, keys in (("system", system), ("protocol", protocol), ("run", run))}

    @functools.cached_property
    def _digest(self) -> str:
        protocol = {key: value for key, value in self.resolved["protocol"].items() if key not in ("file", "columns")}
        return hashlib.sha256(json.dumps(self.resolved | {"protocol": protocol}, sort_keys=True).encode()).hexdigest()

    @property
    def seed(self) -> int:
        """The study's own seed for a single run. In a sweep, one drawn from that seed and every other key."""
        return int(self._digest, 16) & MAX_SEED if self.parameters else self.run.seed

    @property
    def key(self) -> str:
        """Names this point's files. It changes whenever the result would."""
        return hashlib.sha256(f"{self._digest} {self.seed}".encode()).hexdigest()[:16]

    def plan(self, protocol: Protocol | None = None) -> Plan:
        protocol = protocol or self.protocol
        with self.blamed("run"):
            return Plan(self.potential, protocol, seed=self.seed, **self.run.model_dump(exclude={"seed"}))

    @staticmethod
    def _ends(recipe: schema.Designed) -> dict[str, list[float]]:
        return {"initial": list(PAPER_INITIAL), "final": list(PAPER_FINAL)} | recipe.model_dump(
            include={"initial", "final"}, exclude_none=True
        )

    def _locate(self, recipe: schema.Tabled) -> Path:
        return self._path.parent / Path(recipe.file).expanduser()

    def _table(self, recipe: schema.Tabled) -> Protocol:
        request = (recipe.file, self.potential.controls, tuple(recipe.columns or ()))
        if request not in self._tables:
            self._tables[request] = read_protocol(self._locate(recipe), *request[1:])
        return self._tables[request]


def _given(keys: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None and value is not False and value != {}}


def _potential(system: schema.System) -> Potential:
    keys = system.model_dump(exclude_none=True)
    text = keys.pop("potential").strip()
    names = [name for name in Potential.named if name != "formula"]
    if text.lower() in names:
        kind = Potential.named[text.lower()]
    elif re.search(r"\bx\b", text) or not re.fullmatch(r"[A-Za-z][A-Za-z_ -]*", text):
        kind, keys["energy"] = Potential.named["formula"], text
    else:
        raise InputError(
            f"system.potential {text!r} is neither a formula in x nor a known name; {suggest(text, names)}"
        )
    accepted = inspect.signature(kind).parameters
    if extra := [key for key in keys if key not in accepted]:
        fitting = ", ".join(key for key in accepted if key != "energy")
        raise InputError(f"system.{extra[0]} does not apply to this potential, which takes {fitting}; remove it")
    if missing := [
        key for key, parameter in accepted.items() if parameter.default is parameter.empty and key not in keys
    ]:
        raise InputError(f"system.{missing[0]} is missing; {text} needs it")
    try:
        return kind(**keys)
    except InputError as error:
        raise InputError(f"[system] {error}") from None


def _recipe(keys: dict[str, Any]) -> schema.Designed | schema.Tabled | schema.Formulas:
    kind = keys.get("kind")
    if not isinstance(kind, str) or kind not in schema.PROTOCOLS:
        raise InputError(
            f"protocol.kind is {'missing' if kind is None else repr(kind)}; {suggest(str(kind), schema.PROTOCOLS)}"
        )
    return schema.checked(schema.PROTOCOLS[kind], "protocol", keys)  # type: ignore[return-value]

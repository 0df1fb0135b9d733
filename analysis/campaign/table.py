"""A campaign's rows, and the flat columns that they have in a CSV or a data frame."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from langevin.named_values import value_at
from langevin.quantities import QUANTITIES, Quantity, quantities_in

from ..comparison.json_form import ABSENT
from ..comparison.summary import Summary
from .provenance import Provenance

Status = Literal["finished", "failed", "pending"]

_THEORY = "theory.fokker_planck"


def _measured_columns(quantities: Iterable[Quantity]) -> dict[str, str]:
    """Each column's place in a `Summary`. An observable's column is named as in "observed_square"."""
    columns: dict[str, str] = {}
    for quantity in quantities:
        column = quantity.name.replace(".", "_")
        if quantity.is_reported:
            columns |= {column: f"{quantity.name}.mean", f"{column}_error": f"{quantity.name}.error"}
            if quantity.is_carried:
                columns[f"{column}_std"] = f"{quantity.name}.std"
        elif quantity.part_of_work and quantity.needs:
            columns[column] = f"work_parts.{quantity.part_of_work}"
    return columns


def _theory_columns(quantities: Iterable[Quantity]) -> dict[str, str]:
    names = [each.name for each in quantities if each.heading and (each.is_predicted or each.is_reported)]
    return {f"fokker_planck_{name.replace('.', '_')}": f"{_THEORY}.{name}" for name in names}


_COLUMNS = {
    **_measured_columns(QUANTITIES),
    "kinetic_temperature": "kinetic_temperature.mean",
    "kinetic_temperature_error": "kinetic_temperature.error",
    "power": "engine.power",
    "power_error": "engine.error.power",
    "heat_absorbed": "engine.heat_absorbed",
    "heat_absorbed_error": "engine.error.heat_absorbed",
    "engine_efficiency": "engine.efficiency",
    "engine_efficiency_error": "engine.error.efficiency",
    "carnot": "engine.carnot",
    **_theory_columns(each for each in QUANTITIES if not each.needs),
    "fokker_planck_work_std": f"{_THEORY}.work_std",
    "fokker_planck_entropy_change": f"{_THEORY}.entropy_change",
    **_theory_columns(each for each in QUANTITIES if each.needs),
    "fokker_planck_kinetic_temperature": f"{_THEORY}.kinetic_temperature",
    "fokker_planck_power": f"{_THEORY}.engine.power",
    "fokker_planck_heat_absorbed": f"{_THEORY}.engine.heat_absorbed",
    "fokker_planck_engine_efficiency": f"{_THEORY}.engine.efficiency",
    "three_state_heat": "theory.three_state.heat",
    "three_state_landauer": "theory.three_state.landauer",
    "three_state_hellinger": "theory.three_state.hellinger",
    "landauer_hellinger": "theory.three_state.landauer_hellinger",
    "continuum_law": "theory.three_state.continuum_law",
    "heat_distance": "distance.heat",
    "work_distance": "distance.work",
    "efficiency": "efficiency",
    "erasure_error": "erasure_error",
    "agrees": "agrees",
    "particles": "run.particles",
    "integrator": "run.integrator",
    "steps": "run.steps",
    "seed": "run.seed",
    "efficiency_error": "efficiency_error",
}


@dataclass(frozen=True, kw_only=True)
class CampaignRow:
    #: The values of the study keys that tell the rows apart.
    parameters: dict[str, Any]
    #: Every key of the point's own study, as in "protocol.duration". Empty unless finished.
    settings: dict[str, Any]
    status: Status
    #: None unless finished.
    summary: Summary | None
    provenance: Provenance | None
    #: The seed that the last study gave the point, known before the point has run.
    seed: int | None
    #: The warnings as one text, or why the point failed.
    warnings: str
    #: Whether the point belongs to the study that ran last.
    current: bool
    #: The name of the ensemble's file; None unless finished.
    file: str | None
    #: The units of length, time and energy, if the point is finished and its study had them.
    units: dict[str, str] | None = None


def flat_table(keys: Sequence[str], rows: Sequence[CampaignRow]) -> list[dict[str, Any]]:
    """Every row gets the same columns: the study's `keys`, and then those that are filled in some row."""
    flat_rows = [_flat_row(row) for row in rows]
    names = dict.fromkeys(name for row in flat_rows for name in row)
    filled = [name for name in names if any(row.get(name) is not None for row in flat_rows)]
    return [{name: row.get(name) for name in (*keys, *filled)} for row in flat_rows]


def _flat_row(row: CampaignRow) -> dict[str, Any]:
    cells = row.parameters | {"status": row.status}
    for column, place in _COLUMNS.items():
        cells[column] = _value_at(row.summary, place)
    if cells["seed"] is None:  # one gap makes pandas round the whole column to floats
        cells["seed"] = row.seed
    if row.summary:
        members = quantities_in(row.summary)[len(QUANTITIES) :]
        for column, place in (_measured_columns(members) | _theory_columns(members)).items():
            cells[column] = _value_at(row.summary, place)
        for number, share in enumerate(row.summary.occupation, start=1):
            cells[f"occupation_{number}"] = share
        for number, error in enumerate(row.summary.occupation_error or (), start=1):
            cells[f"occupation_{number}_error"] = error
        cells["particles_needed"] = max((row.summary.particles_needed or {}).values(), default=None)
    for base, unit in (row.units or {}).items():
        cells[f"units.{base}"] = unit
    if row.provenance:
        cells |= row.provenance.columns()
    return cells | {"warnings": row.warnings, "current": row.current, "file": row.file}


def _value_at(summary: Summary | None, place: str) -> Any:
    value = value_at(summary, place)
    return None if value is ABSENT else value

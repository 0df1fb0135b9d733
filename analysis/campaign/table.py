"""A campaign's rows, and the flat columns that they have in a CSV or a data frame."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from ..comparison.json_form import ABSENT
from ..comparison.summary import Summary
from .provenance import Provenance

Status = Literal["finished", "failed", "pending"]

# Each column's place in a `Summary`.
_COLUMNS = {
    "heat": "heat.mean",
    "heat_error": "heat.error",
    "heat_std": "heat.std",
    "work": "work.mean",
    "work_error": "work.error",
    "work_std": "work.std",
    "displacement": "displacement.mean",
    "displacement_error": "displacement.error",
    "displacement_std": "displacement.std",
    "velocity": "velocity.mean",
    "velocity_error": "velocity.error",
    "drive_work": "work_parts.drive",
    "shadow_work": "work_parts.shadow",
    "kinetic_temperature": "kinetic_temperature.mean",
    "kinetic_temperature_error": "kinetic_temperature.error",
    "bath_entropy": "bath_entropy.mean",
    "bath_entropy_error": "bath_entropy.error",
    "power": "engine.power",
    "power_error": "engine.error.power",
    "heat_absorbed": "engine.heat_absorbed",
    "heat_absorbed_error": "engine.error.heat_absorbed",
    "engine_efficiency": "engine.efficiency",
    "engine_efficiency_error": "engine.error.efficiency",
    "carnot": "engine.carnot",
    "fokker_planck_heat": "theory.fokker_planck.heat",
    "fokker_planck_work": "theory.fokker_planck.work",
    "fokker_planck_work_std": "theory.fokker_planck.work_std",
    "fokker_planck_entropy_change": "theory.fokker_planck.entropy_change",
    "fokker_planck_displacement": "theory.fokker_planck.displacement",
    "fokker_planck_velocity": "theory.fokker_planck.velocity",
    "fokker_planck_drive_work": "theory.fokker_planck.drive_work",
    "fokker_planck_bath_entropy": "theory.fokker_planck.bath_entropy",
    "fokker_planck_kinetic_temperature": "theory.fokker_planck.kinetic_temperature",
    "fokker_planck_power": "theory.fokker_planck.engine.power",
    "fokker_planck_heat_absorbed": "theory.fokker_planck.engine.heat_absorbed",
    "fokker_planck_engine_efficiency": "theory.fokker_planck.engine.efficiency",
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
    value: Any = summary
    for name in place.split("."):
        if value is None:
            return None
        value = value[name] if isinstance(value, dict) else getattr(value, name)
    return None if value is ABSENT else value

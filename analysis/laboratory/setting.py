"""What a study says about a laboratory's files, if it need not know the potential."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace

from langevin.arguments import listed

from ..recordings.reading import Reading
from ..studies.study import Study, load_study

AnyStudy = Study | str | os.PathLike[str] | None


@dataclass(frozen=True)
class Setting:
    #: In the study's unit of energy. None if the study gives neither it nor a temperature.
    kT: float | None
    reading: Reading


def setting_of(study: AnyStudy, columns: Sequence[str] | None) -> Setting:
    """`columns` takes the place of the study's."""
    names = None if columns is None else listed("columns", columns)
    if study is None:
        return Setting(None, Reading(names))
    if not isinstance(study, Study):
        study = load_study(study)
    system = study.sections.get("system", {})
    # Any potential will do to have the other keys checked and converted.
    sections = study.sections | {"system": {"potential": "moving-trap"} | system}
    point = replace(study, sections=sections).point()
    kT = point.potential.kT if "kT" in system or "temperature" in system else None
    keys = point.recording
    return Setting(kT, Reading(names or keys.columns, keys.rate, keys.scale, point.units))

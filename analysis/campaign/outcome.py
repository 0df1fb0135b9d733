"""What became of one point of a study."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..comparison.prediction import Prediction
from ..comparison.summary import Summary
from .provenance import Provenance


@dataclass(frozen=True)
class Finished:
    #: The values of the swept keys.
    parameters: dict[str, Any]
    summary: Summary
    provenance: Provenance
    #: The saved ensemble.
    file: Path
    #: The theory, if the study is this one point and it was just computed. Its figure needs it again.
    prediction: Prediction | None = None

    def as_dict(self) -> dict[str, Any]:
        result = self.summary.as_dict() | self.provenance.columns()
        return {"parameters": self.parameters, **result, "file": str(self.file)}


@dataclass(frozen=True)
class Failed:
    parameters: dict[str, Any]
    failure: str

    def as_dict(self) -> dict[str, Any]:
        return {"parameters": self.parameters, "failure": self.failure}


Outcome = Finished | Failed

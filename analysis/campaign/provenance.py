"""Which releases stand behind a finished point, and how its reader is told."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from langevin.results.release import Release, this_release

from ..comparison.summary import Summary
from ..fingerprint import ANALYSIS_SOURCE


def campaign_release() -> Release:
    """The code that is running. `analysis` counts too: it builds a study's protocol, and judges the result."""
    engine = this_release()
    return dataclasses.replace(engine, fingerprint=f"{engine.fingerprint}.{ANALYSIS_SOURCE.fingerprint}")


@dataclass(frozen=True)
class Provenance:
    #: What ran the simulation.
    computed_by: Release
    #: What wrote the summary, with its theory and its verdict.
    judged_by: Release

    @property
    def up_to_date(self) -> bool:
        return self.computed_by == self.judged_by == campaign_release()

    @property
    def has_other_judge(self) -> bool:
        return self.judged_by != campaign_release()

    def columns(self) -> dict[str, Any]:
        """The keys of `--json` and of a campaign's rows."""
        return {"computed_by": str(self.computed_by), "judged_by": str(self.judged_by), "up_to_date": self.up_to_date}

    def noted_in(self, summary: Summary) -> Summary:
        """The summary as it is shown: with a warning, unless all of it is this release's."""
        if self.up_to_date:
            return summary
        note = f"This result was computed by langevin {self.computed_by}"
        if self.has_other_judge:
            note += f", and its theory and verdict are those of {self.judged_by}"
        note += (
            f". This is {campaign_release()}, whose code differs. To compute it again and keep the earlier files, "
            "run with --recompute (in Python, recompute=True)."
        )
        return dataclasses.replace(summary, warnings=(*summary.warnings, note))

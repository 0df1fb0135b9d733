"""The words that the report has for a point."""

from ..table import CampaignRow


def verdict_of(row: CampaignRow) -> str:
    if row.summary is None:
        return row.status
    return {True: "agrees", False: "disagrees", None: "cannot tell"}[row.summary.agrees]


def reason_for(row: CampaignRow) -> str:
    """Why the verdict is not "agrees", and whose it is if not this release's."""
    if row.summary is None:
        return row.warnings
    reasons = []
    for warning in row.summary.warnings:
        heading, _, rest = warning.partition(": ")
        if heading in ("DISAGREEMENT", "CANNOT TELL", "VIOLATION", "RARE EVENTS"):
            reasons.append(rest[:1].upper() + rest[1:])
    if row.summary.run.particles == 1:
        reasons.append("One trajectory has no verdict.")
    if row.provenance and row.provenance.has_other_judge:
        reasons.append(f"Judged by {row.provenance.judged_by}.")
    return " ".join(reasons)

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
    summary = row.summary
    is_plain = summary.agrees and not summary.particles_needed and not (summary.checks and summary.checks.any_fails)
    reasons = [] if is_plain else list(summary.warnings)
    if row.summary.run.particles == 1:
        reasons.append("One trajectory has no verdict.")
    if row.provenance and row.provenance.has_other_judge:
        reasons.append(f"Judged by {row.provenance.judged_by}.")
    return " ".join(reasons)

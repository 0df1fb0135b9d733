"""A run or a sweep as a table."""

import dataclasses
from collections.abc import Sequence

from langevin.results.printout import Block, Headings, Note, Row, Table, as_text, success, warning

from ..comparison.summary import Summary, equation_name, equations_of
from ..comparison.text import summary_blocks
from ..comparison.yields import HEAT, WORK, Yield, chief_yields_of
from ..files.formatting import decimal, parameter_text, with_error
from .outcome import Failed, Finished, Outcome

_VERDICTS = {True: "agrees", False: "DISAGREES", None: "–"}
_EARLIER_VERDICTS = {True: "agreed", False: "DISAGREED", None: "undecided"}
_MOST_POINTS_NAMED = 5


def point_text(outcome: Finished) -> str:
    return as_text(_point_blocks(outcome))


def sweep_text(outcomes: Sequence[Outcome]) -> str:
    return as_text(_sweep_blocks(outcomes))


def campaign_blocks(outcomes: Sequence[Outcome]) -> list[Block]:
    """For a notebook: what `langevin run` prints, and a sweep's verdict, as a wide table hides its last column."""
    if not outcomes:
        return []
    first = outcomes[0]
    if len(outcomes) > 1 or first.parameters:
        return [*_sweep_blocks(outcomes), _overall_verdict(outcomes)]
    return [warning(f"FAILED: {first.failure}")] if isinstance(first, Failed) else _point_blocks(first)


def _overall_verdict(outcomes: Sequence[Outcome]) -> Note:
    agreeing = [outcome for outcome in outcomes if isinstance(outcome, Finished) and outcome.summary.agrees]
    text = f"Points that agree with theory: {len(agreeing)} of {len(outcomes)}."
    if unchecked := sum(outcome.provenance.has_other_judge for outcome in agreeing):
        return warning(f"{text} This release has not checked {unchecked} of them.")
    return success(text) if len(agreeing) == len(outcomes) else warning(text)


def _point_blocks(outcome: Finished) -> list[Block]:
    if not outcome.provenance.has_other_judge or not outcome.summary.agrees:
        return summary_blocks(outcome.summary)
    verdict = f"langevin {outcome.provenance.judged_by} found agreement with theory. This release has not checked it."
    return summary_blocks(
        dataclasses.replace(outcome.summary, agrees=None, warnings=(verdict, *outcome.summary.warnings))
    )


def _sweep_blocks(outcomes: Sequence[Outcome]) -> list[Block]:
    """One line for each point, and then each warning once, with the points that it concerns."""
    keys = list(outcomes[0].parameters)
    summaries = [outcome.summary for outcome in outcomes if isinstance(outcome, Finished)]
    erasing = any(summary.erasure_error is not None for summary in summaries)
    equation = equations_of(summaries) or equation_name(has_mass=False)
    headings = [*keys, "heat", equation, "work", equation]
    yields = chief_yields_of(summaries)
    for quantity in yields:
        headings += [quantity.name, equation]
    if erasing:
        headings.append("erasure error")
    rows: list[Row] = [Headings((*headings, "check"))]
    points_by_message: dict[str, list[str]] = {}
    for outcome in outcomes:
        values = [parameter_text(outcome.parameters[key]) for key in keys]
        if isinstance(outcome, Failed):
            rows.append((*values, "FAILED"))
            messages = [outcome.failure]
        else:
            rows.append((*values, *_cells(outcome.summary, yields, erasing), _verdict(outcome)))
            messages = list(outcome.summary.warnings)
        for message in messages:
            points_by_message.setdefault(message, []).append(", ".join(values))
    remarks = [_remark(message, points) for message, points in points_by_message.items()]
    return ["Energies in kT.", Table(rows), "", *remarks]


def yield_cells(quantity: Yield, summary: Summary) -> tuple[str, str]:
    """As measured, and from theory. A length or a time may be in any unit, so it gets significant digits."""
    reading = quantity.read(summary)
    expected = decimal if quantity.unit == "kT" else "{:z.6g}".format
    return (
        "–" if reading.value is None else with_error(reading.value, reading.error),
        "–" if reading.fokker_planck is None else expected(reading.fokker_planck),
    )


def _cells(summary: Summary, yields: Sequence[Yield], erasing: bool) -> list[str]:
    cells: list[str] = []
    for quantity in (HEAT, WORK, *yields):
        cells += yield_cells(quantity, summary)
    if erasing:
        share = summary.erasure_error
        cells.append("–" if share is None else with_error(share, summary.erasure_error_error))
    return cells


def _verdict(outcome: Finished) -> str:
    if outcome.provenance.has_other_judge:
        return f"{_EARLIER_VERDICTS[outcome.summary.agrees]} in {outcome.provenance.judged_by}"
    return _VERDICTS[outcome.summary.agrees] + (", rare events" if outcome.summary.particles_needed else "")


def _remark(message: str, points: list[str]) -> Note:
    where = "; ".join(points[:_MOST_POINTS_NAMED])
    if len(points) > _MOST_POINTS_NAMED:
        where += " …"
    return warning(f"At {where}: {message}")

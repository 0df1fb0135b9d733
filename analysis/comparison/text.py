"""A comparison as a short table."""

import dataclasses
from collections.abc import Iterator, Sequence

from langevin.named_values import value_at
from langevin.quantities import quantities_in
from langevin.results.printout import Block, Headings, Row, Table, success, warning

from ..files.formatting import decimal, with_error
from .faults import CHIEF
from .json_form import Absent
from .sample_shape import SHAPE_LIMIT
from .summary import (
    Engine,
    Gap,
    Measured,
    RunDetails,
    Summary,
    TheoremCheck,
    Theorems,
    ThreeStateModel,
    UncertaintyRelation,
    WorkParts,
)

_BLANK: Row = ("",)
_MOST_SHARES = 6
_UNSEEN = 5e-5  # kT: less than this prints as zero
_ROUNDED_SPREAD = 1e-6  # kT: the root of a variance that is only rounding


def summary_blocks(summary: Summary) -> list[Block]:
    rows = [
        (f"{_title(summary.run)}. Energies in kT.",),
        _BLANK,
        *_means(summary),
        *_spreads(summary),
        *_accuracy(summary.run),
        *_other_quantities(summary),
        *_particle(summary),
    ]
    if summary.engine:
        rows += _engine(summary.engine, summary)
    if summary.theory and summary.theory.three_state:
        rows += _model(summary.theory.three_state)
    if summary.gap:
        rows += _gap(summary.gap)
    if summary.checks:
        rows += _theorems(summary.checks)
    blocks: list[Block] = [Table(rows), ""]
    if summary.agrees:
        blocks.append(success(f"The ensemble agrees with the {summary.equation} equation."))
    return [*blocks, *map(warning, summary.warnings)]


def _title(run: RunDetails) -> str:
    if run.integrator is not None:
        return f"{run.particles:,} particles, {run.steps:,} {run.integrator} steps, seed {run.seed}"
    trajectories = "trajectory" if run.particles == 1 else "trajectories"
    return f"{run.particles:,} recorded {trajectories}, {run.samples:,} samples"


def _shares(occupation: Sequence[float]) -> str:
    shares = [f"{p:.4f}" if p > 1e-3 or not p else f"{p:.1e}" for p in occupation[:_MOST_SHARES]]
    if len(occupation) > _MOST_SHARES:
        shares.append("…")
    return " ".join(shares)


def _percent(share: float | Absent | None) -> str:
    if share is None or isinstance(share, Absent):
        return "–"
    return f"{100 * share:.2f} %"


def _means(summary: Summary) -> Iterator[Row]:
    if summary.theory and summary.distance:
        theory = summary.theory.fokker_planck
        yield Headings(("", "ensemble", summary.equation, "distance"))
        yield _beside_theory("Heat", summary.heat, theory.heat, summary.distance.heat)
        yield _beside_theory("Work", summary.work, theory.work, summary.distance.work)
    else:
        yield Headings(("", "ensemble"))
        yield "Heat", with_error(summary.heat.mean, summary.heat.error)
        yield "Work", with_error(summary.work.mean, summary.work.error)


def _beside_theory(label: str, measured: Measured, theory: float, distance: float | None) -> Row:
    return label, with_error(measured.mean, measured.error), decimal(theory), _how_far(distance)


def _how_far(distance: float | None) -> str:
    return "–" if distance is None else f"{distance:+z.1f} standard errors"


def _spread(value: float) -> str:
    return decimal(value if value > _ROUNDED_SPREAD else 0, 4)


def _spreads(summary: Summary) -> Iterator[Row]:
    if summary.heat.std is None or summary.work.std is None:
        return
    heat, work = _spread(summary.heat.std), _spread(summary.work.std)
    if not (summary.theory and summary.distance):
        yield "Spread of heat", heat
        yield "Spread of work", work
        return
    theory, distance = summary.theory.fokker_planck, summary.distance
    yield "Spread of heat", heat, _spread(theory.heat_std), _how_far(distance.heat_std)
    yield "Spread of work", work, _spread(theory.work_std), _how_far(distance.work_std)
    for name, largest in (("heat", distance.heat_distribution), ("work", distance.work_distribution)):
        if largest is not None:
            yield (
                f"Distribution of {name}",
                "",
                "",
                f"{largest:.1f} in the worst of 16 tests; the limit is {SHAPE_LIMIT}",
            )


def _accuracy(run: RunDetails) -> Iterator[Row]:
    if accuracy := run.distribution_accuracy:
        yield "Distributions held to", f"{accuracy:.2g}", "", f"their sampling error is {run.particles**-0.5:.2g}"


def _other_quantities(summary: Summary) -> Iterator[Row]:
    """Those beyond work and heat. They may be in any unit, so they get significant digits."""

    def row(label: str, found: str, name: str) -> Row:
        expected, distance = summary.predicted(name), value_at(summary.distance, name)
        if expected is None:
            return label, found
        return label, found, f"{expected:z.7g}", "" if distance is None else _how_far(distance)

    for quantity in quantities_in(summary):
        if quantity.heading and quantity.name not in CHIEF and (measured := summary.measured(quantity)):
            found = with_error(measured.mean, measured.error) if quantity.is_reported else f"{measured.mean:z.5g}"
            yield row(quantity.heading, found, quantity.name)
            if quantity.is_carried and measured.std is not None:
                yield row(f"Spread of {quantity.label}", f"{measured.std:.5g}", quantity.spread_name)
    if kinetic := summary.kinetic_temperature:
        yield row("Final kinetic temperature", with_error(kinetic.mean, kinetic.error), "kinetic_temperature")


def _engine(engine: Engine, summary: Summary) -> Iterator[Row]:
    theory = summary.theory.fokker_planck.engine if summary.theory else None
    distance = summary.distance.heat_absorbed if summary.distance else None
    consumes = engine.power < -2 * (engine.error["power"] or 0)
    yield _BLANK
    yield ("Engine",)
    for label, name, remark in (
        ("Power, kT per unit time", "power", "the cycle consumes work" if consumes else ""),
        ("Heat absorbed", "heat_absorbed", "" if distance is None else _how_far(distance)),
        ("Efficiency", "efficiency", f"Carnot's bound is {engine.carnot:.4g}"),
    ):
        found, expected = getattr(engine, name), getattr(theory, name, None)
        text = "none: no heat is absorbed" if found is None else with_error(found, engine.error[name])
        yield f"  {label}", text, "" if expected is None else f"{expected:z.6g}", remark


def _particle(summary: Summary) -> Iterator[Row]:
    theory = summary.theory.fokker_planck if summary.theory else None
    if len(summary.occupation) > 1:
        yield "Final occupation", _shares(summary.occupation), _shares(theory.occupation) if theory else ""
    if summary.erasure_error is not None:
        expected = f"{theory.occupation[0]:.4g}" if theory else ""
        yield "Erasure error (left well)", with_error(summary.erasure_error, summary.erasure_error_error), expected
    if summary.efficiency and theory:
        found = with_error(100 * summary.efficiency, summary.efficiency_error and 100 * summary.efficiency_error)
        yield "Efficiency −ΔS/Q", f"{found} %", _percent(theory.efficiency)
    yield from _work_parts(summary.work_parts)
    residual = summary.first_law_residual
    yield "First-law residual", f"mean {residual.mean:.1e}, rms {residual.rms:.1e}"


def _work_parts(parts: WorkParts) -> Iterator[Row]:
    if max(abs(parts.opening), abs(parts.inner), abs(parts.reset)) > _UNSEEN:
        named = {name: work for name, work in dataclasses.asdict(parts).items() if work is not None}
        named["smooth"] = named.pop("smooth")  # the rest comes last
        yield "Work by part", ", ".join(f"{name} {work:z.4f}" for name, work in named.items() if abs(work) > _UNSEEN)


def _model(model: ThreeStateModel) -> Iterator[Row]:
    yield _BLANK
    yield ("The paper's three-state model",)
    optimal = model.optimal_heat == model.heat
    remark = f"erasure error {model.occupation[0]:.4g}"
    if model.efficiency:
        remark = f"efficiency {_percent(model.efficiency)}, {remark}"
    yield "  Exact optimiser" if optimal else "  Master equation", f"{model.heat:z.6f}", remark
    if model.hellinger is not None:
        if not optimal:
            yield "  Exact optimiser", f"{model.optimal_heat:z.6f}"
        remark = f"K = {model.hellinger:.6f}; continuum form {model.continuum_law:z.6f}"
        yield "  Landauer + Hellinger", f"{model.landauer_hellinger:z.6f}", remark
    yield "  Landauer's bound", f"{model.landauer:z.6f}"


def _gap(gap: Gap) -> Iterator[Row]:
    yield "Particle − model", f"{gap.total:+z.6f}"
    yield "  width", f"{gap.width:+z.6f}", "squeezing into the narrow middle"
    yield "  friction", f"{gap.friction:+z.6f}", "different friction"
    yield "  overshoot", f"{gap.overshoot:+z.6f}", "a different final state"
    yield "  sampling", f"{gap.sampling:+z.6f}", "sampling noise"


def _theorems(theorems: Theorems) -> Iterator[Row]:
    yield _BLANK
    yield Headings(("Fluctuation theorems", "estimate", "expected", ""))
    yield from _check("  Jarzynski ΔF", theorems.jarzynski)
    for number, check in enumerate(theorems.by_final_compartment, start=1):
        yield from _check(f"    ending in compartment {number}", check)
    yield from _check("  −ln⟨e^(−Σ)⟩", theorems.integral_theorem)
    yield from _check("  Bennett ΔF", theorems.bennett)
    yield from _check("  Crooks slope", theorems.crooks_slope)
    if produced := theorems.entropy_production:
        yield "  Entropy produced, Σ/k", with_error(produced.mean, produced.error)
    if theorems.uncertainty_relation:
        yield _uncertainty(theorems.uncertainty_relation)


def _uncertainty(relation: UncertaintyRelation) -> Row:
    label = "  Var(x)·Σ/⟨x⟩²"
    if relation.value is None:
        return label, f"cannot tell: {relation.doubt}"
    remark = "holds" if relation.holds else "FAILS"
    if relation.theory is not None:
        remark += f"; Fokker–Planck gives {relation.theory:.4f}"
    return label, with_error(relation.value, relation.error), f"at least {relation.bound:g}", remark


def _check(label: str, check: TheoremCheck | None) -> Iterator[Row]:
    if check is None:
        return
    if not check.reliable:
        yield label, f"unreliable: {check.doubt}"
        return
    remark = {True: "holds", False: "FAILS", None: f"cannot tell: {check.doubt}"}[check.holds]
    if check.time_step_correction and abs(check.time_step_correction) > 1e-9:
        remark += f" ({check.time_step_correction:+.2g} added for the time step)"
    yield label, with_error(check.value, check.error), f"{check.expected:z.6f}", remark

"""A comparison as a short table of plain text."""

from collections.abc import Iterator, Sequence
from typing import Any

from ..files.formatting import Row, aligned, parameter_text, with_error, wrapped

_CAUSES = {
    "width": "squeezing into the narrow middle",
    "friction": "different friction",
    "overshoot": "a different final state",
    "sampling": "sampling noise",
}


def summary_text(result: dict[str, Any]) -> str:
    count = result["particles"]
    if "integrator" in result:
        title = f"{count:,} particles, {result['steps']:,} {result['integrator']} steps, seed {result['seed']}"
    else:
        title = f"{count:,} recorded trajector{'y' if count == 1 else 'ies'}, {result['samples']:,} samples"
    rows = [(f"{title}. Energies in kT.",), ("",), *_particle(result), *_model(result), *_theorems(result)]
    verdict = ["The ensemble agrees with the Fokker–Planck equation."] * bool(result["agrees"])
    return "\n".join([aligned(rows), "", *verdict, *map(wrapped, result["warnings"])]).rstrip()


def _shares(occupation: Sequence[float]) -> str:
    return " ".join(f"{p:.4f}" if p > 1e-3 or not p else f"{p:.1e}" for p in occupation[:6]) + " …" * (
        len(occupation) > 6
    )


def _percent(share: float | None) -> str:
    return "–" if share is None else f"{100 * share:.2f} %"


def _particle(result: dict[str, Any]) -> Iterator[Row]:
    theory = result.get("theory", {}).get("fokker_planck")
    yield ("", "ensemble", "Fokker–Planck", "distance") if theory else ("", "ensemble")
    for name in ("heat", "work"):
        row = [name.capitalize(), with_error(result[name]["mean"], result[name]["error"])]
        if theory:
            distance = result["distance"][name]
            row += [f"{theory[name]:z.6f}", "–" if distance is None else f"{distance:+z.1f} standard errors"]
        yield row
    if result["work"]["std"] is not None:
        yield "Spread of work", f"{result['work']['std']:.4f}", f"{theory['work_std']:.4f}" if theory else ""
    if len(result["occupation"]) > 1:
        yield "Final occupation", _shares(result["occupation"]), _shares(theory["occupation"]) if theory else ""
    if "erasure_error" in result:
        yield (
            "Erasure error (left well)",
            f"{result['erasure_error']:.4g}",
            f"{theory['occupation'][0]:.4g}" if theory else "",
        )
    if result.get("efficiency"):
        yield "Efficiency −ΔS/Q", _percent(result["efficiency"]), _percent(theory["efficiency"])
    parts = result["work_parts"]
    if parts["opening"] or parts["inner"] or parts["reset"]:
        yield "Work by part", ", ".join(f"{name} {work:z.4f}" for name, work in parts.items() if work)
    residual = result["first_law_residual"]
    yield "First-law residual", f"mean {residual['mean']:.1e}, rms {residual['rms']:.1e}"


def _model(result: dict[str, Any]) -> Iterator[Row]:
    if not (model := result.get("theory", {}).get("three_state")):
        return
    yield from (("",), ("The paper's three-state model",))
    optimal = model.get("optimal_heat") == model["heat"]
    remark = (
        f"efficiency {_percent(model['efficiency'])}, " * bool(model["efficiency"])
        + f"erasure error {model['occupation'][0]:.4g}"
    )
    yield f"  {'Exact optimiser' if optimal else 'Master equation'}", f"{model['heat']:z.6f}", remark
    if "hellinger" in model:
        if not optimal:
            yield "  Exact optimiser", f"{model['optimal_heat']:z.6f}"
        yield (
            "  Landauer + Hellinger",
            f"{model['landauer_hellinger']:z.6f}",
            f"K = {model['hellinger']:.6f}; continuum form {model['continuum_law']:z.6f}",
        )
    yield "  Landauer's bound", f"{model['landauer']:z.6f}"
    yield "Particle − model", f"{result['gap']['total']:+z.6f}"
    for cause, meaning in _CAUSES.items():
        yield f"  {cause}", f"{result['gap'][cause]:+z.6f}", meaning


def _theorems(result: dict[str, Any]) -> Iterator[Row]:
    if not (checks := result["checks"]):
        return
    yield from (("",), ("Fluctuation theorems", "estimate", "expected", ""))
    named = {"Jarzynski ΔF": checks["jarzynski"]}
    named |= {f"  ending in compartment {k + 1}": c for k, c in enumerate(checks["by_final_compartment"])}
    named |= {
        "−ln⟨e^(−Σ)⟩": checks.get("integral_theorem"),
        "Bennett ΔF": checks.get("bennett"),
        "Crooks slope": checks.get("crooks_slope"),
    }
    for name, check in named.items():
        if check and check["reliable"]:
            yield (
                f"  {name}",
                with_error(check["value"], check["error"]),
                f"{check['expected']:z.6f}",
                "holds" if check["holds"] else "FAILS",
            )
        elif check:
            yield f"  {name}", f"unreliable: {check['doubt']}"
    if produced := checks.get("entropy_production"):
        yield "  Entropy produced, Σ/k", with_error(produced["mean"], produced["error"])


def sweep_text(results: Sequence[dict[str, Any]]) -> str:
    """One line for each point of a sweep."""
    keys = list(results[0]["parameters"])
    erasing = any("erasure_error" in result for result in results)
    rows: list[Row] = [(*keys, "heat", "Fokker–Planck", "work", "Fokker–Planck", *["erasure error"] * erasing, "check")]
    notes: dict[str, list[str]] = {}
    for result in results:
        values = [parameter_text(result["parameters"][key]) for key in keys]
        for message in [result["failure"]] if "failure" in result else result["warnings"]:
            notes.setdefault(message, []).append(", ".join(values))
        if "failure" in result:
            rows.append((*values, "FAILED"))
            continue
        theory = result["theory"]["fokker_planck"]
        for name in ("heat", "work"):
            values += [with_error(result[name]["mean"], result[name]["error"]), f"{theory[name]:z.6f}"]
        if erasing:
            values.append(f"{result['erasure_error']:.4g}" if "erasure_error" in result else "–")
        rows.append((*values, {True: "agrees", False: "DISAGREES", None: "–"}[result["agrees"]]))
    remarks = [
        wrapped(f"At {'; '.join(where[:5])}{' …' * (len(where) > 5)}: {message}") for message, where in notes.items()
    ]
    return "\n".join(["Energies in kT.", aligned(rows), *[""] * bool(remarks), *remarks])

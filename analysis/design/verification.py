"""A designed protocol, put to the test with particles and set beside its first guess and its bounds."""

from typing import Any

from langevin.results.ensemble import Ensemble

from ..comparison.compare import compare
from ..files.formatting import aligned, with_error, wrapped
from .optimize import Design


def design_summary(design: Design, ensemble: Ensemble | None) -> dict[str, Any]:
    """What `langevin optimize --json` prints."""
    solutions = {"first_guess": design.first_guess, "found": design.solution}
    return {
        "converged": design.converged,
        "failure": design.failure,
        **{
            name: {"work": s.work, "heat": s.heat, "occupation": s.occupation.tolist()} for name, s in solutions.items()
        },
        "heat_bounds": {"landauer": design.landauer_bound, "optimal_transport": design.transport_bound},
        **(compare(ensemble).as_dict() if ensemble else {"warnings": []}),
    }


def design_text(summary: dict[str, Any]) -> str:
    def shares(occupation: list[float]) -> str:
        return " ".join(f"{share:.6f}" for share in occupation[:8])

    rows: list[tuple[str, ...]] = [("Energies in kT.", "work", "heat", "final occupation")]
    found = "Optimum, on a fine mesh" if summary["converged"] else "Where the search stopped (not an optimum)"
    for label, name in (("First guess", "first_guess"), (found, "found")):
        rows.append(
            (label, f"{summary[name]['work']:.6f}", f"{summary[name]['heat']:.6f}", shares(summary[name]["occupation"]))
        )
    if "work" in summary:
        means = (with_error(summary[name]["mean"], summary[name]["error"]) for name in ("work", "heat"))
        rows.append((f"Optimum, {summary['particles']:,} particles", *means, shares(summary["occupation"])))
    stored = summary["found"]["work"] - summary["found"]["heat"]
    for label, bound in zip(("Landauer's bound", "Full control of the potential"), summary["heat_bounds"].values()):
        if bound is not None:
            rows.append(
                (label, f"{bound + stored:z.6f}", f"{bound:z.6f}", "(a lower bound for the same end densities)")
            )
    return "\n".join([aligned(rows), *map(wrapped, summary["warnings"])])

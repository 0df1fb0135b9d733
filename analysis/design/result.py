"""What `optimize` returns, and its table: the protocol beside its first guess, its bounds and any particles."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from langevin.protocols.protocol import Protocol
from langevin.results.printout import Block, Headings, Printable, Row, Table, success, warning

from ..comparison.json_form import to_dict
from ..comparison.summary import Engine, Summary
from ..files.formatting import with_error
from ..theory.fokker_planck import FokkerPlanck

_MOST_SHARES = 8


@dataclass(frozen=True)
class Design(Printable):
    """`protocol` is a local optimum only if `converged`; otherwise `failure` says what went wrong."""

    protocol: Protocol
    #: The protocol, and the first guess, evaluated on a fine mesh.
    solution: FokkerPlanck
    first_guess: FokkerPlanck
    #: Lower bounds on the heat between the same two densities: −TΔS, and −TΔS + W₂²/(Dt). They need a start in
    #: equilibrium and one temperature, and are otherwise None.
    landauer_bound: float | None
    transport_bound: float | None
    failure: str | None
    #: For a periodic state whose bath changes.
    _first_engine: Engine | None = field(default=None, repr=False)
    _found_engine: Engine | None = field(default=None, repr=False)
    #: The numerical errors of the two bounds.
    _bound_errors: tuple[float, float] | tuple[None, None] = field(default=(None, None), repr=False)
    _warnings: tuple[str, ...] = field(default=(), repr=False)

    @property
    def converged(self) -> bool:
        return self.failure is None

    def _blocks(self) -> list[Block]:
        verdict = success("The search converged.")
        if self.failure:
            verdict = warning(f"This is not an optimum: {self.failure}.")
        return [*design_blocks(design_summary(self, simulated=None)), verdict]


@dataclass(frozen=True, kw_only=True)
class Performance:
    """What a protocol costs, in kT, and where it leaves the particles, by the Fokker–Planck equation."""

    work: float
    heat: float
    occupation: tuple[float, ...]
    #: For a periodic state whose bath changes.
    engine: Engine | None


@dataclass(frozen=True, kw_only=True)
class HeatBounds:
    """Lower bounds on the heat between the same two densities. They need a start in equilibrium and one temperature."""

    landauer: float | None
    optimal_transport: float | None
    #: Their numerical errors.
    landauer_error: float | None = None
    optimal_transport_error: float | None = None


@dataclass(frozen=True, kw_only=True)
class DesignSummary:
    converged: bool
    failure: str | None
    first_guess: Performance
    found: Performance
    heat_bounds: HeatBounds
    #: Particles under the protocol that was found; None if none were run.
    simulated: Summary | None
    #: Those of the design, and then those of the particles.
    warnings: tuple[str, ...] = ()

    def as_dict(self) -> dict[str, Any]:
        """What `langevin optimize --json` prints."""
        contents = to_dict(self)
        del contents["simulated"]
        return contents | (self.simulated.as_dict() if self.simulated else {}) | {"warnings": list(self.warnings)}


def design_summary(design: Design, simulated: Summary | None) -> DesignSummary:
    return DesignSummary(
        converged=design.converged,
        failure=design.failure,
        first_guess=_performance(design.first_guess, design._first_engine),
        found=_performance(design.solution, design._found_engine),
        heat_bounds=HeatBounds(
            landauer=design.landauer_bound,
            optimal_transport=design.transport_bound,
            landauer_error=design._bound_errors[0],
            optimal_transport_error=design._bound_errors[1],
        ),
        simulated=simulated,
        warnings=design._warnings + (simulated.warnings if simulated else ()),
    )


def _performance(solution: FokkerPlanck, engine: Engine | None) -> Performance:
    return Performance(
        work=solution.work, heat=solution.heat, occupation=tuple(solution.occupation.tolist()), engine=engine
    )


def design_blocks(summary: DesignSummary) -> list[Block]:
    found = "Optimum, on a fine mesh" if summary.converged else "Where the search stopped (not an optimum)"
    rows: list[Row] = [
        Headings(("Energies in kT.", "work", "heat", "final occupation")),
        _performance_row("First guess", summary.first_guess),
        _performance_row(found, summary.found),
    ]
    if simulated := summary.simulated:
        work = with_error(simulated.work.mean, simulated.work.error)
        heat = with_error(simulated.heat.mean, simulated.heat.error)
        rows.append((f"Optimum, {simulated.run.particles:,} particles", work, heat, _shares(simulated.occupation)))
    stored_energy = summary.found.work - summary.found.heat
    known = summary.heat_bounds
    for label, bound, error in (
        ("Landauer's bound", known.landauer, known.landauer_error),
        ("Full control of the potential", known.optimal_transport, known.optimal_transport_error),
    ):
        if bound is not None:
            remark = "(a lower bound for the same end densities)"
            rows.append((label, sure_digits(bound + stored_energy, error), sure_digits(bound, error), remark))
    tables: list[Block] = [Table(rows)]
    if summary.found.engine:
        engines = {"First guess": summary.first_guess.engine, found: summary.found.engine}
        engine_rows = [_engine_row(label, engine) for label, engine in engines.items() if engine]
        tables += ["", Table([Headings(("As an engine", "power", "efficiency", "Carnot's")), *engine_rows])]
    return [*tables, *map(warning, summary.warnings)]


def sure_digits(value: float, error: float | None, most: int = 6) -> str:
    """With as many decimals as come out the same at both ends of the error."""
    for decimals in range(most, -1, -1):
        if round(value - (error or 0), decimals) == round(value + (error or 0), decimals):
            return f"{value:z.{decimals}f}"
    return with_error(value, error)


def _engine_row(label: str, engine: Engine) -> Row:
    efficiency = "none" if engine.efficiency is None else f"{engine.efficiency:.6f}"
    return label, f"{engine.power:.6g}", efficiency, f"{engine.carnot:.6f}"


def _performance_row(label: str, performance: Performance) -> Row:
    return label, f"{performance.work:.6f}", f"{performance.heat:.6f}", _shares(performance.occupation)


def _shares(occupation: Sequence[float]) -> str:
    return " ".join(f"{share:.6f}" for share in occupation[:_MOST_SHARES])

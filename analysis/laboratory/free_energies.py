"""`estimate`: a free energy by every estimator that needs only the work."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from langevin.errors import InputError
from langevin.results.printout import Block, Headings, Printable, Row, Table, warning

from ..estimates.estimate import Estimate
from ..estimates.free_energy import bennett, jarzynski, samples_of
from ..estimates.gaussian import gaussian_estimate
from ..estimates.means import LIMIT
from ..files.formatting import with_error
from ..recordings.recording import FilePath, distinct_paths
from .setting import AnyStudy, setting_of
from .works import read_works

# Pulls that cover different ranges gain or lose work at their ends. Above the first of these, in kT, the user is
# told, and above the second the estimates are unreliable.
_NOTABLE_END_WORK, _MOST_END_WORK = 0.1, 1.0
# Beyond this spread of work, in kT, a skewness too small to detect moves the Gaussian estimate by more than its error.
_WIDE = 2.0


@dataclass(frozen=True)
class FreeEnergies(Printable):
    """ΔF of the forward process. All energies are in kT."""

    jarzynski: Estimate
    gaussian: Estimate
    #: None without reverse work.
    bennett: Estimate | None
    work: np.ndarray
    reverse_work: np.ndarray | None
    #: In the study's unit of energy, if the study gives it.
    kT: float | None
    warnings: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        reverse = None if self.reverse_work is None else self.reverse_work.tolist()
        return {
            "jarzynski": self.jarzynski.as_dict(),
            "gaussian": self.gaussian.as_dict(),
            "bennett": self.bennett.as_dict() if self.bennett else None,
            "kT": self.kT,
            "trajectories": {"work": self.work.tolist(), "reverse_work": reverse},
            "warnings": list(self.warnings),
        }

    def _blocks(self) -> list[Block]:
        titles = [f"Forward: {_summary(self.work)}"]
        if self.reverse_work is not None:
            titles.append(f"Reverse: {_summary(self.reverse_work)}")
        units = ["kT", "study's unit"] if self.kT else ["kT"]
        rows: list[Row] = [Headings(("", *(f"ΔF ({unit})" for unit in units), ""))]
        for name, found in (("Jarzynski", self.jarzynski), ("Gaussian", self.gaussian), ("Bennett", self.bennett)):
            if found:
                row = [name, with_error(found.value, found.error)]
                if self.kT:
                    row.append(f"{found.value * self.kT:.5g}")
                rows.append([*row, "reliable" if found.reliable else "unreliable"])
        blocks: list[Block] = [*titles, "", Table(rows)]
        for text in self.warnings:
            blocks += ["", warning(f"Warning: {text}")]
        return blocks


def estimate(
    files: FilePath | Sequence[FilePath],
    reverse: FilePath | Sequence[FilePath] | None = None,
    study: AnyStudy = None,
    *,
    columns: Sequence[str] | None = None,
) -> FreeEnergies:
    """ΔF in kT from files of work, or of force against distance, for trajectories that start in equilibrium.

    `reverse` holds the work done on the system in the reversed process. The files are taken to be in kT, unless the
    study, or its path, gives kT or a temperature.
    """
    setting = setting_of(study, columns)
    if setting.start != "equilibrium":
        raise InputError(f"a free energy needs a start in equilibrium, but run.start is {setting.start!r}; use analyze")
    directions = [read_works(distinct_paths(files), setting)]
    work, reverse_work = samples_of("work", directions[0].values), None
    found = {"Jarzynski": jarzynski(work), "Gaussian": gaussian_estimate(work)}
    notes = []
    if reverse is not None:
        directions.append(read_works(distinct_paths(reverse), setting))
        reverse_work = samples_of("reverse work", directions[1].values)
        found["Bennett"] = bennett(work, reverse_work)
        if (mismatch := directions[0].mismatch(directions[1])) > _NOTABLE_END_WORK:
            unlike = f"the reverse pulls differ in length from the forward ones, by about {mismatch:.2g} kT of work"
            notes.append(f"Cut both directions to one range: {unlike}.")
            if mismatch > _MOST_END_WORK:
                found["Bennett"] = Estimate(found["Bennett"].value, math.inf, unlike)
        if not found["Bennett"].reliable and _sign_looks_wrong(work, reverse_work):
            notes.append(
                "The reverse work may have the wrong sign, as it fits better negated. Give the work done on the "
                "system in the reversed process, not its negative; a reverse pull's distance must run backwards."
            )
    notes += [note for direction in directions for note in direction.notes]

    end_work = max(direction.work_from_unequal_ends for direction in directions)
    unequal_ends = f"the pulls start or stop at different distances, which moves their work by about {end_work:.2g} kT"
    if end_work > _MOST_END_WORK:
        found = {name: Estimate(each.value, math.inf, each.doubt or unequal_ends) for name, each in found.items()}
    for direction, names in zip(directions, (list(found), ["Bennett"])):
        if direction.doubt:
            found |= {name: Estimate(found[name].value, math.inf, direction.doubt) for name in names}
    if end_work > _NOTABLE_END_WORK:
        notes.append(f"Cut the pulls to one range, and give the trap's position as the distance: {unequal_ends}.")
    _doubt_the_contradicted(found)
    notes += [f"The {name} estimate is unreliable: {each.doubt}." for name, each in found.items() if each.doubt]
    if found["Gaussian"].reliable and work.std() > _WIDE:
        notes.append(
            f"The work spreads over {work.std():.2g} kT, so the Gaussian estimate rests on a tail that the sample "
            "hardly reaches; its error holds only if that tail is Gaussian too."
        )
    return FreeEnergies(
        jarzynski=found["Jarzynski"],
        gaussian=found["Gaussian"],
        bennett=found.get("Bennett"),
        work=work,
        reverse_work=reverse_work,
        kT=setting.kT,
        warnings=tuple(dict.fromkeys(notes)),
    )


def _doubt_the_contradicted(found: dict[str, Estimate]) -> None:
    """Of two estimates that disagree, the one that assumes more about unseen trajectories is wrong."""
    for weaker, stronger in (("Jarzynski", "Bennett"), ("Gaussian", "Bennett"), ("Gaussian", "Jarzynski")):
        if stronger in found:
            one, other = found[weaker], found[stronger]
            if abs(one.value - other.value) > LIMIT * math.hypot(one.error, other.error) + 1e-9:
                found[weaker] = Estimate(one.value, math.inf, f"the {stronger} estimate contradicts it")


def _sign_looks_wrong(forward: np.ndarray, reverse: np.ndarray) -> bool:
    if bennett(forward, -reverse).reliable:
        return True
    # The sum of the two mean works is the dissipation, which is never negative and seldom many times the variance.
    variance = forward.var() + reverse.var()
    noise = LIMIT * math.sqrt(forward.var() / len(forward) + reverse.var() / len(reverse))

    def is_plausible(dissipation: float) -> bool:
        return -noise <= dissipation <= 2 * variance + noise

    return is_plausible(forward.mean() - reverse.mean()) and not is_plausible(forward.mean() + reverse.mean())


def _summary(work: np.ndarray) -> str:
    noun = "trajectory" if len(work) == 1 else "trajectories"
    return f"{len(work):,} {noun}, mean work {work.mean():.5g} kT, spread {work.std():.3g} kT"

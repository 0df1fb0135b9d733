"""Which column is which: matching the labels in a file to the quantities that are wanted."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from langevin.errors import InputError

_ALIASES = {
    "time": ("t", "times"),
    "x": ("position", "positions", "pos"),
    "trajectory": (
        "traj",
        "particle",
        "track",
        "run",
        "cycle",
        "trial",
        "id",
        "trajectory_id",
        "track_id",
        "particle_id",
    ),
}
_UNIT = re.compile(
    r"(.*?)\s*(?:\((.*)\)|\[(.*)\]|\{(.*)\}|/\s*(.+)|\sin\s(.+)|[_ ,]+(s|[mµunp]s|sec|m|[mµun]m|kT|k_?BT))"
)


@dataclass(frozen=True)
class Wanted:
    """The quantities to read. Only `x` may fill several columns (x1, x2, …), one for each trajectory."""

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()

    def assign(self, labels: Sequence[str]) -> dict[str, list[int]]:
        """The columns of each quantity that is present: by exact name, then in any case, then by another name."""
        names = [split_unit(label)[0] for label in labels]
        found: dict[str, list[int]] = {}
        for rule in (
            lambda quantity, i: quantity in (labels[i].strip(), names[i]),
            lambda quantity, i: quantity.casefold() == names[i].casefold(),
            lambda quantity, i: names[i].casefold().replace(" ", "_") in _ALIASES.get(quantity, ()),
            lambda quantity, i: quantity == "x" and re.fullmatch(r"(x|position|pos)[_ .]?\d+", names[i], re.I),
        ):
            for quantity in (*self.required, *self.optional):
                free = [i for i in range(len(labels)) if not any(i in taken for taken in found.values())]
                if quantity not in found and (matches := [i for i in free if rule(quantity, i)]):
                    found[quantity] = matches
        return found

    def check(self, labels: Sequence[str]) -> dict[str, list[int]]:
        found = self.assign(labels)
        if missing := [quantity for quantity in self.required if quantity not in found]:
            raise InputError(f"there is no column {missing[0]!r} among {list(labels)}; name one so")
        for quantity, columns in found.items():
            if len(columns) > 1 and quantity != "x":
                rivals = " and ".join(repr(labels[i]) for i in columns)
                raise InputError(f"the columns {rivals} could each be {quantity}; rename or remove one")
        return found


def split_unit(label: str) -> tuple[str, str]:
    """("time", "ms") from "time (ms)", "time [ms]", "time/ms" or "time_ms"."""
    label = label.strip().strip("\"'").strip()
    match = _UNIT.fullmatch(label)
    return (match[1], next(filter(None, match.groups()[1:]), "")) if match and match[1] else (label, "")

"""What a study's bare numbers mean, and converting to that."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Units:
    """The `[units]` of a study, as typed."""

    length: str
    time: str
    energy: str

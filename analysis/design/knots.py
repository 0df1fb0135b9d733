"""The protocols among which a search chooses: linear between knots, with a bath that is not designed left alone."""

from dataclasses import dataclass

import numpy as np

from langevin.errors import InputError
from langevin.protocols.protocol import Protocol

MOST_KNOTS = 400
_FEWEST_IN_A_STROKE, _MOST_CORNERS = 3, 12


@dataclass(frozen=True)
class Knots:
    """`values` have a row for each knot, and a column for each control that is designed."""

    guess: Protocol
    #: A repeated time lets the controls jump.
    time: np.ndarray
    #: For each control, whether it is designed. The others follow the guess.
    designed: np.ndarray

    @classmethod
    def placed(cls, guess: Protocol, count: int, designed: np.ndarray, bath: str | None) -> "Knots":
        """The controls may jump wherever the bath changes abruptly. Knots are densest beside those times."""
        ends = np.array([0, guess.duration])
        if bath:
            temperature = Protocol(guess.time, {bath: guess.controls[bath]})
            ends = np.union1d(ends, temperature.jumps)
            if len(temperature.corners) <= _MOST_CORNERS:
                ends = np.union1d(ends, temperature.corners)
        strokes = len(ends) - 1
        if strokes * _FEWEST_IN_A_STROKE > MOST_KNOTS:
            raise InputError(f"the bath jumps {strokes - 1} times, too often to design for; give a single cycle")
        shares = np.sin(np.linspace(0, np.pi / 2, max(-(-count // strokes), _FEWEST_IN_A_STROKE))) ** 2
        return cls(guess, (np.outer(ends[:-1], 1 - shares) + np.outer(ends[1:], shares)).ravel(), designed)

    @property
    def ends(self) -> np.ndarray:
        """The designed controls before and after."""
        return self.guess.values[[0, -1]][:, self.designed]

    def guessed(self) -> np.ndarray:
        return rows_along(self.guess, self.time)[:, self.designed]

    def protocol(self, values: np.ndarray, ends: np.ndarray | None = None) -> Protocol:
        """With these values at the knots, between the guess's first and last rows or other `ends`."""
        time = self.time
        if not self.designed.all():
            time = np.sort(np.append(time, np.setdiff1d(self.guess.time, time)))
        rows = np.vstack([self.guess.values[0], rows_along(self.guess, time), self.guess.values[-1]])
        if len(time) > len(self.time):
            values = rows_along(Protocol(self.time, {str(i): column for i, column in enumerate(values.T)}), time)
        first, last = self.ends if ends is None else ends
        rows[:, self.designed] = np.vstack([first, values, last])
        return Protocol(np.concatenate([[0], time, time[-1:]]), dict(zip(self.guess.names, rows.T)))


def rows_along(protocol: Protocol, time: np.ndarray) -> np.ndarray:
    """The controls inside the protocol's two end jumps. A repeated time gets both sides of a jump."""
    is_before_jump = np.append(np.diff(time) == 0, True)
    return np.where(is_before_jump[:, None], protocol.rows_at(time, "left"), protocol.rows_at(time, "right"))

"""What a study's bare numbers mean, and converting to that."""

import dataclasses
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from langevin.arguments import named
from langevin.errors import InputError

from .quantities import (
    BATH,
    DIMENSIONS,
    Dimension,
    is_temperature,
    kelvin,
    read_quantity,
    read_unit,
    refuse_ambiguous,
    rounded,
)

BOLTZMANN = 1.380649e-23  # J/K, exact in the SI
#: Begins the unit of a formula's control, which is some product of the three.
UNKNOWN_DIMENSION = "units of "
_BASES = ("length", "time", "energy")


@dataclass(frozen=True)
class Units:
    """The `[units]` of a study, as typed. A `dimension` is a key of DIMENSIONS, or None for any."""

    length: str
    time: str
    energy: str
    #: kT in joules, where it is known.
    thermal_energy: float | None = None

    def __post_init__(self) -> None:
        for base, unit in self.names.items():
            _check(read_unit(unit, f"units.{base}").dimension, base, unit, f"units.{base}")

    @property
    def names(self) -> dict[str, str]:
        return {base: getattr(self, base) for base in _BASES}

    @property
    def counts_in_kT(self) -> bool:
        return read_unit(self.energy, "units.energy").power_of_kT != 0

    def at_temperature(self, temperature: str, what: str) -> "Units":
        return dataclasses.replace(self, thermal_energy=BOLTZMANN * kelvin(temperature, what))

    def with_kT(self, kT: float | str, what: str) -> "Units":
        """These units in a bath whose kT is a quantity, or a number of the unit of energy."""
        if isinstance(kT, str):
            number, unit = read_quantity(kT, what)
            _check(unit.dimension, "energy", kT, what)
        else:
            number, unit = kT, read_unit(self.energy, "units.energy")
        if unit.power_of_kT:
            if not math.isclose(number * unit.size, 1):
                raise InputError(f"{what} is {kT!r}, which is {number * unit.size:g} times kT; it can only be 1 kT")
            return self
        if not number > 0:
            raise InputError(f"{what} is {kT!r}, but must be greater than 0")
        return dataclasses.replace(self, thermal_energy=number * unit.size)

    def factor(self, unit: str, dimension: str | None, what: str) -> float:
        """One `unit` in these units. `what` names the key or the column in an error message."""
        given = read_unit(unit, what)
        refuse_ambiguous(given, dimension, what)
        _check(given.dimension, dimension, unit, what)
        size, power_of_kT = given.size, given.power_of_kT
        for base, power in zip(_BASES, given.dimension):
            own = read_unit(getattr(self, base), f"units.{base}")
            size /= own.size**power
            power_of_kT -= own.power_of_kT * power
        if power_of_kT:
            if self.thermal_energy is None:
                raise InputError(
                    f"{what} is in {unit} and energy in {self.energy}, so converting it needs the temperature; "
                    'add it, as in temperature = "295 K"'
                )
            size *= self.thermal_energy**power_of_kT
        return rounded(size)

    def kT_at(self, temperature: float, what: str) -> float:
        """The thermal energy at so many kelvin. At the system's own temperature it is the system's kT to the bit."""
        joules = read_unit(self.energy, "units.energy").size
        if self.counts_in_kT:
            if self.thermal_energy is None:
                raise InputError(
                    f"{what} is a temperature and energy is in {self.energy}, so converting it needs the temperature "
                    'of that kT; add it to [system], as in temperature = "295 K"'
                )
            joules *= self.thermal_energy
        return rounded(1 / joules * (BOLTZMANN * temperature))

    def value(self, quantity: str, dimension: str | None, what: str) -> float:
        """A quantity such as "80 nm" as a bare number."""
        if dimension == BATH and is_temperature(quantity):
            return self.kT_at(kelvin(quantity, what), what)
        number, unit = read_quantity(quantity, what)
        factor = self.factor(unit.text, dimension, what)
        return number if factor == 1 else rounded(number * factor)


def units_of(given: Units | Mapping[str, str] | None, kT: float) -> Units | None:
    """The units that a caller gave as a study's, or as a mapping, for a potential with this kT."""
    if given is None or isinstance(given, Units):
        return given
    names = named("units", given)
    temperature = names.pop("temperature", None)
    if set(names) != set(_BASES) or not all(isinstance(unit, str) for unit in names.values()):
        raise InputError(
            'units must name a length, a time and an energy, as in {"length": "um", "time": "s", "energy": "pN*um"}, '
            f"and may add a temperature; it is {given!r}"
        )
    units = Units(**names).with_kT(kT, "the potential's kT")
    if temperature is None:
        return units
    units = units.at_temperature(temperature, "units.temperature")
    expected = units.factor("kT", "energy", "kT")
    if not math.isclose(kT, expected, rel_tol=1e-3):
        raise InputError(f"at {temperature}, kT is {expected:g} {units.energy}, but the potential's kT is {kT:g}")
    return units


def unit_text(dimension: str | None, units: Mapping[str, str]) -> str:
    """Such as um²/s. It is empty for a pure number. Where the dimension is not known, it names all three."""
    if dimension is None:
        return UNKNOWN_DIMENSION + ", ".join(units.values())
    powers = {base: power for base, power in DIMENSIONS[dimension]._asdict().items() if power}
    if list(powers.values()) == [1]:
        return units[next(iter(powers))]
    above, below = "", ""
    for base, power in powers.items():
        unit = units[base] if re.fullmatch(r"\w+", units[base]) else f"({units[base]})"
        if abs(power) == 2:
            unit += "²"
        if power > 0:
            above += f"·{unit}" if above else unit
        else:
            below += f"/{unit}"
    return f"{above or 1}{below}" if powers else ""


def _check(found: Dimension, dimension: str | None, text: str, what: str) -> None:
    if dimension is None or found == DIMENSIONS[dimension]:
        return
    name = next((name for name, known in DIMENSIONS.items() if known == found), None)
    measures = f"measures {name}" if name else "has another dimension"
    raise InputError(f"{what} needs a unit of {dimension}, but {text!r} {measures}")

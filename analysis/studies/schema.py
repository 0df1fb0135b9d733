"""The keys of a study file, their types and their defaults."""

from typing import Annotated, Any, Literal, TypeVar

import pydantic
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from langevin.errors import InputError, exact_integer, suggest
from langevin.running.simulation import DEFAULT_PARTICLES


def _whole_if_float(value: Any, field: pydantic.ValidationInfo) -> Any:
    return exact_integer(str(field.field_name), value) if isinstance(value, float) and value.is_integer() else value


Number = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
Whole = Annotated[int, BeforeValidator(_whole_if_float)]
#: May be infinite on either side.
Range = Annotated[list[float], Field(min_length=2, max_length=2)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, defer_build=True)


class System(Section):
    """Which of these apply, and their defaults, is up to the potential's class."""

    potential: str
    file: str | None = None
    diffusion: Positive | None = None
    kT: Positive | None = None
    #: Such as "295 K". It becomes kT before the potential is built.
    temperature: str | None = None
    well_width: Positive | None = None
    barrier_half_width: Positive | None = None
    step_width: Positive | None = None
    stiffness: Positive | None = None
    barrier_height: Positive | None = None
    well_position: Positive | None = None
    edges: list[Number] | None = None
    levels: list[Number | str] | None = None
    walls: Range | None = None
    dividers: list[Number] | None = None
    constants: dict[str, Number] | None = None
    bath: str | None = None
    period: Positive | None = None
    force: Number | str | None = None
    mass: Positive | None = None


class Recipe(Section):
    #: Plays the protocol backwards.
    reversed: bool | None = None
    repeat: Whole | None = None


class Designed(Recipe):
    kind: Literal["optimal", "geodesic"]
    duration: Positive
    #: [p_left, p_right] in the double square well; for a geodesic in any other potential, [the control's value].
    initial: list[Number] | None = None
    final: list[Number] | None = None


class Tabled(Recipe):
    kind: Literal["table"]
    file: str
    columns: list[str] | None = None
    #: Stretches the table's time.
    duration: Positive | None = None


class Formulas(Recipe):
    kind: Literal["formula"]
    duration: Positive
    controls: dict[str, Number | str]
    before: dict[str, Number] = {}
    after: dict[str, Number] = {}


AnyRecipe = Designed | Tabled | Formulas

PROTOCOLS: dict[str, type[AnyRecipe]] = {
    "optimal": Designed,
    "geodesic": Designed,
    "table": Tabled,
    "formula": Formulas,
}


class Run(Section):
    particles: Whole = DEFAULT_PARTICLES
    seed: Annotated[Whole, Field(ge=0)] = 1
    integrator: str | None = None
    steps: Whole | None = None
    start: Number | Literal["equilibrium", "periodic"] = "equilibrium"
    paths: Whole | list[Whole] = 8
    path_every: Whole | None = None
    distribution_accuracy: Number | None = None


class Optimize(Section):
    target: list[Number] | None = None
    bounds: dict[str, Range] = {}
    max_rate: dict[str, Positive] = {}
    knots: Whole | None = None


class Units(Section):
    length: str
    time: str
    energy: str


class Recording(Section):
    rate: Positive | None = None
    scale: Positive | None = None
    columns: dict[str, str] | None = None
    cycle: Positive | None = None
    hold: bool = False


SECTIONS: dict[str, list[str]] = {
    "system": list(System.model_fields),
    "protocol": list(dict.fromkeys(key for kind in PROTOCOLS.values() for key in kind.model_fields)),
    "run": list(Run.model_fields),
    "optimize": list(Optimize.model_fields),
    "units": list(Units.model_fields),
    "recording": list(Recording.model_fields),
    # The keys of these are the user's own.
    "sweep": [],
    "observe": [],
}

Model = TypeVar("Model", bound=Section)


def checked(model: type[Model], section: str, values: dict[str, Any]) -> Model:
    """The section, or one error that names its first bad key."""
    try:
        return model.model_validate(values)
    except pydantic.ValidationError as failure:
        errors = failure.errors()
    error = next((e for e in errors if e["type"] == "extra_forbidden"), errors[0])
    name = str(error["loc"][0])
    if error["type"] == "extra_forbidden":
        raise InputError(f"{section}.{name} is not a key here; {suggest(name, model.model_fields)}")
    if error["type"] == "missing":
        raise InputError(f"{section}.{name} is missing; add it under [{section}]")
    if error["type"] == "value_error":
        raise InputError(f"{section}.{error['ctx']['error']}")
    wanted = dict.fromkeys(e["msg"].removeprefix("Input should be ") for e in errors if e["loc"][0] == name)
    raise InputError(f"{section}.{name} has {error['input']!r}, but must be: {' or '.join(wanted)}")


def checked_recipe(keys: dict[str, Any]) -> AnyRecipe:
    """The [protocol] section, whose kind says which keys it may have."""
    kind = keys.get("kind")
    if not isinstance(kind, str) or kind not in PROTOCOLS:
        given = "missing" if kind is None else repr(kind)
        raise InputError(f"protocol.kind is {given}; {suggest(str(kind), PROTOCOLS)}")
    return checked(PROTOCOLS[kind], "protocol", keys)  # type: ignore[return-value]

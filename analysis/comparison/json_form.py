"""Records to plain dicts and back, for the JSON that is printed and stored.

A record's fields are its keys. A field that holds its default is left out, and a key that is missing
gives the default. So a new field needs only a default, and summaries stored before it existed still open:

    skewness: float | None = None               # the key is left out if there is no value
    skewness: float | Absent | None = ABSENT    # the same, but None is written as null
"""

import dataclasses
import enum
import functools
import types
import typing
from typing import Any, Literal, TypeVar

Record = TypeVar("Record")

#: The metadata of a field whose own fields are written directly among its parent's.
INLINE = {"inline": True}


class Absent(enum.Enum):
    """A quantity that does not apply, where None means that it applies but has no value. Both are false."""

    ABSENT = enum.auto()

    def __bool__(self) -> Literal[False]:
        return False


ABSENT = Absent.ABSENT


def to_dict(record: Any) -> dict[str, Any]:
    contents: dict[str, Any] = {}
    for field in dataclasses.fields(record):
        value = getattr(record, field.name)
        if value is field.default or (field.default_factory is dict and not value):
            continue
        if field.metadata.get("inline"):
            contents |= to_dict(value)
        else:
            contents[field.name] = _written(value)
    return contents


def from_dict(kind: type[Record], contents: dict[str, Any]) -> Record:
    """Keys that the record does not have are ignored. A missing field that has no default is a TypeError."""
    values = {}
    for field, annotation in _annotated_fields(typing.cast(type, kind)):
        if field.metadata.get("inline"):
            values[field.name] = from_dict(annotation, contents)
        elif field.name in contents:
            values[field.name] = _read(annotation, contents[field.name])
    return kind(**values)


def _written(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return to_dict(value)
    if isinstance(value, dict):
        return {key: _written(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_written(item) for item in value]
    return value


def _read(annotation: Any, value: Any) -> Any:
    if value is None:
        return None
    if typing.get_origin(annotation) in (types.UnionType, typing.Union):
        annotation = typing.get_args(annotation)[0]  # the others are None and Absent
    if isinstance(annotation, type) and dataclasses.is_dataclass(annotation):
        return from_dict(annotation, value)
    if typing.get_origin(annotation) is dict:
        return {key: _read(typing.get_args(annotation)[1], item) for key, item in value.items()}
    if typing.get_origin(annotation) is tuple:
        item_annotation = typing.get_args(annotation)[0]
        return tuple(_read(item_annotation, item) for item in value)
    return value


@functools.cache
def _annotated_fields(kind: type) -> list[tuple[dataclasses.Field[Any], Any]]:
    annotations = typing.get_type_hints(kind)
    return [(field, annotations[field.name]) for field in dataclasses.fields(kind)]

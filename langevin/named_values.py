"""Results that hold a value for each quantity. A dotted name, such as "observed.square", is an entry of a dict."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

Class = TypeVar("Class", bound=type)


class HasQuantities:
    """Tells a type checker of the fields that `with_fields` adds."""

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


def with_fields(names: Iterable[str], kind: Any, families: Iterable[str] = ()) -> Callable[[Class], Class]:
    """Gives a dataclass, before it is made, a field for each name that it lacks: None, or for a family {}."""

    def add(cls: Class) -> Class:
        fields: dict[str, Any] = {name: (kind | None, dataclasses.field(default=None, kw_only=True)) for name in names}
        fields |= {name: (dict[str, kind], dataclasses.field(default_factory=dict, kw_only=True)) for name in families}
        for name, (annotation, field) in fields.items():
            if name not in cls.__annotations__:
                cls.__annotations__[name] = annotation
                setattr(cls, name, field)
        return cls

    return add


def value_at(result: Any, name: str) -> Any:
    """None if the result, or any part on the way, lacks it."""
    for part in name.split("."):
        result = result.get(part) if isinstance(result, Mapping) else getattr(result, part, None)
    return result


def as_fields(values: Mapping[str, Any]) -> dict[str, Any]:
    """With the members of each family gathered in one dict."""
    fields: dict[str, Any] = {}
    for name, value in values.items():
        family, dot, own = name.partition(".")
        if dot:
            fields.setdefault(family, {})[own] = value
        else:
            fields[name] = value
    return fields

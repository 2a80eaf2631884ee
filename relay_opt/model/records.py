"""Records that are quick to build. A frozen dataclass's own `__init__` would add a fifth to a small design's time."""

import dataclasses
import functools
from typing import Any, TypeVar

_Record = TypeVar("_Record")
_DEFAULTS: dict[type, dict[str, Any]] = {}

named = tuple.__new__  # `named(kind, fields)` makes a named tuple in a third of its own constructor's time


def quick(cls: type[_Record]) -> type[_Record]:
    """Fill the instance's dictionary at once, if every field comes by keyword. Other calls go the usual way."""
    usual, finish = cls.__init__, getattr(cls, "__post_init__", None)
    fields = [item for item in dataclasses.fields(cls) if item.init]  # type: ignore[arg-type]
    defaults = {item.name: item.default for item in fields}
    required = {item.name for item in fields if item.default is dataclasses.MISSING}
    count, store = len(defaults), object.__setattr__

    @functools.wraps(usual)
    def init(self: Any, /, *args: Any, **given: Any) -> None:
        merged = defaults | given
        if args or len(merged) > count or (required and not required <= given.keys()):
            return usual(self, *args, **given)
        store(self, "__dict__", merged)
        if finish is not None:
            self.__post_init__()

    cls.__init__, _DEFAULTS[cls] = init, defaults  # type: ignore[assignment]
    return cls


def filled(cls: type[_Record], fields: dict[str, Any]) -> _Record:
    """A `quick` record from fields that need no check, and no `__post_init__`."""
    record = object.__new__(cls)
    object.__setattr__(record, "__dict__", _DEFAULTS[cls] | fields)
    return record

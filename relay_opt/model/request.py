"""What the records of a request's fields share: how they are read, copied and pickled."""

import dataclasses
import functools
from collections.abc import KeysView, Mapping
from typing import Any, ClassVar, Self

from relay_opt.inputs import alignment, values
from relay_opt.model.nodes import ALTERNATIVES


class Request:
    """The base of `Network` and `Downlink`, which are frozen dataclasses."""

    _AXES: ClassVar[Mapping[str, alignment.Kinds]] = alignment.LINK_AXES
    _orders: ClassVar[alignment.Orders] = {}  # an instance has its own, if its arrays had labels

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> Self:
        """An instance from a mapping of its fields. An unknown or missing field raises `InvalidInput`."""
        values.known_fields(given, field_names(cls))
        return cls(**given)

    def given(self, kind: "type[Request] | None" = None) -> dict[str, Any]:
        """The keyword arguments that would build this again. With `kind`, only those that this class takes."""
        return {name: getattr(self, name) for name in field_names(kind or type(self))}

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle forgets that an array is read-only, and the kernels would compile again for a writable one."""
        return self.read, (self.given(),), {"_orders": self._orders} if self._orders else None

    def replace(self, **changes: Any) -> Self:
        """A copy with `changes`. Setting one of two alternative fields, such as `snr_target`, clears the other.

        Labelled arrays are put in the order of the labels that this was built with.
        """
        if not self._orders:
            return self.read(self.given() | overriding(changes))
        rows = 0 if changes.get("subcarriers", getattr(self, "subcarriers", None)) is None else 1
        changes, orders = alignment.replacing(changes, self._orders, rows, self._AXES)
        copy = self.read(self.given() | overriding(changes))
        vars(copy)["_orders"] = copy._orders | orders
        return copy

    def in_order(self, name: str, weights: Any) -> Any:
        """`weights` in the order of the relays, if both have labels. `name` is their field."""
        return alignment.replacing({name: weights}, self._orders, 0, self._AXES)[0][name] if self._orders else weights

    def for_all(self, **changes: Any) -> Self:
        """Like `replace`, but the changes also override the values that single sources and receivers have."""
        return self.replace(**changes, **self.nodes_without(overriding(changes)))

    def nodes_without(self, names: Any) -> dict[str, Any]:
        """`sources` and `receivers`, where given, with their own values of the fields in `names` left out."""
        return {
            kind: [{name: value for name, value in vars(node).items() if name not in names} for node in listed]
            for kind in ("sources", "receivers")
            if (listed := getattr(self, kind, None)) is not None
        }


def field_names(record: type) -> KeysView[str]:
    """The fields that a dataclass takes, in order."""
    return _field_names(record)


@functools.cache
def _field_names(record: Any) -> KeysView[str]:
    return dict.fromkeys(item.name for item in dataclasses.fields(record) if item.init).keys()


def overriding(changes: dict[str, Any]) -> dict[str, Any]:
    """`changes`, with None for each field whose alternative they set."""
    return {name: None for pair in ALTERNATIVES if changes.keys() & pair for name in pair} | changes

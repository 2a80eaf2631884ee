"""`monte_carlo.actual`: the problem that an audit samples, whose errors and noise differ from the design's."""

from collections.abc import Mapping
from typing import Any, TypeVar

from relay_opt.errors import InvalidInput
from relay_opt.inputs import values
from relay_opt.model.request import Request, overriding

NODE_FIELDS = {
    "sources": ("f_error_var", "f_error_cov"),
    "receivers": ("g_error_var", "g_error_cov", "receiver_noise_var", "direct_error_var"),
}
ACTUAL_FIELDS = (*NODE_FIELDS["sources"], *NODE_FIELDS["receivers"], "relay_noise_var")

_Request = TypeVar("_Request", bound=Request)


def world(
    problem: _Request,
    actual: Mapping[str, Any],
    fields: tuple[str, ...] = ACTUAL_FIELDS,
    of_nodes: Mapping[str, tuple[str, ...]] = NODE_FIELDS,
) -> _Request:
    """`problem` with the values in `actual`.

    A field there holds for every source or receiver, even one that has a value of its own in `problem`. `sources` and
    `receivers` have one item for each, with the fields that hold for it alone. An item may be null or empty.
    """
    try:
        values.known_fields(actual, (*fields, *of_nodes))
        given = _given(actual)
        own = {kind: given.pop(kind) for kind in of_nodes if kind in given}
        shared = problem.for_all(**given)
        nodes = {kind: _nodes(shared, kind, items, of_nodes[kind]) for kind, items in own.items()}
        return shared.replace(**nodes) if own else shared
    except InvalidInput as error:
        raise error.within("actual") from None


def _nodes(problem: Request, kind: str, items: Any, names: tuple[str, ...]) -> list[dict[str, Any]]:
    """The fields of each of the problem's sources or receivers, with its item's changes."""
    listed, items = getattr(problem, kind), [items] if isinstance(items, Mapping) else items
    if listed is None:
        raise InvalidInput(kind, f"needs a problem that lists {kind}; give its fields in actual itself")
    if not isinstance(items, list | tuple) or len(items) != len(listed):
        raise InvalidInput(kind, f"must be a list of {len(listed)} objects, one a {kind[:-1]}; an object may be empty")
    nodes = []
    for at, (node, item) in enumerate(zip(listed, items, strict=True)):
        if item is not None and not isinstance(item, Mapping):
            raise InvalidInput((kind, at), "must be an object with error or noise fields")
        try:
            values.known_fields(item or (), names)
        except InvalidInput as error:
            raise error.within(kind, at) from None
        nodes.append(vars(node) | overriding(_given(item or {})))
    return nodes


def _given(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}

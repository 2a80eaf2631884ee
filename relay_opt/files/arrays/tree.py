"""A file's variables as a tree that loads only what is asked for, and the walk down it to `H{2}.f(:,1)`."""

import dataclasses
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_opt.files import axes, labels, slices
from relay_opt.files.grid import NOT_FINITE, Axis, BadFile, Grid, check_size, listing, pick, quoted
from relay_opt.inputs.unwrapping import PART_NAMES, joined_parts

_PART_SUFFIXES = [
    (f"_{spell(real)}", f"_{spell(imaginary)}")
    for real, imaginary in (*PART_NAMES, ("i", "q"))
    for spell in (str.lower, str.title, str.upper)
]


@dataclass(frozen=True)
class Numbers:
    """An array, of which `read` loads any box. `unit` is what the file says the numbers are in.

    `axes` and `blank` are as in a `Grid`.
    """

    shape: slices.Shape
    read: slices.Reader
    sparse: bool = False
    unit: str = ""
    stacked: bool = False
    axes: tuple[Axis, ...] = ()
    blank: str = NOT_FINITE


@dataclass(frozen=True)
class Struct:
    """Named members: a struct, a group, or a whole file. A member may be a function that loads it.

    Members such as `h_re` and `h_im` also make the complex `h`, unless there is one.
    """

    members: dict[str, Any]
    parts: set[str] = dataclasses.field(default_factory=set)

    def __post_init__(self) -> None:
        members = self.members
        for first in [name for name in members if "_" in name]:
            for real, imaginary in _PART_SUFFIXES:
                name = first.removesuffix(real)
                if name and name not in members and (second := name + imaginary) in members:
                    members[name] = partial(_of_parts, members[first], members[second])
                    self.parts.update((first, second))


@dataclass(frozen=True)
class Boxes:
    """A cell array or a struct array, with a node or a function that loads one in each place."""

    kind: str
    items: NDArray[np.object_]


@dataclass(frozen=True)
class Other:
    """Something that holds no numbers. `kind` ends the sentence "It is ..."."""

    kind: str


Node = Numbers | Struct | Boxes | Other
CELLS, STRUCTS = "cell array", "struct array"


def numbers(array: NDArray[Any], stacked: bool = False) -> Numbers:
    """The node for an array in memory, or one that is mapped to it."""
    return Numbers(array.shape, array.__getitem__, stacked=stacked)


def sparse(matrix: Any) -> Numbers:
    """The node for a SciPy sparse matrix."""
    columns = matrix.tocsc()
    columns.check_format(full_check=True)
    return Numbers(columns.shape, lambda box: columns[box].toarray(), sparse=True)


def boxes(kind: str, items: list[Any], shape: slices.Shape) -> Node:
    """The node for `items`, given in MATLAB's order. A struct array of one is a struct."""
    if kind == STRUCTS and len(items) == 1:
        return _loaded(items[0])
    return Boxes(kind, np.fromiter(items, object, len(items)).reshape(shape, order="F"))


def select(root: Node, selection: str, wrapper: str | None = None) -> Grid:
    """The numbers that `selection` leads to. A step named `wrapper` that leads nowhere is passed over."""
    notes: list[str] = []
    if isinstance(root, Struct) and not _member_at(root, selection) and selection[:1] in ("", "[", "(", "{"):
        selection = _only_variable(root, notes) + selection
    elif not isinstance(root, Struct) and selection[:1] not in ("", "[", "(", "{"):
        raise BadFile("holds one array, which has no name; leave out the :name")
    node, rest, name = root, selection, ""
    while rest:
        path = selection[: len(selection) - len(rest)].strip()
        step = rest.lstrip("./") if path or rest[0] == "/" else rest
        holder = _loaded(node.items.flat[0]) if isinstance(node, Boxes) and node.items.size else node
        if isinstance(holder, Struct) and (member := _member_at(holder, step)):
            node, rest, name = _member(node, member, path), step[len(member) :].lstrip(), member
        elif rest[0] in "[({":
            subscript, rest = slices.first(rest)
            node = _subscripted(node, subscript, path)
        elif wrapper and re.match(rf"{wrapper}\b", step):
            rest = step.removeprefix(wrapper)
        else:
            wanted = selection[: len(selection) - len(step)] + re.split(r"[\[({]", step)[0]
            raise BadFile(f"has no numeric variable named {quoted(wanted)}; it has {_contents(root)}")
    array, node = _array(node, selection)
    if array.dtype.kind != "c":
        notes += labels.check_real_gains(labels.read(f"{name} {node.unit}".strip()))
    by_relay = node.stacked and labels.read(re.split(r"\W", selection)[0]).role == "relay"
    if node.stacked and not by_relay and array.ndim > 1:
        notes.append(f"the elements of {quoted(selection)} make the first axis of the shape {array.shape}")
    realisations = "columns" if by_relay and array.ndim == 2 else None
    return Grid(array, realisations=realisations, notes=notes, axes=node.axes, blank=node.blank)


def _loaded(item: Any) -> Node:
    return item() if callable(item) else item


def _member_at(struct: Struct, text: str) -> str | None:
    """The longest member's name that `text` starts with, since a name may hold dots or brackets of its own."""
    ends = [len(text), *reversed([match.start() for match in re.finditer(r"\s*[./\[({]", text)])]
    return next((text[:end] for end in ends if end and text[:end] in struct.members), None)


def _member(node: Node, name: str, path: str) -> Node:
    if isinstance(node, Struct) and name in node.members:
        return _loaded(node.members[name])
    if not isinstance(node, Boxes):
        raise BadFile(f"has elements with no field {quoted(name)} in {quoted(path)}")
    return _stacked(node.items, lambda item: _member(item, name, path), f"{path}.{name}")


def _subscripted(node: Node, subscript: str, path: str) -> Node:
    if isinstance(node, Boxes):
        # A row or a column of cells takes one index, in NumPy's brackets too.
        items = node.items if "," in subscript else np.atleast_1d(node.items.squeeze())
        items = slices.take(items.shape, items.__getitem__, subscript)
        if items.size == 1:
            return _loaded(items.item())
        opened = subscript[0] == "{" and isinstance(_loaded(items.flat[0]), Numbers)
        return _stacked(items, lambda item: item, path + subscript) if opened else Boxes(node.kind, items)
    if isinstance(node, Struct) and subscript.replace(" ", "") in ("(1)", "(1,1)", "(:)", "[0]"):
        return node
    if not isinstance(node, Numbers):
        node = _array(node, path)[1]
    if subscript[0] == "{":
        raise BadFile(f"has no cell array at {quoted(path)}; slice an array with (...) or [...]")
    array = slices.take(node.shape, node.read, subscript)
    kept = axes.sliced(node.axes, node.shape, partial(slices.of_array, subscripts=subscript))
    return Numbers(array.shape, array.__getitem__, unit=node.unit, axes=kept, blank=node.blank)


def _of_parts(first: Any, second: Any) -> Node:
    """One complex array from its real and its imaginary part."""
    real, imaginary = _loaded(first), _loaded(second)
    if not isinstance(real, Numbers) or not isinstance(imaginary, Numbers):
        return Other("in two parts that are not both arrays of numbers")
    if len({(part.shape, part.unit, *(axis.name for axis in part.axes)) for part in (real, imaginary)}) > 1:
        return Other("in a real and an imaginary part whose shapes, axes or units differ")
    if labels.read(real.unit).unit:
        return Other(f"in a real and an imaginary part in {quoted(real.unit)}; save linear ones")

    def read(box: tuple[slice, ...]) -> NDArray[Any]:
        one, other = (joined_parts(np.asarray(part.read(box))) for part in (real, imaginary))
        if one.dtype.kind not in "iuf" or other.dtype.kind not in "iuf":
            raise BadFile("has a real or an imaginary part that is not made of real numbers")
        return np.asarray(one + 1j * other.astype(float))

    return dataclasses.replace(real, read=read)


def _stacked(items: NDArray[np.object_], inner: Callable[[Node], Node], path: str) -> Node:
    """One array from a part of every item: the items' axes, and then the part's own."""
    nodes = [inner(_loaded(item)) for item in items.flat]
    if all(isinstance(node, Struct) for node in nodes):
        return Boxes(STRUCTS, np.fromiter(nodes, object).reshape(items.shape))
    check_size((len(nodes), *getattr(nodes[0], "shape", ())))
    arrays = [_array(node, path)[0].squeeze() for node in nodes]
    if len({array.shape for array in arrays}) > 1:
        raise BadFile(f"has elements of different sizes in {quoted(path)}; pick one, as in s(2).f or H{{2}}")
    return numbers(np.array(arrays).reshape(*items.squeeze().shape, *arrays[0].shape), stacked=True)


def _array(node: Node, path: str) -> tuple[NDArray[Any], Numbers]:
    """All of a node's numbers, or the reason that it has none."""
    if isinstance(node, Struct):
        for pair in PART_NAMES:
            if set(pair) == node.members.keys():
                node = _of_parts(*(node.members[part] for part in pair))
                break
    if not isinstance(node, Numbers):
        raise BadFile(_not_numbers(node, path))
    if 0 in node.shape:
        raise BadFile("holds an empty array")
    check_size(node.shape)
    array = joined_parts(np.asarray(node.read((slice(None),) * len(node.shape))))
    if array.dtype.kind not in "iufc":
        raise BadFile(f"holds values of type {array.dtype.name}, not numbers")
    return array, node


def _not_numbers(node: Struct | Boxes | Other, path: str) -> str:
    if isinstance(node, Other):
        return f"{path} is {node.kind}".lstrip()
    if isinstance(node, Boxes) and node.kind == CELLS:
        return f"{path} is a cell array of {node.items.size}; {path}{{1}} reads an element, and {path}{{:}} all of them"
    fields = _loaded(node.items.flat[0]) if isinstance(node, Boxes) and node.items.size else node
    names = list(fields.members) if isinstance(fields, Struct) else []
    kind = node.kind if isinstance(node, Boxes) else "struct"
    return f"{path} is a {kind} with the fields {listing(names) or 'none'}; pick one, as in FILE:{path}.field"


def _leaves(struct: Struct, prefix: str = "") -> Iterator[tuple[str, Node]]:
    """Whatever may hold numbers, with a struct's fields as `struct.field`."""
    for name, item in struct.members.items():
        node = _loaded(item)
        if name in struct.parts:
            continue
        if isinstance(node, Struct):
            yield from _leaves(node, f"{prefix}{name}.")
        elif not isinstance(node, Other):
            yield prefix + name, node


def _contents(root: Node) -> str:
    return listing([name for name, _ in _leaves(root)] if isinstance(root, Struct) else []) or "none"


def _only_variable(root: Struct, notes: list[str]) -> str:
    """The only variable, or else the only dense array, unless that is a lone number beside something larger."""
    if any(root.members.keys() == set(parts) for parts in PART_NAMES):
        return ""
    leaves = dict(_leaves(root))
    if not leaves and len(whole := root.members.keys() - root.parts) == 1:
        return whole.pop()
    dense = {name: node for name, node in leaves.items() if isinstance(node, Numbers) and not node.sparse}
    if len(dense) == 1 < len(leaves) and max(next(iter(dense.values())).shape, default=1) > 1:
        (name,) = dense
        notes.append(f"read {quoted(name)}, of {listing(leaves)}; FILE:name picks another")
        return name
    return pick(leaves, None, "variable")

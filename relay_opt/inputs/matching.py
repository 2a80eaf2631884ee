"""Whether two sets of labels name the same things, and in which order."""

import re
from collections.abc import Sequence
from typing import Any

_SHOWN = 4


def order(labels: Sequence[Any], reference: Sequence[Any]) -> list[int] | None:
    """Where each of `reference` stands in `labels`, or None if they do not name the same things once each.

    Labels that differ only by a common prefix or suffix, such as f1, f2 and g1, g2, are matched by their numbers.
    """
    if list(labels) == list(reference):
        return list(range(len(labels)))
    for own, wanted in ((labels, reference), (_numbers(labels), _numbers(reference))):
        places = {label: at for at, label in enumerate(own)}
        if 0 < len(places) == len(labels) == len(wanted) and places.keys() == set(wanted):
            return [places[label] for label in wanted]
    return None


def shown(labels: Sequence[Any]) -> str:
    """The first few labels, for a message."""
    return "[" + ", ".join(repr(label)[:40] for label in labels[:_SHOWN]) + ", ..." * (len(labels) > _SHOWN) + "]"


def _numbers(labels: Sequence[Any]) -> list[int]:
    """The numbers of labels such as R1, R2, R3. Those that count from 1 are made to count from 0."""
    whole = (int(label) if isinstance(label, float) and label.is_integer() else label for label in labels)
    found = [re.fullmatch(r"(\D*)(\d{1,18})(\D*)", str(label)) for label in whole]
    matches = [match for match in found if match]
    if len(matches) < len(labels) or len({(match[1], match[3]) for match in matches}) != 1:
        return []
    numbers = [int(match[2]) for match in matches]
    from_one = sorted(numbers) == list(range(1, len(numbers) + 1))
    return [number - from_one for number in numbers]

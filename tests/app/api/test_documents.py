import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app import documents, outline
from relay_opt import InvalidInput

TRICKY_TEXT = st.text('[]{},"\\a', max_size=6)
VALUES = st.recursive(TRICKY_TEXT, lambda inner: st.lists(inner) | st.dictionaries(TRICKY_TEXT, inner), max_leaves=12)

seeded = settings(derandomize=True, deadline=None, database=None)


def depth(value):
    if isinstance(value, str):
        return 0
    return 1 + max(map(depth, value.values() if isinstance(value, dict) else value), default=0)


@seeded
@given(value=VALUES, levels=st.integers(0, 3))
def test_brackets_in_strings_are_not_nesting(value, levels):
    assert outline.deeper_than(json.dumps(value).encode(), levels) == (depth(value) > levels)


@seeded
@given(document=st.dictionaries(st.sampled_from("fgw"), VALUES), entries=st.integers(1, 3))
def test_the_first_long_list_is_named(document, entries):
    long = [name for name, value in document.items() if isinstance(value, list) and len(value) > entries]
    assert outline.field_longer_than(json.dumps(document).encode(), entries) == (long[0] if long else None)


def test_the_limit_on_a_list_is_exact_in_a_long_text():
    body = json.dumps({"f": [[0, 0]] * 60_000, "g": [[0, 0]] * 60_001}).encode()
    assert len(documents.decode(body, 60_001)["g"]) == 60_001
    with pytest.raises(InvalidInput, match="g: is past the limit of 60000"):
        documents.decode(body, 60_000)


def test_the_nesting_limit_is_exact_across_a_long_string():
    def nested(levels):
        return b'["' + b"]" * 600_000 + b'",' + b"[" * (levels - 1) + b"]" * levels

    assert len(documents.decode(nested(documents.MAX_NESTING))) == 2
    with pytest.raises(InvalidInput, match="limit of 32"):
        documents.decode(nested(documents.MAX_NESTING + 1))

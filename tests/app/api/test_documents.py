import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app import documents
from relay_opt import InvalidInput

TRICKY_TEXT = st.text('[]{}"\\a', max_size=6)
VALUES = st.recursive(TRICKY_TEXT, lambda inner: st.lists(inner) | st.dictionaries(TRICKY_TEXT, inner), max_leaves=12)


def containers(value, depth):
    if isinstance(value, str):
        return 0
    children = value.values() if isinstance(value, dict) else value
    return 1 if depth == 1 else sum(containers(child, depth - 1) for child in children)


@settings(derandomize=True, deadline=None, database=None)
@given(value=VALUES, depth=st.integers(1, 4))
def test_brackets_in_strings_are_not_structure(value, depth):
    assert documents.count_containers(json.dumps(value).encode(), depth) == containers(value, depth)


def test_the_nesting_limit_is_exact_across_a_long_string():
    def nested(levels):
        return b'["' + b"]" * 600_000 + b'",' + b"[" * (levels - 1) + b"]" * levels

    assert len(documents.decode(nested(documents.MAX_NESTING))) == 2
    with pytest.raises(InvalidInput, match="limit of 32"):
        documents.decode(nested(documents.MAX_NESTING + 1))

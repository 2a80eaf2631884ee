"""Files with many rows: the compiled loop and the other processes give what one row at a time gives."""

import json

import numpy as np
import pytest

from app.cli import executors, rows
from app.examples import PROBLEM
from tests.app.cli.command import call
from tests.relay_opt.signal_model import gaussian
from tests.support.requests import timeless

COUNT = 1200


@pytest.fixture
def design(capsys, tmp_path):
    f, g = gaussian(np.random.default_rng(0), 2, COUNT, 4)
    lines = [",".join(map(str, row)) for row in f]
    lines[1100] = "(1+0j),(1+0j),oops,(1+0j)"
    g[7, 2] = np.nan
    (tmp_path / "f.csv").write_text("\n".join(lines))
    np.save(tmp_path / "g.npy", g)
    (tmp_path / "request.json").write_text(json.dumps(PROBLEM))
    inputs = tmp_path / "request.json", "--f", tmp_path / "f.csv", "--g", tmp_path / "g.npy"
    return lambda *flags: call(capsys, "design", *inputs, *flags)


@pytest.fixture
def spread(monkeypatch):
    """Make any work seem long, and count the pools that are started."""
    pools, local = [], executors.local
    monkeypatch.setattr("joblib.cpu_count", lambda: 2)
    monkeypatch.setattr(executors, "local", lambda *arguments: pools.append(1) or local(*arguments))
    monkeypatch.setattr(rows, "_WORTH_PROCESSES_SECONDS", 0)
    monkeypatch.setattr(rows, "_CHUNK_SECONDS", 1e-6)
    return pools


def table(design, path, *flags):
    code, _, errors = design("--out", path, *flags)
    with np.load(path) as columns:
        return code, errors, dict(columns)


@pytest.mark.parametrize(
    "flags",
    [(), ("--method", "tangent", "--g-convention", "transpose"), ("--fallback", "b2", "--relay-power-limit", 9)],
)
def test_a_long_table_is_the_same_from_the_compiled_loop(design, tmp_path, monkeypatch, flags):
    *said, fast = table(design, tmp_path / "fast.npz", *flags)
    monkeypatch.setattr(rows, "_MANY_ROWS", COUNT + 1)
    *expected, slow = table(design, tmp_path / "slow.npz", *flags)
    assert (said, list(fast)) == (expected, list(slow))
    assert np.flatnonzero(fast["status"] == "error").tolist() == [7, 1100]
    assert fast["message"][[7, 1100]].tolist() == slow["message"][[7, 1100]].tolist()
    assert len(set(fast["message"])) < len(set(slow["message"]))
    for name in fast.keys() - {"message"}:
        compare = np.testing.assert_array_equal if fast[name].dtype.kind == "U" else np.testing.assert_allclose
        compare(fast[name], slow[name], err_msg=name)


def test_long_work_goes_to_other_processes_and_keeps_its_order(design, request):
    def lines():
        code, output, _ = design()
        return code, [timeless(json.loads(line)) for line in output.splitlines()]

    here = lines()
    pools = request.getfixturevalue("spread")
    assert (lines(), len(here[1]), pools) == (here, COUNT, [1])


def test_so_does_a_long_table(design, tmp_path, monkeypatch, request):
    monkeypatch.setattr(rows, "_MANY_ROWS", 500)
    *_, here = table(design, tmp_path / "here.npz")
    pools = request.getfixturevalue("spread")
    *_, there = table(design, tmp_path / "there.npz")
    np.testing.assert_equal(there, here)
    assert pools == [1]

"""The kernels' cache."""

import errno
import importlib
import logging
import re
import time
import tomllib
from pathlib import Path

import numba
import pytest
from numba.core import event
from packaging.requirements import Requirement

from relay_opt import deadline
from relay_opt.kernels import cache


def test_an_edit_recompiles_what_imports_it_and_nothing_else(toys):
    assert [toys.call("top"), toys.call("apart"), toys.call("top")] == [(4, True), (1, True), (4, False)]
    (toys.sources / "deep/base.py").write_text("STEP = 2\n")
    assert [toys.call("top"), toys.call("apart")] == [(6, True), (1, False)]


@pytest.mark.parametrize("reloaded", [["top"], ["deep.base", "middle", "top"], ["cache", "top"]], ids=", ".join)
def test_a_reload_after_an_edit_stores_no_code_under_other_sources(toys, reloaded):
    """Only the second reloads all that it must. Whatever the process then runs, later ones must not be misled."""
    base = toys.sources / "deep/base.py"
    toys.load("top")
    base.write_text("STEP = 20\n")
    for name in reloaded:
        if name == "cache":  # what executing that module again does, but for undoing the fixture
            toys.reload_cache()
        else:
            importlib.reload(importlib.import_module(f"toys.{name}"))
    assert importlib.import_module("toys.top").run(1.0) == (42 if "middle" in reloaded else 4)
    assert toys.call("top")[0] == 42
    base.write_text("STEP = 1\n")
    assert toys.call("top")[0] == 4


def test_numba_is_bounded_by_the_version_that_is_tested():
    root = Path(__file__).parents[3]
    needs = map(Requirement, tomllib.loads((root / "pyproject.toml").read_text())["project"]["dependencies"])
    (allowed,) = (need.specifier for need in needs if need.name == "numba")
    major, minor = re.search(r"^numba==(\d+)\.(\d+)", (root / "constraints.txt").read_text(), re.MULTILINE).groups()
    assert (f"{major}.{minor}" in allowed, f"{major}.{int(minor) + 1}" in allowed) == (True, False)


def test_options_reach_numba_beside_the_usual_ones(toys):
    run = toys.load("apart")
    assert run.targetoptions["fastmath"] == {"contract", "nsz"}
    assert run(0.0) == float("inf")


def test_each_signature_has_its_own_entry(toys):
    assert [toys.call("top", x) for x in (1, 0.25, 1, 0.25)] == [(4, True), (2.5, True), (4, False), (2.5, False)]


@pytest.mark.parametrize(
    "spoil", [lambda _: b"", lambda good: good[:-99], lambda good: good[:999] + bytes([good[999] ^ 1]) + good[1000:]]
)
def test_a_damaged_entry_costs_one_compile(toys, caplog, spoil):
    toys.call("apart")
    (entry,) = toys.first.iterdir()
    entry.write_bytes(spoil(entry.read_bytes()))
    assert [toys.call("apart"), toys.call("apart")] == [(1, True), (1, False)]
    assert f"{toys.first} has a damaged entry" in caplog.text


def refuse_writes(monkeypatch, code, *folders):
    """Permissions do not bind root, who may be running this."""
    write = Path.write_bytes

    def refuse(path, content):
        if path.parent in folders:
            write(path, content[:1])
            raise OSError(code, errno.errorcode[code])
        return write(path, content)

    monkeypatch.setattr(Path, "write_bytes", refuse)


def test_a_full_disk_costs_a_compile_and_leaves_nothing(toys, caplog, monkeypatch):
    refuse_writes(monkeypatch, errno.ENOSPC, toys.first, toys.second)
    assert toys.call("apart") == (1, True)
    assert "ENOSPC" in caplog.text
    assert not cache.is_writable()
    assert [*toys.first.iterdir(), *toys.second.iterdir()] == []


def test_a_read_only_cache_is_read_and_the_users_folder_takes_the_rest(toys, monkeypatch):
    toys.call("apart")
    refuse_writes(monkeypatch, errno.EROFS, toys.first)
    assert [toys.call("apart"), toys.call("top"), toys.call("top")] == [(1, False), (4, True), (4, False)]


def test_compiling_is_announced_once_and_loading_is_silent(toys, caplog):
    caplog.set_level(logging.INFO, "relay_opt")
    run = toys.load("apart")
    assert (run(1.0), run(2)) == (1, 0.5)
    toys.call("apart")
    assert [record.getMessage()[:9] for record in caplog.records] == ["Compiling"]


def test_loading_only_tells_a_cold_kernel_and_does_it_no_harm(toys):
    run = toys.load("apart")
    with cache.loading_only(), pytest.raises(cache.NotCached):
        run(1.0)
    assert run(1.0) == 1
    with cache.loading_only():
        assert toys.call("apart") == (1, False)


class Before(event.Listener):
    def __init__(self, action):
        self.action = action

    def on_start(self, _):
        self.action()

    def on_end(self, _):
        pass


def test_compiling_counts_against_no_time_limit(toys, monkeypatch):
    run, now = toys.load("apart"), [time.monotonic()]
    monkeypatch.setattr(deadline, "time", type("Time", (), {"monotonic": lambda: now[0]}))
    monkeypatch.setattr(deadline, "_clock", deadline._Clock())

    def spend(seconds=60):
        now[0] += seconds

    with deadline.limit(10):
        spend(6)
        with event.install_listener("numba:compile", Before(spend)):
            run(1.0)
        assert not deadline.expired()
        spend(6)
        assert deadline.expired()


def test_ctrl_c_in_one_of_the_compilers_callbacks_is_not_lost(toys):
    class Interrupted:
        def __del__(self):
            raise KeyboardInterrupt

    run = toys.load("apart")
    with event.install_listener("numba:compile", Before(Interrupted)), pytest.raises(KeyboardInterrupt):
        run(1.0)


def test_numba_cache_dir_chooses_the_folder(monkeypatch, tmp_path):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert cache.folders()[0].is_relative_to(tmp_path)

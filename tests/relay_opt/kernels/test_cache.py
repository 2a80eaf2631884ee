"""The kernels' cache, on small kernels that are written for each test and imported afresh, as a new process would."""

import errno
import importlib
import logging
import sys
import time
from pathlib import Path

import numba
import pytest
from numba.core import event

from relay_opt import deadline
from relay_opt.kernels import cache

HEAD = "from relay_opt.kernels import kernel\n"
FILES = {
    "deep/base.py": "STEP = 1\n",
    "middle.py": HEAD
    + "from .deep.base import (\n    STEP,\n)\n@kernel(inline='always')\ndef up(x): return x + STEP\n",
    "top.py": HEAD + "from toys import middle\n@kernel\ndef run(x): return 2 * middle.up(x)\n",
    "apart.py": HEAD + "@kernel(fastmath={'contract', 'nsz'})\ndef run(x): return 1 / x\n",
}


class Toys:
    def __init__(self, root):
        self.sources, self.first, self.second = root / "toys", root / "first", root / "second"
        for name, text in FILES.items():
            (self.sources / name).parent.mkdir(parents=True, exist_ok=True)
            (self.sources / name).write_text(text)

    def forget(self):
        for name in [name for name in sys.modules if name.partition(".")[0] == "toys"]:
            del sys.modules[name]
        for memory in (cache._sources, cache._modules, cache._say_once):
            memory.cache_clear()

    def load(self, module):
        self.forget()
        return importlib.import_module(f"toys.{module}").run

    def call(self, module, x=1.0):
        """The result, and whether it took a compile."""
        run = self.load(module)
        return run(x), bool(run.stats.cache_misses)


@pytest.fixture
def toys(tmp_path, monkeypatch):
    made = Toys(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(cache, "_HERE", made.sources)
    monkeypatch.setattr(cache, "folders", lambda: (made.first, made.second))
    yield made
    made.forget()


def test_an_edit_recompiles_what_imports_it_and_nothing_else(toys):
    assert [toys.call("top"), toys.call("apart"), toys.call("top")] == [(4, True), (1, True), (4, False)]
    (toys.sources / "deep/base.py").write_text("STEP = 2\n")
    assert [toys.call("top"), toys.call("apart")] == [(6, True), (1, False)]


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

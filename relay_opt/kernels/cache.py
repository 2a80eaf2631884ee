"""Compiled kernels on disk, in place of Numba's own cache.

Numba's notices a change only in a kernel's own file, raises on a damaged file or a failed write, does not read a
folder that it cannot write, and keeps an index that two processes can spoil. Here each compiled signature is one file
with a checksum, named after everything that went into it. Whatever goes wrong costs a compile, and nothing more.

That name is a digest of source files, so it must describe the code that this process runs. Once one of the files has
changed on disk, any mixture of old and new modules may have been reloaded, and its kernels keep away from the cache.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import re
import sys
import uuid
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, serialize
from numba.misc.appdirs import AppDirs

log = logging.getLogger("relay_opt.kernels")

_HERE = Path(__file__).parent
_TOOLS = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__)
_IMPORT = re.compile(rb"^[ \t]*(?:from[ \t]+\S+[ \t]+)?import[ \t]+(?:\([^)]*\)|.*)", re.MULTILINE)
_CHECKSUM_BYTES = hashlib.sha256().digest_size

_Stamp = tuple[int, int] | None  # of a source file: when it was written, and its size

_may_compile = ContextVar("relay_opt_may_compile", default=True)


class NotCached(BaseException):
    """Ends a `loading_only` block. It is no `Exception`, so that no solver takes it for a failure of its own."""


@contextlib.contextmanager
def loading_only() -> Iterator[None]:
    """Raise `NotCached` where a kernel would be compiled."""
    token = _may_compile.set(False)
    try:
        yield
    finally:
        _may_compile.reset(token)


def folders() -> tuple[Path, Path]:
    """Where entries are looked for. A new one goes to the first that takes it."""
    chosen = numba.config.CACHE_DIR  # type: ignore[attr-defined]
    users = AppDirs(appname="numba", appauthor=False).user_cache_dir
    return Path(chosen, "relay-opt") if chosen else _HERE / "__pycache__", Path(users, "relay-opt")


def is_writable() -> bool:
    """Whether what one process compiles can reach another."""
    for folder in folders():
        with contextlib.suppress(OSError):
            probe = folder / uuid.uuid4().hex
            _write(probe, b"!")
            probe.unlink()
            return True
    return False


class Entries(caching.NullCache):
    """One kernel's files, behind the interface that a Numba dispatcher expects of its cache."""

    def __init__(self, function: Any, options: Mapping[str, Any]) -> None:
        source = Path(function.__code__.co_filename)
        self._sources = _sources(source) if is_unchanged(source) else [source]
        settings = sorted((name, sorted(value) if isinstance(value, set) else value) for name, value in options.items())
        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        bound = [
            getattr(getattr(value, "py_func", value), "__qualname__", None) or pickle.dumps(value) for value in closure
        ]
        texts = _digest(*sorted(map(_checksum, self._sources))) if self._is_current() else uuid.uuid4()
        version = _digest(texts, function.__code__.co_firstlineno, settings, bound)
        self._name = f"{source.stem}.{function.__name__}-{version}"
        function.__qualname__ += f"_{version}"  # names the machine code's symbols, which two versions must not share

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        for folder in folders() if self._is_current() else ():
            path = folder / self._file(sig, target_context.codegen())
            try:
                content = path.read_bytes()
            except OSError:
                continue
            try:
                checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                if hashlib.sha256(payload).digest() != checksum:
                    raise ValueError("wrong checksum")
                target_context.refresh()
                return compiler.CompileResult._rebuild(target_context, *pickle.loads(payload))
            except Exception as error:
                _say_once(f"The cache of compiled solvers in {folder} has a damaged entry, which is passed over.")
                log.debug("%s: %r", path, error)
        if not _may_compile.get():
            raise NotCached(self._name)
        _say_once("Compiling the solvers for this work, which can take a minute. Later runs load them from a cache.")
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if not self._is_current() or cres.library.has_dynamic_globals:  # addresses mean nothing to another process
            return
        payload = serialize.dumps(cres._reduce())
        causes = []
        for folder in folders():
            try:
                return _write(folder / self._file(sig, cres.codegen), hashlib.sha256(payload).digest() + payload)
            except OSError as error:
                causes.append(f"{folder}: {error.strerror}")
        remedy = "Set NUMBA_CACHE_DIR to a folder that can be written"
        _say_once(f"The compiled solvers cannot be kept for the next run ({'; '.join(causes)}). {remedy}.")

    def _is_current(self) -> bool:
        return all(map(is_unchanged, self._sources))

    def _file(self, sig: Any, codegen: Any) -> str:
        config: Any = numba.config
        switches = config.BOUNDSCHECK, int(config.OPT), config.DEBUGINFO_DEFAULT
        return f"{self._name}-{_digest(str(sig), codegen.magic_tuple(), switches, _TOOLS)}.nbc"


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(content)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


@functools.cache
def _say_once(message: str) -> None:
    log.warning(message)


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@functools.cache
def _sources(source: Path) -> list[Path]:
    """`source`, and each kernel module whose name stands in its imports, or in theirs."""
    found, pending = set(), {source}
    while pending:
        found.add(path := pending.pop())
        words = set(re.findall(r"\w+", b" ".join(_IMPORT.findall(path.read_bytes())).decode()))
        pending |= {module for name, module in _modules() if name in words} - found
    return list(found)


@functools.cache
def _checksum(source: Path) -> bytes:
    return hashlib.sha256(source.read_bytes()).digest()


@functools.cache
def _modules() -> list[tuple[str, Path]]:
    paths = set(_HERE.rglob("*.py")) - {_HERE / "__init__.py", Path(__file__)}
    return [(path.parent.name if path.stem == "__init__" else path.stem, path) for path in paths]


def is_unchanged(source: Path) -> bool:
    """Whether the file is as it was when this process could first have imported it."""
    stamp = _stamp(source)
    return stamp is not None and _stamps.setdefault(source, stamp) == stamp


def _stamp(source: Path) -> _Stamp:
    try:
        status = source.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


def _first_stamps() -> dict[Path, _Stamp]:
    """If a kernel module is here before this one, this one is being reloaded, and that one's age is unknown."""
    loaded = {vars(module).get("__file__") for module in list(sys.modules.values()) if type(module) is type(sys)}
    return {path: None if str(path) in loaded else _stamp(path) for _, path in _modules()}


_stamps = _first_stamps()

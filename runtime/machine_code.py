"""Numba's side of a kernel: compiling it, saying so, and choosing the folder for Numba's own cache.

That cache notices a change only in a kernel's own file. So each kernel's folder is named for a digest of every file
and constant that it depends on, and stale code is never even looked at.
"""

import getpass
import hashlib
import os
import shutil
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property
from importlib import import_module
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any
from weakref import WeakSet

import numba
from numba.core import event
from numba.extending import typeof_impl

from .budget import clock

PACKAGE = __name__.partition(".")[0]
_choosing_folder = threading.Lock()
_ours: WeakSet[Any] = WeakSet()


class MachineCode:
    """`kind` is the class of all kernels."""

    def __init__(self, kernel: Any, kind: type) -> None:
        self.kernel, self.kind = kernel, kind
        _teach_numba(kind)

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self._cached(*arguments)
        except MemoryError:
            raise
        except Exception:  # A kernel raises nothing else, so the cache is damaged or cannot be written.
            if self._folder:
                shutil.rmtree(self._folder, ignore_errors=True)
        with suppress(OSError):  # The code is kept in memory even if it cannot be saved.
            return self._cached(*arguments)
        return (self._cached if self._cached.signatures else self.inner)(*arguments)

    @cached_property
    def inner(self) -> Any:
        """What other kernels call. It is cached as a part of them."""
        return self._dispatcher(cache=False)

    @cached_property
    def _cached(self) -> Any:
        if self._folder is None:
            return self.inner
        with _choosing_folder:
            settings: Any = import_module("numba").config  # Its entries are made at run time, so have no types.
            callers_folder, settings.CACHE_DIR = settings.CACHE_DIR, str(self._folder)
            try:
                return self._dispatcher(cache=True)
            finally:
                settings.CACHE_DIR = callers_folder

    def _dispatcher(self, cache: bool) -> Any:
        function = self.kernel.function
        _ours.add(function)
        return numba.njit(function, cache=cache, nogil=True, error_model="numpy", **self.kernel.settings)

    @cached_property
    def _folder(self) -> Path | None:
        if (root := _cache_root()) is None:
            return None
        function = self.kernel.function
        digest = hashlib.sha256(repr(sorted(set(self._dependencies()))).encode()).hexdigest()[:16]
        home = root / f"{function.__module__}.{function.__name__}"
        for older in home.glob("*"):
            if older.name != digest:
                shutil.rmtree(older, ignore_errors=True)
        return home / digest

    def _dependencies(self) -> Iterator[str]:
        """The digest of each file, and each constant, that the kernel and those it calls are made from."""
        yield _digest(__file__)
        seen, waiting = set(), [self.kernel]
        while waiting:
            if (kernel := waiting.pop()) in seen:
                continue
            seen.add(kernel)
            yield _digest(kernel.function.__code__.co_filename)
            for name, value in _globals_used(kernel.function):
                if isinstance(value, self.kind):
                    waiting.append(value)
                elif isinstance(value, int | float | tuple | type):
                    yield f"{name} {getattr(value, '_fields', value)}"


def _globals_used(function: Any) -> Iterator[tuple[str, Any]]:
    names, scope = _names(function.__code__), function.__globals__
    modules = [value for value in map(scope.get, names) if isinstance(value, ModuleType)]
    for place in (scope, *(vars(module) for module in modules if module.__name__.startswith(f"{PACKAGE}."))):
        yield from ((name, place[name]) for name in names & place.keys())


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


@cache
def _digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


@cache
def _cache_root() -> Path | None:
    """The first folder that can be written, and by nobody else, as what it holds is run."""
    for folder in _cache_folders():
        with suppress(OSError):
            folder.mkdir(0o755, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            if not hasattr(os, "getuid") or folder.lstat().st_uid == os.getuid():
                return folder
    return None


def _cache_folders() -> Iterator[Path]:
    package = Path(__file__).parent.parent
    # Installs may share a folder elsewhere, and would clear out each other's code.
    install = f"{PACKAGE}-{hashlib.sha256(bytes(package)).hexdigest()[:8]}"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, install)
    yield package / "__pycache__" / "kernels"
    with suppress(RuntimeError):  # There is no home.
        yield Path(
            os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache", install
        )
    with suppress(OSError):
        user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
        yield Path(tempfile.gettempdir(), f"{install}-{user}")


@cache
def _teach_numba(kind: type) -> None:
    """A kernel that is named in another is compiled with it."""
    typeof_impl.register(kind)(lambda kernel, _: numba.typeof(kernel.machine_code.inner))
    event.register("numba:compile", _Watcher())


class _Watcher(event.Listener):
    """Numba compiles under one lock, and a kernel's callees within its own turn. Others' functions are left alone."""

    announced, depth, started = False, 0, 0.0

    def on_start(self, event: Any) -> None:
        if event.data["dispatcher"].py_func not in _ours:
            return
        if not self.announced:
            self.announced = True
            print("lotwise is compiling its numeric code; later runs will reuse it.", file=sys.stderr)
        self.started = self.started if self.depth else time.monotonic()
        self.depth += 1

    def on_end(self, event: Any) -> None:
        if event.data["dispatcher"].py_func in _ours:
            self.depth -= 1
            clock.paused += 0 if self.depth else time.monotonic() - self.started

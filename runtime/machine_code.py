"""Numba's side of a kernel: compiling it, saying so, and a cache on disk that can be trusted."""

import hashlib
import sys
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache

from .budget import clock


def dispatcher_for(function: FunctionType, reach: set[FunctionType], constants: set[str], **settings: Any) -> Any:
    """Numba caches beside the source or, if that folder is read-only, in the user's cache folder.

    `reach` and `constants` are all that the function's machine code depends on.
    """
    dispatcher: Any = numba.njit(function, nogil=True, error_model="numpy", **settings)
    sources = {_digest(path) for path in (__file__, *(reached.__code__.co_filename for reached in reach))}
    with suppress(RuntimeError):  # Neither folder can be written.
        dispatcher._cache = _Cache(function, hashlib.sha256(repr(sorted(sources | constants)).encode()).hexdigest())
    return dispatcher


def is_cached(dispatcher: Any) -> bool:
    stored = getattr(dispatcher, "_cache", None)
    return isinstance(stored, _Cache) and stored.is_current()


class _Cache(FunctionCache):
    """Numba's own notices a change only in a kernel's own file, and fails if the disk has let it down."""

    def __init__(self, function: FunctionType, fingerprint: str) -> None:
        super().__init__(function)
        self.fingerprint = fingerprint

    def is_current(self) -> bool:
        with suppress(Exception):
            return any(key[-1] == self.fingerprint for key in self._cache_file._load_index())
        return False

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return (*super()._index_key(sig, codegen), self.fingerprint)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # Damage shows as any kind of error.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # A full disk, or a damaged index that cannot be replaced.
            super().save_overload(sig, data)


@cache
def _digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


class _Watcher(event.Listener):
    """Numba compiles under one lock, and a kernel's callees within its own turn."""

    announced, depth, started = False, 0, 0.0

    def on_start(self, event: Any) -> None:
        if not self.announced and event.data["dispatcher"].py_func.__module__.startswith("lotwise."):
            self.announced = True
            print("lotwise is compiling its numeric code; later runs will reuse it.", file=sys.stderr)
        self.started = self.started if self.depth else time.monotonic()
        self.depth += 1

    def on_end(self, event: Any) -> None:
        self.depth -= 1
        clock.paused += 0 if self.depth else time.monotonic() - self.started


event.register("numba:compile", _Watcher())

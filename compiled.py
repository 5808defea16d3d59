"""Numba kernels, cached on disk, which say so when they have to be compiled."""

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function, **settings: Any) -> Function:
    """Compile `function` on first use. It runs without the interpreter lock, so threads can share work.

    Numba caches beside the source or, if that folder is read-only, in the user's cache folder.
    """
    compiled: Any = numba.njit(function, nogil=True, error_model="numpy", **settings)
    with suppress(RuntimeError):  # Neither folder can be written.
        compiled._cache = _Cache(function)
    return cast(Function, compiled)


def shared(function: Function) -> Function:
    """Plain Python when Python calls it, and compiled when a kernel does, so only the kernels in use are loaded."""
    return cast(Function, register_jitable(function))


def summing_kernel(function: Function) -> Function:
    """A kernel whose sums may be taken in any order, which lets the processor vectorise them."""
    return kernel(function, fastmath={"reassoc", "contract"})


class _Cache(FunctionCache):
    """Numba's own notices a change only in a kernel's own file, and fails if the disk has let it down."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return (*super()._index_key(sig, codegen), _fingerprint(self._py_func))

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
def _fingerprint(function: FunctionType) -> str:
    """A digest of every source file and constant that a kernel reaches."""
    parts, seen, waiting = {_digest(__file__)}, set(), [function]
    while waiting:
        if (current := waiting.pop()) in seen:
            continue
        seen.add(current)
        parts.add(_digest(current.__code__.co_filename))
        names = _names(current.__code__)
        modules = [value for value in map(current.__globals__.get, names) if isinstance(value, ModuleType)]
        for scope in (current.__globals__, *(vars(module) for module in modules if _ours(module.__name__))):
            for name in names & scope.keys():
                value = getattr(scope[name], "py_func", scope[name])
                if isinstance(value, FunctionType) and _ours(value.__module__):
                    waiting.append(value)
                elif isinstance(value, int | float | tuple | type):
                    parts.add(f"{name} {getattr(value, '_fields', value)}")
    return hashlib.sha256(repr(sorted(parts)).encode()).hexdigest()


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


def _ours(module: str) -> bool:
    return module.startswith(f"{__package__}.")


@cache
def _digest(path: str) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


class _Announcer(event.Listener):
    announced = False

    def on_start(self, event: Any) -> None:
        if not self.announced and _ours(event.data["dispatcher"].py_func.__module__):
            self.announced = True
            print("lotwise is compiling its numeric code; later runs will reuse it.", file=sys.stderr)

    def on_end(self, event: Any) -> None:
        """Nothing needs saying at the end."""


event.register("numba:compile", _Announcer())

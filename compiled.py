"""Numba kernels, cached on disk, which say so when they have to be compiled."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function, **settings: Any) -> Function:
    """Compile `function` on first use. It runs without the interpreter lock, so threads can share work.

    Numba caches beside the source or, if that folder is read-only, in the user's cache folder.
    """
    settings |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(function, cache=True, **settings))
    except RuntimeError:  # Neither folder can be written.
        return cast(Function, numba.njit(function, **settings))


def shared(function: Function) -> Function:
    """Plain Python when Python calls it, and compiled when a kernel does, so only the kernels in use are loaded."""
    return cast(Function, register_jitable(function))


def summing_kernel(function: Function) -> Function:
    """A kernel whose sums may be taken in any order, which lets the processor vectorise them."""
    return kernel(function, fastmath={"reassoc", "contract"})


class _Announcer(event.Listener):
    announced = False

    def on_start(self, event: Any) -> None:
        if not self.announced and event.data["dispatcher"].py_func.__module__.startswith(f"{__package__}."):
            self.announced = True
            print("lotwise is compiling its numeric code; later runs will reuse it.", file=sys.stderr)

    def on_end(self, event: Any) -> None:
        """Nothing needs saying at the end."""


event.register("numba:compile", _Announcer())

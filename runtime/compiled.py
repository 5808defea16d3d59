"""Kernels: plain functions that Numba compiles on first use. They run without the interpreter lock.

Starting Numba takes longer than a small job does in Python, so a command may choose to run one `interpreted`.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, update_wrapper
from typing import Any, ClassVar, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


class Kernel:
    """`python` does the same work in NumPy, where the function's loops would be slow."""

    interpreting: ClassVar[bool] = False

    def __init__(self, function: Any, python: Any = None, **settings: Any) -> None:
        self.function, self.python, self.settings = function, python or function, settings
        update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        if Kernel.interpreting:
            return _as_python_numbers(self.python(*arguments))
        return self.machine_code(*arguments)

    @cached_property
    def machine_code(self) -> Any:
        from .machine_code import MachineCode

        return MachineCode(self, Kernel)


class _Shared(Kernel):
    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


def kernel(function: Function) -> Function:
    return cast(Function, Kernel(function))


def shared(function: Function) -> Function:
    """Plain Python when Python calls it, and compiled when a kernel does, so only the kernels in use are loaded."""
    return cast(Function, _Shared(function))


def loop_for(python: Callable[..., Any], any_order: bool = False) -> Callable[[Function], Function]:
    """A kernel that spells out what `python` does with whole arrays. Sums in `any_order` can be vectorised."""
    settings = {"fastmath": {"reassoc", "contract"}} if any_order else {}
    return lambda function: cast(Function, Kernel(function, python, **settings))


@contextmanager
def interpreted() -> Iterator[None]:
    """Run every kernel of the process as plain Python. Only a command may ask for this."""
    import numpy as np

    Kernel.interpreting = True
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        Kernel.interpreting = False


def _as_python_numbers(value: Any) -> Any:
    """As machine code returns them, and not as NumPy's."""
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_as_python_numbers, value))
    return value.item() if getattr(value, "ndim", None) == 0 else value

"""Kernels: plain functions that Numba compiles on first use. They run without the interpreter lock.

Starting Numba takes longer than a small job does in Python, and compiling takes far longer. So kernels can also run
`interpreted`, and a `deferred` kernel does so until the job proves to be large.
"""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cached_property, update_wrapper
from typing import Any, ClassVar, TypeVar, cast

from .kernel_source import Source

Function = TypeVar("Function", bound=Callable[..., Any])

# The processor time that deferred kernels may take in Python, in one process. It is about three times what Numba takes
# to start and load cached code, so a job that is never compiled loses little more than a second on each run.
PYTHON_SECONDS = 2.0


class _TooSlow(Exception):
    """The interpreted kernels have used up their time."""


class _Allowance:
    """Processor time for the thread that creates it. A busy machine does not use it up any sooner."""

    def __init__(self, seconds: float) -> None:
        self._end = time.thread_time() + seconds
        self._next_check = time.monotonic() + seconds

    def left(self) -> float:
        return self._end - time.thread_time()

    def check(self) -> None:
        # The wall clock is much quicker to read, and processor time never runs ahead of it.
        if time.monotonic() < self._next_check:
            return
        if self.left() <= 0:
            raise _TooSlow
        self._next_check = time.monotonic() + self.left()


# It is None wherever kernels run as machine code.
_allowance: ContextVar[_Allowance | None] = ContextVar("allowance", default=None)


class Kernel:
    def __init__(self, function: Any) -> None:
        update_wrapper(self, function)
        self.kernel_source = Source(function)

    def __call__(self, *arguments: Any) -> Any:
        allowance = _allowance.get()
        if allowance is None:
            return self._machine_code(*arguments)
        allowance.check()
        return _as_python_numbers(self.kernel_source.function(*arguments))

    @cached_property
    def _machine_code(self) -> Any:
        from .machine_code import MachineCode

        return MachineCode(self.kernel_source)


class _Deferred(Kernel):
    seconds_left: ClassVar[float] = PYTHON_SECONDS
    # The last arguments of each kernel that has been interpreted.
    calls: ClassVar[dict[Kernel, tuple[Any, ...]]] = {}
    # Threads take turns, because they would only compete for the interpreter lock.
    turn: ClassVar[threading.Lock] = threading.Lock()

    def __call__(self, *arguments: Any) -> Any:
        with _Deferred.turn:
            if self._can_avoid_numba():
                # Python raises an error where machine code goes on with an infinity or a NaN.
                with suppress(_TooSlow, ArithmeticError, ValueError):
                    return self._in_python(*arguments)
                # Numba starts before the next thread's turn, which therefore tries Python no more.
                self._compile_earlier_calls()
                return super().__call__(*arguments)
        return super().__call__(*arguments)

    def _can_avoid_numba(self) -> bool:
        """Once Numba has started or has the code cached, Python would only make every later run slower."""
        from .kernel_cache import is_cached

        return "numba" not in sys.modules and not is_cached(self.kernel_source)

    def _in_python(self, *arguments: Any) -> Any:
        start = time.thread_time()
        with interpreted(_Deferred.seconds_left):
            result = super().__call__(*arguments)
        _Deferred.seconds_left -= time.thread_time() - start
        _Deferred.calls[self] = arguments
        return result

    @staticmethod
    def _compile_earlier_calls() -> None:
        """Compile the kernels that were interpreted so far, so that the next run finds them all cached."""
        while _Deferred.calls:
            earlier, arguments = _Deferred.calls.popitem()
            earlier._machine_code(*arguments)


def kernel(function: Function) -> Function:
    return cast(Function, Kernel(function))


def deferred(function: Function) -> Function:
    """A kernel that is not compiled until the process has spent `PYTHON_SECONDS` on interpreting such kernels.

    The limit is checked whenever a kernel is called. Once it is passed, the call in hand and some earlier ones are made
    again as machine code, so each must be safe to repeat.
    """
    return cast(Function, _Deferred(function))


def shared(function: Function) -> Function:
    """Plain Python when Python calls it, and compiled when a kernel does, so only the kernels in use are loaded."""
    return loop_for(function)(function)


def loop_for(python: Callable[..., Any], any_order: bool = False) -> Callable[[Function], Function]:
    """The loop that machine code runs in place of `python`, which does the same work with NumPy's arrays.

    Sums in `any_order` can be vectorised.
    """

    def attach(loop: Function) -> Function:
        vars(python)["kernel_source"] = Source(loop, any_order)
        return cast(Function, python)

    return attach


@contextmanager
def interpreted(seconds: float = math.inf) -> Iterator[None]:
    """Run this thread's kernels as plain Python, for at most so much processor time."""
    import numpy as np

    token = _allowance.set(_Allowance(seconds))
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _allowance.reset(token)


def _as_python_numbers(value: Any) -> Any:
    """As machine code returns them, and not as NumPy's."""
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_as_python_numbers, value))
    return value.item() if getattr(value, "ndim", None) == 0 else value

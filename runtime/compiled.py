"""Kernels: plain functions that Numba compiles on first use. They run without the interpreter lock.

Starting Numba takes longer than a small job does in Python, and compiling far longer. So a command tries each kernel
in Python first, and starts it again as machine code if that takes too long. A kernel must be safe to start again.
"""

import time
from collections.abc import Callable
from functools import cached_property, partial, update_wrapper
from types import CodeType, FunctionType, ModuleType
from typing import Any, ClassVar, TypeVar, cast

from .budget import OutOfTime, within

Function = TypeVar("Function", bound=Callable[..., Any])

# Seconds in Python: for all kernels before Numba is started, and then, for one that has yet to be compiled, for each
# function that it reaches. The second is about a fifth of the time to compile.
BEFORE_NUMBA, PER_FUNCTION = 0.1, 0.15


class Kernel:
    # Only a command sets this. A program that calls the library runs for longer, and wants an even speed.
    python_first: ClassVar[bool] = False
    _all_spent: ClassVar[float] = 0.0

    def __init__(self, function: Any, python: Any = None, **settings: Any) -> None:
        """`python` does the same work in NumPy, where the function's loops would be slow."""
        self.function, self._python, self._settings = function, python or function, settings
        self._spent, self._compiled = 0.0, False
        update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        while self.python_first and not self._compiled:
            if (patience := self._patience()) <= 0:
                self._compiled = True
                break
            started = time.perf_counter()
            try:
                return within(patience, partial(_as_if_compiled, self.in_python, arguments))
            except (ArithmeticError, ValueError):  # Machine code goes on with an infinity or a NaN.
                self._compiled = True
            except OutOfTime:
                pass
            finally:
                self._spent += (spent := time.perf_counter() - started)
                Kernel._all_spent += spent
        return self.dispatcher(*arguments)

    def _patience(self) -> float:
        if Kernel._all_spent < BEFORE_NUMBA:
            return BEFORE_NUMBA
        return 0 if self._cached else PER_FUNCTION * len(self._reach[0]) - self._spent

    @cached_property
    def _cached(self) -> bool:
        from .machine_code import is_cached

        return is_cached(self.dispatcher)

    @cached_property
    def in_python(self) -> Callable[..., Any]:
        """The function, calling the same form of other kernels."""
        code, scope = self._python.__code__, self._python.__globals__
        names = _names(code) - {self.function.__name__}
        inner = {name: scope[name].in_python for name in names if isinstance(scope.get(name), Kernel)}
        return FunctionType(code, scope | inner, argdefs=self._python.__defaults__, closure=self._python.__closure__)

    @cached_property
    def dispatcher(self) -> Any:
        from .machine_code import dispatcher_for

        return dispatcher_for(self.function, *self._reach, **self._settings)

    @property
    def _numba_type_(self) -> Any:
        """What Numba asks of a name that it meets in another kernel."""
        return self.dispatcher._numba_type_

    @cached_property
    def _reach(self) -> tuple[set[FunctionType], set[str]]:
        """Every function and constant that this one depends on."""
        functions, constants, waiting = set(), {repr(self._settings)}, [self.function]
        while waiting:
            if (current := waiting.pop()) in functions:
                continue
            functions.add(current)
            names = _names(current.__code__)
            modules = [value for value in map(current.__globals__.get, names) if isinstance(value, ModuleType)]
            ours = (vars(module) for module in modules if module.__name__.startswith("lotwise."))
            for scope in (current.__globals__, *ours):
                for name in names & scope.keys():
                    if isinstance(value := scope[name], Kernel):
                        waiting.append(value.function)
                    elif isinstance(value, int | float | tuple | type):
                        constants.add(f"{name} {getattr(value, '_fields', value)}")
        return functions, constants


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


def _as_if_compiled(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """With no warnings, and with Python's numbers in place of NumPy's."""
    import numpy as np

    def plain(value: Any) -> Any:
        if isinstance(value, tuple):
            return getattr(value, "_make", tuple)(map(plain, value))
        return value.item() if isinstance(value, np.generic) else value

    with np.errstate(all="ignore"):
        return plain(function(*arguments))


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))

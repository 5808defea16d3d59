"""Run steps of computer algebra with a limit on their work, since SymPy may never finish some of them.

Each step runs in a worker process, which can be stopped. `runtime/worker.py` defines the unit of work.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from sympy import Expr

from ...runtime import worker
from ...runtime.budget import OutOfTime, check_time, time_left

Result = TypeVar("Result")
# The default limit. On the built-in models that come from papers, the slowest step that does finish takes about a third
# of this.
STEP_WORK = 1.5

_abandoned: ContextVar[list[Callable[..., Any]] | None] = ContextVar("abandoned", default=None)


def attempt(function: Callable[..., Result], *arguments: Any, work: float = STEP_WORK) -> Result | None:
    """Return `function(*arguments)`, or None if it fails or needs more than `work`.

    The function must be defined at the top level of a module, so that it can be pickled. If the caller's overall
    deadline passes, `OutOfTime` is raised as usual.
    """
    check_time()
    try:
        return worker.call(time_left(), function, *arguments, work=work)
    except Exception as error:  # SymPy gives up with errors of every kind, and a user's own function may not pickle.
        check_time()
        if isinstance(error, OutOfTime) and (steps := _abandoned.get()) is not None:
            steps.append(function)
        return None


@contextmanager
def abandoned_steps() -> Iterator[list[Callable[..., Any]]]:
    """Yield a list that collects the function of each attempt in the block that runs out of work."""
    steps: list[Callable[..., Any]] = []
    token = _abandoned.set(steps)
    try:
        yield steps
    finally:
        _abandoned.reset(token)


def evaluated(expression: Expr) -> Expr:
    """Call `doit`. This is a top-level function so that it can be passed to `attempt`."""
    return expression.doit()

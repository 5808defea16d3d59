"""A time budget for steps of algebra, any of which may otherwise never end."""

import ctypes
import threading
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")


class OutOfTime(Exception):
    """A step used up its budget."""


def within(seconds: float, step: Callable[[], Result]) -> Result:
    """Run `step`, or raise `OutOfTime`. Unlike an alarm signal, this works in any thread and on any system."""

    class Stop(BaseException):
        """Its own class, so that nested budgets do not take each other's."""

    thread, done, lock = ctypes.c_ulong(threading.get_ident()), threading.Event(), threading.Lock()

    def watch() -> None:
        wait = max(seconds, 0)
        while not done.wait(wait):
            with lock:
                if not done.is_set():
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(Stop))
            wait = 0.25  # A finaliser can swallow the exception.

    try:
        try:
            threading.Thread(target=watch, daemon=True).start()
            return step()
        finally:
            with lock:
                done.set()
    except Stop:
        done.set()
        raise OutOfTime from None


def attempt(seconds: float, step: Callable[[], Result]) -> Result | None:
    """The result of a step that SymPy may not manage, or None."""
    try:
        return within(seconds, step)
    except Exception:  # SymPy gives up with errors of every kind.
        return None

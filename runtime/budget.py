"""A time budget for steps of algebra or of a method, any of which may otherwise never end."""

import ctypes
import sys
import threading
import time
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")


class OutOfTime(Exception):
    """A step used up its budget."""


class Stopwatch:
    """Seconds that do not count the time spent compiling, so that a first run gets as far as a later one."""

    paused = 0.0

    def __call__(self) -> float:
        return time.monotonic() - self.paused


clock = Stopwatch()


def within(seconds: float, step: Callable[[], Result]) -> Result:
    """Run `step`, or raise `OutOfTime`. Unlike an alarm signal, this works in any thread and on any system."""

    class Stop(BaseException):
        """Its own class, so that nested budgets do not take each other's."""

    thread, done, lock = ctypes.c_ulong(threading.get_ident()), threading.Event(), threading.Lock()

    def watch() -> None:
        wait = max(seconds, 0)
        while not done.wait(wait):
            with lock:
                if not done.is_set() and not _delicate(thread.value):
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


def _delicate(thread: int) -> bool:
    """An import or a compilation that is cut short would leave things broken for later calls."""
    frame = sys._current_frames().get(thread)
    while frame and frame.f_code is not within.__code__:
        if frame.f_globals.get("__name__", "").startswith(("importlib", "numba.")):
            return True
        frame = frame.f_back
    return False


def attempt(seconds: float, step: Callable[[], Result]) -> Result | None:
    """The result of a step that SymPy may not manage, or None."""
    try:
        return within(seconds, step)
    except Exception:  # SymPy gives up with errors of every kind.
        return None

"""Cooperative time limits.

A caller sets a limit with `deadline`. Long loops call `check_time`, which raises `OutOfTime` once the earliest
enclosing deadline has passed. Code that cannot check the clock, such as SymPy or SCIP, runs through `worker.py`.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Result = TypeVar("Result")

# A waiting thread wakes this often, so that it can receive Ctrl-C.
POLL_SECONDS = 0.05
# Interrupted work is given this long to stop.
STOP_SECONDS = 0.5


class OutOfTime(Exception):
    """A step reached its time limit."""


class Stopwatch:
    """A monotonic clock in seconds that excludes compile time, so that a first run gets as far as a later one."""

    paused = 0.0

    def __call__(self) -> float:
        return time.monotonic() - self.paused

    @contextmanager
    def stopped(self) -> Iterator[None]:
        """Leave the time that the block takes out of every time limit."""
        started = self()
        try:
            yield
        finally:
            self.paused += max(self() - started, 0)


clock = Stopwatch()
_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)


@contextmanager
def deadline(seconds: float) -> Iterator[None]:
    """Limit the block to `seconds`, or to the rest of an enclosing limit if that is less. Limits are per thread."""
    token = _deadline.set(min(_deadline.get(), clock() + seconds))
    try:
        yield
    finally:
        _deadline.reset(token)


def time_left() -> float:
    """Return the seconds until the deadline: negative once it has passed, and infinite if there is none."""
    return _deadline.get() - clock()


def check_time() -> None:
    """Raise `OutOfTime` if the deadline has passed."""
    if time_left() < 0:
        raise OutOfTime


def interruptibly(work: Callable[[], Result], stop: Callable[[], object]) -> Result:
    """Run `work` in a separate thread and return its result, so that Ctrl-C still reaches the calling thread.

    On an interrupt, call `stop` to end the work, and raise the interrupt again.
    """
    results: list[Result] = []
    errors: list[Exception] = []
    done = threading.Event()

    def run() -> None:
        try:
            results.append(work())
        except Exception as error:
            errors.append(error)
        finally:
            done.set()

    try:
        threading.Thread(target=run, name="lotwise", daemon=True).start()
    except RuntimeError:  # Some releases of Python start no thread once the main one has ended.
        return work()
    try:
        while not done.wait(POLL_SECONDS):
            pass
    except BaseException:
        stop()
        done.wait(STOP_SECONDS)
        raise
    if errors:
        raise errors[0]
    return results[0]

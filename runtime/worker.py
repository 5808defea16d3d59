"""Calls that cannot watch the clock run in another process, which can simply be ended.

A process is kept for later calls, and ends with its parent. What it prints is thrown away.
"""

import atexit
import faulthandler
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from .budget import OutOfTime, clock, interruptibly

Result = TypeVar("Result")
# Reading a call imports its libraries, which is not counted against the call's own time.
IMPORT_SECONDS = 60
LONGEST_SECONDS = 1e6
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
# By the process that started them, as a forked child must not share its parent's.
_idle: defaultdict[int, list["subprocess.Popen[bytes]"]] = defaultdict(list)


class WorkerFailure(Exception):
    """The call raised an error, or its process died."""


def call(seconds: float, function: Callable[..., Result], *arguments: Any) -> Result:
    """The result of a module's function, or `OutOfTime` if it takes longer. All of it must pickle."""
    request = pickle.dumps((seconds, pickle.dumps((function, arguments))))
    try:
        process = _free_process()
    except OSError:  # With no second process there is no limit either, but there is an answer.
        return function(*arguments)
    started = clock()
    try:
        reply = interruptibly(lambda: _exchange(process, request), process.kill)
    except (EOFError, OSError, pickle.UnpicklingError):
        _end(process)
        raise (OutOfTime() if clock() - started >= seconds else WorkerFailure("its process died")) from None
    _idle[os.getpid()].append(process)
    succeeded, value = pickle.loads(reply)
    if not succeeded:
        raise WorkerFailure(value)
    return value


def _free_process() -> "subprocess.Popen[bytes]":
    with suppress(IndexError):
        while (process := _idle[os.getpid()].pop()).poll() is not None:
            _end(process)
        return process
    command = [sys.executable or "python", "-c", _START, *map(str, sys.path)]
    one_thread = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    pipe = subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=os.environ | one_thread)


def _exchange(process: Any, request: bytes) -> bytes:
    process.stdin.write(request)
    process.stdin.flush()
    return pickle.load(process.stdout)


def _end(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    with suppress(OSError, ValueError):
        process.communicate()


@atexit.register
def _end_all() -> None:
    for process in _idle.pop(os.getpid(), []):
        _end(process)


def serve() -> None:
    """The worker's side."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides what Ctrl-C means.
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    requests: queue.SimpleQueue[tuple[float, bytes]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    while True:
        pickle.dump(_answer(*requests.get()), replies)
        replies.flush()


def _listen(requests: Any) -> None:
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)  # The parent is gone, and the main thread may be deep in a solver.


def _answer(seconds: float, request: bytes) -> bytes:
    """The standard library's watchdog ends the process when the time is up, even inside compiled code."""
    try:
        faulthandler.dump_traceback_later(IMPORT_SECONDS, exit=True)
        function, arguments = pickle.loads(request)
        faulthandler.dump_traceback_later(min(max(seconds, 1e-3), LONGEST_SECONDS), exit=True)
        return pickle.dumps((True, function(*arguments)))
    except Exception as error:
        return pickle.dumps((False, f"{type(error).__name__}: {error}"))
    finally:
        faulthandler.cancel_dump_traceback_later()

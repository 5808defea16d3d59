"""Enforce a time limit on a call that cannot check the clock, by running it in a worker process that can be ended.

A call may also have a limit on its work, in seconds of processor time on a reference machine (`REFERENCE_SECONDS`). A
slower machine gets proportionally longer, and time that other programs take does not count. So whether a call finishes
within its work hardly depends on the machine.

Requests and replies are pickles on the worker's standard input and output. A worker is reused for later calls, and
exits with its parent. Whatever the call prints is discarded.
"""

import atexit
import faulthandler
import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any, BinaryIO, TypeVar

from .budget import OutOfTime, clock, interruptibly
from .interpreter import python_program

Result = TypeVar("Result")
# The limits on time and on work, and the pickled call.
Request = tuple[float, float, bytes]

# Unpickling a call imports its libraries. That has this separate time limit.
IMPORT_SECONDS = 60
# The watchdog needs a positive and finite time, so a call's limit is clipped to this range.
SHORTEST_SECONDS = 1e-3
LONGEST_SECONDS = 1e6
# The processor time of `_reference_job` on the machine on which the limits of work were chosen.
REFERENCE_SECONDS = 0.003
REFERENCE_RUNS = 10

_WORKER_SCRIPT = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
# Idle workers, by the id of the process that started them, since a forked child must not use its parent's.
_idle: defaultdict[int, list["subprocess.Popen[bytes]"]] = defaultdict(list)


class WorkerFailure(Exception):
    """The call raised an error, or its process died."""


def call(seconds: float, function: Callable[..., Result], *arguments: Any, work: float = math.inf) -> Result:
    """Return `function(*arguments)`, computed in a worker process. The function, arguments and result must pickle.

    Raise `OutOfTime` if the call exceeds `seconds` or `work`, and `WorkerFailure` if it raises or its process dies.
    """
    request = pickle.dumps((seconds, work, pickle.dumps((function, arguments))))
    try:
        process = _acquire_worker()
    except OSError:  # No process can be started, so run the call here, without a time limit.
        return function(*arguments)

    started = clock()
    try:
        reply = interruptibly(lambda: _exchange(process, request), process.kill)
    except (EOFError, OSError, pickle.UnpicklingError):
        _kill(process)
        if clock() - started >= min(seconds, work):
            raise OutOfTime from None
        raise WorkerFailure("its process died") from None

    _idle[os.getpid()].append(process)
    succeeded, value = pickle.loads(reply)
    if not succeeded:
        raise WorkerFailure(value)
    return value


def _acquire_worker() -> "subprocess.Popen[bytes]":
    """Take an idle worker that is still alive, or start a new one."""
    with suppress(IndexError):  # No idle worker is left.
        while True:
            process = _idle[os.getpid()].pop()
            if process.poll() is None:
                return process
            _kill(process)
    command = [python_program(), "-c", _WORKER_SCRIPT, *map(str, sys.path)]
    # SymPy's steps depend on the order of its sets, and so on the seed of the hashes.
    settings = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "PYTHONHASHSEED": "0"}
    pipe = subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=os.environ | settings)


def _exchange(process: Any, request: bytes) -> bytes:
    """Send a request to a worker, and wait for its reply."""
    process.stdin.write(request)
    process.stdin.flush()
    return pickle.load(process.stdout)


def _kill(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    with suppress(OSError, ValueError):
        process.communicate()


@atexit.register
def _kill_idle_workers() -> None:
    for process in _idle.pop(os.getpid(), []):
        _kill(process)


def serve() -> None:
    """Answer requests, one at a time, until the parent exits. This is the worker's main function."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides what Ctrl-C means.
    # Keep the pipe for replies, and send whatever the calls print to standard error, which is discarded.
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    # On Windows, loading NumPy's BLAS deadlocks while a thread waits on standard input (numpy/numpy#24290). So NumPy
    # is loaded first. SciPy's BLAS may load later, so the pipe for requests also moves off standard input.
    import_module("numpy")
    pipe = os.fdopen(os.dup(sys.stdin.fileno()), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())
    requests: queue.SimpleQueue[Request] = queue.SimpleQueue()
    threading.Thread(target=_read_requests, args=(pipe, requests), daemon=True).start()
    while True:
        pickle.dump(_run_request(*requests.get()), replies)
        replies.flush()


def _read_requests(pipe: BinaryIO, requests: queue.SimpleQueue[Request]) -> None:
    try:
        while True:
            requests.put(pickle.load(pipe))
    finally:
        os._exit(0)  # The parent is gone, and the main thread may be deep in a solver.


def _run_request(seconds: float, work: float, request: bytes) -> bytes:
    """Run one call, and return the pickle of (True, its result) or (False, its error message).

    The watchdog thread of `faulthandler` ends the process when the time is up, even inside compiled code. So
    does the profiling timer's signal when the work is spent. Windows has no such timer, and there the clock is used.
    """
    try:
        faulthandler.dump_traceback_later(IMPORT_SECONDS, exit=True)
        function, arguments = pickle.loads(request)
        processor_seconds = min(work * _slowness(), LONGEST_SECONDS)
        if not _set_processor_timer(processor_seconds):
            seconds = min(seconds, processor_seconds)
        faulthandler.dump_traceback_later(min(max(seconds, SHORTEST_SECONDS), LONGEST_SECONDS), exit=True)
        return pickle.dumps((True, function(*arguments)))
    except Exception as error:
        return pickle.dumps((False, f"{type(error).__name__}: {error}"))
    finally:
        _set_processor_timer(0)
        faulthandler.cancel_dump_traceback_later()


def _set_processor_timer(seconds: float) -> bool:
    """End the process after so much processor time, or never if that is zero. Return whether the system can."""
    if sys.platform == "win32":
        return False
    signal.setitimer(signal.ITIMER_PROF, seconds)
    return True


@cache
def _slowness() -> float:
    """Return how many times slower this machine is than the reference. A faster one gets no less time."""
    started = time.thread_time()
    for _ in range(REFERENCE_RUNS):
        _reference_job()
    return max((time.thread_time() - started) / (REFERENCE_RUNS * REFERENCE_SECONDS), 1)


def _reference_job() -> None:
    """Build, hash and sort small objects, which is most of what SymPy does."""
    sorted({(number % 97, str(number)) for number in range(2000)})

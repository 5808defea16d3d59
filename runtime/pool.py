"""A pool of new worker processes that never outlive their parent.

It uses loky's executor, on which joblib is built. The standard library's pool runs the user's script again in each
process unless the script has a `__main__` guard, and it cannot end a process in the middle of a task.
"""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import TYPE_CHECKING

from .interpreter import python_program

if TYPE_CHECKING:
    from concurrent.futures import Executor
    from multiprocessing.connection import Connection

# There is a process for each core, so linear algebra in each must use one thread.
_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


@contextmanager
def process_pool(size: int) -> Iterator["Executor"]:
    """Yield an executor with `size` processes. They start with the first task, and are killed when the block ends."""
    with _python_as_executable():
        from multiprocessing import Pipe

        from loky import ProcessPoolExecutor

        parent_pipe, write_end = Pipe(duplex=False)
        with parent_pipe, write_end:
            pool = ProcessPoolExecutor(size, initializer=_initialise_worker, initargs=(parent_pipe,), env=_ONE_THREAD)
            try:
                yield pool
            finally:
                pool.shutdown(kill_workers=True)


@contextmanager
def _python_as_executable() -> Iterator[None]:
    """Where Python is embedded, point `sys.executable` at a real one during the block, as loky has no such option."""
    import multiprocessing

    host = sys.executable
    python = python_program()
    if python == host:
        yield
        return

    multiprocessing.set_executable(python)
    sys.executable = python
    try:
        yield
    finally:
        sys.executable = host


def _initialise_worker(parent_pipe: "Connection") -> None:
    """Make a worker ignore Ctrl-C, discard its output, and exit when its parent does."""
    import multiprocessing

    # Importing Pyomo creates a lock. Unless the start method is "fork", that is a named semaphore, which a killed
    # process would leave behind.
    if "fork" in multiprocessing.get_all_start_methods():
        multiprocessing.set_start_method("fork", force=True)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    null_device = os.open(os.devnull, os.O_WRONLY)
    os.dup2(null_device, 1)
    os.dup2(null_device, 2)
    import_module("numpy")  # On Windows, loading it can deadlock while a thread waits on a pipe.
    threading.Thread(target=_end_with_parent, args=(parent_pipe,), daemon=True).start()


def _end_with_parent(parent_pipe: "Connection") -> None:
    """Wait until the parent's end of the pipe closes, which happens even if the parent is killed, and then exit."""
    with suppress(EOFError, OSError):
        parent_pipe.recv()
    os._exit(0)

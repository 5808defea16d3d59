"""A `concurrent.futures` pool of fresh processes, which leaves none of them behind.

It is loky's, on which joblib runs. Python's own pool runs the user's script again in each process, unless that has a
guard, and it cannot end a process that is at work.
"""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from concurrent.futures import Executor

_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


@contextmanager
def process_pool(size: int) -> Iterator["Executor"]:
    """The processes start with the first task. Leaving the block ends them at once."""
    from multiprocessing import Pipe

    from loky import ProcessPoolExecutor

    lifeline, held = Pipe(duplex=False)
    with lifeline, held:
        pool = ProcessPoolExecutor(size, initializer=_start, initargs=(lifeline,), env=_ONE_THREAD)
        try:
            yield pool
        finally:
            pool.shutdown(kill_workers=True)


def _start(lifeline: Any) -> None:
    """The parent decides what Ctrl-C means, and only the parent prints."""
    import multiprocessing

    # Pyomo makes a lock when it is imported. Under any other method, a lock has a name that outlives a killed process.
    if "fork" in multiprocessing.get_all_start_methods():
        multiprocessing.set_start_method("fork", force=True)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    os.dup2(nowhere, 2)
    threading.Thread(target=_end_with_parent, args=(lifeline,), daemon=True).start()


def _end_with_parent(lifeline: Any) -> None:
    """A parent that is killed shuts nothing down, but the system closes its end of the pipe."""
    with suppress(EOFError, OSError):
        lifeline.recv()
    os._exit(0)

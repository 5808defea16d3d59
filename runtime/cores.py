"""How many cores this process may really use, and keeping the linear algebra within that."""

import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

# Where Linux states a container's quota and its period: both in one file, or in one each.
QUOTA_FILES = (
    ["/sys/fs/cgroup/cpu.max"],
    ["/sys/fs/cgroup/cpu/cpu.cfs_quota_us", "/sys/fs/cgroup/cpu/cpu.cfs_period_us"],
)
_lock = threading.Lock()
_limits: list[Any] = []


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for names in QUOTA_FILES:
        with suppress(OSError, ValueError):  # There is no such file, or it says "max".
            quota, period = (int(word) for name in names for word in Path(name).read_text(encoding="ascii").split())
            cores = min(cores, math.ceil(quota / period)) if quota > 0 else cores
    return cores


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The matrices here are small, and BLAS's threads spin against each other on cores that are shared.

    The limit is the whole process's, so it is lifted only when the last call that wants it has ended.
    """
    from threadpoolctl import threadpool_limits

    with _lock:
        _limits.append(_limits[0] if _limits else threadpool_limits(1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            limit = _limits.pop()
            if not _limits:
                limit.restore_original_limits()


def mapped(function: Callable[[Any], Any], entries: Sequence[Any], threads: int | None = None) -> Iterator[Any]:
    """In order, on a thread for each core. What has not begun is dropped if the caller stops early."""
    if not threading.main_thread().is_alive():  # Python's pools take no work once the main thread has ended.
        yield from map(function, entries)
        return
    from concurrent.futures import ThreadPoolExecutor

    pool = ThreadPoolExecutor(threads or usable_cores())
    try:
        yield from pool.map(function, entries)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)

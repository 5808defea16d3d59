"""One job over many entries, shared between this process and a helper process for each other core.

This process starts at once, so a short run never waits for a helper. What a helper cannot finish is done here.
"""

import pickle
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

from . import worker
from .budget import POLL_SECONDS, OutOfTime, clock
from .cluster import cluster
from .cores import one_blas_thread, usable_cores

# Helpers take seconds to start, so they are called only once a run looks like lasting this long.
WORTH_SHARING = 3.0
# A helper's batch takes about this many seconds, and a cluster gets about this many batches.
BATCH_SECONDS, CLUSTER_BATCHES = 0.4, 200

Job = Callable[[Any], Any]


@lru_cache(2)
def _unpacked(packed: bytes) -> Job:
    return pickle.loads(packed)


def _run_batch(work: tuple[bytes, list[Any]]) -> list[Any]:
    return list(map(_unpacked(work[0]), work[1]))


def _packed(job: Job) -> bytes:
    import cloudpickle

    return cloudpickle.dumps(job)


class Sharing:
    """`results` are by the entries' places, and hold what was done even if the run is interrupted."""

    def __init__(self, job: Job, entries: Sequence[Any], progress: Callable[[float], None] | None) -> None:
        self.job, self.entries, self.progress = job, entries, progress or (lambda share: None)
        self.results: dict[int, Any] = {}
        self._waiting = deque(range(len(entries)))
        self._arrived = threading.Event()

    def on_cluster(self, address: str) -> None:
        packed, size = _packed(self.job), len(self.entries) // CLUSTER_BATCHES + 1
        batches = [(packed, list(self.entries[start : start + size])) for start in range(0, len(self.entries), size)]
        with cluster(address) as mapper:
            for results in mapper(_run_batch, batches):
                self.results |= dict(enumerate(results, len(self.results)))
                self.progress(len(self.results) / len(self.entries))

    def here(self, cores: int | None = None) -> None:
        helpers, times = (cores or usable_cores()) - 1, []
        try:
            with one_blas_thread():
                while len(self.results) < len(self.entries):
                    if places := self._take(1):
                        started = clock()
                        self.results[places[0]] = self.job(self.entries[places[0]])
                        times.append(clock() - started)
                    elif self._arrived.wait(POLL_SECONDS):
                        self._arrived.clear()
                    # The first entry also pays for imports.
                    if helpers > 0 and len(times) > 1 and times[-1] * len(self._waiting) > WORTH_SHARING:
                        self._call(helpers, times[-1])
                        helpers = 0
                    self.progress(len(self.results) / len(self.entries))
        finally:
            self._waiting.clear()

    def _take(self, count: int) -> list[int]:
        places = []
        with suppress(IndexError):
            while len(places) < count:
                places.append(self._waiting.popleft())
        return places

    def _call(self, helpers: int, seconds_each: float) -> None:
        with suppress(Exception):  # A user's function may not pickle, and then stays in this process.
            packed = _packed(self.job)
            size = max(int(BATCH_SECONDS / seconds_each), 1)
            for _ in range(min(helpers, len(self._waiting))):
                threading.Thread(target=self._help, args=(packed, size, helpers), name="lotwise", daemon=True).start()

    def _help(self, packed: bytes, size: int, helpers: int) -> None:
        places: list[int] = []
        try:
            # The helper holds no entry until it has started.
            worker.call(worker.LONGEST_SECONDS, _run_batch, (packed, []))
            while places := self._take(min(size, len(self._waiting) // (2 * helpers + 2) + 1)):
                work = packed, [self.entries[place] for place in places]
                self.results.update(zip(places, worker.call(worker.LONGEST_SECONDS, _run_batch, work), strict=True))
                self._arrived.set()
        except (Exception, OutOfTime):
            self._waiting.extend(places)

"""One job over many entries, shared between this process and a pool with a process for each other core.

This process starts at once, from the first entry, so a short run never waits for the pool. The pool works back from the
last entry, and the run ends where they meet. Whatever the pool fails to do is therefore done here.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

from ..errors import InputError
from .budget import POLL_SECONDS, clock
from .cluster import cluster
from .cores import one_blas_thread, usable_cores
from .packing import Job, packed, run_batch, run_stored, stored
from .pool import process_pool

# A pool takes up to this many seconds to start, so only a run that looks like lasting longer gets one.
START_SECONDS = 3.0
# A batch of the pool takes about this many seconds, and a cluster gets about this many batches.
BATCH_SECONDS = 0.4
CLUSTER_BATCHES = 200


class Sharing:
    """`results` are by the entries' places, and hold what was done even if the run is interrupted."""

    def __init__(self, job: Job, entries: Sequence[Any], progress: Callable[[float], None] | None) -> None:
        self.job = job
        self.entries = entries
        self.progress = progress or (lambda share: None)
        self.results: dict[int, Any] = {}
        # The places of each batch that the pool has not finished, in the order in which it takes them.
        self._batches: dict[Future[list[Any]], range] = {}
        self._pool_ready_at: float | None = None

    def on_cluster(self, address: str) -> None:
        try:
            job = packed(self.job)
        except Exception as error:  # An object may refuse to be pickled with any kind of error.
            raise InputError(f"--scheduler: the study cannot be sent to a cluster ({error}); run it here") from None
        size = len(self.entries) // CLUSTER_BATCHES + 1
        batches = [list(self.entries[start : start + size]) for start in range(0, len(self.entries), size)]
        with cluster(address) as mapper:
            for results in mapper(partial(run_batch, job), batches):
                self.results |= dict(enumerate(results, len(self.results)))
                self._report()

    def here(self, cores: int | None = None) -> None:
        helpers = (cores or usable_cores()) - 1
        with one_blas_thread(), ExitStack() as opened:
            for place, entry in enumerate(self.entries):
                self._wait_if_in_hand(place, helpers)
                if place in self.results:
                    continue
                started = clock()
                self.results[place] = self.job(entry)
                seconds = clock() - started
                self._report()
                left = range(place + 1, len(self.entries))
                # The first entry also pays for imports, so it says little about the others.
                if helpers > 0 and place > 0 and self._pool_ready_at is None and seconds * len(left) > START_SECONDS:
                    self._pool_ready_at = clock() + START_SECONDS
                    # A user's function may not pickle, or no process may start. The work then stays here.
                    with suppress(Exception):
                        self._share(left, seconds, helpers, opened)
        self._report()

    def _report(self) -> None:
        self.progress(len(self.results) / len(self.entries))

    def _share(self, places: range, seconds_each: float, helpers: int, opened: ExitStack) -> None:
        path = opened.enter_context(stored(self.job, self.entries))
        pool = opened.enter_context(process_pool(min(helpers, len(places))))
        size = max(int(BATCH_SECONDS / seconds_each), 1)
        for start in reversed(range(0, len(places), size)):
            batch = places[start : start + size]
            future = pool.submit(run_stored, path, batch)
            self._batches[future] = batch
            future.add_done_callback(self._keep)

    def _keep(self, future: Future[list[Any]]) -> None:
        if future.exception() is None:
            self.results.update(zip(self._batches[future], future.result(), strict=True))
        del self._batches[future]

    def _wait_if_in_hand(self, place: int, helpers: int) -> None:
        """An entry that a process is working on is not begun again, as one entry may take minutes."""
        if self._pool_ready_at is None or clock() < self._pool_ready_at:
            return
        for future, batch in list(self._batches.copy().items())[:helpers]:
            while len(batch) == 1 and place in batch and future in self._batches:
                wait([future], POLL_SECONDS)
                self._report()

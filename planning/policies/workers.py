"""Batches of items, planned on threads or on a Dask cluster. The result does not depend on which."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

import numpy as np

from ...errors import InputError, LotwiseError
from ...models.laws.pmf import Array
from ...runtime.cores import mapped, one_blas_thread
from ..core.settings import Settings
from .policies import Items, Policies, best_policies

BATCH = 1000
# A small catalogue of heavy items should be shared out too.
FEWEST_BATCHES = 8
CONNECT_SECONDS, WORKER_SECONDS = 3, 30

Mapper = Callable[[Sequence[Items]], Iterator[Array]]
Planner = Callable[[Items], Policies]


def plan_batch(items: Items) -> Array:
    # Arrays that have crossed a network may be read-only, which Numba would compile for afresh.
    return best_policies(Items(*(np.array(column) for column in items)))


@contextmanager
def planner(settings: Settings, progress: Callable[[float], None]) -> Iterator[Planner]:
    """Yield a function that plans any items. `progress` gets the share done of each call."""
    here = nullcontext(partial(mapped, plan_batch, threads=settings.threads))
    with one_blas_thread(), _cluster(settings.scheduler) if settings.scheduler else here as mapper:

        def plan(items: Items) -> Policies:
            size = min(len(items.rate) // FEWEST_BATCHES + 1, BATCH)
            batches = [items.take(slice(start, start + size)) for start in range(0, len(items.rate), size)]
            result = np.empty((len(Policies._fields), len(items.rate)))
            for index, part in enumerate(mapper(batches)):
                result[:, index * size : (index + 1) * size] = part.T
                progress((index + 1) / len(batches))
            return Policies(*result)

        yield plan


@contextmanager
def _cluster(address: str) -> Iterator[Mapper]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler: needs Dask; install it with pip install ".[dask]"') from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise LotwiseError(
            f"cannot reach the Dask scheduler at {address}; is `dask scheduler` running? ({error})"
        ) from None

    def mapper(batches: Sequence[Items]) -> Iterator[Array]:
        # The batches travel with their tasks, so the scheduler can hand a dead worker's share to another.
        for future in client.map(plan_batch, batches, pure=False):
            try:
                while not _arrives(future):
                    client.wait_for_workers(1, timeout=WORKER_SECONDS)
                yield future.result()
            except Exception as error:  # A lost scheduler, no workers, or workers without lotwise.
                raise LotwiseError(f"the Dask cluster at {address} failed: {type(error).__name__}: {error}") from error

    with client:
        yield mapper


def _arrives(future: Any) -> bool:
    try:
        future.result(timeout=1)
    except TimeoutError:
        return False
    return True

"""Batches of items, planned on threads or on a Dask cluster. The result does not depend on which."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial

import numpy as np

from ...runtime.cluster import cluster
from ...runtime.cores import mapped, one_blas_thread
from ..core.settings import Settings
from .policies import Items, Policies, best_policies

BATCH = 1000
# A small catalogue of heavy items should be shared out too.
FEWEST_BATCHES = 8

Planner = Callable[[Items], Policies]


@contextmanager
def planner(settings: Settings, progress: Callable[[float], None]) -> Iterator[Planner]:
    """Yield a function that plans any items. `progress` gets the share done of each call."""
    here = nullcontext(partial(mapped, threads=settings.threads))
    with one_blas_thread(), cluster(settings.scheduler) if settings.scheduler else here as mapper:

        def plan(items: Items) -> Policies:
            size = min(len(items.rate) // FEWEST_BATCHES + 1, BATCH)
            batches = [items.take(slice(start, start + size)) for start in range(0, len(items.rate), size)]
            result = np.empty((len(Policies._fields), len(items.rate)))
            for index, part in enumerate(mapper(best_policies, batches)):
                result[:, index * size : (index + 1) * size] = part.T
                progress((index + 1) / len(batches))
            return Policies(*result)

        yield plan

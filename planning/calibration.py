"""The price of a shortage at which a fill rate is kept on periods that the fit has not seen.

A fitted model is too hopeful: items wake up, grow and surprise. So the catalogue is fitted on the
start of its own history, planned, and replayed on the rest, from several starting points.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ..models.laws.pmf import Array
from .catalogue import Catalogue
from .fitting import Fit, fit
from .pricing import PriceCurve, bracket
from .settings import Settings
from .workers import Planner

# The shares of the history that the trial fits see. A later one would be scored only while still fresh.
ORIGINS = (1 / 2, 2 / 3)
FEWEST_PERIODS = 12
# A larger catalogue is represented by about this many items, the busiest among them.
SAMPLE = 8000
# Beyond this model fill rate, more stock buys nothing that a replay could confirm.
CEILING = 1 - 1e-4


class Calibration(NamedTuple):
    """`fill_rate` is what the replays reached at `price`, with its standard error."""

    price: float
    fill_rate: float
    error: float


def calibrate(catalogue: Catalogue, settings: Settings, target: float, plan: Planner) -> Calibration | None:
    """None if the history is too short to hold anything back."""
    if catalogue.history is None or catalogue.history.shape[1] < FEWEST_PERIODS:
        return None
    rows, weights = _sample(catalogue.history.sum(axis=1))
    sample, periods = catalogue.take(rows), catalogue.history.shape[1]
    curves = {}
    for origin in (round(share * periods) for share in ORIGINS):
        fitted = fit(catalogue.until(origin), settings.review_period)
        curves[origin] = PriceCurve(sample, Fit(*(column[rows] for column in fitted)), settings, plan)
    if not catalogue.history[:, min(curves) :].any() or not all(curve.fit.rate.any() for curve in curves.values()):
        return None

    edges = [round(part * periods / 12) for part in range(6, 13)]

    def reached(price: float) -> Calibration:
        demanded, served = np.zeros((2, len(edges)))
        for origin, curve in curves.items():
            starts = [max(edge, origin) for edge in edges[:-1]]
            replays = {start: curve.replayed(price, sample, start) for start in set(starts)}
            for index, later in enumerate(replays[start] for start in starts):
                demanded[index] += weights @ later.demanded
                served[index] += weights @ later.served
        if not demanded[0]:  # Only items too large to plan had any.
            return Calibration(price, 1.0, 0.0)
        # The stretches between the edges serve as batch means: their luck will not repeat.
        fill_rate, blocks = served[0] / demanded[0], len(edges) - 1
        squares = (np.diff(served - fill_rate * demanded) ** 2).sum()
        return Calibration(price, float(fill_rate), math.sqrt(squares * blocks / (blocks - 1)) / demanded[0])

    def enough(price: float) -> bool:
        result, first = reached(price), curves[min(curves)]
        margin = min(result.error, (1 - target) / 2)
        return result.fill_rate - margin >= target or first.fill_rate(price) >= max(CEILING, target)

    return reached(bracket(cache(enough), curves[min(curves)].typical_price(), 1.05)[1])


def _sample(volumes: Array) -> tuple[Array, Array]:
    """Rows drawn at even steps, with a chance that grows with their demand, and the rows that each stands for."""
    if len(volumes) <= SAMPLE:
        return np.arange(len(volumes)), np.ones(len(volumes))
    chances = np.minimum(SAMPLE / 2 * (volumes / (volumes.sum() or 1) + 1 / len(volumes)), 1)
    rows = np.flatnonzero(np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0))
    return rows, 1 / chances[rows]

"""Policies run against a real history.

Stock opens at the top level and is reviewed at the end of a period. Demand that finds no stock waits, or is
lost. An order that arrives within a period finds that period's demand spread evenly over it. Stock is
counted just before each review's order is due, as `cost_timing = "end"` counts it.
"""

import math
from typing import NamedTuple

import numpy as np

from ...models.laws.pmf import Array
from ...runtime.compiled import kernel
from ..core.catalogue import Catalogue
from ..core.settings import Settings
from .one_item import DO_NOT_STOCK, TOO_LARGE
from .policies import Policies

# An item that is not stocked is ordered as soon as anything is owed.
JUST_BELOW = 1e-9
TEXTBOOK_Z = 1.6449


class Levels(NamedTuple):
    """Order at or below `point`: up to `top`, or in multiples of their difference. No `top`, no replay."""

    point: Array
    top: Array
    batches: Array


class Replay(NamedTuple):
    """Per item, over the scored periods."""

    demanded: Array
    served: Array
    on_hand: Array
    orders: Array
    closing_stock: Array | None = None


def planned_levels(policies: Policies, batches: Array) -> Levels:
    stocked = policies.status < DO_NOT_STOCK
    top = np.where(policies.status == TOO_LARGE, math.nan, policies.point + policies.width)
    return Levels(np.where(stocked, policies.point, -JUST_BELOW), top, batches & stocked)


def textbook_levels(catalogue: Catalogue, review_period: int) -> Levels:
    """Min is the mean demand over lead time and review period plus z sd, for 95%; max adds the EOQ."""
    assert catalogue.history is not None
    # It knows nothing of launches or empty shelves, but leaves out what the user has excluded.
    known = True if catalogue.known is None or not catalogue.known.any() else catalogue.known.any(axis=0)
    rate, cover = catalogue.history.mean(axis=1, where=known), catalogue.lead_time + review_period
    point = np.round(rate * cover + TEXTBOOK_Z * catalogue.history.std(axis=1, where=known) * np.sqrt(cover))
    top = point + np.maximum(np.round(np.sqrt(2 * catalogue.order_cost * rate / catalogue.holding_cost)), 1)
    return Levels(np.where(rate > 0, point, -JUST_BELOW), np.where(rate > 0, top, 0), np.zeros(len(rate), dtype=bool))


def current_levels(catalogue: Catalogue) -> Levels | None:
    """The file's min and max. Where they are equal, every issue is replaced; where blank, nothing is stocked."""
    if np.isnan(catalogue.current_min).all() or np.isnan(catalogue.current_max).all():
        return None
    top = np.nan_to_num(np.fmax(catalogue.current_min, catalogue.current_max))
    return Levels(np.fmin(catalogue.current_min, top - JUST_BELOW), top, np.zeros(len(top), dtype=bool))


def replay(
    catalogue: Catalogue, levels: Levels, settings: Settings, first_scored: int, placed: Array | None = None
) -> Replay:
    """`placed` has the order at the end of each period. Where it is NaN the levels decide, and it is filled in."""
    assert catalogue.history is not None
    placed = np.zeros((len(catalogue), 0)) if placed is None else placed
    history, review = np.ascontiguousarray(catalogue.history), settings.review_period
    return Replay(*_replay(history, catalogue.lead_time, levels, review, first_scored, settings.lost_sales, placed).T)


@kernel
def _replay(
    history: Array, lead_times: Array, levels: Levels, review_period: int, first_scored: int, lost: bool, placed: Array
) -> Array:
    count, periods = history.shape
    result, ordered = np.zeros((count, 5)), np.zeros(periods)
    for item in range(count):
        point, top = levels.point[item], levels.top[item]
        if math.isnan(top):
            continue
        # An order placed at the end of period t arrives in period t + delay, when this share of it has passed.
        delay = math.ceil(lead_times[item] - 1e-9)
        share = min(lead_times[item] - delay + 1, 1.0)
        stock, coming, counts = top, 0.0, 0
        for period in range(periods):
            demand, scored = history[item, period], period >= first_scored
            served = min(share * demand, max(stock, 0.0))
            stock -= served if lost else share * demand
            if scored and (period - delay + 1) % review_period == 0:
                result[item, 2] += max(stock, 0.0)
                counts += 1
            arriving = ordered[period - delay] if period >= delay > 0 else 0.0
            stock, coming = stock + arriving, coming - arriving
            later = min((1 - share) * demand, max(stock, 0.0))
            stock -= later if lost else (1 - share) * demand
            position, quantity = stock + coming, 0.0
            if (period + 1) % review_period == 0 and position <= point:
                quantity = top - position
                if levels.batches[item]:
                    quantity = (top - point) * (math.floor((point - position) / (top - point)) + 1)
            if placed.shape[1]:
                quantity = placed[item, period] = quantity if math.isnan(placed[item, period]) else placed[item, period]
            ordered[period] = quantity
            stock, coming = (stock, coming + quantity) if delay else (stock + quantity, coming)
            result[item, 0] += scored * demand
            result[item, 1] += scored * (served + later)
            result[item, 3] += scored and quantity > 0
        result[item, 2] /= max(counts, 1)
        result[item, 4] = stock
    return result

"""The columns of a plan: a row for each input row, whether or not it could be planned."""

import math

import numpy as np

from ..models.laws.pmf import Array
from .aims import Planned
from .catalogue import Catalogue
from .fitting import DISTRIBUTIONS
from .one_item import DO_NOT_STOCK, FEASIBLE, STATUSES, TOO_LARGE
from .settings import Settings, per_year


def columns_of(catalogue: Catalogue, rows: Array, planned: Planned, settings: Settings) -> dict[str, Array]:
    """`rows` are the catalogue's rows that were planned. Rates, times and costs are per history period."""
    part, fit, policies, batches = planned.curve.catalogue, planned.curve.fit, planned.policies, planned.curve.batches
    status = policies.status.astype(int)
    stocked, solved = status < DO_NOT_STOCK, status != TOO_LARGE

    def numbers(values: Array | float, where: Array | bool = True) -> Array:
        column = np.full(len(catalogue), math.nan)
        column[rows] = np.where(where, values, math.nan)
        return column

    def words(names: tuple[str, ...], choice: Array, default: str = "") -> Array:
        column = np.full(len(catalogue), default, dtype=object)
        column[rows] = np.array(names, dtype=object)[choice]
        return column

    notes = np.full(len(catalogue), "", dtype=object)
    idle = np.zeros(len(rows), dtype=bool) if part.history is None else ~part.history.any(axis=1)
    remarks = {
        "no demand yet, so the estimate is the catalogue's": rows[idle & (fit.rate > 0)],
        "no demand": rows[fit.rate == 0],
        "a fixed batch, to keep to whole packs": rows[batches & stocked & (settings.policy == "min-max")],
        "best on a lattice of levels, not proved": rows[status == FEASIBLE],
        "spans too many stock levels; count it in larger units": rows[~solved],
    }
    for text, affected in (*remarks.items(), *((text, [row]) for row, text in catalogue.remarks.items())):
        notes[affected] = [f"{note}; {text}" if note else text for note in notes[affected]]
    notes[list(catalogue.faults)] = list(catalogue.faults.values())
    return {
        "item": catalogue.items,
        "status": words(STATUSES, status, STATUSES[TOO_LARGE]),
        "reorder_point": numbers(policies.point, stocked),
        "order_up_to": numbers(policies.point + policies.width, stocked),
        "quantity": numbers(policies.width, stocked),
        "cost": numbers(policies.cost, solved),
        "fill_rate": numbers(
            np.clip(1 - policies.unserved / np.where(fit.rate > 0, fit.rate, 1), 0, 1), solved & (fit.rate > 0)
        ),
        "stock_value": numbers(policies.on_hand * part.price, solved),
        "demand_rate": numbers(fit.rate),
        "demand_sd": numbers(fit.sd),
        "distribution": words(DISTRIBUTIONS, fit.distribution),
        "note": notes,
        "policy": words(("", "min-max", "fixed-batch"), stocked * (1 + batches)),
        "orders_per_year": numbers(policies.order_rate * per_year(catalogue.period), stocked),
        "lead_time": catalogue.lead_time,
        "order_cost": catalogue.order_cost,
        "holding_cost": catalogue.holding_cost,
        "stockout_cost": numbers(planned.prices),
        "price": catalogue.price,
        "current_min": catalogue.current_min,
        "current_max": catalogue.current_max,
    }

"""Generated from the SymPy definition by `python -m lotwise.models.generate`. Do not edit."""

# ruff: noqa
# fmt: off
import math
from typing import Any, NamedTuple


def published(cycle_shortage: float, demand: float, holding_cost: float, order_cost: float, periods: float, review_cost: float, review_period: float, safety: float, **_: float) -> dict[str, float]:
    _part0 = 1/review_period
    return {
        "cost": _part0*review_cost + _part0*(cycle_shortage + order_cost)/periods + holding_cost*((1/2)*demand*periods*review_period + safety),
    }

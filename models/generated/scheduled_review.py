"""Generated from the SymPy definition by `python -m lotwise.models.generate`. Do not edit."""

# ruff: noqa
# fmt: off
import math
from typing import Any, NamedTuple


def published(backlog: float, cycle_mean: float, cycle_square: float, demand: float, order_up_to: float, **_: float) -> dict[str, float]:
    return {
        "on_hand": backlog + order_up_to - 1/2*cycle_square*demand/cycle_mean,
    }


def width(G: float, T_1: float, demand: float, holding_cost: float, order_cost: float, review_cost: float, review_period: float, **_: float) -> dict[str, float]:
    _part0 = (1/2)*demand*review_period
    _part1 = 2*demand/holding_cost
    _part2 = _part1*review_cost
    _part3 = 1/review_period
    return {
        "best": -_part0 + math.sqrt(G*_part1*_part3 - T_1*_part2*_part3 + _part0 + _part1*order_cost + _part2 - 1/12*demand**2*review_period**2),
    }

"""Generated from the SymPy definition by `python -m lotwise.models.generate`. Do not edit."""

# ruff: noqa
# fmt: off
import math


def measures(demand: float, load: float, max_backlog: float, quantity: float, **_: float) -> dict[str, float]:
    _part0 = 1/quantity
    _part1 = 1/(load - 1)
    _part2 = (1/2)*_part0*_part1
    _part3 = _part0*demand
    return {
        "on_hand": -_part2*(load*quantity + max_backlog - quantity)**2,
        "backlog": -_part2*max_backlog**2,
        "shortage_rate": -_part1*_part3*max_backlog,
        "order_rate": _part3,
    }


def costs(backorder_cost: float, demand: float, holding_cost: float, holding_rate: float, load: float, max_backlog: float, order_cost: float, price: float, quantity: float, review_cost: float, review_rate: float, stockout_cost: float, surcharge: float, **_: float) -> dict[str, float]:
    _part0 = 1/quantity
    _part1 = _part0*demand
    _part2 = _part0*surcharge + price
    _part3 = 1/(load - 1)
    _part4 = (1/2)*_part0*_part3
    return {
        "ordering": _part1*order_cost,
        "review": review_cost*review_rate,
        "holding": -_part4*(_part2*holding_rate + holding_cost)*(load*quantity + max_backlog - quantity)**2,
        "backorder": -_part4*backorder_cost*max_backlog**2,
        "stockout": -_part1*_part3*max_backlog*stockout_cost,
        "purchases": _part2*demand,
    }

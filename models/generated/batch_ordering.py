"""Generated from the SymPy definition by `python -m lotwise.models.generate`. Do not edit."""

# ruff: noqa
# fmt: off
import math


def whole_curvature(backorder_cost: float, demand: float, peak: float, stockout_cost: float, **_: float) -> dict[str, float]:
    return {
        "bound": backorder_cost*demand + demand**2*peak*stockout_cost,
    }


def normal_curvature(backorder_cost: float, demand: float, demand_sd: float, holding_cost: float, lead_time: float, order_cost: float, quantity: float, review_period: float, **_: float) -> dict[str, float]:
    _part0 = math.sqrt(2)/math.sqrt(math.pi)
    _part1 = _part0*demand_sd
    _part2 = demand**2
    _part3 = (1/8)*order_cost/quantity
    return {
        "stock": (1/4)*_part1*(backorder_cost + holding_cost)/math.sqrt(lead_time + review_period) + backorder_cost*demand,
        "orders": _part0*_part2*_part3*math.exp(-1/2*_part2*review_period/demand_sd**2)/(demand_sd*math.sqrt(review_period)),
        "slow_orders": _part1*_part3/review_period**(3/2),
    }

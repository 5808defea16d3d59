"""Generated from the SymPy definition by `python -m lotwise.models.generate`. Do not edit."""

# ruff: noqa
# fmt: off
import math


def costs(demand: float, disruption_rate: float, holding_cost: float, order_cost: float, quantity: float, recovery_rate: float, stockout_cost: float, **_: float) -> dict[str, float]:
    _part0 = 1/demand
    _part1 = _part0*quantity
    _part2 = disruption_rate*(1 - math.exp(-_part1*disruption_rate)*math.exp(-_part1*recovery_rate))/(recovery_rate*(disruption_rate + recovery_rate))
    _part3 = 1/(_part1 + _part2)
    return {
        "ordering": _part3*order_cost,
        "holding": (1/2)*_part0*_part3*holding_cost*quantity**2,
        "stockout": _part2*_part3*demand*stockout_cost,
    }


def averages(demand: float, disruption_rate: float, quantity: float, recovery_rate: float, **_: float) -> dict[str, float]:
    _part0 = 1/demand
    _part1 = _part0*quantity
    _part2 = disruption_rate*(1 - math.exp(-_part1*disruption_rate)*math.exp(-_part1*recovery_rate))/(recovery_rate*(disruption_rate + recovery_rate))
    _part3 = 1/(_part1 + _part2)
    return {
        "order_rate": _part3,
        "on_hand": (1/2)*_part0*_part3*quantity**2,
        "shortage_rate": _part2*_part3*demand,
    }

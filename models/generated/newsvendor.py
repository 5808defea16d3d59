"""Generated from the SymPy definition by `python -m lotwise.models.generate`. Do not edit."""

# ruff: noqa
# fmt: off
import math


def costs(demand: float, holding_cost: float, initial_stock: float, left: float, order_cost: float, order_up_to: float, ordered: float, salvage_value: float, selling_price: float, short: float, stockout_cost: float, unit_cost: float, **_: float) -> dict[str, float]:
    return {
        "ordering": order_cost*ordered,
        "purchases": unit_cost*(-initial_stock + order_up_to),
        "holding": holding_cost*left,
        "stockout": short*stockout_cost,
        "sales": -selling_price*(demand - short),
        "salvage": -left*salvage_value,
    }

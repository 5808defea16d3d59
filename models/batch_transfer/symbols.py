"""The symbols of Salehi Fathabadi's "Batch Transferring in Production-Inventory Systems"."""

from sympy import Symbol, symbols

from ..core import symbols as shared
from ..core.symbols import demand, holding_cost, max_backlog, production_rate

transfer_size = Symbol("transfer_size", positive=True)
transfers = Symbol("transfers", positive=True, integer=True)
transfer_cost, plant_holding_cost = symbols("transfer_cost plant_holding_cost", nonnegative=True)
# Periods up to the first of these have no stock at all; periods after the second have no shortage.
last_empty, last_short = symbols("last_empty last_short", integer=True)

delta = Symbol("surplus_rate", positive=True)
# C1, C2 and C3: unit-time in stock, unit-time short, and units that wait, in one cycle.
TOTALS = symbols("cycle_stock cycle_backlog cycle_waiting", nonnegative=True)

LETTERS = shared.LETTERS | {
    transfer_size: "q",
    transfers: "n",
    max_backlog: "b",
    production_rate: "psi",
    holding_cost: "c",
    plant_holding_cost: "cprime",
    transfer_cost: "a",
    last_empty: "m",
    last_short: "k",
    delta: "delta",
    **dict(zip(TOTALS, ("C_1", "C_2", "C_3"), strict=True)),
}

period = transfer_size / production_rate
cycle = transfers * transfer_size / demand
surplus = production_rate - demand

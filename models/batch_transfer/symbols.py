"""The symbols of Salehi Fathabadi's "Batch Transferring in Production-Inventory Systems"."""

from sympy import Symbol, symbols

from .. import symbols as shared
from ..symbols import demand, holding_cost, max_backlog, production_rate

transfer_size = Symbol("transfer_size", positive=True)
transfers = Symbol("transfers", positive=True, integer=True)
transfer_cost, plant_holding_cost = symbols("transfer_cost plant_holding_cost", nonnegative=True)
# Periods up to the first of these have no stock at all; periods after the second have no shortage.
last_empty, last_short = symbols("last_empty last_short", integer=True)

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
}

period = transfer_size / production_rate
cycle = transfers * transfer_size / demand
surplus = production_rate - demand

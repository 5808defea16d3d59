"""The symbols that the models share. Each is named for its key in a problem file."""

from sympy import Symbol, symbols

demand, production_rate, review_period = symbols("demand production_rate review_period", positive=True)
holding_cost, quantity = symbols("holding_cost quantity", positive=True)
order_cost, review_cost, lead_time = symbols("order_cost review_cost lead_time", nonnegative=True)
backorder_cost, stockout_cost = symbols("backorder_cost stockout_cost", nonnegative=True)
max_backlog = Symbol("max_backlog", nonnegative=True)
reorder_point, order_up_to = symbols("reorder_point order_up_to", integer=True)
t = Symbol("t", positive=True)

LETTERS = {
    demand: "lambda",
    order_cost: "A",
    holding_cost: "h",
    backorder_cost: "pihat",
    stockout_cost: "pi",
}

"""A solution in plain sentences."""

from typing import Any

from ..solvers.solution import Solution

_RUN = "Make runs of {transfers} transfers of {transfer_size} units each"
_AT = "the inventory position is at or below {reorder_point}"
RULES = {
    "eoq": "Order {quantity} units whenever the inventory position falls to {reorder_point}.",
    "batch-transfer": _RUN + ", timed so that the backlog peaks at {max_backlog}.",
    "batch-transfer-random": _RUN + ", starting whenever the net stock is at or below {reorder_point}.",
    "continuous-review": f"Order {{quantity}} units whenever {_AT}.",
    "periodic-review": f"Review every {{review_period}} time units; if {_AT}, order up to {{order_up_to}}.",
    "production": "Start the machine when the stock is seen at or below {reorder_point}, and stop it at {order_up_to}.",
    "batch-ordering": f"Review every {{review_period}} time units; if {_AT}, order {{batches}}.",
    "scheduled-review": f"{{schedule}}; if {_AT}, order up to {{order_up_to}}.",
}
CLAIMS = {
    "optimal": "and no policy of this kind costs less",
    "grid-optimal": "the least on a grid of review times",
    "feasible": "which is not proved to be the least",
}


def in_words(solution: Solution) -> str:
    cost = f"{_short(solution.cost)} per unit time"
    if not solution.policy:
        return f"Hold no stock, and let every unit wait. That costs {cost}."
    values = {name: _short(value) for name, value in solution.policy.items()}
    general = "Set " + ", ".join(f"{name} to {value}" for name, value in values.items()) + "."
    if not solution.policy.get("quantity"):
        values["batches"] = "up to that level"
    else:
        values["batches"] = f"enough batches of {values['quantity']} to lift it above that"
    if getattr(solution.problem, "adaptive", False):
        values["schedule"] = f"After each review wait {values['review_intervals']}, by the level seen from the top down"
    elif "review_intervals" in values:
        values["schedule"] = f"After an order review at intervals of {values['review_intervals']}, repeating the last"
    rule = RULES.get(solution.problem.route)
    return f"{rule.format(**values) if rule else general} That costs {cost}, {CLAIMS[solution.status]}."


def _short(value: Any) -> str:
    if isinstance(value, tuple):
        parts = [f"{entry:.3g}" for entry in value]
        return ", ".join(parts if len(parts) <= 12 else [*parts[:3], "…", parts[-1]])
    return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.5g}"

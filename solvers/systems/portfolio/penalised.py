"""State an item's Lagrangian subproblem as a problem of its own, with the limits' penalties in its cost."""

from ....errors import LotwiseError
from ....models.bands.problem import BandProblem
from ....models.core.problem import Problem
from ....models.newsvendor import Newsvendor
from .candidates import Penalties, split_penalties

# A penalty on one of these measures is the same as a rise in the key that charges for it.
COST_KEYS = {"on_hand": "holding_cost", "backlog": "backorder_cost", "order_rate": "order_cost"}
NEWSVENDOR_COST_KEYS = {"order_up_to": "unit_cost", "on_hand": "holding_cost"}


def penalised_item(item: Problem, penalties: Penalties) -> Problem | None:
    """Return the item with the penalties in its cost, or None unless they are all on cost keys or all on decisions."""
    return with_raised_costs(item, penalties) or _with_penalty_term(item, penalties)


def with_raised_costs(item: Problem, penalties: Penalties) -> Problem | None:
    """Return the item with the penalties added to its cost keys, or None if they cannot all be."""
    cost_keys = NEWSVENDOR_COST_KEYS if isinstance(item, Newsvendor) else COST_KEYS
    raised = {}
    for measure, penalty in penalties.items():
        if measure not in cost_keys:
            return None
        key = cost_keys[measure]
        cost = getattr(item, key, None)
        if key == "holding_cost" and cost is None and (unit_cost := getattr(item, "unit_cost", None)):
            key = "holding_rate"
            cost = getattr(item, key, None)
            penalty /= unit_cost
        if measure == "on_hand" and cost is None and hasattr(item, key):
            cost = 0
        # A backorder cost of 0 may mean that backorders are not allowed, and a positive one would allow them.
        if cost is None or (key == "backorder_cost" and cost == 0):
            return None
        raised[key] = cost + penalty
    try:
        return item.replace(**raised)
    except LotwiseError:
        return None


def with_stock_charged(item: BandProblem, penalties: Penalties) -> Problem | None:
    """Return an (s, S) or (r, Q) item whose holding cost stands in for the penalties on its stock and its upper end.

    The mean stock is never above a positive upper end, so either penalty bounds the item as a holding cost does.
    """
    on_lower_end, on_upper_end, on_measures = split_penalties(penalties)
    charge = on_upper_end + on_measures.get("on_hand", 0)
    return with_raised_costs(item, {"on_hand": charge}) if charge > 0 and not on_lower_end else None


def _with_penalty_term(item: Problem, penalties: Penalties) -> Problem | None:
    """Return the item with the penalties as one more cost term, or None unless they are all on decisions."""
    if not penalties.keys() <= item.decisions().keys():
        return None
    symbols = item.symbols
    term = sum(penalty * symbols[name] for name, penalty in penalties.items())
    return item.extend(costs={"shared_limits": term})

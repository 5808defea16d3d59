"""A definition or an extension with a part of the wrong type gets a message that names the part."""

import lotwise
import pytest
import sympy

x = sympy.Symbol("x", positive=True)
EOQ = lotwise.EOQ(demand=100, order_cost=10, holding_cost=1)
CALLS = {
    "constraints": lambda: EOQ.extend(constraints=x <= 3),
    "costs": lambda: EOQ.extend(costs=[x]),
    "where": lambda: lotwise.Formulation([x], {"c": x}, where=[1]),
    "cases": lambda: lotwise.Formulation([x], {"c": x}, cases=["a"]),
    "decisions": lambda: lotwise.Formulation(x, {"c": x}),
    "start": lambda: lotwise.Process({x: x}, [sympy.Symbol("q")], {"c": x}, start=0),
    "demand": lambda: lotwise.LotSizing(demand={7, 5}, holding_cost=1),
}


@pytest.mark.parametrize("key", CALLS)
def test_the_message_starts_with_the_key(key):
    with pytest.raises(lotwise.InputError, match=f"^{key}: "):
        CALLS[key]()

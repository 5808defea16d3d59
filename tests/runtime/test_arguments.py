"""The public functions name an argument of the wrong type, and take any value that behaves like the right one."""

from fractions import Fraction

import lotwise
import numpy as np
import pytest
import sympy

EOQ = lotwise.EOQ(demand=100, order_cost=8, holding_cost=1)
x = sympy.Symbol("x", positive=True)
VALID = {
    "solve": dict(problem=EOQ),
    "evaluate": dict(problem=EOQ),
    "formulate": dict(problem=EOQ),
    "compare": dict(problem=EOQ),
    "simulate": dict(problem=EOQ),
    "sweep": dict(problem=EOQ, vary={"demand": [1]}),
    "sensitivity": dict(problem=EOQ),
    "check": dict(printed=x, derived=x),
    "plot": dict(result=None),
    "report": dict(result=None),
    "plan": dict(source="items.csv"),
    "order": dict(source="items.csv"),
}


@pytest.mark.parametrize(
    ("function", "name", "value"),
    [
        ("solve", "time_limit", "60"),
        ("solve", "gap", None),
        ("solve", "method", ["search"]),
        ("evaluate", "policy", 50),
        ("formulate", "case", 1),
        ("compare", "seed", 0.5),
        ("simulate", "progress", True),
        ("sweep", "vary", [1, 2]),
        ("sweep", "vary", {"demand": 5}),
        ("sweep", "instances", [1]),
        ("sweep", "by", 3),
        ("sensitivity", "changes", 10),
        ("sensitivity", "parameters", [1]),
        ("check", "printed", sympy.Matrix([x])),
        ("check", "given", 3),
        ("check", "at", {x: "one"}),
        ("plot", "path", 3),
        ("report", "path", None),
        ("plan", "drivers", ["prices.csv"]),
        ("order", "stock", {"bolts": 3}),
    ],
    ids=str,
)
def test_an_argument_of_the_wrong_type_is_named(function, name, value):
    with pytest.raises(lotwise.InputError, match=f"^{name}: must be .*, not "):
        getattr(lotwise, function)(**VALID[function] | {name: value})


def test_a_positional_argument_is_checked_too():
    with pytest.raises(lotwise.InputError, match=r"^changes: must be a list of percentages, .*, not 10$"):
        lotwise.sensitivity(EOQ, 10)


def test_a_symbol_is_no_number():
    with pytest.raises(lotwise.InputError, match="must be a number, not x"):
        lotwise.plan("items.csv", fill_rate=x)


def test_any_kind_of_number_is_taken():
    assert lotwise.solve(EOQ, "heuristic", time_limit=np.int64(5), gap=Fraction(1, 100)).cost == pytest.approx(40)


@pytest.mark.parametrize("make_list", [np.array, tuple, iter, lambda values: range(300, 301)])
def test_any_kind_of_list_is_taken(make_list):
    result = lotwise.sensitivity(EOQ, make_list([300]), parameters="demand", method="heuristic")
    assert result.table.records()[0]["cost"] == pytest.approx(80)


def test_a_symbol_stands_for_its_name():
    demand = EOQ.symbols["demand"]
    study = lotwise.sweep(EOQ, {demand: [400]}, "heuristic", by=demand)
    assert study.summary.records()[0]["demand"] == 400

"""A parameter or a decision may be named like a column of a table of results."""

import lotwise
import pytest
import sympy


def hyperbola(parameter, decision="Q"):
    """Return a problem whose least cost is 20·√parameter."""
    p, Q = sympy.symbols([parameter, decision], positive=True)
    return lotwise.Custom(definition=lotwise.Formulation([Q], {"c": 100 * p / Q + Q}), parameters={parameter: 1})


@pytest.mark.parametrize("name", ["name", "cost", "status", "note", "gap_percent"])
def test_a_sweep_refuses_such_a_key_and_gives_its_full_form(name):
    with pytest.raises(lotwise.InputError, match=f"^{name}: .* parameters.{name}$"):
        lotwise.sweep(hyperbola(name), {name: [4]})


def test_a_sweep_varies_such_a_parameter_by_its_full_key():
    (row,) = lotwise.sweep(hyperbola("name"), {"parameters.name": [4]}, "heuristic").table.records()
    assert row["cost"] == pytest.approx(40)


def test_a_summary_is_not_split_by_a_key_that_is_one_of_its_columns():
    with pytest.raises(lotwise.InputError, match=r"^method: "):
        lotwise.sweep(hyperbola("method"), {"method": [4]}, by="method")


@pytest.mark.parametrize("name", ["name", "note", "cost", "parameter"])
def test_a_sensitivity_changes_such_a_parameter(name):
    (row,) = lotwise.sensitivity(hyperbola(name), [300], method="heuristic").table.records()
    assert (row["parameter"], row["cost"], row.get("note")) == (name, pytest.approx(40), None)


def test_a_sweep_refuses_such_a_decision():
    with pytest.raises(lotwise.InputError, match=r"^status: .* rename it"):
        lotwise.sweep(hyperbola("p", "status"), {"p": [4]}, "heuristic")


def test_a_sensitivity_refuses_such_a_decision():
    with pytest.raises(lotwise.InputError, match=r"^parameter: .* rename it"):
        lotwise.sensitivity(hyperbola("p", "parameter"), method="heuristic")

"""A problem is a formula or a process, and a user's subclass need not say which."""

import pickle

import lotwise
import pytest
import sympy
from lotwise.models.core.formula import FormulaProblem
from lotwise.models.processes.problem import ProcessProblem
from problems import EXAMPLES

quantity, demand = sympy.symbols("quantity demand", positive=True)
DEFINITION = lotwise.Formulation([quantity], {"ordering": 8 * demand / quantity, "holding": quantity / 2})


class Lot(lotwise.Problem):
    model: str = "lot"
    demand: float

    def formulation(self):
        return DEFINITION


class Shop(lotwise.Custom):
    model: str = "shop"


@pytest.mark.parametrize("problem", [Lot(demand=100), Shop(definition=DEFINITION, parameters={"demand": 100})])
def test_a_subclass_with_a_formulation_is_solved(problem):
    solution = lotwise.solve(pickle.loads(pickle.dumps(problem)))
    assert type(solution.problem) is type(problem)
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(40))
    assert lotwise.solve(problem.extend(constraints=[quantity <= 20])).cost == pytest.approx(50)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("eoq.toml", FormulaProblem),
        ("own_model.py", FormulaProblem),
        ("perishable.toml", ProcessProblem),
        ("patchy_delivery.py", ProcessProblem),
    ],
)
def test_a_problem_is_of_one_kind(name, kind):
    problem = lotwise.load(EXAMPLES / name)
    assert isinstance(problem, lotwise.Problem)
    assert [each for each in (FormulaProblem, ProcessProblem) if isinstance(problem, each)] == [kind]
    assert isinstance(problem, lotwise.Custom) == name.endswith(".py")

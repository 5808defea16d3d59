"""A solution as tables."""

from ..models.core.formula import FormulaProblem
from ..models.processes.problem import ProcessProblem
from ..runtime.tables import Table
from ..solvers.core.solution import Solution
from .systems import part_for


def tables_of(solution: Solution) -> list[Table]:
    """The summary and, where the policy has parts, a row for each."""
    parts = _breakdown(solution)
    return [_summary(solution, with_lists=False), parts] if parts else [_summary(solution, with_lists=True)]


def decision_table(solution: Solution) -> Table:
    if isinstance(solution.problem, ProcessProblem):
        return solution.problem.decision_table(solution.policy)
    return _breakdown(solution) or Table.of("The policy", [solution.policy])


def _breakdown(solution: Solution) -> Table | None:
    breakdown = part_for(solution.problem, "breakdown")
    return breakdown(solution.problem, solution.policy) if breakdown and solution.policy else None


def _summary(solution: Solution, with_lists: bool) -> Table:
    """A breakdown shows the lists in a policy better, so they may be left out."""
    policy = {
        name: value for name, value in solution.policy.items() if with_lists or not isinstance(value, list | dict)
    }
    # The details of a user's formula are the quantities that it names.
    is_users_formula = isinstance(solution.problem, FormulaProblem) and "definition" in vars(solution.problem)
    named = solution.details if is_users_formula else {}
    multipliers = solution.details.get("shadow_prices", {}) if solution.model == "portfolio" else {}
    rows = [
        *policy.items(),
        *named.items(),
        ("case", solution.case),
        ("cost", solution.cost),
        *((f"  {name}", value) for name, value in solution.costs.items()),
        ("profit", solution.profit),
        ("lower_bound", solution.lower_bound),
        ("published_cost", solution.published_cost),
        *solution.service.items(),
        *((f"shadow price of {name}", value) for name, value in multipliers.items()),
    ]
    title = f"{solution.model} by {solution.method}: {solution.status}"
    return Table(title, ("figure", "value"), tuple(row for row in rows if row[1] is not None))

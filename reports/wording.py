"""A solution in plain sentences."""

from typing import Any

from ..models.core.fields import members
from ..runtime.tables import Described
from ..solvers.core.solution import Solution
from .systems import part_for

CLAIMS = {
    "optimal": "and no policy of this kind costs less",
    "grid-optimal": "the least on a grid of review times",
    "feasible": "which is not proved to be the least",
}


def in_words(solution: Solution) -> str:
    cost = f"{_short(solution.cost)} {solution.problem.cost_basis}"
    if not solution.policy:
        return f"Hold no stock, and take every shortage. That costs {cost}."
    rule = instruction(solution)
    if solution.profit is not None:
        claim = CLAIMS[solution.status].replace("costs less", "earns more").replace("least", "most")
        return f"{rule} That earns {_short(solution.profit)} {solution.problem.cost_basis}, {claim}."
    words = f"{rule} That costs {cost}, {CLAIMS[solution.status]}."
    if solution.status != "optimal" and solution.lower_bound is not None and solution.cost > 0:
        words += f" It is proved to be within {100 * (1 - solution.lower_bound / solution.cost):.2g}% of the least."
    return words


def instruction(solution: Solution) -> str:
    """What the policy says to do."""
    values = {name: _short(value) for name, value in solution.policy.items() if not isinstance(value, dict)}
    if sentence := part_for(solution.problem, "sentence"):
        return sentence(solution.problem, solution.policy).format(**values)
    return "Set " + ", ".join(f"{name} to {value}" for name, value in values.items()) + "."


def _short(value: Any) -> str:
    if value is None:
        return "never"
    if isinstance(value, Described):
        return str(value)
    if isinstance(value, tuple | list):
        parts = [f"{entry:.3g}" if isinstance(value, tuple) else _short(entry) for entry in members(value)]
        return ", ".join(parts if len(parts) <= 12 else [*parts[:3], "…", parts[-1]])
    return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.5g}"

"""One problem solved over a range of values of one or two keys, with the heuristic's gap at each."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, LotwiseError
from ..models.core.loading import changed, load
from ..models.core.problem import Problem
from ..runtime.tables import Table
from .core.solution import Solution
from .solve import solve

MAX_POINTS = 10_000


@dataclass(frozen=True)
class Sweep:
    """A row per point. A point that cannot be solved keeps its row, with the reason in `note`.

    >>> problem = lotwise.EOQ(demand=100, order_cost=8, holding_cost=1)
    >>> lotwise.sweep(problem, {"demand": [25, 100]}).table.columns
    ('demand', 'status', 'quantity', 'max_backlog', 'reorder_point', 'cost', 'heuristic_cost', 'gap_percent')
    """

    model: str
    keys: tuple[str, ...]
    table: Table

    def to_dict(self) -> dict[str, Any]:
        return {"model": self.model, "keys": list(self.keys), "rows": self.table.records()}

    def _repr_html_(self) -> str:
        return self.table._repr_html_()


def sweep(
    problem: Problem,
    vary: Mapping[str, Iterable[Any]],
    method: str = "auto",
    *,
    solver: str | None = None,
    time_limit: float = 60,
    gap: float = 1e-6,
    progress: Callable[[float], None] | None = None,
) -> Sweep:
    """Solve at every combination of the values in `vary`, whose keys may be dotted, as in `demand.rate`.

    >>> problem = lotwise.load({"model": "eoq", "demand": 100, "holding_cost": 1})
    >>> [round(row["cost"]) for row in lotwise.sweep(problem, {"order_cost": [2, 8]}).table.records()]
    [20, 40]
    """
    problem = load(problem)
    if len(vary) not in (1, 2):
        raise InputError("vary: give one key or two")
    points = list(itertools.islice(itertools.product(*vary.values()), MAX_POINTS + 1))
    if not 0 < len(points) <= MAX_POINTS:
        raise InputError(f"vary: a sweep has from 1 to {MAX_POINTS:,} points")
    rows, errors = [], []
    for point in points:
        row = dict(zip(vary, point, strict=True))
        try:
            varied = changed(problem, row)
            best = solve(varied, method, solver=solver, time_limit=time_limit, gap=gap)
        except LotwiseError as error:
            errors.append(error)
            row |= {"status": "no answer", "note": str(error)}
        else:
            row |= {"status": best.status, **best.policy, "cost": best.cost} | _heuristic(best, time_limit)
        rows.append(row)
        if progress:
            progress(len(rows) / len(points))
    if len(errors) == len(points):
        raise errors[0]
    last = ("cost", "heuristic_cost", "gap_percent", "note")
    names = sorted(
        dict.fromkeys(name for row in rows for name in row), key=lambda name: (name in last) and last.index(name) + 1
    )
    records = [{name: row.get(name) for name in names} for row in rows]
    return Sweep(problem.model, tuple(vary), Table.of(f"{problem.model}: the best policy at each point", records))


def _heuristic(solution: Solution, time_limit: float) -> dict[str, Any]:
    best = solution.cost
    try:
        cost = (
            best if solution.method == "heuristic" else solve(solution.problem, "heuristic", time_limit=time_limit).cost
        )
    except LotwiseError as error:
        return {"note": str(error)}
    return {"heuristic_cost": cost, "gap_percent": round(100 * (cost - best) / (abs(best) or 1), 4) + 0.0}

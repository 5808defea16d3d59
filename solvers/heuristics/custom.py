"""The penalty method for a user's own model, started from the best of a coarse scan."""

import random

from ...errors import no_finite_optimum
from ...models.custom import Custom
from ..answer import Answer, Options
from .cases import by_cases
from .penalty import Point

SCAN = 400
# A descent that ends beyond this has run away, not converged.
RUNAWAY = 1e13


def solve(problem: Custom, options: Options) -> Answer:
    draw = random.Random(0)
    points = [
        {name: domain.nearest(_magnitude(draw, domain.low, domain.high)) for name, domain in problem.domains.items()}
        for _ in range(SCAN)
    ]

    def start(name: str) -> Point:
        case = next(case for case in problem.numeric_cases if case.name == name)

        def merit(point: Point) -> tuple[bool, float]:
            values = list(point.values())
            cost = case.cost(values)
            return cost == float("inf") or not case.holds(values), cost

        return min(points, key=merit)

    answer = by_cases(problem, start)
    for name, value in (answer.policy or {}).items():
        domain = problem.domains[name]
        if abs(value) > RUNAWAY or (domain.positive and not domain.low and value < 1 / RUNAWAY):
            raise no_finite_optimum(f"the cost keeps falling as {name} runs to {value:.3g}", f"bound {name}")
    return answer


def _magnitude(draw: random.Random, low: float, high: float) -> float:
    """A value of any order of magnitude that the range allows."""
    size = 10 ** draw.uniform(-3, 7)
    if high - low < size:
        return draw.uniform(low, high)
    if low > -float("inf"):
        return low + size
    return high - size if high < float("inf") else draw.choice((-size, size))

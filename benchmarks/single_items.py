"""One problem at a time: against stockpyl, and against the paper's grid."""

import itertools
import math

import lotwise
from stockpyl.rq import r_q_poisson_exact
from stockpyl.ss import s_s_discrete_exact
from timing import fastest, report

ZHENG_FEDERGRUEN = [*range(10, 80, 5), 21, 22, 23, 24, 51, 52, 59, 61, 63, 64]
# Holding cost, backorder cost, order cost, demand rate and lead time.
MOVERS = {"medium": (1, 9, 64, 50, 1), "fast": (0.225, 7.5, 8, 1300, 1 / 12)}


def costs(problems: list[dict], method: str = "auto") -> list[float]:
    return [lotwise.solve(lotwise.load(problem), method).cost for problem in problems]


def against_stockpyl(name: str, problems: list[dict], theirs: list[tuple]) -> None:
    answers = []
    costs(problems)
    (slow,) = fastest([lambda: answers.extend(function(*arguments)[2] for function, *arguments in theirs)], 1)
    (quick,) = fastest([lambda: costs(problems)], 50)
    assert all(math.isclose(*pair, rel_tol=1e-7) for pair in zip(costs(problems), answers, strict=True))
    report(name, slow, quick, "times faster than stockpyl")


def main() -> None:
    periodic = dict(model="periodic-review", order_cost=64, holding_cost=1, backorder_cost=9)
    periodic |= dict(cost_timing="end", review_period=1)
    against_stockpyl(
        "Zheng-Federgruen",
        [periodic | {"demand": {"kind": "poisson", "rate": mean}} for mean in ZHENG_FEDERGRUEN],
        [(s_s_discrete_exact, 1, 9, 64, True, mean) for mean in ZHENG_FEDERGRUEN],
    )
    for name, (holding, backorder, order, rate, lead) in MOVERS.items():
        problem = dict(model="continuous-review", demand={"kind": "poisson", "rate": rate}, lead_time=lead)
        problem |= dict(holding_cost=holding, backorder_cost=backorder, order_cost=order)
        against_stockpyl(f"(r, Q), {name} mover", [problem], [(r_q_poisson_exact, *MOVERS[name])])

    base = dict(model="batch-ordering", demand={"kind": "normal", "rate": 10, "sd": 3}, lead_time=5)
    keys = ("review_cost", "order_cost", "holding_cost", "backorder_cost")
    rows = itertools.product((1, 250), (1, 50, 250), (1, 10, 100), (1, 10, 100))
    table = [base | dict(zip(keys, row, strict=True)) for row in rows]
    assert all(ours <= grid * (1 + 1e-12) for ours, grid in zip(costs(table), costs(table, "heuristic"), strict=True))
    report(
        "(r, nQ, T)",
        *fastest([lambda: costs(table, "heuristic"), lambda: costs(table)], 3),
        "times faster than the grid",
    )


if __name__ == "__main__":
    main()

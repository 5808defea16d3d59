"""Make-to-stock production (Lee and Srinivasan, "The (s,S) Policy for the Production/Inventory System
with Compound Poisson Demands").

The shortfall below S splits into two independent parts: the demand seen at inspections while the
machine is idle, and the length of an M^X/G/1 queue whose server takes the inspection interval as a
vacation. The first is the renewal process of periodic review, and the second plays the lead time's part.
"""

from typing import Any

from sympy import Eq, Function, Sum, Symbol, diff, exp, factor, factorial, integrate, oo, symbols

from ...symbolic.averages import Averages, priced
from ...symbolic.formulation import Expr, Formulation, Printed
from ..laws.definition import duration_steps
from ..levels.symbols import LETTERS, j, reviews_at
from ..symbols import backorder_cost, holding_cost, order_cost, order_up_to, reorder_point, t

z = Symbol("z")
load, mean_interval, mean_queue = symbols("load mean_interval mean_queue", positive=True)
arrivals, lump_mean, lump_pairs = symbols("arrival_rate lump_mean lump_pairs", positive=True)
time_mean, time_square = symbols("time_mean time_square", positive=True)
# E(N − y)⁺ for the queue N with vacations.
queue_loss = Function("B")
lump, processing, inspection = Function("X"), Function("U"), Function("V")


def costs(average: Averages) -> dict[str, Expr]:
    return {
        "ordering": order_cost * average.order_rate,
        "holding": holding_cost * average.on_hand,
        "backorder": backorder_cost * average.backlog,
    }


def averages() -> Averages:
    def per_cycle(figure: Expr) -> Expr:
        return Sum(reviews_at(j) * figure, (j, 0, order_up_to - reorder_point - 1))

    inspections, level = per_cycle(1), order_up_to - j
    on_hand, backlog = per_cycle(level - mean_queue + queue_loss(level)), per_cycle(queue_loss(level))
    return Averages(on_hand / inspections, backlog / inspections, 0, (1 - load) / (mean_interval * inspections))


def queue_function(during: Expr, utilisation: Expr) -> Expr:
    """Pollaczek and Khinchine's formula, given the generating function of the demand `during` one unit."""
    return (1 - utilisation) * (1 - z) * during / (during - z)


def demand_during() -> Expr:
    """(2.5), to second order about z = 1."""
    exponent = -arrivals * (lump_mean * (z - 1) + lump_pairs * (z - 1) ** 2 / 2)
    return 1 - time_mean * exponent + time_square * exponent**2 / 2


def queue_mean() -> Expr:
    near = Symbol("near")
    function = factor(queue_function(demand_during(), arrivals * lump_mean * time_mean).subs(z, 1 + near))
    return factor(diff(function, near).subs(near, 0))


def printed() -> list[Printed]:
    """(2.9.b) is checked for unit demand and a constant interval, where it can be integrated directly."""
    i, unit, interval = Symbol("i", integer=True), 2, Symbol("mean_interval", positive=True)

    def arrive(count: Expr, time: Expr) -> Expr:
        return (arrivals * time) ** count * exp(-arrivals * time) / factorial(count)

    held = integrate(sum(arrive(count, t) for count in range(unit)), (t, 0, interval))
    early = sum((count + 1) * arrive(count + 1, interval) for count in range(unit))
    late = 1 - Sum(arrive(i, interval), (i, 0, unit)).doit()
    busy, seen = time_mean / (1 - load), Symbol("seen", positive=True)
    pairs = (arrivals * lump_mean) ** 2 * time_square + arrivals * lump_pairs * time_mean
    return [
        Printed("2.6.c", arrivals * time_mean * lump_mean, diff(demand_during(), z).subs(z, 1), "E H."),
        Printed("2.6.d", pairs, diff(demand_during(), z, 2).subs(z, 1), "E H(H − 1)."),
        Printed("2.9.b", (late + early) / arrivals, held, "The time that the second unit stays in stock; also (A.5)."),
        Printed("A.4", (unit * late + early) / arrivals, held, "The same time, with the factor j."),
        Printed(
            "2.26",
            busy * backorder_cost,
            Sum(busy * backorder_cost, (i, 1, seen)).doit(),
            "One more unit of backlog, through a busy period for each unit seen short at the start.",
            {load: 0.5},
        ),
    ]


def formulation(problem: Any) -> Formulation:
    exponent = arrivals * (1 - lump(z))
    queue = queue_function(processing(exponent), load)
    steps = duration_steps("processing time U", problem.processing_time)
    if problem.inspection_interval is not None:
        steps |= duration_steps("inspection interval V", problem.inspection_interval)
        queue *= (1 - inspection(exponent)) / (mean_interval * exponent)
    seen = lump(z) if problem.inspection_interval is None else inspection(exponent)
    steps["The two parts of the shortfall"] = {
        "idle inspections at depth j": Eq(Sum(reviews_at(j) * z**j, (j, 0, oo)), 1 / (1 - seen), evaluate=False),
        "generating function of the queue, whose loss function is B": queue,
        "mean queue, before vacations": queue_mean(),
    }
    letters = {reorder_point: "s", order_cost: "K", holding_cost: "c_h", backorder_cost: "c_b", load: "rho"}
    letters |= {arrivals: "lambda", lump_mean: "x_1", lump_pairs: "x_2", time_mean: "u_1", time_square: "u_2"}
    return Formulation(
        decisions=[reorder_point, order_up_to],
        costs=costs(averages()),
        constraints=[reorder_point + 1 <= order_up_to],
        letters=LETTERS | letters | {mean_interval: "v_1", mean_queue: "Nbar"},
        printed=printed,
        steps=steps,
    )


def numeric_code() -> dict[str, Any]:
    return priced(costs) | {"queue": {"mean": queue_mean()}}

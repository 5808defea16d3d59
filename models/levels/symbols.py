"""The figures of one stock level in terms of the loss function B(y, t) = E(D(t) − y)⁺."""

from typing import Any

from sympy import Eq, Function, Integral, Max, Rational, S, Sum, Symbol, oo

from ...symbolic.averages import Averages
from ...symbolic.formulation import Expr
from ...symbolic.loss import chance, loss
from ..laws.definition import demand_steps, duration_steps
from ..symbols import LETTERS as SHARED_LETTERS
from ..symbols import demand, lead_time, order_up_to, quantity, reorder_point, review_cost, review_period, t

y, j, n = (Symbol(name, integer=True) for name in "yjn")
# The expected number of reviews in a cycle that find the position j below S.
reviews_at = Function("m")
# Customers per unit time, and the chance that one wants more than j units.
arrivals, lump_exceeds = Symbol("arrival_rate", positive=True), Function("Xbar")

LETTERS = SHARED_LETTERS | {
    reorder_point: "r",
    order_up_to: "S",
    quantity: "Q",
    review_period: "T",
    lead_time: "L",
    review_cost: "J",
}


def over_a_period(level: Expr, at_end: bool = False, lead: Expr = lead_time, period: Expr = review_period) -> Averages:
    """What a position just after a review leads to, in the period that starts one lead time later."""
    if at_end:
        backlog, elapsed = loss(level, lead + period), period
    else:
        backlog, elapsed = Integral(loss(level, lead + t), (t, 0, period)) / period, period * Rational(1, 2)
    waiting = loss(level, lead + period) - (loss(level, lead) if lead != 0 else Max(-level, 0))
    return Averages(level - demand * (lead + elapsed) + backlog, backlog, waiting / period, S.Zero, 1 / period)


def uniform_mean(figure: Expr, whole: bool) -> Expr:
    """The mean over a position y that is uniform on the batch above the reorder point."""
    if whole:
        return Sum(figure, (y, reorder_point + 1, reorder_point + quantity)) / quantity
    return Integral(figure, (y, reorder_point, reorder_point + quantity)) / quantity


def renewal_step(period: Expr = review_period) -> Expr:
    return Eq(reviews_at(j), Sum(chance(j, n * period), (n, 0, oo)), evaluate=False)


def law_steps(problem: Any) -> dict[str, dict[str, Expr]]:
    """The demand law's loss function, and the lead time's transform if it is random."""
    steps = demand_steps(problem.demand.kind)
    if isinstance(problem.lead_time, float):
        return steps
    return steps | duration_steps("lead time L, over which every B is averaged", problem.lead_time)

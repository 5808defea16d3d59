"""Batch transfer under random demand.

A run starts W below the reorder point, and W follows Lindley's recursion from run to run. Given W,
each production period is an interval of demand from a known level. The idle time after the last
transfer is spent above r, for an expected time g(k) at k above it.
"""

from typing import Any

from sympy import Eq, Function, Integral, Max, Sum, Symbol, exp, factorial, oo

from ...symbolic.formulation import Expr, Formulation, Printed
from ...symbolic.loss import chance, loss
from ..laws.definition import demand_steps
from ..symbols import demand, production_rate, reorder_point, t
from .definition import Totals, averages, costs
from .symbols import LETTERS, period, transfer_size, transfers

j, k, w, x = (Symbol(name, integer=True) for name in "jkwx")
deficit_chance, idle_time = Function("omega"), Function("g")
run = transfers * transfer_size


def opening(deficit: Expr) -> Expr:
    """The level that the first j transfers would give, before any demand."""
    return reorder_point - deficit + j * transfer_size


def waiting_in_period(deficit: Expr) -> Expr:
    return loss(opening(deficit), (j + 1) * period) - loss(opening(deficit), j * period)


def totals() -> Totals:
    def producing(figure: Expr) -> Expr:
        return Sum(deficit_chance(w) * figure, (j, 0, transfers - 1), (w, 0, oo))

    def idle(figure: Expr) -> Expr:
        return Sum(idle_time(k) * figure, (k, 1, run))

    during = (t, j * period, (j + 1) * period)
    backlog, level = loss(opening(w), t), reorder_point + k
    # Of the demand that meets this level, the share that waits.
    waits = Function("v")(level)
    return Totals(
        producing(Integral(opening(w) - demand * t + backlog, during)) + idle(Max(level, 0)),
        producing(Integral(backlog, during)) + idle(Max(-level, 0)),
        producing(waiting_in_period(w)) + idle(demand * waits),
    )


def printed() -> list[Printed]:
    """Checked for Poisson demand, in a run that starts at exactly r."""

    def poisson(figure: Expr) -> Expr:
        def finite(level: Expr, time: Expr) -> Expr:
            mean = demand * time
            return mean - level + Sum((level - x) * mean**x * exp(-mean) / factorial(x), (x, 0, level))

        return figure.subs(j, 1).replace(loss, finite)

    at = {demand: 10, production_rate: 16, transfer_size: 3, reorder_point: 0}
    closing = poisson(loss(opening(0), (j + 1) * period))
    return [Printed("38", closing, poisson(waiting_in_period(0)), "The units that wait in the second period.", at)]


def formulation(law: Any) -> Formulation:
    deficit, following, used, under = Symbol("W"), Symbol("Wprime"), Function("D"), Symbol("undershoot")
    recursion = Eq(following, Max(deficit + used(transfers * period) - run, 0) + under)
    visits = Sum(
        deficit_chance(w) * chance(run - w - k - x, transfers * period) * Function("u")(x), (x, 0, oo), (w, 0, oo)
    )
    return Formulation(
        decisions=[transfer_size, transfers, reorder_point],
        costs=costs(averages(totals())),
        letters=LETTERS | {reorder_point: "r"},
        printed=printed,
        steps=demand_steps(law.kind)
        | {
            "Where a run starts": {
                "Lindley's recursion, whose stationary law is ω": recursion,
                "idle time at k above r, where u(x) is the time that demand spends at x": Eq(idle_time(k), visits),
            }
        },
    )

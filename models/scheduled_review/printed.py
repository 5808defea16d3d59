"""The formulas of Salehi Fathabadi's scheduled-review paper, as printed in the copy that lotwise used.

`derive` checks each against its derivation in `approximations.py`, which also defines the symbols. No method uses them,
and misprints are kept on purpose.
"""

from sympy import Expr, Rational, Symbol, diff, exp, factorial, sqrt
from sympy.stats import Poisson, Probability

from ...symbolic.language.formulation import Printed
from ..core.symbols import backorder_cost, holding_cost, order_cost, order_up_to, review_cost, stockout_cost, t
from ..core.symbols import demand as lam
from ..core.symbols import review_period as T
from .approximations import (
    best_width,
    cycle_moments,
    density,
    first,
    for_large_m,
    limit_cost,
    m,
    second,
    shortage,
    shortage_measures,
    tail,
    tail_1,
    tail_2,
    tail_first,
    tail_next,
)


def printed() -> list[Printed]:
    """Pair each printed formula with its derived form, in the order of the paper."""
    h = holding_cost
    shift_u2 = first - T
    shift_u3 = first + second - 2 * T
    u1, u2, u3 = map(cycle_moments, range(3))

    z = Symbol("z")
    probability_of_two = diff(exp(lam * t * (z - 1)), z, 2).subs(z, 0) / 2
    square = m * (m + 1) / lam**2 + m * T / lam + T**2 / 3
    twice_cycle_demand = 2 * m + lam * T
    common_cost = 2 * lam * order_cost / twice_cycle_demand + review_cost / T + h * order_up_to

    def printed_width(review_saving: Expr) -> Expr:
        eoq_square = 2 * lam * (order_cost * T + shortage - review_saving) / (h * T)
        return sqrt(eoq_square - lam**2 * T**2 / 12 + lam * T / 2) - lam * T / 2

    formulas: list[tuple[str, Expr, Expr, str]] = [
        ("4.2", (lam * t) ** 2 * lam * exp(-lam * t) / factorial(2), probability_of_two, "p(x, t), at x = 2."),
        ("4.6", m / (lam * T) + Rational(1, 2), u1[0], "E R for U1."),
        ("4.7", m / lam + T / 2, u1[1], "E U for U1."),
        ("4.8", m * (m + 1) * lam**2 + m * T / lam + T**3 / 3, u1[2], "E U² for U1."),
        (
            "4.9",
            1 + m * tail_1 / (lam * T) - (first / T - Rational(1, 2)) * tail + T * density / 12,
            u2[0],
            "E R for U2.",
        ),
        (
            "4.10",
            first + m * tail_1 / lam - shift_u2 * tail - T * tail / 2 + T**2 * density / 12,
            u2[1],
            "E U for U2.",
        ),
        (
            "4.11",
            m * (m + 1) * tail_2 / lam**2
            + m * T * tail_1 / lam
            + first**2
            - (first**2 - T**2 / 3) * tail
            + T**2 * (first + shift_u2) * density / 12,
            u2[2],
            "E U² for U2.",
        ),
        (
            "4.12",
            1 + m * tail_1 / (lam * T) - (shift_u3 / T - Rational(1, 2)) * tail - tail_next * T * density / 12,
            u3[0],
            "E R for U3.",
        ),
        (
            "4.13",
            first + second * tail_first - (T / 2 + shift_u3) * tail + tail_1 / lam - tail_next * T**3 * density / 12,
            u3[1],
            "E U for U3.",
        ),
        (
            "4.14",
            first**2
            + second * (2 * first + second) * tail_first
            - (2 * T**2 / 3 + shift_u3**2) * tail
            - (2 * T * shift_u3 + 3 * T**2) * tail_next
            + T**2 * (T + 2 * shift_u3) * density
            + m * (m + 1) * tail_2 / lam**2
            + m * T * tail_1 / lam,
            u3[2],
            "E U² for U3.",
        ),
        (
            "4.23",
            common_cost
            + h * (m**2 - m - lam**2 * T**2 / 3) / twice_cycle_demand
            + 2 * lam * shortage / (T * twice_cycle_demand),
            limit_cost(0),
            "The cost of U1 for a large m.",
        ),
        ("4.24", printed_width(0), best_width(0), "The best m for U1."),
        ("4.26", (m / lam + T / 2 - shift_u2) / T, for_large_m(u2[0]), "E R for U2 and a large m."),
        ("4.27", m / lam + T / 2, for_large_m(u2[1]), "E U for a large m."),
        ("4.28", square, for_large_m(u2[2]), "E U² for a large m."),
        (
            "4.29",
            common_cost
            + h * (m**3 - m * lam**2 * T**2 / 3) / twice_cycle_demand
            + 2 * lam * (shortage - review_cost * shift_u2) / (T * twice_cycle_demand),
            limit_cost(1),
            "The cost of U2 for a large m.",
        ),
        ("4.31", printed_width(review_cost * shift_u2), best_width(1), "The best m for U2."),
    ]
    at = {order_cost: 60, review_cost: 2, lam: 10, holding_cost: 2, T: 0.5}
    checks = [Printed(*formula, at=at) for formula in formulas]
    # The first ten formulas are (4.2) to (4.14).
    return [*checks[:10], *_shortage_cost_formulas(), *checks[10:]]


def _shortage_cost_formulas() -> list[Printed]:
    """Pair (4.15) and (4.16) with the shortage cost of a time β that starts with v units in stock."""
    level = Symbol("reorder_point", integer=True, positive=True)
    time = Symbol("beta", positive=True)
    rate = holding_cost + backorder_cost

    def at_least(count: Expr) -> Expr:
        return Probability(Poisson("D", lam * time) >= count)

    def printed_form(middle_count: Expr, unit_charge: Expr) -> Expr:
        """The two printed formulas differ only in these two places."""
        return (
            lam * time * (2 * stockout_cost + rate * time) * at_least(level - 1) / 2
            + level * (level + 1) * rate * at_least(middle_count) / (2 * lam)
            - level * (unit_charge + rate * time) * at_least(level)
        )

    backlog, backlog_area = shortage_measures(level, time)
    derived = stockout_cost * backlog + rate * backlog_area
    at = {level: 3, time: 0.5, lam: 10, holding_cost: 2, backorder_cost: 1.5, stockout_cost: 9}
    return [
        Printed("4.15", printed_form(level + 1, stockout_cost), derived, "The integrand of G(T).", at),
        Printed("4.16", printed_form(level - 1, Symbol("n", positive=True)), derived, "The same, as g₀(β).", at),
    ]

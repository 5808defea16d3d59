"""The constant-demand formulas of Salehi Fathabadi's batch-transfer paper, as printed in the copy that lotwise used.

`derive` checks each against its derivation, and no method uses them. Misprints are kept on purpose. The letters are the
paper's, which `symbols.py` lists.
"""

from collections.abc import Mapping

from sympy import Dummy, Expr, diff, expand, sqrt

from ...symbolic.language.formulation import Printed
from ...symbolic.simplifying.polynomials import root
from ...symbolic.simplifying.rational import factored
from ..core.symbols import demand as lam
from ..core.symbols import holding_cost as c
from ..core.symbols import max_backlog as b
from ..core.symbols import order_cost, production_rate
from .areas import Totals
from .symbols import last_empty as m
from .symbols import last_short as k
from .symbols import plant_holding_cost, surplus, transfer_cost
from .symbols import transfer_size as q
from .symbols import transfers as n

psi = production_rate
delta = surplus

# A point inside each case for the paper's data set II, so that a counterexample is a feasible policy.
_POINTS = {
    "a": {q: 80, n: 4, b: 40, k: 2},
    "b": {q: 80, n: 6, b: 100, k: 4, m: 2},
    "c": {q: 80, n: 2, b: 40},
    "d": {q: 80, n: 3, b: 100, m: 2},
}


def constant_demand(totals: Mapping[str, Totals], cost_without_backlog: Expr) -> list[Printed]:
    """Pair (15), (20) and (21) to (32) with their derived forms. `totals` has the derived C₁, C₂ and C₃ by case."""
    # These parts recur in several of the printed polynomials.
    cubic = delta**2 * q**2 / (6 * lam * psi**2)
    square = delta * q / (2 * lam * psi)
    linear = (delta**2 * q**2 / (6 * psi**2) + delta * b * q / psi + b**2) / (2 * lam)
    terms_in_n = square * q * n**2 + q * (q / (2 * psi) - b / lam) * n
    half_rise = delta * q / (2 * psi)
    terms_in_k = cubic * k**3 - square * (half_rise + b) * k**2
    m_factor = (psi - 3 * lam) / (2 * psi) * q + b
    m_linear = (psi**2 + 13 * lam**2 - 8 * lam * psi) / (6 * psi**2) * q**2 + (psi - 3 * lam) / psi * b * q + b**2
    terms_in_m = (
        -cubic * m**3 + square * m_factor * m**2 - m_linear * m / (2 * lam) + (b - lam * q / psi) ** 2 / (2 * lam)
    )
    waiting_m = half_rise * m**2 - m_factor * m + b - lam * q / psi
    stock_c = (
        cubic * n**3
        + square * ((lam + psi) / (2 * psi) * q - b) * n**2
        + ((delta**2 + 6 * lam * psi) / (6 * psi**2) * q**2 - (lam + psi) / psi * b * q + b**2) * n / (2 * lam)
    )
    waiting_c = -half_rise * n**2 + (half_rise + b) * n

    # The printed (31) breaks off within its term in m, so that term is completed as in (25).
    m_linear_31 = (psi**2 + 13 * lam**2 - 8 * lam * psi) / (6 * psi**2) * q**2 + (psi**2 - 3 * lam) / psi * b * q + b**2
    backlog_d = cubic * (n**3 - m**3) - square * (q / (2 * psi) + b) * n**2 + linear * n
    backlog_d += square * ((psi**2 + 3 * lam) / (2 * psi) * q + b) * m**2 - m_linear_31 * m / (2 * lam)
    backlog_d += (b - lam * q / psi) ** 2 / (2 * lam)

    by_case = [
        ("21", "a", "stock", terms_in_n + terms_in_k + 2 * linear * k),
        ("22", "a", "backlog", terms_in_k + linear * k),
        ("23", "a", "waiting", -delta * q / psi * k**2 + (half_rise + b) * k),
        ("24", "b", "stock", terms_in_n + terms_in_k + linear * k + terms_in_m),
        ("25", "b", "backlog", terms_in_k + linear * k + terms_in_m),
        ("26", "b", "waiting", -half_rise * k**2 + (half_rise + b) * k + waiting_m),
        ("27", "c", "stock", stock_c),
        ("28", "c", "backlog", cubic * n**3 * square * (half_rise + b) * n**2 + linear * n),
        ("29", "c", "waiting", waiting_c),
        ("30", "d", "stock", stock_c + terms_in_m),
        ("31", "d", "backlog", backlog_d),
        ("32", "d", "waiting", waiting_c + waiting_m),
    ]
    names = {"stock": "C1", "backlog": "C2", "waiting": "C3"}
    rates = {lam: 125, psi: 200}
    fixed = lam * transfer_cost / q + lam * order_cost / (n * q)
    square_of_q = Dummy(positive=True)
    first_order_condition = expand(q**2 * diff(cost_without_backlog, q)).xreplace({q**2: square_of_q})
    checks = [
        Printed(
            "15",
            fixed + c * q * (n * delta + lam) / (2 * psi) + plant_holding_cost * lam * q / (2 * psi),
            cost_without_backlog,
            "The cost without backlog.",
        ),
        Printed(
            "20",
            sqrt(2 * lam * psi * (n * transfer_cost + order_cost) / (n * (c * (n * delta + lam) + c * lam))),
            sqrt(factored(root(first_order_condition, square_of_q))),
            "The best q for a given n.",
            rates,
        ),
    ]
    for number, case, total, formula in by_case:
        derived = getattr(totals[case], total)
        checks.append(Printed(number, formula, derived, f"{names[total]} in case {case}.", rates | _POINTS[case]))
    return checks

"""The rule for exp, log and their kin: a function that starts at zero or above, and never falls, is never negative.

The start is x = 0 for an increasing function, and x = ∞ for a decreasing one. Differentiating removes a logarithm or an
error function once the expression has been divided by its coefficient. Repeated, it also removes the polynomial that
stands beside an exponential.
"""

from collections.abc import Iterator

import sympy
from sympy import Expr

from ..simplifying.rational import numerator_of
from ..simplifying.time_limited import attempt
from ..typesetting.writer import say
from .goals import Fact, Goal, Reduction
from .screen import is_refuted
from .signs import is_evident, is_smooth, strict_direction


def by_monotonicity(goal: Goal) -> Iterator[Reduction]:
    parts = _transcendental_parts(goal.expression)
    for variable in goal.variables:
        if not variable.is_nonnegative or not any(part.has(variable) for part in parts):
            continue
        for divisor in dict.fromkeys([*_divisors(goal.expression, parts, variable), sympy.S.One]):
            for direction in (1, -1):
                yield from _from_one_end(goal, variable, divisor, direction)


def _transcendental_parts(expression: Expr) -> list[Expr]:
    powers = [power for power in expression.atoms(sympy.Pow) if not power.exp.is_Rational]
    return sorted([*expression.atoms(sympy.Function, sympy.Integral), *powers], key=sympy.default_sort_key)


def _divisors(expression: Expr, parts: list[Expr], variable: Expr) -> Iterator[Expr]:
    """Yield the coefficient of each part that differentiating would remove, if that coefficient is never zero."""
    for part in parts:
        if part.has(variable) and not isinstance(part, sympy.exp | sympy.Pow):
            with_part = [term for term in sympy.Add.make_args(expression) if part in sympy.Mul.make_args(term)]
            coefficient = sympy.Add(*(term / part for term in with_part))
            if coefficient.has(variable) and strict_direction(coefficient):
                yield strict_direction(coefficient) * coefficient


def _from_one_end(goal: Goal, variable: Expr, divisor: Expr, direction: int) -> Iterator[Reduction]:
    """Argue from x = 0 if `direction` is 1, and from x = ∞ if it is −1."""
    function = goal.expression / divisor
    # Even for an integer variable, the derivative must have its sign at all the real values in between.
    x = sympy.Symbol(variable.name, positive=True)
    closed = sympy.Dummy(nonnegative=True)
    is_continuous_at_zero = is_smooth(function.xreplace({variable: closed}), [closed], merely_continuous=True)
    if not is_smooth(function.xreplace({variable: x}), [x]) or not (variable.is_positive or is_continuous_at_zero):
        return

    along = goal._replace(expression=function, facts=tuple(_lasting_facts(goal, variable, direction)))
    along = along.substituted({variable: x})
    derivative = direction * along.expression.diff(x)
    if is_refuted(along) or is_refuted(along.about(derivative, False)):
        return
    end = sympy.S.Zero if direction > 0 else sympy.oo
    if direction > 0 and is_continuous_at_zero:
        start = _without_empty_integrals(along.expression.xreplace({x: end}))
    elif len(_transcendental_parts(numerator_of(derivative))) < len(_transcendental_parts(along.expression)):
        start = _limit(along.expression, x, end)
    else:  # A limit is slow to find, and is worth it only if the derivative is simpler.
        return
    if start is None:
        return

    at_end = goal._replace(facts=tuple(fact for fact in goal.facts if not fact.expression.has(variable)))
    # A strict claim needs a positive start or a strict derivative. Only the former helps at x = 0 itself.
    options = [(True, False)] if goal.strict else [(False, False)]
    if goal.strict and (variable.is_positive or direction < 0):
        options.append((False, True))
    subject = "It" if divisor == 1 else "Divided by {}, it"
    trend = "increases" if direction > 0 else "decreases"
    formulas = [*([] if divisor == 1 else [divisor]), start, variable, end, variable]
    reason = say(f"{subject} tends to {{}} as {{}} → {{}}. Differentiate, to show that it {trend} with {{}}", *formulas)
    for strict_start, strict_derivative in options:
        goals = [along.about(derivative, strict_derivative)]
        if not is_evident(Fact(start, ">" if strict_start else ">="), at_end.facts):
            goals.append(at_end.about(start, strict_start))
        yield Reduction(reason, goals)


def _lasting_facts(goal: Goal, variable: Expr, direction: int) -> Iterator[Fact]:
    """Yield the facts that stay true as the variable moves to the end from which the argument starts."""
    x = sympy.Dummy(positive=True)
    for fact in goal.facts:
        expression = fact.expression.xreplace({variable: x})
        is_monotone = expression.is_polynomial(x) and is_evident(Fact(-direction * expression.diff(x), ">="))
        if not expression.has(x) or (is_monotone and fact.relation != "=="):
            yield fact


def _without_empty_integrals(expression: Expr) -> Expr:
    empty = [integral for integral in expression.atoms(sympy.Integral) if len(set(integral.limits[-1][1:])) == 1]
    return expression.xreplace({integral: sympy.S.Zero for integral in empty if len(integral.limits[-1]) == 3})


def _limit(function: Expr, x: Expr, end: Expr) -> Expr | None:
    """Return a finite limit. SymPy's is trusted only if no other variable can be zero, or is in an exponent."""
    has_symbolic_power = any(not power.exp.is_number for power in function.atoms(sympy.Pow))
    if has_symbolic_power or function.has(sympy.Integral) or not all(s.is_positive for s in function.free_symbols):
        return None
    limit = attempt(sympy.limit, function, x, end)
    if limit is None or limit.has(sympy.oo, -sympy.oo, sympy.zoo, sympy.nan, sympy.Limit, sympy.AccumBounds):
        return None
    # A leading coefficient such as a − b may vanish, and the limit is then a different one.
    return limit if is_smooth(limit, list(limit.free_symbols)) else None

"""The rules that use a goal's facts, or that add to them by splitting the goal into cases.

A fact that bounds a variable is used by substitution. If x ≥ L, then x = L + s for a new variable s ≥ 0. If 0 < x ≤ U,
then x = U/(1 + s). Afterwards the variables are independent, so the other rules need to know only their signs.
"""

import itertools
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import sympy
from sympy import Expr

from ..language.functions import NON_SMOOTH
from ..simplifying.rational import Intractable, factors_of, is_identically_zero, linear_root, with_factored_arguments
from ..simplifying.size import length
from ..typesetting.writer import say
from .goals import EXPANDING, Fact, Goal, Reduction, declared_sign, inequality
from .logic import alternatives
from .signs import evident_sign, is_evident, strict_direction

# The number of substitutions that are tried for one goal.
MAX_SUBSTITUTIONS = 3
# Only for a polynomial in at most this many variables are all their orderings tried.
MAX_ORDERED_VARIABLES = 4
CONTRADICTION = Fact(sympy.S.NegativeOne, ">")


def with_simplest_facts(goal: Goal) -> Goal:
    """Simplify the facts, and drop those that are evident. If one is evidently false, leave only `CONTRADICTION`."""
    facts = tuple(dict.fromkeys(fact for fact in map(_simplest, goal.facts) if not is_evident(fact)))
    for fact in facts:
        if _is_evidently_false(fact, tuple(other for other in facts if other != fact)):
            return goal._replace(facts=(CONTRADICTION,))
    return goal._replace(facts=facts)


def _is_evidently_false(fact: Fact, others: tuple[Fact, ...]) -> bool:
    if fact.relation == "==":
        return strict_direction(fact.expression, others) != 0
    return is_evident(fact.negated(), others)


@lru_cache(4096)
def _simplest(fact: Fact) -> Fact:
    """Return an equivalent fact without its denominators, and without the factors that are evidently not zero."""
    if fact.expression.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.I):
        return Fact(sympy.S.One, ">")  # It is always safe to forget a fact.
    if fact.expression.has(*NON_SMOOTH):
        return fact
    try:
        number, powers = factors_of(with_factored_arguments(fact.expression))
    except Intractable:
        return fact
    rest = sympy.sign(number)
    for factor, power in powers:
        sign = evident_sign(factor)
        # A divisor is not zero, and neither is any factor of a positive product.
        if sign and (sign.strict or power < 0):
            rest *= sign.direction ** (power % 2)
        elif power > 0 or (power % 2 and fact.relation != "=="):
            rest *= factor ** (2 - power % 2)
    if fact.is_strict and rest.is_Add and rest.is_integer:
        return Fact(rest - 1, ">=")
    return Fact(rest, fact.relation)


def by_kinks(goal: Goal) -> Iterator[Reduction]:
    """Split into the cases of a maximum, a minimum, an absolute value or a piecewise expression, or name a floor."""
    everything = sympy.Tuple(goal.expression, *(fact.expression for fact in goal.facts))
    kinks = [kink for kink in everything.atoms(*NON_SMOOTH) if kink.free_symbols <= everything.free_symbols]
    if not kinks:
        return
    # A branch of a piecewise expression may be undefined outside its case, so the outermost of those comes first.
    kink = min(kinks, key=lambda kink: (not kink.is_Piecewise, -length(kink), sympy.default_sort_key(kink)))
    if isinstance(kink, sympy.floor | sympy.ceiling):
        yield _named_rounding(goal, kink)
        return

    goals = []
    cases = []
    for value, condition in _branches(kink):
        for facts in alternatives(condition):
            case = goal.substituted({kink: value}).given(*facts)
            if with_simplest_facts(case).facts != (CONTRADICTION,):
                goals.append(case)
                cases.append(sympy.And(*(fact.shown() for fact in facts)))
    yield Reduction(say("Take the cases of {}", kink), goals, cases, is_final=True)


def _branches(kink: Expr) -> Iterator[tuple[Expr, Expr]]:
    """Yield each value that a kink can take, with the condition under which it does."""
    if kink.is_Piecewise:
        earlier = []
        for value, condition in kink.args:
            yield value, sympy.And(condition, *map(sympy.Not, earlier))
            earlier.append(condition)
        return
    values = [kink.args[0], -kink.args[0]] if isinstance(kink, sympy.Abs) else kink.args
    relation = sympy.Le if isinstance(kink, sympy.Min) else sympy.Ge
    for value in values:
        yield value, sympy.And(*(relation(value, other, evaluate=False) for other in values if other != value))


def _named_rounding(goal: Goal, rounding: Expr) -> Reduction:
    (argument,) = rounding.args
    integer = goal.new_variable("j", integer=True)
    gap = argument - integer if isinstance(rounding, sympy.floor) else integer - argument
    facts = [Fact(gap, ">="), Fact(1 - gap, ">")]
    if rounding.is_nonnegative:
        facts.append(inequality(integer - int(bool(rounding.is_positive)), False))
    reason = say("Write the integer {} for {}, so that 0 ≤ {} < 1", integer, rounding, gap)
    return Reduction(reason, [goal.substituted({rounding: integer}).given(*facts)], is_final=True)


def by_equations(goal: Goal) -> Iterator[Reduction]:
    """Eliminate a variable by a given equation. Each factor of the equation is a case, so no root is overlooked."""
    equation = next((fact for fact in goal.facts if fact.relation == "=="), None)
    if equation is None:
        return
    rest = goal.without(equation)
    if not equation.expression.is_Add:
        _, powers = factors_of(equation.expression)
        if len(powers) > 1 or any(power > 1 for _, power in powers):
            zeros = [Fact(factor, "==") for factor, _ in powers]
            reason = say("By the condition {}, one of its factors is zero", equation.shown())
            yield Reduction(reason, [*map(rest.given, zeros)], [zero.shown() for zero in zeros], is_final=True)
            return

    for _, variable, value, _ in _bounds(goal, [equation])[:MAX_SUBSTITUTIONS]:
        yield Reduction(say("By the conditions, {} = {}", variable, value), [_at(rest, variable, value)])
    yield Reduction(
        EXPANDING, [rest.given(*(Fact(side * equation.expression, ">=") for side in (1, -1)))], is_final=True
    )


def _at(goal: Goal, variable: Expr, value: Expr) -> Goal:
    """Substitute for a variable, and keep what its declaration says as facts."""
    facts = declared_sign(variable, value)
    if variable.is_integer and variable.is_positive:
        facts = [Fact(value - 1, ">=")]
    return goal.substituted({variable: value}).given(*facts)


class _Bound(NamedTuple):
    """A fact that was solved for one variable. `direction` is 1 for a lower bound, and −1 for an upper bound."""

    fact: Fact
    variable: Expr
    value: Expr
    direction: int


def _bounds(goal: Goal, facts: Sequence[Fact]) -> list[_Bound]:
    """Solve each fact for each variable in which it is linear. The substitutions that promise most come first."""
    bounds = []
    for fact in facts:
        for variable in sorted(fact.expression.free_symbols, key=sympy.default_sort_key):
            if line := linear_root(fact.expression, variable):
                root, coefficient = line
                if direction := strict_direction(coefficient, goal.facts):
                    bounds.append(_Bound(fact, variable, root, direction))

    nonlinear = goal.expression.atoms(sympy.Function, sympy.Integral, sympy.Sum)

    def drawbacks(bound: _Bound) -> tuple[bool, ...]:
        fact, variable, value, direction = bound
        keeps_its_sign = not variable.is_nonnegative or is_evident(Fact(value, ">="))
        is_quotient = fact.relation != "==" and direction < 0 and bool(variable.is_nonnegative)
        is_inside = any(part.has(variable) for part in nonlinear)
        return bool(variable.is_integer and not value.is_integer), not keeps_its_sign, is_quotient, is_inside

    return sorted(bounds, key=drawbacks)


def by_substitution(goal: Goal) -> Iterator[Reduction]:
    """Use a fact that bounds a variable, by the substitutions that this module's description gives."""
    for fact, variable, value, direction in _bounds(goal, _relevant(goal))[:MAX_SUBSTITUTIONS]:
        rest = goal.without(fact)
        sign = {"positive" if fact.is_strict else "nonnegative": True}
        is_integer = {"integer": True} if variable.is_integer and value.is_integer else {}
        slack = goal.new_variable("s", **sign)
        where = inequality(slack, fact.is_strict).shown()

        if value == 0 and direction > 0:
            redeclared = sympy.Symbol(variable.name, **sign, **is_integer)
            yield Reduction(EXPANDING, [_at(rest, variable, redeclared)], is_final=True)
        elif not variable.is_nonnegative or (direction > 0 and is_evident(Fact(value, ">="), rest.facts)):
            value += direction * goal.new_variable("s", **sign, **is_integer)
            yield Reduction(say("Write {} = {}, where {}", variable, value, where), [_at(rest, variable, value)])
        elif direction > 0:  # A lower bound that is negative says nothing new.
            yield _split([goal.given(Fact(value, ">=")), rest.given(Fact(-value, ">"))], Fact(value, ">="))
        elif variable.is_positive:
            value /= 1 + slack
            yield Reduction(say("Write {} = {}, where {}", variable, value, where), [_at(rest, variable, value)])
        else:
            yield _zero_or_positive(goal, variable)


def _relevant(goal: Goal) -> list[Fact]:
    """Return the inequalities that share a variable with the expression, directly or through one another."""
    symbols = set(goal.expression.free_symbols)
    for _ in goal.facts:
        symbols = symbols.union(*(f.expression.free_symbols for f in goal.facts if f.expression.free_symbols & symbols))
    # A false number can be proved only by a contradiction among the facts, and any of them may serve for that.
    return [fact for fact in goal.facts if not symbols or fact.expression.free_symbols & symbols]


def _split(goals: list[Goal], first_case: Fact) -> Reduction:
    return Reduction(say("There are two cases"), goals, [first_case.shown(), first_case.negated().shown()])


def _zero_or_positive(goal: Goal, variable: Expr) -> Reduction:
    is_integer = {"integer": True} if variable.is_integer else {}
    positive = sympy.Symbol(variable.name, positive=True, **is_integer)
    goals = [goal.substituted({variable: sympy.S.Zero}), goal.substituted({variable: positive})]
    return Reduction(say("There are two cases"), goals, [Fact(variable, "==").shown(), Fact(variable, ">").shown()])


def by_subtracting_a_fact(goal: Goal) -> Iterator[Reduction]:
    """Cancel a negative term against one of a fact's, by subtracting a positive multiple of that fact."""
    negative_terms = [term for term in sympy.Add.make_args(goal.expression) if not is_evident(Fact(term, ">="))]
    for fact, term in itertools.product(_relevant(goal), negative_terms[:MAX_SUBSTITUTIONS]):
        for other in sympy.Add.make_args(fact.expression):
            multiple = term / other
            if strict_direction(multiple) > 0 and strict_direction(sympy.denom(multiple)):
                remainder = goal.about(goal.expression - multiple * fact.expression, goal.strict and not fact.is_strict)
                yield Reduction(say("Subtract {} times the condition {}", multiple, fact.shown()), [remainder])


def by_standardising(goal: Goal) -> Iterator[Reduction]:
    """Make the argument of an error function a variable of its own, as z = (Q − μ)/σ is for normal demand."""
    for function in sorted(goal.expression.atoms(sympy.erf, sympy.erfc), key=sympy.default_sort_key):
        (argument,) = function.args
        z = goal.new_variable("z", real=True)
        for variable in goal.variables if len(argument.free_symbols) > 1 else ():
            line = linear_root(sympy.expand(argument) - z, variable)
            if line and strict_direction(line[1]):
                value = sympy.expand(line[0])
                yield Reduction(say("Write {} = {}", variable, value), [goal.substituted({variable: value})])
                return


def by_integrality(goal: Goal) -> Iterator[Reduction]:
    """Use that a positive integer is at least 1."""
    for variable in goal.variables:
        if variable.is_integer and variable.is_positive:
            slack = goal.new_variable("s", integer=True, nonnegative=True)
            reason = say("Write {} = {}, where {} is 0, 1, 2, …", variable, 1 + slack, slack)
            yield Reduction(reason, [goal.substituted({variable: 1 + slack})], is_final=True)


def by_splitting(goal: Goal) -> Iterator[Reduction]:
    """Split the range where the expression is zero, where a factor or a variable changes sign, or by an ordering."""
    for divider in _dividers(goal):
        case = Fact(divider, ">=")
        if evident_sign(divider, goal.facts) is None:
            yield _split([goal.given(case), goal.given(case.negated())], case)
    for variable in goal.variables:
        if variable.is_nonnegative and not variable.is_positive and (goal.strict or variable.is_integer):
            yield _zero_or_positive(goal, variable)


def _dividers(goal: Goal) -> Iterator[Expr]:
    expression = goal.expression
    variables = goal.variables
    if expression.is_Mul and not expression.is_number:
        yield min((factor.as_base_exp()[0] for factor in expression.args if not factor.is_number), key=length)
    pairs = list(itertools.combinations(variables, 2))
    for variable, value in [*pairs, *((variable, sympy.S.One) for variable in variables)]:
        if is_identically_zero(expression.xreplace({variable: value})):
            yield variable - value
    yield from (variable for variable in variables if not variable.is_nonnegative)
    # A tangent to an exponential touches it where two terms have the same exponent.
    exponents = {
        sum(factor.args[0] for factor in sympy.Mul.make_args(term) if isinstance(factor, sympy.exp))
        + int(sympy.E in sympy.Mul.make_args(term))
        for term in sympy.Add.make_args(expression)
    }
    if len(exponents) == 2:
        first, second = sorted(exponents, key=sympy.default_sort_key)
        yield sympy.S(first - second)
    if expression.is_polynomial() and len(variables) <= MAX_ORDERED_VARIABLES:
        # This is the method of difference substitution, which suits a polynomial that is zero where all are equal.
        for value in (variables[0], sympy.S.One) if variables else ():
            if is_identically_zero(expression.xreplace(dict.fromkeys(variables, value))):
                yield from (variable - value for variable in variables if variable != value)
        yield from (first - second for first, second in pairs[:1])

"""The rules that rewrite a goal's expression: by its terms, factors, coefficients, roots, squares and units.

Each takes a goal, and yields the ways in which it can reduce that goal to others. The rules after `by_factors` are
valid for any expression, but do best on the sum of monomials that it leaves.
"""

import itertools
import math
from collections.abc import Iterator

import sympy
from sympy import Expr

from ..simplifying.rational import by_power, factors_of, with_factored_arguments
from ..simplifying.size import length
from ..typesetting.writer import say
from .goals import EXPANDING, FACTORISING, Fact, Goal, Reduction, inequality
from .signs import ODD_INCREASING_FUNCTIONS, evident_sign, gamma_arguments, is_evident
from .totals import split_total, variable_kind

# Signs are guessed for at most this many factors, as the guesses multiply.
MAX_UNSIGNED_FACTORS = 4
# A higher root is not removed by raising to its power.
MAX_ROOT = 4
# Pairs of squares are sought only in a sum of at most this many terms.
MAX_PAIRED_TERMS = 8


def term_by_term(goal: Goal) -> Iterator[Reduction]:
    if goal.expression.is_Add:
        for goals in _parts_of_a_sum(goal, list(goal.expression.args)):
            yield Reduction(say("Take the terms separately"), goals)


def _parts_of_a_sum(goal: Goal, parts: list[Expr]) -> Iterator[list[Goal]]:
    """Yield goals that make a sum of these parts satisfy `goal`. Parts that are evidently fine are left out."""
    doubtful = [part for part in parts if not is_evident(Fact(part, ">="), goal.facts)]
    if not goal.strict or any(is_evident(Fact(part, ">"), goal.facts) for part in parts):
        yield [goal.about(part, False) for part in doubtful]
        return
    for positive in parts:
        yield [goal.about(positive, True), *(goal.about(part, False) for part in doubtful if part != positive)]


def by_factors(goal: Goal) -> Iterator[Reduction]:
    """Drop the factors whose signs are evident, and prove the sign of each of the others."""
    factors = factors_of(with_factored_arguments(goal.expression))
    if factors.number == 0:
        yield Reduction(say("Its terms cancel"), [goal.about(sympy.S.Zero, True)] if goal.strict else [], is_final=True)
        return

    direction = 1 if factors.number > 0 else -1
    # The factors that may be zero, and those whose signs are unknown, each with its power.
    weak: list[tuple[Expr, int]] = []
    unsigned: list[tuple[Expr, int]] = []
    for factor, power in factors.powers:
        sign = evident_sign(factor, goal.facts)
        if sign:
            direction *= sign.direction ** (power % 2)
            if not sign.strict and power > 0:
                weak.append((sign.direction * factor, power))
        elif power % 2:
            unsigned.append((factor, power))
        elif power > 0:
            weak.append((factor, power))
    if goal.strict:
        unsigned += weak

    product = factors.product()
    if not unsigned and direction > 0:
        by_what = "the signs of its factors" if is_evident(inequality(product, goal.strict)) else "the conditions"
        yield Reduction(say(f"It equals {{}}, so this follows from {by_what}", product))
        return
    if len(unsigned) > 1 or any(power % 2 == 0 for _, power in unsigned):
        yield from _sign_of_each_factor(goal, unsigned, direction, product)

    # Without the factors that may be zero, the goal is simpler but no longer equivalent.
    for kept in [unsigned] if goal.strict or not weak else [unsigned, unsigned + weak]:
        rest = direction * sympy.Mul(*(factor ** (2 - power % 2) for factor, power in kept))
        if rest != goal.expression:
            is_expansion = len(factors.powers) == 1 and factors.powers[0][1] == 1
            is_equivalent = goal.strict or len(kept) == len(unsigned) + len(weak)
            reason = EXPANDING if is_expansion else FACTORISING
            yield Reduction(reason, [goal.about(rest, goal.strict)], is_final=is_equivalent)


def _sign_of_each_factor(
    goal: Goal, unsigned: list[tuple[Expr, int]], direction: int, product: Expr
) -> Iterator[Reduction]:
    if len(unsigned) > MAX_UNSIGNED_FACTORS:
        return
    for sides in itertools.product((1, -1), repeat=len(unsigned)):
        guesses = list(zip(sides, unsigned, strict=True))
        if direction * math.prod(side ** (power % 2) for side, (_, power) in guesses) > 0:
            # A divisor is known not to be zero.
            goals = [goal.about(side * factor, goal.strict and power > 0) for side, (factor, power) in guesses]
            yield Reduction(say("It equals {}", product), goals)


def by_argument(goal: Goal) -> Iterator[Reduction]:
    """Reduce the sign of a function to that of its argument, and the sign of an integral or a sum to its body's."""
    side, function = goal.expression.as_coeff_Mul()
    if isinstance(function, (sympy.log, *ODD_INCREASING_FUNCTIONS)):
        argument = function.args[0] - int(isinstance(function, sympy.log))
        reason = say("{} has the sign of {}", function, argument)
        yield Reduction(reason, [goal.about(side * argument, goal.strict)], is_final=True)
    elif isinstance(function, sympy.Integral | sympy.Sum):
        variable, *ends = function.limits[-1]
        inner = goal.new_variable(variable.name, **variable_kind(function))
        total = split_total(function, inner)
        if total is None:
            return
        of_body = goal.about(side * total.body, goal.strict)._replace(taken=goal.taken | {inner.name})
        of_body = of_body.given(*total.in_range)
        positive = [argument for argument in gamma_arguments(total.body) if not is_evident(Fact(argument, ">"))]
        goals = [of_body, *(of_body.about(argument, True) for argument in positive)]
        if not is_evident(inequality(total.extent, goal.strict), goal.facts):
            goals.append(goal.about(total.extent, goal.strict))
        what = (
            "An integral has the sign of its integrand"
            if function.func is sympy.Integral
            else "A sum has the sign of its terms"
        )
        yield Reduction(say(f"{what}, for {{}} from {{}} to {{}}", inner, *ends), goals)


def by_sturm(goal: Goal) -> Iterator[Reduction]:
    """Prove a polynomial in one variable positive, by counting its real roots exactly."""
    if len(goal.variables) != 1:
        return
    (variable,) = goal.variables
    polynomial = goal.expression.as_poly(variable)
    if polynomial is None or not (polynomial.domain.is_ZZ or polynomial.domain.is_QQ):
        return
    lowest = 0 if variable.is_nonnegative else None
    if polynomial.eval(0) > 0 and polynomial.count_roots(inf=lowest) == 0:
        roots = "positive" if variable.is_nonnegative else "real"
        yield Reduction(say(f"It is positive at 0, and by Sturm's theorem it has no {roots} root"))


def by_coefficients(goal: Goal) -> Iterator[Reduction]:
    """Collect the terms by the powers of a variable that is not negative, and prove the sign of each coefficient."""
    for variable in goal.variables:
        coefficients = by_power(goal.expression, variable) if variable.is_nonnegative else None
        if coefficients and len(coefficients) > 1:
            # A variable that may be zero must stay with its coefficient, which alone could not make the sum positive.
            parts = [
                coefficient if variable.is_positive else coefficient * variable**power
                for power, coefficient in sorted(coefficients.items())
            ]
            for goals in _parts_of_a_sum(goal, parts):
                yield Reduction(
                    say("Collect the terms by powers of {}, and take each group separately", variable), goals
                )


def by_squaring(goal: Goal) -> Iterator[Reduction]:
    """Remove a root. If a ≥ 0 and aᵠ ≥ bᵠ, then a ≥ b."""
    terms = sympy.Add.make_args(goal.expression)
    bases = {base for term in terms for base in _roots_in(term)}
    for base in sorted(bases, key=lambda base: (-length(base), sympy.default_sort_key(base))):
        exponents = {_roots_in(term)[base] for term in terms if base in _roots_in(term)}
        with_root = sympy.Add(*(term for term in terms if base in _roots_in(term)))
        others = goal.expression - with_root
        exponent = exponents.pop()
        if exponents or exponent.q > MAX_ROOT or others == 0:
            continue

        with_root = sympy.factor_terms(with_root)
        real_root = goal.given(Fact(base, ">=")) if not is_evident(Fact(base, ">=")) else goal
        verb = "Square" if exponent.q == 2 else f"Raise to the power {exponent.q}"
        for greater, lesser in ((with_root, -others), (others, -with_root)):
            goals = [real_root.about(greater**exponent.q - lesser**exponent.q, goal.strict)]
            if not is_evident(Fact(greater, ">="), goal.facts):
                goals.insert(0, real_root.about(greater, False))
            comparison = sympy.Gt if goal.strict else sympy.Ge
            yield Reduction(say(f"{verb} both sides of {{}}", comparison(greater, lesser, evaluate=False)), goals)
        for goals in _parts_of_a_sum(real_root, [with_root, others]):
            yield Reduction(say("Take the terms with and without the root separately"), goals)


def _roots_in(term: Expr) -> dict[Expr, Expr]:
    """Return the fractional part of the exponent of each root among a term's factors, by its base."""
    powers = [factor for factor in sympy.Mul.make_args(term) if factor.is_Pow and factor.exp.is_Rational]
    return {power.base: power.exp % 1 for power in powers if not power.exp.is_Integer}


def by_completing_the_square(goal: Goal) -> Iterator[Reduction]:
    """Use a·x² + b·x + c = a·(x + b/2a)² + (4ac − b²)/4a. Repeated, this makes a quadratic form a sum of squares."""
    for variable in goal.variables:
        coefficients = by_power(goal.expression, variable) or {}
        powers = sorted(coefficients)
        if len(powers) != 3 or powers[0] != 0 or powers[2] != 2 * powers[1]:
            continue
        c, b, a = (coefficients[power] for power in powers)
        goals = [goal.about(4 * a * c - b**2, goal.strict)]
        if is_evident(Fact(a, ">"), goal.facts):
            square = a * (variable ** powers[1] + b / (2 * a)) ** 2
            yield Reduction(say("Complete the square, which gives {} and a remainder", square), goals)
        else:
            # If a = 0, the discriminant makes b = 0 too, and only c is left.
            reason = say(
                "It is a quadratic in {}, so use its discriminant and outer coefficients", variable ** powers[1]
            )
            yield Reduction(reason, [*goals, goal.about(a, False), goal.about(c, False)])


def by_pairing_squares(goal: Goal) -> Iterator[Reduction]:
    """Subtract (a − b)² where a² and b² are terms. That is the inequality of arithmetic and geometric means."""
    terms = sympy.Add.make_args(goal.expression)
    if len(terms) > MAX_PAIRED_TERMS or sum(not is_evident(Fact(term, ">=")) for term in terms) > 1:
        return
    roots = []
    for term in terms:
        number, monomial = term.as_coeff_Mul()
        powers = [factor.as_base_exp() for factor in sympy.Mul.make_args(monomial) if factor != 1]
        if number > 0 and all(exponent.is_even for _, exponent in powers):
            roots.append((number, sympy.Mul(*(base ** (exponent / 2) for base, exponent in powers))))
    for (first_number, first), (second_number, second) in itertools.combinations(roots, 2):
        square = min(first_number, second_number) * (first - second) ** 2
        yield Reduction(say("Subtract the square {}", square), [goal.about(goal.expression - square, goal.strict)])


def by_change_of_units(goal: Goal) -> Iterator[Reduction]:
    """Set some variables to 1, as far as rescaling all of them leaves the signs of the goal and its facts alone.

    Each variable gets an unknown dimension. The terms of a sum must have the same dimension, and a function's argument
    must have none. Each independent solution of those linear equations lets one positive variable be fixed.
    """
    expressions = [goal.expression, *(fact.expression for fact in goal.facts)]
    symbols = sympy.Tuple(*expressions).free_symbols
    # Variables that come first are fixed first. Those inside functions should remain, as they are often the decisions.
    inside = set().union(*(function.free_symbols for function in goal.expression.atoms(sympy.Function)))
    variables = sorted(symbols, key=lambda symbol: (not symbol.is_positive, symbol in inside, symbol.name.swapcase()))
    equations = [_unit_vector(variables, variable) for variable in variables if variable.is_integer]
    for expression in expressions:
        _dimension(expression, variables, equations)
    if not variables or not equations:
        return

    scalings = sympy.Matrix(equations).nullspace()
    pivots = sympy.Matrix.hstack(*scalings).T.rref()[1] if scalings else ()
    fixed = [variables[pivot] for pivot in pivots if variables[pivot].is_positive]
    if fixed:
        words = "Its sign does not depend on the units, so take " + " = ".join(["{}"] * len(fixed)) + " = 1"
        yield Reduction(say(words, *fixed), [goal.substituted(dict.fromkeys(fixed, sympy.S.One))], is_final=True)


def _unit_vector(variables: list[Expr], symbol: Expr) -> list[Expr]:
    return [sympy.Integer(variable == symbol) for variable in variables]


def _dimension(expression: Expr, variables: list[Expr], equations: list[list[Expr]]) -> list[Expr]:
    """Return an expression's dimension as a combination of the variables', and add the equations that it needs."""
    if expression.is_Atom:
        return _unit_vector(variables, expression)
    if expression.is_Pow and expression.exp.is_Rational:
        return [expression.exp * entry for entry in _dimension(expression.base, variables, equations)]
    if isinstance(expression, sympy.Sum | sympy.Integral) or not all(isinstance(arg, Expr) for arg in expression.args):
        equations += [_unit_vector(variables, symbol) for symbol in expression.free_symbols]
        return _unit_vector(variables, expression)

    parts = [_dimension(argument, variables, equations) for argument in expression.args]
    if expression.is_Mul:
        return [sum(entries) for entries in zip(*parts, strict=True)]
    if expression.is_Add:
        equations += [[a - b for a, b in zip(part, parts[0], strict=True)] for part in parts[1:]]
        return parts[0]
    equations += parts
    return _unit_vector(variables, expression)

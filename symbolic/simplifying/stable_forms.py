"""Rewrite an expression to avoid catastrophic cancellation and removable singularities.

For example, SymPy gives the stock held under decay as (e^{θT} − 1 − θT)/θ². For a small θ this is mostly rounding
error, and interval arithmetic cannot bound it. `stable_form` writes each exponential and logarithm as the first terms
of its Taylor series plus the exact remainder (`ExpRest` or `LogRest`). The leading terms then cancel symbolically, and
T²·ExpRest(1, 3, θT)/2 is left. The result is an identity, not a truncated series.

`nested_cancellation.py` treats an exponential inside a logarithm, or the reverse. The difference √(a + x²) − x, which
is the loss function of the worst distribution with a given mean and variance, becomes √a·exp(−asinh(x/√a)).
"""

import itertools
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from sympy import Expr, S

from ..language.functions import ExpRest, LogRest
from .nested_cancellation import nested_parameters, without_nested_cancellation
from .time_limited import attempt

# At most this many Taylor terms are written out before the remainder.
MAX_TAYLOR_TERMS = 3
# A difference of parameters is treated as a small parameter if it is at most this fraction of its largest term.
SMALL_DIFFERENCE = 1e-2
# The limit on the work of one rewrite or one limit.
ALGEBRA_WORK = 4

# The placeholder symbol for each sub-expression that the polynomial algebra must treat as a whole.
Placeholders = dict[Expr, Expr]


def stable_form(expression: Expr, values: Mapping[str, Any]) -> Expr:
    """Return an equal expression with less cancellation, or the same object if none is found.

    `values` holds the parameters' values, which are used only to find denominators that are close to zero.
    """
    expression = _without_root_differences(expression, values)
    for small in nested_parameters(expression):
        if small.name in values and (form := _try_nested_rewrite(expression, small)) is not None:
            return form
    small_differences = tuple(_small_denominators(expression, values))
    sums_exp_or_log = any(total.has(sympy.exp, sympy.log) for total in expression.atoms(sympy.Add))
    has_division = any(power.exp.is_negative for power in expression.atoms(sympy.Pow))
    if has_division and (small_differences or sums_exp_or_log):
        return _try_rewrite(expression, small_differences)
    return expression


def _without_root_differences(expression: Expr, values: Mapping[str, Any]) -> Expr:
    """Rewrite each sum in which x cancels against √(a + x²), where a is positive."""
    zeros = {symbol for symbol in expression.atoms(sympy.Symbol) if np.any(values.get(symbol.name, 1) == 0)}
    for total in sorted(expression.atoms(sympy.Add), key=sympy.default_sort_key):
        form = _as_exponential_of_asinh(total)
        # A positive parameter may still have the value zero.
        if form is not None and not form.has(*zeros):
            return _without_root_differences(expression.xreplace({total: form}), values)
    return expression


@lru_cache(1024)
def _as_exponential_of_asinh(total: Expr) -> Expr | None:
    for term in total.args:
        for root in sympy.Mul.make_args(term):
            if not (root.is_Pow and root.exp == sympy.S.Half and root.base.is_Add):
                continue
            for square, sign in itertools.product(root.base.args, (S.One, S.NegativeOne)):
                a = root.base - square
                x = sign * sympy.Mul(*(base ** (S(power) / 2) for base, power in square.as_powers_dict().items()))
                others = sympy.expand(total - term)
                linear = sympy.expand(term / root * x)
                if a.is_positive and set(sympy.Add.make_args(-linear)) <= set(sympy.Add.make_args(others)):
                    return others + linear + term / root * sympy.sqrt(a) * sympy.exp(-sympy.asinh(x / sympy.sqrt(a)))
    return None


@lru_cache(1024)
def _try_nested_rewrite(expression: Expr, small: sympy.Symbol) -> Expr | None:
    return attempt(without_nested_cancellation, expression, small, work=ALGEBRA_WORK)


@lru_cache(1024)
def _try_rewrite(expression: Expr, small_differences: tuple[Expr, ...]) -> Expr:
    """Rewrite under the time limit, and keep the result only if it has a Taylor remainder in it."""
    form = attempt(_rewrite, expression, small_differences, work=ALGEBRA_WORK)
    return expression if form is None or not form.has(ExpRest, LogRest) else form


def _small_denominators(expression: Expr, values: Mapping[str, Any]) -> list[Expr]:
    """Return the linear factors of the denominators whose terms nearly cancel, such as 1 − β for β near 1."""
    factors = []
    for power in sorted(expression.atoms(sympy.Pow), key=sympy.default_sort_key):
        if not (power.exp.is_negative and power.base.is_Add):
            continue
        symbols = power.base.free_symbols
        if not symbols or not all(isinstance(values.get(symbol.name), int | float) for symbol in symbols):
            continue
        numbers = {symbol: sympy.S(values[symbol.name]) for symbol in symbols}
        terms = [term.xreplace(numbers) for term in power.base.args]
        if all(term.is_Number for term in terms) and abs(sum(terms)) <= SMALL_DIFFERENCE * max(map(abs, terms)):
            factors += filter(_is_linear_sum, sympy.Mul.make_args(sympy.factor(power.base)))
    return factors


def _is_linear_sum(factor: Expr) -> bool:
    return factor.is_Add and factor.is_polynomial() and sympy.total_degree(factor) == 1


def _rewrite(expression: Expr, small_differences: tuple[Expr, ...]) -> Expr:
    """Remove the cancellation in each small difference, by a change of variable, and then in the symbols themselves."""
    for difference in small_differences:
        symbol = min(difference.free_symbols, key=str)
        small = sympy.Dummy(real=True)
        shifted = expression.xreplace({symbol: sympy.solve(difference - small, symbol)[0]})
        powers = [power for power in shifted.atoms(sympy.Pow) if power.exp.has(small)]
        shifted = shifted.xreplace({power: _power_as_exponential(power, small) for power in powers})
        expression = _rewrite_sums(shifted).xreplace({small: difference})
    return _rewrite_sums(expression)


def _power_as_exponential(power: Expr, small: Expr) -> Expr:
    """Write b^(c + d) as b^c·exp(d·log b), where d is the part of the exponent that involves `small`."""
    independent, dependent = sympy.expand(power.exp).as_independent(small, as_Add=True)
    return power.base**independent * sympy.exp(dependent * sympy.log(power.base), evaluate=False)


def _rewrite_sums(expression: Expr) -> Expr:
    """Apply `_cancel_leading_terms` to each sum in the expression tree, from the root down."""
    if not expression.has(sympy.exp, sympy.log):
        return expression
    if isinstance(expression, sympy.Sum | sympy.Integral):
        return expression.func(_rewrite_sums(expression.function), *expression.limits)
    if expression.is_Add:
        form = _cancel_leading_terms(expression)
        if form is not None:
            return form
    args = [_rewrite_sums(arg) for arg in expression.args]
    return expression if args == list(expression.args) else expression.func(*args)


def _cancel_leading_terms(total: Expr) -> Expr | None:
    """Rewrite a sum so that its leading Taylor terms cancel symbolically. Return None if no expansion was chosen.

    Each symbol inside an exponential or a logarithm is taken in turn as the small parameter, starting with those that
    are denominators. The chosen expansion is the one whose lowest power of that symbol is highest, and among those the
    one with the fewest Taylor terms.
    """
    placeholders: Placeholders = {}
    # Register the exponents first, so that an exponential inside one gets the same placeholder wherever it appears.
    for exponential in total.atoms(sympy.exp):
        _mask(exponential.args[0], placeholders, in_function=True)
    masked = _mask(total, placeholders)

    candidates = set().union(*(part.args[0].free_symbols for part in masked.atoms(sympy.exp, sympy.log)))
    denominators = {power.base for power in masked.atoms(sympy.Pow) if power.exp.is_negative}
    changed = False
    for small in sorted(candidates, key=lambda symbol: (symbol not in denominators, str(symbol))):
        expanded = _expand_products(masked)
        options = [(_lowest_power(expanded, small), 0, masked)]
        for count in range(1, MAX_TAYLOR_TERMS + 1):
            terms = [_with_remainders(term, small, count) for term in sympy.Add.make_args(expanded)]
            form = _expand_products(sympy.Add(*terms))
            options.append((_lowest_power(form, small), -count, form))
        _, negated_count, masked = max(options, key=lambda option: option[:2])
        changed |= bool(negated_count)
    if not changed:
        return None

    # Collect the terms by transcendental function, factor each coefficient, and undo the placeholders.
    functions = sorted(masked.atoms(ExpRest, LogRest, sympy.exp, sympy.log), key=sympy.default_sort_key)
    symbol_of = {function: sympy.Dummy() for function in functions}
    collected = sympy.collect(masked.xreplace(symbol_of), list(symbol_of.values()), sympy.factor)
    tidy_functions = {
        symbol: function.func(*map(sympy.factor_terms, function.args)) for function, symbol in symbol_of.items()
    }
    unmasked = {symbol: _rewrite_sums(part) for part, symbol in placeholders.items()}
    return sympy.factor_terms(collected).xreplace(tidy_functions).xreplace(unmasked)


def _expand_products(expression: Expr) -> Expr:
    """Multiply out the products, without splitting logarithms or powers."""
    return sympy.expand(expression, log=False, power_exp=False, power_base=False)


def _mask(expression: Expr, placeholders: Placeholders, in_function: bool = False) -> Expr:
    """Reduce the expression to a polynomial in exponentials, logarithms and integer powers of symbols.

    Floats become rationals. Any other part is replaced by a symbol, which is recorded in `placeholders`.
    `in_function` says that the expression is inside an exponential or a logarithm, where no further one is kept.
    """
    if expression.is_Float:
        return sympy.Rational(repr(float(expression)))
    if expression.is_Atom and not isinstance(expression, sympy.Indexed):
        return expression
    if expression.is_Add or expression.is_Mul:
        return expression.func(*(_mask(arg, placeholders, in_function) for arg in expression.args))

    if isinstance(expression, sympy.exp):
        # A rate may itself be an exponential, and powers of that rate may appear elsewhere in the sum.
        if in_function or any(_is_power_of(expression, part) for part in placeholders):
            return _mask_exponential(expression, placeholders)
        return sympy.exp(_mask(expression.args[0], placeholders, in_function=True))
    if isinstance(expression, sympy.log) and not in_function:
        return sympy.log(_mask(expression.args[0], placeholders, in_function=True))

    if expression.is_Pow and expression.exp.is_Integer:
        exponent = expression.exp
        base = expression.base if exponent > 0 else sympy.factor_terms(expression.base)
        if exponent > 0 or not base.is_Add:
            factors = sympy.Mul.make_args(base)
            return sympy.Mul(*(_mask_power(factor, exponent, placeholders, in_function) for factor in factors))
        return _mask_power(base, exponent, placeholders, in_function)
    return placeholders.setdefault(expression, sympy.Dummy(real=True))


def _mask_power(base: Expr, exponent: Expr, placeholders: Placeholders, in_function: bool) -> Expr:
    """Mask an integer power. The reciprocal of a sum gets a placeholder."""
    if exponent < 0 and base.is_Add:
        return placeholders.setdefault(1 / base, sympy.Dummy(real=True)) ** -exponent
    return _mask(base, placeholders, in_function) ** exponent


def _is_power_of(exponential: Expr, other: Expr) -> bool:
    return isinstance(other, sympy.exp) and (exponential.args[0] / other.args[0]).is_Integer


def _mask_exponential(exponential: Expr, placeholders: Placeholders) -> Expr:
    """Write an exponential as an integer power of a placeholder, reusing an existing one if possible."""
    base = next((part for part in placeholders if _is_power_of(exponential, part)), exponential)
    return placeholders.setdefault(base, sympy.Dummy(positive=True)) ** (exponential.args[0] / base.args[0])


def _lowest_power(total: Expr, small: Expr) -> float:
    """Return the lowest power of `small` among the terms of an expanded sum, or −∞ if the sum is zero."""
    powers = (term.as_powers_dict().get(small, 0) for term in sympy.Add.make_args(total))
    return min(map(int, powers)) if total != 0 else -float("inf")


def _with_remainders(term: Expr, small: Expr, count: int) -> Expr:
    """Expand the exponentials and logarithms of one product about `small` = 0, with remainders of order `count`."""
    exponent = sympy.S.Zero
    factors = []
    for factor in sympy.Mul.make_args(term):
        base, power = factor.as_base_exp()
        if isinstance(factor, sympy.exp):
            exponent += factor.args[0]
        elif isinstance(base, sympy.log) and power.is_positive and base.has(small):
            factors.append(_logarithm_with_remainder(base, small, count) ** power)
        else:
            factors.append(factor)

    # z is the part of the combined exponent that vanishes with `small`.
    exponent_terms = sympy.Add.make_args(_expand_products(exponent))
    z = sympy.Add(*(part for part in exponent_terms if part.as_powers_dict().get(small, 0) > 0))
    leading_terms = sum(z**order / sympy.factorial(order) for order in range(count))
    series = leading_terms + z**count / sympy.factorial(count) * ExpRest(1, count + 1, z) if z != 0 else 1
    return sympy.Mul(*factors) * sympy.exp(_expand_products(exponent - z)) * series


def _logarithm_with_remainder(logarithm: Expr, small: Expr, count: int) -> Expr:
    """Write log u as log u₀ + log(1 + z) and expand in z, where u₀ is the value of u at `small` = 0."""
    at_zero = logarithm.args[0].xreplace({small: sympy.S.Zero})
    if not (at_zero.is_positive and at_zero.is_finite):
        return logarithm
    z = _expand_products(logarithm.args[0] / at_zero - 1)
    leading_terms = sum(-((-z) ** order) / order for order in range(1, count))
    return sympy.log(at_zero) + leading_terms - (-z) ** count / count * LogRest(1, count, z)


def without_removable_singularities(expression: Expr, values: Mapping[str, Any]) -> Expr:
    """Take the limit wherever a denominator is exactly zero at the parameters' `values`, if that limit is finite."""
    numbers = {}
    for symbol in expression.atoms(sympy.Symbol):
        value = values.get(symbol.name)
        if isinstance(value, int | float):
            numbers[symbol] = sympy.Rational(repr(float(value)))

    for power in expression.atoms(sympy.Pow):
        symbols = sorted(power.base.free_symbols, key=str)
        is_constant_denominator = power.exp.is_negative and symbols and numbers.keys() >= set(symbols)
        if not is_constant_denominator or power.base.xreplace(numbers) != 0 or expression.has(sympy.Piecewise):
            continue

        # Prefer to take the limit in a parameter whose value alone makes the denominator zero.
        vanishing = (symbol for symbol in symbols if power.base.xreplace({symbol: numbers[symbol]}) == 0)
        variable = next(vanishing, symbols[0])
        others = {symbol: numbers[symbol] for symbol in symbols if symbol != variable}
        limit = attempt(sympy.limit, expression.xreplace(others), variable, numbers[variable], work=ALGEBRA_WORK)
        if limit is not None and not limit.has(sympy.oo, -sympy.oo, sympy.zoo, sympy.nan, sympy.Limit):
            return without_removable_singularities(limit, values)
    return expression

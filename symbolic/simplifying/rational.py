"""Exact algebra on rational functions: expansion, factorisation, coefficients and determinants.

An expression is read as a ratio of two polynomials. Their variables, the generators, are its symbols and its other
irreducible parts, such as √x, exp(x) or an integral. FLINT's multivariate polynomials factorise in milliseconds what
can take SymPy minutes. The work is limited by the number of terms rather than by the clock, so the result is the same
on every machine.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import sympy
from flint import fmpq, fmpq_mpoly_ctx
from sympy import Expr

from ...runtime.budget import check_time

# No multiplication may need more products of two terms than this, and no polynomial may have a higher degree.
MAX_PRODUCTS = 200_000
MAX_DEGREE = 120
# A polynomial with more terms is not factorised, nor converted back to SymPy.
MAX_TERMS = 500
# Expanding can square a root, and so uncover its radicand. That is expanded in turn, up to this many times.
MAX_EXPANSIONS = 4

# An `fmpq_mpoly`. python-flint's type stubs do not describe its arithmetic.
Polynomial = Any


class Intractable(ArithmeticError):
    """Exact algebra cannot be done on an expression, usually because it is too large."""


class Factors(NamedTuple):
    """A rational number times a product of irreducible polynomials. Those of the denominator have negative powers."""

    number: Expr
    powers: tuple[tuple[Expr, int], ...]

    def product(self) -> Expr:
        return product_of(self.number, *(factor**power for factor, power in self.powers))


def determinant(matrix: sympy.Matrix) -> Expr:
    """Expand a small determinant by cofactors. SymPy's own methods simplify as they go, which can take very long."""
    if matrix.rows == 0:
        return sympy.S.One
    entries = [(column, entry) for column, entry in enumerate(matrix.row(0)) if entry != 0]
    return sympy.Add(
        *((-1) ** column * entry * determinant(matrix.minor_submatrix(0, column)) for column, entry in entries)
    )


def product_of(*factors: Expr) -> Expr:
    """Multiply the factors, without distributing a number over a sum as SymPy would."""
    numbers = [factor for factor in factors if factor.is_Rational]
    number = sympy.Mul(*numbers)
    rest = sympy.Mul(*(factor for factor in factors if not factor.is_Rational))
    return sympy.Mul(number, rest, evaluate=False) if rest.is_Add and abs(number) not in (0, 1) else number * rest


@lru_cache(4096)
def factors_of(expression: Expr, split_exponents: bool = True) -> Factors:
    """Factorise an expression, or raise `Intractable`. With `split_exponents`, exp(a + b) is read as exp(a)·exp(b)."""
    ring, numerator, denominator = _reduced_fraction(expression, split_exponents)
    number = sympy.S.One
    powers = []
    for polynomial, direction in ((numerator, 1), (denominator, -1)):
        _check_size(polynomial)
        content, irreducible = polynomial.factor()
        number *= _rational(content) ** direction
        powers += [(ring.expression(factor), direction * int(power)) for factor, power in irreducible]
    return Factors(number, tuple(powers))


def factored(expression: Expr) -> Expr:
    """Return the expression as a product of irreducible factors, or unchanged if it is too large for that."""
    try:
        return factors_of(expression, split_exponents=False).product()
    except Intractable:
        return expression


def numerator_of(expression: Expr) -> Expr:
    """Return the expanded numerator in lowest terms, or raise `Intractable`."""
    ring, numerator, _ = _reduced_fraction(expression, True)
    return ring.expression(numerator)


@lru_cache(4096)
def expanded(expression: Expr) -> Expr:
    """Return a sum of monomials, each over the common denominator, or raise `Intractable`."""
    ring, numerator, denominator = _reduced_fraction(sympy.S(expression), False)
    terms = ring.expression(numerator)
    if denominator.is_one():
        return terms
    divisor = ring.expression(denominator)
    return sympy.Add(*(term / divisor for term in sympy.Add.make_args(terms)))


def is_identically_zero(expression: Expr) -> bool:
    """Return whether expanding shows the expression to be zero wherever it is defined."""
    try:
        return _reduced_fraction(expression, True)[1].is_zero()
    except Intractable:
        return False


def with_factored_arguments(expression: Expr) -> Expr:
    """Factorise inside each root and logarithm, so that equal ones look alike and positive factors come out."""

    def is_root_or_log(part: Expr) -> bool:
        return isinstance(part, sympy.log) or (part.is_Pow and not part.exp.is_Integer)

    def rewritten(part: Expr) -> Expr:
        # A factor that is declared positive can be taken out whatever the signs of the others.
        factors = sympy.Mul.make_args(factored(part.args[0]))
        positive = [factor for factor in factors if factor.is_positive]
        rest = sympy.Mul(*(factor for factor in factors if not factor.is_positive))
        if part.is_Pow:
            return sympy.Mul(*(factor**part.exp for factor in positive)) * rest**part.exp
        return sympy.Add(*(sympy.expand_log(sympy.log(factor)) for factor in positive)) + sympy.log(rest)

    return expression.replace(is_root_or_log, rewritten)


def with_fractions(expression: Expr) -> Expr:
    """Replace each decimal number by the fraction that it is written as."""
    return expression.xreplace({number: sympy.Rational(str(float(number))) for number in expression.atoms(sympy.Float)})


def by_power(total: Expr, variable: Expr) -> dict[Expr, Expr] | None:
    """Return the coefficient of each power of a symbol in a sum of monomials, or None if it also occurs otherwise."""
    groups: dict[Expr, list[Expr]] = {}
    for term in sympy.Add.make_args(total):
        exponent = sympy.S.Zero
        others = []
        for factor in sympy.Mul.make_args(term):
            base, power = factor.args if factor.is_Pow else (factor, sympy.S.One)
            if base == variable and power.is_Rational:
                exponent += power
            elif factor.has(variable):
                return None
            else:
                others.append(factor)
        groups.setdefault(exponent, []).append(sympy.Mul(*others))
    return {exponent: sympy.Add(*terms) for exponent, terms in groups.items()}


def by_monomial(total: Expr, variables: Sequence[Expr]) -> dict[Expr, Expr] | None:
    """Return the coefficient of each monomial in several variables, as `by_power` does for one."""
    groups = {sympy.S.One: total}
    for variable in variables:
        split = {}
        for monomial, group in groups.items():
            coefficients = by_power(group, variable)
            if coefficients is None:
                return None
            split |= {monomial * variable**power: part for power, part in coefficients.items()}
        groups = split
    return groups


def linear_root(total: Expr, variable: Expr) -> tuple[Expr, Expr] | None:
    """Return the root −b/a and the coefficient a, if a sum of monomials is a·x + b in the variable x."""
    coefficients = by_power(total, variable) or {}
    if set(coefficients) - {0} != {1}:
        return None
    return -coefficients.get(sympy.S.Zero, 0) / coefficients[sympy.S.One], coefficients[sympy.S.One]


def _reduced_fraction(expression: Expr, split_exponents: bool) -> tuple["_Ring", Polynomial, Polynomial]:
    check_time()
    for _ in range(MAX_EXPANSIONS):
        ring = _Ring(expression, split_exponents)
        numerator, denominator = ring.fraction(expression)
        if not (ring.uncovers_a_radicand(numerator) or ring.uncovers_a_radicand(denominator)):
            return ring, numerator, denominator
        expression = ring.expression(numerator) / ring.expression(denominator)
    raise Intractable


class _Power(NamedTuple):
    """The power base^(multiple·unit), in which `multiple` is a rational number."""

    base: Expr
    unit: Expr
    multiple: Expr


class _Ring:
    """The polynomials in one expression's generators.

    A generator is base^(unit/divisor), with the least divisor that gives every such power an integer exponent.
    """

    def __init__(self, expression: Expr, split_exponents: bool) -> None:
        self.split_exponents = split_exponents
        self.divisors: dict[tuple[Expr, Expr], int] = {}
        # A determinant or a derivative repeats its subexpressions many times, so each is converted only once.
        self._visited: set[Expr] = set()
        self._fractions: dict[Expr, tuple[Polynomial, Polynomial]] = {}
        self._find_generators(expression)
        self.keys = sorted(self.divisors, key=sympy.default_sort_key)
        self.context = fmpq_mpoly_ctx.get(("x", max(len(self.keys), 1)), "lex")
        self.generators = dict(zip(self.keys, self.context.gens(), strict=False))

    def _find_generators(self, expression: Expr) -> None:
        if expression in self._visited:
            return
        self._visited.add(expression)
        if expression.is_Add or expression.is_Mul:
            for argument in expression.args:
                self._find_generators(argument)
        elif not expression.is_Rational:
            for base, unit, multiple in self._powers(expression):
                if unit == 1 and _is_compound(base):
                    self._find_generators(base)
                    if multiple.is_Integer:
                        continue
                self.divisors[base, unit] = math.lcm(self.divisors.get((base, unit), 1), multiple.q)

    def _powers(self, expression: Expr) -> Iterator[_Power]:
        if not (expression.is_Pow or isinstance(expression, sympy.exp)):
            yield _Power(expression, sympy.S.One, sympy.S.One)
            return
        base = expression.base
        # Only a positive base allows exponents to be split: 0^(−a) may be zero, and (−1)^(2a) may be negative.
        if not (expression.exp.is_Rational or base.is_positive):
            yield _Power(base, expression.exp, sympy.S.One)
            return
        can_split = self.split_exponents and not expression.exp.is_Atom
        for term in sympy.Add.make_args(sympy.expand_mul(expression.exp)) if can_split else [expression.exp]:
            multiple, unit = term.as_coeff_Mul(rational=True)
            # exp(a − b) and exp(b − a) must share a generator.
            if unit.could_extract_minus_sign():
                multiple, unit = -multiple, -unit
            yield _Power(base, unit, multiple)

    def fraction(self, expression: Expr) -> tuple[Polynomial, Polynomial]:
        """Return the numerator and the denominator, in lowest terms."""
        if expression not in self._fractions:
            self._fractions[expression] = self._converted(expression)
        return self._fractions[expression]

    def _converted(self, expression: Expr) -> tuple[Polynomial, Polynomial]:
        one = self.context.constant(1)
        if expression.is_Rational:
            return one * fmpq(expression.p, expression.q), one
        if expression.is_Add:
            numerator, denominator = 0 * one, one
            for top, bottom in map(self.fraction, expression.args):
                shared = denominator.gcd(bottom)
                numerator = _times(numerator, bottom / shared) + _times(top, denominator / shared)
                denominator = _times(denominator, bottom / shared)
        else:
            parts = map(self.fraction, expression.args) if expression.is_Mul else self._power_fractions(expression)
            numerator, denominator = one, one
            for top, bottom in parts:
                numerator = _times(numerator, top)
                denominator = _times(denominator, bottom)
        if denominator.is_zero():
            raise Intractable("a divisor is zero")
        shared = numerator.gcd(denominator)
        return numerator / shared, denominator / shared

    def _power_fractions(self, expression: Expr) -> Iterator[tuple[Polynomial, Polynomial]]:
        one = self.context.constant(1)
        for base, unit, multiple in self._powers(expression):
            if unit == 1 and _is_compound(base):
                integer_part = int(multiple)
                yield _raised(*self.fraction(base), integer_part)
                multiple -= integer_part
            if multiple:
                yield _raised(self.generators[base, unit], one, int(multiple * self.divisors[base, unit]))

    def uncovers_a_radicand(self, polynomial: Polynomial) -> bool:
        """Return whether the polynomial has a root of a sum or a product to a power that undoes the root."""
        for (base, unit), degree in zip(self.keys, polynomial.degrees(), strict=False):
            if unit == 1 and _is_compound(base) and degree >= self.divisors[base, unit]:
                return True
        return False

    def expression(self, polynomial: Polynomial) -> Expr:
        _check_size(polynomial)
        terms = []
        for exponents, number in polynomial.terms():
            powers = [
                base ** (unit * sympy.Rational(int(exponent), self.divisors[base, unit]))
                for (base, unit), exponent in zip(self.keys, exponents, strict=False)
                if exponent
            ]
            terms.append(sympy.Mul(_rational(number), *powers))
        return sympy.Add(*terms)


def _is_compound(base: Expr) -> bool:
    return bool(base.is_Add or base.is_Mul or base.is_Rational or base.is_Pow)


def _rational(number: fmpq) -> Expr:
    return sympy.Rational(int(number.p), int(number.q))


def _times(first: Polynomial, second: Polynomial) -> Polynomial:
    if len(first) * len(second) > MAX_PRODUCTS or first.total_degree() + second.total_degree() > MAX_DEGREE:
        raise Intractable
    return first * second


def _raised(numerator: Polynomial, denominator: Polynomial, exponent: int) -> tuple[Polynomial, Polynomial]:
    if abs(exponent) > MAX_DEGREE:
        raise Intractable
    top, bottom = numerator**0, denominator**0
    for _ in range(abs(exponent)):
        top = _times(top, numerator)
        bottom = _times(bottom, denominator)
    return (top, bottom) if exponent >= 0 else (bottom, top)


def _check_size(polynomial: Polynomial) -> None:
    if len(polynomial) > MAX_TERMS:
        raise Intractable

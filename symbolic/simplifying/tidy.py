"""Chooses the shortest of many equal forms of an expression, as an author would before printing it.

The forms are the expression's factorisation, and its terms collected by the powers of some variables with each
coefficient factorised. Those variables are the leading ones, or ones in which the expression is linear, such as the
cost coefficients. Each polynomial factor may be collected further, and may use a name such as δ for ψ − λ. A form's
length is its number of operations. Only polynomial algebra is used, so every form has the same value.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress

import sympy
from sympy import Expr

from ..language.formulation import on_each_side
from .rational import Intractable, by_monomial, by_power, expanded, factors_of, linear_root, product_of
from .size import length

# An expression with more operations or symbols than this is left as it is.
MAX_OPERATIONS = 1500
MAX_SYMBOLS = 20
# A polynomial with more terms than this is collected only in the leading variables.
MAX_COLLECTED_TERMS = 16
# Coefficients are collected in turn only in an expression with fewer operations than this.
MAX_DEEP_LENGTH = 50
# The limit on the work for one expression: the operations in all the parts that are factorised in trying to collect it.
MAX_WORK = 700
# A common factor is taken out of a collected sum only if that has at most this many terms.
MAX_BRACKETED_TERMS = 2
# A reader can follow the form that was written or derived, and one that is collected in the leading variables. Any
# other must be shorter by this factor to replace them.
REWRITE_PENALTY = 1.1
# An expression is collected in variables in which it is linear only if it has more operations than this.
MIN_LINEAR_LENGTH = 15
# A polynomial in the leading variables with more operations than this is shown collected or as it was written.
MIN_POLYNOMIAL_LENGTH = 10
# A fraction within a fraction is hard to read, and counts as this many more operations.
NESTING_PENALTY = 4


class Tidier:
    """Tidies the formulas of one model.

    Args:
        names: The definitions of named sums, such as δ = ψ − λ.
        is_negative: Says whether a factor is negative in the example at hand. Such a factor is shown negated.
    """

    def __init__(
        self, names: Mapping[Expr, Expr] | None = None, is_negative: Callable[[Expr], bool] | None = None
    ) -> None:
        self.names = dict(names or {})
        self._is_negative = is_negative or (lambda factor: factor.could_extract_minus_sign())
        # Each name gives a way to eliminate each symbol of its definition, as λ = ψ − δ does.
        self.eliminations: list[dict[Expr, Expr]] = []
        for name, definition in self.names.items():
            for symbol in sorted(definition.free_symbols, key=str):
                if (line := linear_root(definition - name, symbol)) and line[1].is_Rational:
                    self.eliminations.append({symbol: line[0]})
        self._polynomials: dict[tuple[Expr, int], Expr] = {}
        self._signs: dict[Expr, bool] = {}
        self._work = 0

    def __call__(self, expression: Expr, leading: Sequence[Expr] = ()) -> Expr:
        """Return the shortest form. Terms are collected first in the `leading` variables, by default the integers."""
        self._work = 0
        return self.oriented(self._shortest(expression, leading))

    def oriented(self, expression: Expr) -> Expr:
        """Write each even power of a sum so that the sum is positive, as in (Q − b)², and avoid a leading minus."""
        powers = [power for power in expression.atoms(sympy.Pow) if power.base.is_Add and power.exp.is_even]
        expression = expression.xreplace(
            {power: (-power.base) ** power.exp for power in powers if self.is_negative(power.base)}
        )
        expression = expression.replace(
            sympy.Sum, lambda summand, *limits: sympy.Sum(self._without_leading_minus(summand), *limits)
        )
        return self._without_leading_minus(expression)

    def _without_leading_minus(self, product: Expr) -> Expr:
        """Write −c·(a − b) as c·(b − a)."""
        if not (product.is_Mul and product.could_extract_minus_sign()):
            return product
        number, factors = product.as_coeff_mul()
        for position, factor in enumerate(factors):
            is_difference = factor.is_Add and any(term.could_extract_minus_sign() for term in factor.args)
            if is_difference and factor not in self.names.values():
                return product_of(-number, *factors[:position], -factor, *factors[position + 1 :])
        return product

    def _shortest(self, expression: Expr, leading: Sequence[Expr]) -> Expr:
        if isinstance(expression, sympy.Rel):
            return on_each_side(lambda side: self._shortest(side, leading), expression)
        if not isinstance(expression, Expr) or expression.is_Atom or expression.has(sympy.Order):
            return expression
        if length(expression) > MAX_OPERATIONS or len(expression.free_symbols) > MAX_SYMBOLS:
            return expression

        expression = self._with_tidy_arguments(expression, leading)
        plain = expression.xreplace(self.names) if expression.is_rational_function() else expression
        variables = [symbol for symbol in leading if plain.has(symbol)]
        variables = variables or sorted((symbol for symbol in plain.free_symbols if symbol.is_integer), key=str)
        collected = []
        with suppress(Intractable):
            collected = list(self._collected(plain, variables, depth=1))
        # Papers print a polynomial power by power, and a reader wants to compare its coefficients with theirs.
        if collected and plain.is_polynomial(*variables) and length(expression) > MIN_POLYNOMIAL_LENGTH:
            return min(
                [*collected, expression], key=lambda form: length(form) * (REWRITE_PENALTY if form is expression else 1)
            )

        others = []
        with suppress(Intractable):
            if length(expression) > MIN_LINEAR_LENGTH:
                others += self._collected(plain, _linear_variables(plain), depth=1)
            others.append(self._factorised(plain, depth=2 if length(plain) < MAX_DEEP_LENGTH else 1))
        if plain.has(sympy.exp):
            others.append(_with_merged_exponentials(expression))
        if expression.is_Mul:
            others.append(_with_factors_under_roots(expression))
        if expression.is_Add and self._work < MAX_WORK:
            others.append(sympy.Add(*(self._shortest(term, leading) for term in expression.args)))
        weighted = [(length(form), form) for form in (expression, *collected)]
        weighted += [(length(form) * REWRITE_PENALTY, form) for form in others]
        return min(weighted, key=lambda entry: entry[0])[1]

    def is_negative(self, factor: Expr) -> bool:
        if factor in self.names.values() or -factor in self.names.values():
            return factor not in self.names.values()
        if factor not in self._signs:
            self._signs[factor] = self._is_negative(factor)
        return self._signs[factor]

    def _with_tidy_arguments(self, expression: Expr, leading: Sequence[Expr]) -> Expr:
        """Tidy what is under each root, and inside each inverse function."""

        def has_argument(part: Expr) -> bool:
            is_root = part.is_Pow and part.exp.is_Rational and not part.exp.is_Integer
            return bool(is_root) or isinstance(part, sympy.log | sympy.LambertW | sympy.erfinv)

        return expression.replace(
            has_argument, lambda part: part.func(self._shortest(part.args[0], leading), *part.args[1:])
        )

    def _factorised(self, expression: Expr, depth: int) -> Expr:
        """Factorise, and write each factor in its shortest form. Terms are collected to `depth` levels."""
        self._work += length(expression) + 1
        number, powers = factors_of(expression, split_exponents=False)
        factors = []
        for factor, power in powers:
            if factor.is_Add and self.is_negative(factor):
                factor = -factor
                number *= (-1) ** (power % 2)
            factors.append((self._polynomial(factor, depth) if factor.is_Add else factor) ** power)
        forms = [product_of(number, *factors)]

        # Dividing a sum through may be shorter, as q/(2ψ) + b is against (q + 2bψ)/(2ψ).
        sums = [factor for factor in factors if factor.is_Add]
        if len(sums) == 1 and (sums[0].has(sympy.exp) or not any(term.has(sympy.Add) for term in sums[0].args)):
            others = [number, *(factor for factor in factors if not factor.is_Add)]
            divisors = [place for place, factor in enumerate(others) if _is_simple_divisor(factor)]
            for inside in ([0, *divisors], *([place] for place in divisors)):
                total = sympy.Add(*(sympy.Mul(term, *(others[place] for place in inside)) for term in sums[0].args))
                forms.append(product_of(total, *(factor for place, factor in enumerate(others) if place not in inside)))
        return min(map(_with_merged_exponentials, forms), key=_length_with_nesting)

    def _polynomial(self, polynomial: Expr, depth: int) -> Expr:
        if (polynomial, depth) not in self._polynomials:
            variants = [polynomial]
            for elimination in self.eliminations:
                if polynomial.has(*elimination) and polynomial.is_polynomial():
                    variants.append(expanded(polynomial.xreplace(elimination)))
            forms = list(variants)
            fewest = min(variants, key=length)
            if depth and 2 < len(sympy.Add.make_args(fewest)) <= MAX_COLLECTED_TERMS:
                for variable in self._repeated_variables(fewest):
                    forms += self._collected(fewest, [variable], depth - 1) if self._work < MAX_WORK else ()
            self._polynomials[polynomial, depth] = min(forms, key=length)
        return self._polynomials[polynomial, depth]

    @staticmethod
    def _repeated_variables(polynomial: Expr) -> list[Expr]:
        """Return the symbols and functions that are factors of more than one term, the commonest first."""
        bases = [
            factor.base if factor.is_Pow and factor.exp.is_Integer else factor
            for term in polynomial.args
            for factor in sympy.Mul.make_args(term)
        ]
        repeated = {base for base in bases if not base.is_number and bases.count(base) > 1}
        return sorted(repeated, key=lambda base: (-bases.count(base), sympy.default_sort_key(base)))

    def _collected(self, expression: Expr, variables: Sequence[Expr], depth: int) -> Iterator[Expr]:
        """Yield the expression as a sum over the monomials in the variables, if it is one."""
        if not variables:
            return
        number, powers = factors_of(expression, split_exponents=False)
        with_variables, others = sympy.sift(
            powers, lambda entry: entry[1] > 0 and entry[0].has(*variables), binary=True
        )
        above = sympy.Mul(*(factor**power for factor, power in with_variables))
        outside = sympy.Mul(number, *(factor**power for factor, power in others))
        groups = by_monomial(expanded(above), variables) or {}
        if len(groups) < 2:
            return

        def total(shared: Expr) -> Expr:
            coefficients = {
                m: self._factorised(group.xreplace(self.names) * shared, depth) for m, group in groups.items()
            }
            return _sum_by_coefficient(coefficients)

        if not any(part.is_Add and part.has(*variables) for part in sympy.preorder_traversal(outside)):
            yield total(outside)
        if abs(outside) != 1 and (outside.has(*variables) or len(groups) <= MAX_BRACKETED_TERMS):
            side = -1 if self.is_negative(above) else 1
            yield product_of(*sympy.Mul.make_args(self._factorised(side * outside, depth)), total(sympy.Integer(side)))


def _is_simple_divisor(factor: Expr) -> bool:
    return isinstance(factor, sympy.exp) or bool(factor.is_Pow and factor.exp.is_negative and factor.base.is_Symbol)


def _with_factors_under_roots(product: Expr) -> Expr:
    """Write x·√(y/x) as √(x·y), and √(x·y)/x as √(y/x), if x is not negative."""
    for root, factor in itertools.permutations(product.args, 2):
        is_root = root.is_Pow and root.exp is sympy.S.Half
        if is_root and 1 / factor in sympy.Mul.make_args(root.base) and factor.as_base_exp()[0].is_nonnegative:
            return product / (root * factor) * sympy.sqrt(root.base * factor**2)
    return product


def _linear_variables(expression: Expr) -> list[Expr]:
    """Return two or more symbols in which the expression is jointly linear, or none. The commonest are preferred."""
    powers = factors_of(expression, split_exponents=False).powers
    numerator = expanded(sympy.Mul(*(factor**power for factor, power in powers if power > 0)))
    divisors = [factor for factor, power in powers if power < 0]
    occurrences = {}
    for symbol in sorted(expression.free_symbols - sympy.Tuple(*divisors).free_symbols, key=str):
        if set(by_power(numerator, symbol) or ()) == {0, 1}:
            occurrences[symbol] = {term for term in numerator.args if term.has(symbol)}

    chosen = []
    covered: set[Expr] = set()
    for symbol in sorted(occurrences, key=lambda symbol: -len(occurrences[symbol])):
        if covered.isdisjoint(occurrences[symbol]):
            chosen.append(symbol)
            covered |= occurrences[symbol]
    return chosen if len(chosen) > 1 else []


def _length_with_nesting(product: Expr) -> int:
    numerator, denominator = sympy.fraction(product)
    sums = [factor for factor in sympy.Mul.make_args(numerator) if factor.is_Add]
    is_nested = denominator != 1 and any(sympy.denom(term) != 1 for total in sums for term in total.args)
    return length(product) + NESTING_PENALTY * is_nested


def _with_merged_exponentials(expression: Expr) -> Expr:
    """Write exp(θT)·exp(−θM) as exp(θ(T − M))."""
    if not expression.has(sympy.exp) or not (expression.is_Add or expression.is_Mul):
        return expression
    parts = [_with_merged_exponentials(part) for part in expression.args]
    if expression.is_Add:
        return sympy.Add(*parts)
    exponents = [part.args[0] for part in parts if isinstance(part, sympy.exp)]
    exponent = sympy.factor_terms(sympy.Add(*exponents)) if len(exponents) > 1 else sympy.Add(*exponents)
    return product_of(*(part for part in parts if not isinstance(part, sympy.exp)), sympy.exp(exponent))


def _sum_by_coefficient(coefficients: Mapping[Expr, Expr]) -> Expr:
    """Add each monomial times its coefficient. Monomials with the same long coefficient share it, as in c·(k³ − m³)."""
    monomials: dict[Expr, Expr] = {}
    for monomial, coefficient in coefficients.items():
        if length(coefficient) > 2 and (coefficient in monomials or -coefficient in monomials):
            total = monomials.pop(coefficient, 0) - monomials.pop(-coefficient, 0) + monomial
            side = -1 if coefficient.could_extract_minus_sign() else 1
            monomials[side * coefficient] = side * total
        else:
            monomials[coefficient] = monomials.get(coefficient, 0) + monomial
    terms = []
    for coefficient, total in monomials.items():
        factors = []
        for factor in (*sympy.Mul.make_args(coefficient), total):
            # SymPy has multiplied out a product such as −(a + b).
            is_negated = factor.is_Add and all(term.could_extract_minus_sign() for term in factor.args)
            factors += [sympy.S.NegativeOne, -factor] if is_negated else [factor]
        terms.append(product_of(*factors))
    return sympy.Add(*terms)

"""Prints a SymPy expression as one line of plain text, and as LaTeX that is broken to fit a page.

Symbols are shown in the letters that the definition gives them. Sums and square roots are arranged as one would write
them by hand. The `_print_…` methods are SymPy's documented way to extend a printer.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import sympy
from sympy import Expr
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.pretty.pretty_symbology import pretty_symbol
from sympy.printing.str import StrPrinter

from ...runtime.markup import latex_math_literal
from ..language.distributions import Above, DistributionFunction, Excess
from ..language.functions import Coefficient, Stationary
from .breaking import LatexBreaker
from .names import latex_name

# The letter that is shown for each symbol, such as "lambda" for the demand rate.
Letters = Mapping[Expr, str]
OPERATOR_NAMES = {"Max": "max", "Min": "min", "log": "ln", "Expectation": "E", "Probability": "P"}
# The functions whose letters SymPy does not print as text. A plain L would be mistaken for the lead time.
TEXT_NAMES = {"Lcal": "ℒ", "Lcalbar": "ℒ̄"}


@dataclass(frozen=True)
class Formula:
    """One line of a derivation.

    Attributes:
        label: The words that introduce the formula, or the entire line if it is only prose.
        text: The formula as plain text. It is empty in a line of prose.
        latex: The formula as LaTeX, without delimiters.
    """

    label: str
    text: str = ""
    latex: str = ""


def typeset(label: str, expression: Expr, letters: Letters, latex: bool = True) -> Formula:
    """Print an expression as text and, unless `latex` is false, as LaTeX."""
    by_name = {symbol.name: letter for symbol, letter in letters.items()}
    expression = sympy.S(expression)
    text = _TextPrinter(by_name).doprint(expression)
    text = text.replace("**", "^").replace("Max(", "max(").replace("Min(", "min(")
    if not latex:
        return Formula(label, text)
    names = (by_name.get(symbol.name, symbol.name) for symbol in expression.atoms(sympy.Symbol))
    printer = _LatexPrinter(by_name, has_words=any(map(_is_word, names)))
    return Formula(label, text, LatexBreaker(printer).broken(expression))


class Prose(str):
    """Plain text that remembers which of its `pieces` are formulas, so that LaTeX can set those as mathematics."""

    pieces: tuple[str | Formula, ...]

    @classmethod
    def joining(cls, *parts: str | Formula) -> "Prose":
        pieces = tuple(piece for part in parts for piece in (part.pieces if isinstance(part, Prose) else [part]))
        prose = cls("".join(piece.text if isinstance(piece, Formula) else piece for piece in pieces))
        prose.pieces = pieces
        return prose


def _merge_roots(product: Expr) -> tuple[Expr, Expr, int] | None:
    """Write a product such as c·√2·√A/√h, which is how SymPy stores it, as c·√(2A/h).

    Return the factor before the root, the radicand and the root's degree, or None unless several roots share a degree.
    """
    roots = [part for part in product.args if part.is_Pow and part.exp.is_Rational and abs(part.exp) < 1]
    degrees = {root.exp.q for root in roots}
    if len(roots) < 2 or len(degrees) > 1:
        return None
    (degree,) = degrees
    outside = sympy.Mul(*(part for part in product.args if part not in roots))
    inside = [part.base ** (degree * part.exp) for part in roots]

    # If a number is already under the root, the coefficient joins it: √2/2 becomes √(1/2).
    coefficient, rest = outside.as_coeff_Mul()
    if coefficient.is_Rational and coefficient > 0 and any(part.is_number for part in inside):
        outside = rest
        inside = [*inside, coefficient**degree]

    number = sympy.Mul(*(part for part in inside if part.is_number))
    symbolic = sympy.Mul(*(part for part in inside if not part.is_number))
    if number != 1:
        symbolic = sympy.Mul(number, *sympy.Mul.make_args(symbolic), evaluate=False).doit(deep=False)
    return outside, symbolic, degree


def _as_letter(expression: Expr) -> Expr:
    """Write a tail probability as F̄, a loss function as ℒ, and a complementary loss function as ℒ̄."""
    if isinstance(expression, Above):
        letter = "Fbar"
    elif isinstance(expression, Excess):
        letter = "Lcal"
    else:
        letter = "Lcalbar"
    return sympy.Function(letter)(*expression.args[1:])


def _degree(expression: Expr, variable: Expr) -> int:
    """Return the highest power of a variable, leaving out any within a function or a root."""
    if expression.is_Add or expression.is_Mul:
        return (max if expression.is_Add else sum)(_degree(argument, variable) for argument in expression.args)
    if expression.is_Pow and expression.exp.is_Integer:
        return int(expression.exp) * _degree(expression.base, variable)
    return int(expression == variable)


@lru_cache(4096)
def _ordered_terms(total: Expr) -> tuple[Expr, ...]:
    """Order a sum's terms by falling powers of its integer variables, and start with a positive one, as in ψ − λ."""
    integers = sorted((symbol for symbol in total.free_symbols if symbol.is_integer and symbol.is_Symbol), key=str)

    def powers(term: Expr) -> list[int]:
        return [-_degree(term, integer) for integer in integers]

    terms = total.as_ordered_terms()
    if len(terms) > 2:
        terms.sort(key=powers)
    place = next((place for place, term in enumerate(terms) if not term.could_extract_minus_sign()), 0)
    return terms.pop(place), *terms


class _Verbatim(sympy.Symbol):
    """Text that is already printed."""


class _TextPrinter(StrPrinter):
    """Prints one line of Unicode text. `letters` maps a symbol's name to the letter that is shown."""

    def __init__(self, letters: Mapping[str, str]) -> None:
        super().__init__()
        self.letters = letters

    def _print_Add(self, expr: Expr, order: str | None = None) -> str:
        return super()._print_Add(sympy.Add(*_ordered_terms(expr), evaluate=False), "none")

    def _print_Symbol(self, expr: Expr) -> str:
        name = self.letters.get(expr.name, expr.name)
        # A word such as the "rate" of real_rate would be hard to read as a subscript.
        return name if re.search("_[a-z]{4}", name) else pretty_symbol(name)

    _print_Dummy = _print_Symbol

    def _print_RandomSymbol(self, expr: Expr) -> str:
        return expr.symbol.name

    def _print_Float(self, expr: Expr) -> str:
        return f"{float(expr):.7g}"

    def _print_Infinity(self, expr: Expr) -> str:
        return "∞"

    def _print_NegativeInfinity(self, expr: Expr) -> str:
        return "-∞"

    def _print_Function(self, expr: Expr) -> str:
        if isinstance(expr, DistributionFunction):
            expr = _as_letter(expr)
        name = "Gamma" if isinstance(expr, sympy.gamma) else expr.func.__name__
        return f"{TEXT_NAMES.get(name) or pretty_symbol(name)}({self.stringify(expr.args, ', ')})"

    def _print_Indexed(self, expr: Expr) -> str:
        return f"{self._print(expr.base.label)}[{self.stringify(expr.indices, ', ')}]"

    def _print_IndexedBase(self, expr: Expr) -> str:
        return self._print(expr.label)

    def _print_Relational(self, expr: Expr) -> str:
        sign = {"==": "=", "<=": "≤", ">=": "≥", "!=": "≠"}.get(expr.rel_op, expr.rel_op)
        return f"{self._print(expr.lhs)} {sign} {self._print(expr.rhs)}"

    def _print_Mul(self, expr: Expr) -> str:
        merged = _merge_roots(expr)
        if not merged:
            return super()._print_Mul(expr)
        outside, radicand, degree = merged
        inside = self._print(radicand)
        # The root is passed on as a symbol, so that SymPy cannot split it again.
        return self._print(outside * _Verbatim(f"sqrt({inside})" if degree == 2 else f"({inside})^(1/{degree})"))

    def _print__Verbatim(self, expr: Expr) -> str:
        return expr.name

    def _print_Expectation(self, expr: Expr) -> str:
        return f"E[{' | '.join(map(self._print, expr.args))}]"

    def _print_Probability(self, expr: Expr) -> str:
        return f"P({' | '.join(map(self._print, expr.args))})"

    def _with_limits(self, sign: str, expr: Expr) -> str:
        """Print a sum or an integral, as in (Σ[k = 0..n] f(k))."""
        ranges = ""
        for variable, *ends in reversed(expr.limits):
            ranges += f"{sign}[{self._print(variable)} = {'..'.join(map(self._print, ends))}] "
        return f"({ranges}{self.parenthesize(expr.function, PRECEDENCE['Add'])})"

    def _print_Sum(self, expr: Expr) -> str:
        return self._with_limits("Σ", expr)

    def _print_Integral(self, expr: Expr) -> str:
        return self._with_limits("∫", expr)

    def _print_Derivative(self, expr: Expr) -> str:
        return f"∂{self.parenthesize(expr.expr, PRECEDENCE['Mul'])}/∂{self.stringify(expr.variables, '∂')}"

    def _print_And(self, expr: Expr) -> str:
        return self.stringify(expr.args, " and ", PRECEDENCE["And"])

    def _print_Or(self, expr: Expr) -> str:
        return self.stringify(expr.args, " or ", PRECEDENCE["And"])

    def _print_Chain(self, expr: Expr) -> str:
        return self.stringify(expr.args, " ≤ ")

    def _print_Subs(self, expr: Expr) -> str:
        values = ", ".join(f"{self._print(x)} = {self._print(at)}" for x, at in zip(*expr.args[1:], strict=True))
        return f"({self._print(expr.expr)} at {values})"

    def _print_Piecewise(self, expr: Expr) -> str:
        branches = []
        for value, condition in expr.args:
            when = "otherwise" if condition == sympy.true else f"if {self._print(condition)}"
            branches.append(f"{self._print(value)} {when}")
        return "{" + "; ".join(branches) + "}"

    def _print_Coefficient(self, expr: Coefficient) -> str:
        (z,), series = expr.args[0].args
        return f"([{self._print(z ** sympy.UnevaluatedExpr(expr.args[1]))}] {self._print(series)})"

    def _print_Stationary(self, expr: Stationary) -> str:
        return f"stationary probability of {self._print(expr.args[2])} under {self._print(expr.args[0].expr)}"


@lru_cache(4096)
def _is_word(name: str) -> bool:
    """Return whether a name is a word such as order_cost, which SymPy would set as a product with a subscript."""
    return bool(re.fullmatch("[A-Za-z0-9_]+", name) and re.match("[A-Za-z][a-z]{2}", sympy.latex(sympy.Symbol(name))))


@lru_cache(4096)
def _latex_symbol(name: str) -> str:
    return latex_math_literal(name) if _is_word(name) else latex_name(name, sympy.latex(sympy.Symbol(name)))


class _LatexPrinter(LatexPrinter):
    """Prints LaTeX. `letters` maps a symbol's name to the letter that is shown."""

    def __init__(self, letters: Mapping[str, str], has_words: bool) -> None:
        # Without a space between the factors, two words would read as one.
        super().__init__({"ln_notation": True, "mul_symbol": r"\," if has_words else None})
        self.letters = letters

    ordered_terms = staticmethod(_ordered_terms)

    def name_and_arguments(self, expr: Expr) -> tuple[str, tuple[Expr, ...]]:
        """Split a function or an operator that is too wide for one line. It has no arguments if it cannot be split."""
        if isinstance(expr, DistributionFunction):
            expr = _as_letter(expr)
        if isinstance(expr, Coefficient):
            (z,), series = expr.args[0].args
            return rf"\left[{self._print(z)}^{{{self._print(expr.args[1])}}}\right]", (series,)
        if isinstance(expr, Stationary):
            return rf"\operatorname{{stationary}}_{{{self._print(expr.args[2])}}}", (expr.args[0].expr,)
        if isinstance(expr, AppliedUndef):
            return latex_name(expr.func.__name__, sympy.latex(expr.func)), expr.args
        name = OPERATOR_NAMES.get(type(expr).__name__, type(expr).__name__)
        can_split = isinstance(expr, sympy.Function | sympy.Max | sympy.Min) or (name in "EP" and len(expr.args) == 1)
        return rf"\operatorname{{{name}}}", expr.args if can_split and name.isalnum() else ()

    def _print_Add(self, expr: Expr, order: str | None = None) -> str:
        return super()._print_Add(sympy.Add(*_ordered_terms(expr), evaluate=False), "none")

    def _print_Symbol(self, expr: Expr, style: str = "plain") -> str:
        return _latex_symbol(self.letters.get(expr.name, expr.name))

    _print_Dummy = _print_Symbol

    def _print_RandomSymbol(self, expr: Expr) -> str:
        return _latex_symbol(expr.symbol.name)

    def _print_AppliedUndef(self, expr: Expr, exp: str | None = None) -> str:
        name = latex_name(expr.func.__name__, sympy.latex(expr.func))
        if exp:
            name = rf"\left({name}\right)^{{{exp}}}" if "^" in name else f"{name}^{{{exp}}}"
        return rf"{name}{{\left({','.join(map(self._print, expr.args))} \right)}}"

    def _print_Float(self, expr: Expr) -> str:
        return super()._print_Float(sympy.Float(expr, 7))

    def _print_IndexedBase(self, expr: Expr) -> str:
        label = self._print(expr.label)
        # TeX drops the braces around a lone accented letter, whose own scripts would then clash with the indices.
        return f"{label}{{}}" if re.match(r"\\[a-z]+\b(?![_^]).*[_^']", label) else label

    def _print_Chain(self, expr: Expr) -> str:
        return r" \leq ".join(map(self._print, expr.args))

    def _print_Idx(self, expr: Expr) -> str:
        return self._print(expr.label)

    def _print_DistributionFunction(self, expr: Expr, exp: str | None = None) -> str:
        return self._print(_as_letter(expr)) + (f"^{{{exp}}}" if exp else "")

    _print_Above = _print_Excess = _print_Leftover = _print_DistributionFunction

    def _print_Mul(self, expr: Expr) -> str:
        merged = _merge_roots(expr)
        if not merged:
            return super()._print_Mul(expr)
        outside, radicand, degree = merged
        if outside == 1:
            prefix = ""
        elif outside == -1:
            prefix = "- "
        else:
            prefix = self.parenthesize(outside, PRECEDENCE["Add"])
        return rf"{prefix} \sqrt{'' if degree == 2 else [degree]}{{{self._print(radicand)}}}".strip()

    def _print_Expectation(self, expr: Expr) -> str:
        return r"\operatorname{E}\left[" + r" \mid ".join(map(self._print, expr.args)) + r"\right]"

    def _print_Probability(self, expr: Expr) -> str:
        return r"\operatorname{P}\left(" + r" \mid ".join(map(self._print, expr.args)) + r"\right)"

    def _print_Coefficient(self, expr: Coefficient) -> str:
        (z,), series = expr.args[0].args
        return rf"\left[{self._print(z)}^{{{self._print(expr.args[1])}}}\right] \left({self._print(series)}\right)"

    def _print_Stationary(self, expr: Stationary) -> str:
        return rf"\operatorname{{stationary}}_{{{self._print(expr.args[2])}}} {self._print(expr.args[0].expr)}"

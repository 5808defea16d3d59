"""Print a SymPy expression as Python source, either for scalars (which Numba can compile) or for NumPy arrays.

The two forms give the same values. Sums, products and function names come from SymPy's own printers. Those printers
disagree with each other, or with SymPy's values, in the following cases, so this module fixes the behaviour.

- An undefined value is NaN, and so is a `Piecewise` in which no condition holds.
- `Max`, `Min`, `floor` and `ceiling` propagate NaN.
- In a value that is rounded, compared or used as an index, division by a constant comes last. In floating point 49/49
  is 1, but (1/49)·49 is less than 1.
- A power is computed in floats, since machine integers overflow and do not allow a negative exponent.
- A `Float` keeps all its digits.
- A negative index is out of range, just like one past the end. For scalars it raises `IndexError`, if Numba's
  `boundscheck` is on. For arrays it gives NaN, since array code also evaluates the branches that are not taken.
- An unsupported function raises an error that names it. Arrays can use SciPy's special functions, but scalars only
  those of `math`.

The names of symbols are copied into the source, so the caller must first replace any names that a user chose.
`source.py` turns the source into a function.
"""

import keyword
from collections.abc import Sequence
from typing import Any

import sympy
from sympy import Expr
from sympy.functions.elementary.miscellaneous import MinMaxBase
from sympy.logic.boolalg import Boolean
from sympy.printing.numpy import SciPyPrinter
from sympy.printing.pycode import PythonCodePrinter

from ...errors import InputError
from ..arithmetic.jumps import comparison_source, floor_source, zeroed_source
from ..language.functions import KINK_REWRITES

# A larger integer is written as a float, since its product with another could overflow Numba's 64 bits.
LARGEST_INTEGER = 2**31
# Anything else, such as a sum, an integral or a matrix, has no form that both NumPy and Numba can run.
_PRINTABLE = (
    sympy.Number,
    sympy.NumberSymbol,
    sympy.Symbol,
    sympy.Idx,
    sympy.Indexed,
    sympy.Add,
    sympy.Mul,
    sympy.Pow,
    sympy.Function,
    MinMaxBase,
    Boolean,
)


def source_of(expression: Expr, arrays: bool = False, integers: bool = False, at_jumps: bool = False) -> str:
    """Return the source of one Python expression.

    Set `integers` if some symbols will be machine integers. With `at_jumps`, roundings, comparisons and indices follow
    the convention in `arithmetic/jumps.py`, so that they do not depend on the units of the parameters.
    """
    expression = sympy.S(expression)
    if at_jumps:
        # A remainder must be written out, so that a comparison with it can find the size of its terms.
        expression = expression.replace(sympy.Mod, KINK_REWRITES[sympy.Mod])
        expression = expression.replace(sympy.frac, KINK_REWRITES[sympy.frac])
    printer = _ArrayPrinter if arrays else _ScalarPrinter
    return printer(integers, at_jumps).doprint(expression)


class _ScalarPrinter(PythonCodePrinter):
    """The printer for scalars, which is also the base of the printer for arrays."""

    library = "math"

    def __init__(self, integers: bool, at_jumps: bool) -> None:
        super().__init__({"strict": True})
        self.integers = integers
        self.at_jumps = at_jumps
        # Whether the expression that is being printed is the argument of a jump, a root or a pole.
        self._is_sensitive = False

    def _print(self, expr: Expr, **settings: Any) -> str:
        if expr is sympy.zoo:
            return "math.nan"
        kind = type(expr)
        # A user-defined function could have the name of one of SymPy's, or could print arbitrary source.
        if not isinstance(expr, _PRINTABLE) or not str(kind.__module__).startswith("sympy."):
            raise _unsupported(expr)
        # `Mod` and `frac` are printed with `%`, which is exact at an integer. Their rewrites with `floor` are not.
        if kind in KINK_REWRITES and kind not in (sympy.Mod, sympy.frac):
            return f"({self._print(KINK_REWRITES[kind](*expr.args))})"
        was_sensitive = self._is_sensitive
        self._is_sensitive = self.at_jumps and (was_sensitive or _is_sensitive_to_zero(expr))
        try:
            source = super()._print(expr, **settings)
        except NotImplementedError:
            raise _unsupported(expr) from None
        finally:
            self._is_sensitive = was_sensitive
        if was_sensitive and expr.is_Add and _may_leave_a_residue(expr):
            return zeroed_source(source, self._size(expr))
        # SymPy writes some functions as sums or products, and leaves out the brackets.
        is_call = kind.__name__ in self.known_functions or not expr.is_Function
        return source if is_call else f"({source})"

    def _print_Symbol(self, expr: Expr) -> str:
        if not expr.name.isidentifier() or keyword.iskeyword(expr.name):
            raise ValueError(f"the symbol {expr.name!r} must be renamed before it is printed")
        return expr.name

    _print_Dummy = _print_Symbol

    def _print_Idx(self, expr: Expr) -> str:
        return self._print(expr.label)

    def _print_Rational(self, expr: Expr) -> str:
        if max(abs(expr.p), expr.q) > LARGEST_INTEGER:
            return self._print_Float(expr)
        return str(expr)

    _print_Integer = _print_Rational

    def _print_Float(self, expr: Expr) -> str:
        return repr(float(expr)).replace("inf", "math.inf")

    _print_Infinity = _print_NegativeInfinity = _print_Float

    def _print_NaN(self, expr: Expr) -> str:
        return "math.nan"

    def _print_Pi(self, expr: Expr) -> str:
        return f"{self.library}.pi"

    def _print_Pow(self, expr: Expr) -> str:
        base, exponent = expr.args
        if exponent.is_Rational and exponent.is_negative:
            if exponent == -1:
                return f"1/{self._operand(base)}"
            return f"1/{self._print(sympy.Pow(base, -exponent, evaluate=False))}"
        if exponent == sympy.S.Half:
            return f"{self.library}.sqrt({self._print(base)})"
        if exponent.is_Rational:
            return f"{self._as_float(base)}**{self._operand(exponent)}"
        # Numba raises an error for zero to a negative integer power, even if the zero is a float.
        return f"{self._operand(base)}**{self._as_float(exponent)}"

    def _as_float(self, expr: Expr) -> str:
        """Print an operand, multiplied by 1.0 if it could otherwise be an integer."""
        is_float = _evaluates_to_float(expr) and not self.integers
        return self._operand(expr) if is_float else f"(1.0*{self._operand(expr)})"

    def _operand(self, expr: Expr) -> str:
        """Print an operand, in brackets unless it binds more tightly than any operator."""
        binds_tightly = expr.is_Symbol or expr.is_Function or (expr.is_Integer and not expr.is_negative)
        return self._print(expr) if binds_tightly else f"({self._print(expr)})"

    def _divided_last(self, expr: Expr) -> str:
        """Print with the common denominator outermost, so that a quotient that is an integer comes out exact."""
        if not isinstance(expr, sympy.Add | sympy.Mul):
            return self._print(expr)
        content, rest = expr.primitive()
        if content.q == 1:
            return self._print(expr)
        return f"({self._print(content.p * rest)})/{self._print(sympy.Integer(content.q))}"

    def _size(self, *parts: Expr) -> str:
        """Print the sum of the magnitudes of the parts' terms."""
        terms = [term for part in parts for term in sympy.Add.make_args(part) if term != 0]
        return " + ".join(f"abs({self._print(term)})" for term in terms) or "0"

    def _print_floor(self, expr: Expr) -> str:
        return self._floor_of(expr.args[0])

    def _floor_of(self, argument: Expr) -> str:
        if self.at_jumps:
            return self._rounded(floor_source(self._divided_last(argument), self._size(argument)))
        return self._rounded(f"numpy.floor({self._divided_last(argument)})")

    def _print_ceiling(self, expr: Expr) -> str:
        if self.at_jumps:
            return f"(0.0 - {self._floor_of(-expr.args[0])})"
        return self._rounded(f"numpy.ceil({self._divided_last(expr.args[0])})")

    def _print_Mod(self, expr: Expr) -> str:
        return "({}) % ({})".format(*map(self._divided_last, expr.args))

    def _print_frac(self, expr: Expr) -> str:
        return f"({self._divided_last(expr.args[0])}) % 1"

    def _print_factorial(self, expr: Expr) -> str:
        return self._print(sympy.gamma(expr.args[0] + 1, evaluate=False))

    def _print_Relational(self, expr: Expr) -> str:
        left, right = map(self._divided_last, expr.args)
        if not self.at_jumps or not isinstance(expr.lhs, Expr) or expr.has(sympy.oo, -sympy.oo):
            return f"({left} {expr.rel_op} {right})"
        size = self._size(*expr.args)
        if expr.rel_op == "==":
            return comparison_source(f"abs({left} - ({right}))", size, is_strict=False)
        if expr.rel_op == "!=":
            return comparison_source(f"-abs({left} - ({right}))", size, is_strict=True)
        lesser, greater = (left, right) if "<" in expr.rel_op else (right, left)
        return comparison_source(f"{lesser} - ({greater})", size, is_strict="=" not in expr.rel_op)

    def _print_Max(self, expr: Expr) -> str:
        return self._pairwise("numpy.maximum({}, {})", expr.args)

    def _print_Min(self, expr: Expr) -> str:
        return self._pairwise("numpy.minimum({}, {})", expr.args)

    def _pairwise(self, template: str, arguments: Sequence[Expr]) -> str:
        """Combine the arguments two at a time in a balanced tree, since Python allows only 200 nested brackets."""
        if len(arguments) == 1:
            return self._print(arguments[0])
        middle = (len(arguments) + 1) // 2
        left = self._pairwise(template, arguments[:middle])
        right = self._pairwise(template, arguments[middle:])
        return template.format(left, right)

    def _print_Piecewise(self, expr: Expr) -> str:
        branches = [(self._print(value), self._print(condition)) for value, condition in expr.args]
        otherwise = "math.nan"
        if expr.args[-1].cond == sympy.true:
            otherwise, _ = branches.pop()
        return self._first_that_holds(branches, otherwise)

    def _print_ITE(self, expr: Expr) -> str:
        return self._print(expr.to_nnf(simplify=False))

    def _print_Indexed(self, expr: Expr) -> str:
        indices = [
            self._floor_of(index) if self.at_jumps and not index.is_Atom else self._divided_last(index)
            for index in expr.indices
        ]
        return self._element(self._print(expr.base.label), indices)

    # The printer for arrays overrides the methods below.

    def _print_And(self, expr: Expr) -> str:
        return self._pairwise("({} and {})", expr.args)

    def _print_Or(self, expr: Expr) -> str:
        return self._pairwise("({} or {})", expr.args)

    def _print_Not(self, expr: Expr) -> str:
        return f"(not {self._print(expr.args[0])})"

    def _print_binomial(self, expr: Expr) -> str:
        raise _unsupported(expr)

    def _rounded(self, call: str) -> str:
        # Numba's `math.floor` turns NaN into a huge negative integer, so NumPy's is called and its result converted.
        return f"float({call})"

    def _first_that_holds(self, branches: list[tuple[str, str]], otherwise: str) -> str:
        return "".join(f"({value}) if {condition} else " for value, condition in branches) + f"({otherwise})"

    def _element(self, table: str, indices: list[str]) -> str:
        # Python would count a negative index from the end, so it is replaced by one that is out of range.
        checked = [f"int({index}) if {index} >= 0 else {table}.shape[{axis}]" for axis, index in enumerate(indices)]
        return f"{table}[{', '.join(checked)}]"


class _ArrayPrinter(_ScalarPrinter, SciPyPrinter):
    """The printer for NumPy arrays."""

    library = "numpy"

    def _print_And(self, expr: Expr) -> str:
        return self._pairwise("numpy.logical_and({}, {})", expr.args)

    def _print_Or(self, expr: Expr) -> str:
        return self._pairwise("numpy.logical_or({}, {})", expr.args)

    def _print_Not(self, expr: Expr) -> str:
        return f"numpy.logical_not({self._print(expr.args[0])})"

    def _print_binomial(self, expr: Expr) -> str:
        # SymPy would write a ratio of factorials, which overflows from 171 on.
        return "scipy.special.binom({}, {})".format(*map(self._print, expr.args))

    def _rounded(self, call: str) -> str:
        return call

    def _first_that_holds(self, branches: list[tuple[str, str]], otherwise: str) -> str:
        values = ", ".join(value for value, _ in branches)
        conditions = ", ".join(condition for _, condition in branches)
        return f"numpy.select([{conditions}], [{values}], default={otherwise})"

    def _element(self, table: str, indices: list[str]) -> str:
        # `source.py` defines `member`, which gives NaN for an index that is out of range.
        return f"member({table}, {', '.join(indices)})"


def _is_sensitive_to_zero(expression: Expr) -> bool:
    """Return whether an operation treats an argument of zero quite unlike a tiny one."""
    if expression.is_Mul:  # SymPy prints a divisor as a part of its product.
        return any(factor.is_Pow and factor.exp.is_negative for factor in expression.args)
    if expression.is_Pow:
        return not (expression.exp.is_Integer and expression.exp.is_positive)
    return isinstance(expression, sympy.Rel | sympy.floor | sympy.ceiling | sympy.log)


def _may_leave_a_residue(total: Expr) -> bool:
    """Return whether a sum has a product or a fraction. Plain symbols and integers cancel exactly."""
    for term in total.args:
        coefficient, factor = term.as_coeff_Mul()
        if not coefficient.is_Integer or not factor.is_Atom:
            return True
    return False


def _evaluates_to_float(expression: Expr) -> bool:
    """Return whether the printed expression is sure to give a float, provided that every symbol is a float."""
    if isinstance(expression, sympy.Add | sympy.Mul):
        return any(map(_evaluates_to_float, expression.args))
    return expression.is_Symbol or expression.is_Pow


def _unsupported(expression: Expr) -> InputError:
    return InputError(f"{type(expression).__name__} cannot be turned into numeric code; write it with other functions")

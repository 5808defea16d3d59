"""Python source from SymPy expressions, so that evaluating a built-in model never imports SymPy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import sympy
from sympy.printing.numpy import NumPyPrinter
from sympy.printing.pycode import PythonCodePrinter

from .formulation import Expr

HEADER = '''\
"""Generated from the SymPy definition by `python -m lotwise.models.generate`. Do not edit."""

# ruff: noqa
# fmt: off
import math
{imports}'''


@dataclass(frozen=True)
class Kernel:
    """An expression with its arguments in a fixed order: for Numba to compile, or for NumPy `arrays`."""

    arguments: Sequence[Expr]
    expression: Expr
    arrays: bool = False


class ArrayTerms(dict[str, Expr]):
    """Named terms whose symbols may stand for arrays."""


class _ArrayPrinter(NumPyPrinter):
    """SymPy's own way to print these two differs between its versions."""

    def _print_Max(self, expr: Expr) -> str:
        return reduce("numpy.maximum({}, {})".format, map(self._print, expr.args))

    def _print_Min(self, expr: Expr) -> str:
        return reduce("numpy.minimum({}, {})".format, map(self._print, expr.args))


def module_source(functions: Mapping[str, Kernel | Mapping[str, Expr]]) -> str:
    """One function per entry. A mapping of terms becomes a function of keywords that returns a dict."""
    bodies = [_function(name, body) for name, body in functions.items()]
    imports = "from typing import Any\n\nimport numpy\n" if any("Any" in body for body in bodies) else ""
    return "\n\n".join([HEADER.format(imports=imports), *bodies])


def _function(name: str, body: Kernel | Mapping[str, Expr]) -> str:
    arrays = body.arrays if isinstance(body, Kernel) else isinstance(body, ArrayTerms)
    kind, code = ("Any", _ArrayPrinter().doprint) if arrays else ("float", PythonCodePrinter().doprint)
    if isinstance(body, Kernel):
        arguments = ", ".join(f"{symbol}: {kind}" for symbol in body.arguments)
        return f"def {name}({arguments}) -> {kind}:\n    return {code(body.expression)}\n"
    terms = {key: sympy.S(term) for key, term in body.items()}
    symbols = sorted({symbol.name for term in terms.values() for symbol in term.free_symbols})
    arguments = "".join(f"{symbol}: {kind}, " for symbol in symbols)
    shared, reduced = sympy.cse(list(terms.values()), symbols=sympy.numbered_symbols("_part"))
    lines = [
        f"def {name}({arguments}**_: {kind}) -> dict[str, {kind}]:",
        *(f"    {symbol} = {code(value)}" for symbol, value in shared),
        "    return {",
        *(f'        "{key}": {code(term)},' for key, term in zip(terms, reduced, strict=True)),
        "    }\n",
    ]
    return "\n".join(lines)

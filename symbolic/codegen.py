"""Python source from SymPy expressions, so that evaluating a built-in model never imports SymPy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy
from sympy.printing.pycode import PythonCodePrinter

from .formulation import Expr

HEADER = '''\
"""Generated from definition.py by `python -m lotwise.models.generate`. Do not edit."""

# ruff: noqa
# fmt: off
import math
'''


@dataclass(frozen=True)
class Kernel:
    """An expression for Numba to compile, which needs its arguments in a fixed order."""

    arguments: Sequence[Expr]
    expression: Expr


def module_source(functions: Mapping[str, Kernel | Mapping[str, Expr]]) -> str:
    """One function per entry. A mapping of terms becomes a function of keywords that returns a dict."""
    return "\n\n".join([HEADER, *(_function(name, body) for name, body in functions.items())])


def _function(name: str, body: Kernel | Mapping[str, Expr]) -> str:
    code = PythonCodePrinter().doprint
    if isinstance(body, Kernel):
        arguments = ", ".join(f"{symbol}: float" for symbol in body.arguments)
        return f"def {name}({arguments}) -> float:\n    return {code(body.expression)}\n"
    terms = {key: sympy.S(term) for key, term in body.items()}
    symbols = sorted({symbol.name for term in terms.values() for symbol in term.free_symbols})
    arguments = "".join(f"{symbol}: float, " for symbol in symbols)
    shared, reduced = sympy.cse(list(terms.values()), symbols=sympy.numbered_symbols("_part"))
    lines = [
        f"def {name}({arguments}**_: float) -> dict[str, float]:",
        *(f"    {symbol} = {code(value)}" for symbol, value in shared),
        "    return {",
        *(f'        "{key}": {code(term)},' for key, term in zip(terms, reduced, strict=True)),
        "    }\n",
    ]
    return "\n".join(lines)

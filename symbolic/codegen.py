"""Python source from SymPy expressions, so that evaluating a built-in model never imports SymPy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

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


def module_source(functions: Mapping[str, Kernel | Mapping[str, Expr]]) -> str:
    """One function per entry. A mapping of terms becomes a function of keywords that returns a dict."""
    bodies = [_function(name, body) for name, body in functions.items()]
    imports = "from typing import Any\n\nimport numpy\n" if any("Any" in body for body in bodies) else ""
    return "\n\n".join([HEADER.format(imports=imports), *bodies])


def _function(name: str, body: Kernel | Mapping[str, Expr]) -> str:
    code = PythonCodePrinter().doprint
    if isinstance(body, Kernel):
        kind, code = ("Any", NumPyPrinter().doprint) if body.arrays else ("float", code)
        arguments = ", ".join(f"{symbol}: {kind}" for symbol in body.arguments)
        return f"def {name}({arguments}) -> {kind}:\n    return {code(body.expression)}\n"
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

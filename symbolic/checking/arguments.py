"""The kinds of the arguments of `check`, as `runtime/arguments.py` defines a kind."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

from ...runtime.arguments import anything, dict_of, list_of, name


def one_formula(value: Any) -> Any:
    is_array = getattr(value, "is_Matrix", False) or getattr(value, "ndim", 0)
    if is_array or isinstance(value, Mapping | list | tuple | set | sympy.Lambda):
        raise TypeError("a single formula")
    if any(symbol.is_real is False for symbol in getattr(value, "free_symbols", ())):
        raise TypeError("a formula in real symbols")
    return value


def condition_list(value: Any) -> list[Any]:
    """Accept a list of conditions, or just one, or None for an empty list."""
    if value is None:
        return []
    if isinstance(value, sympy.Basic | bool):
        return [value]
    return list_of(anything, "a list of conditions, such as [T >= M]")(value)


def _number_or_array(value: Any) -> Any:
    try:
        np.asarray(value, dtype=float)
    except ValueError:
        raise TypeError("a number") from None
    return value


def _symbol_or_name(key: Any) -> Any:
    name(key)
    return key


symbol_values = dict_of(_number_or_array, "a dict with a number for each symbol, such as {T: 0.5}", _symbol_or_name)

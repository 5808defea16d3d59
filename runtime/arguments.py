"""Check the types of a public function's arguments, and convert each to the one form that the function expects.

A *kind* is a function that converts a value, or raises `TypeError` with a clause that says what the value must be. The
kinds test what a value can do, not its class, so that NumPy's scalars and arrays, ranges and generators all pass.
Whether a value is in range is left to the function.

Pydantic's `validate_call` is not used. It needs every annotation at run time, which would load Pyomo and SymPy, and it
would copy or reject arrays, symbols and endless iterables that these functions accept.
"""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import wraps
from numbers import Integral
from typing import Any, TypeVar, cast

from ..errors import InputError

Kind = Callable[[Any], Any]
Function = TypeVar("Function", bound=Callable[..., Any])


def validated(**kinds: Kind) -> Callable[[Function], Function]:
    """Make a function convert each named argument by its kind. None passes unchanged wherever it is the default."""

    def decorate(function: Function) -> Function:
        parameters = inspect.signature(function).parameters
        positions = {name: position for position, name in enumerate(parameters)}
        positional = [(positions[name], name) for name in kinds if name in positions]
        # An option that `**options` collects is not among the parameters, and may be None too.
        optional = {name for name in kinds if name not in parameters or parameters[name].default is None}

        def converted(name: str, value: Any) -> Any:
            if value is None and name in optional:
                return None
            try:
                return kinds[name](value)
            except TypeError as error:
                raise InputError(f"{name}: must be {error}, not {_described(value)}") from None

        @wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            values = list(arguments)
            for position, name in positional:
                if position < len(values):
                    values[position] = converted(name, values[position])
            for name, value in keywords.items():
                if name in kinds:
                    keywords[name] = converted(name, value)
            return function(*values, **keywords)

        return cast(Function, checked)

    return decorate


def _described(value: object) -> str:
    """Show a short value as it is written, and any other by its type."""
    shown = repr(value)
    return shown if len(shown) <= 40 and "\n" not in shown else f"this {type(value).__name__}"


def text(value: Any) -> str:
    if not isinstance(value, str):
        raise TypeError("text")
    return value


def number(value: Any) -> float:
    if type(value) in (int, float):
        return value
    with suppress(TypeError, ValueError):
        if not isinstance(value, str | bytes):
            return int(value) if isinstance(value, Integral) else float(value)
    raise TypeError("a number")


def positive_seconds(value: Any) -> float:
    if not number(value) > 0:
        raise TypeError("a number of seconds above 0")
    return number(value)


def integer(value: Any) -> int:
    with suppress(TypeError):
        if number(value) % 1 == 0:
            return int(number(value))
    raise TypeError("an integer")


def flag(value: Any) -> bool:
    with suppress(TypeError):
        return value is not None and bool(number(value))
    raise TypeError("True or False")


def callback(value: Any) -> Callable[..., Any] | None:
    if not callable(value) and value is not False:
        raise TypeError("a function")
    return value if callable(value) else None


def file_path(value: Any) -> Any:
    if not isinstance(value, str | os.PathLike):
        raise TypeError("the path of a file")
    return value


def is_frame(value: object) -> bool:
    """Return whether a value is a pandas or Polars frame, without importing either library."""
    return hasattr(value, "columns") and (hasattr(value, "itertuples") or hasattr(value, "iter_rows"))


def is_table(value: object) -> bool:
    """Return whether a value is a file's path or a data frame."""
    return is_frame(value) or isinstance(value, str | os.PathLike)


def table(value: Any) -> Any:
    if not is_table(value):
        raise TypeError("the path of a file, or a pandas or Polars frame")
    return value


def table_or_tables(value: Any) -> Any:
    if not (is_table(value) or (isinstance(value, list | tuple) and all(map(is_table, value)))):
        raise TypeError("the path of a file, a pandas or Polars frame, or a list of those")
    return value


def name(value: Any) -> str:
    """Accept a name, or a SymPy symbol in place of its name."""
    if getattr(value, "is_symbol", False) is True:
        return value.name
    if not isinstance(value, str):
        raise TypeError("a name or a SymPy symbol")
    return value


def iterable(value: Any) -> Iterable[Any]:
    """Accept any collection or generator, but not text, which would be taken letter by letter."""
    with suppress(TypeError):
        if not isinstance(value, str | bytes):
            return iter(value)
    raise TypeError("a list")


def list_of(kind: Kind, wanted: str) -> Kind:
    """Return the kind of a list whose entries have a kind. `wanted` describes the list."""

    def convert(value: Any) -> list[Any]:
        with suppress(TypeError):
            return [kind(entry) for entry in iterable(value)]
        raise TypeError(wanted)

    return convert


def dict_of(kind: Kind, wanted: str, key_kind: Kind = name) -> Kind:
    """Return the kind of a dict whose values have a kind. `wanted` describes the dict. None or [] is an empty one."""

    def convert(value: Any) -> dict[Any, Any]:
        if value is None or _is_empty_list(value):
            return {}
        if isinstance(value, Mapping) or (hasattr(value, "items") and hasattr(value, "keys")):
            with suppress(TypeError):
                entries = {key_kind(key): kind(entry) for key, entry in value.items()}
                if len(entries) == len(value.keys()):  # Otherwise a symbol and its name were both given.
                    return entries
        raise TypeError(wanted)

    return convert


def _is_empty_list(value: object) -> bool:
    return isinstance(value, list | tuple) and not value


def anything(value: Any) -> Any:
    return value


def names(value: Any) -> list[str]:
    """Accept a list of names or symbols, or just one, or None for an empty list."""
    with suppress(TypeError):
        return [] if value is None else [name(value)]
    return list_of(name, "a name or a list of names")(value)


def _name_or_element(value: Any) -> Any:
    """Accept what `name` does, but keep an element of an indexed variable, such as `order[i]`, as it is."""
    return value if hasattr(value, "indices") and hasattr(value, "base") else name(value)


decisions = dict_of(anything, "a dict with the value of each decision, such as {'quantity': 50}", _name_or_element)
tables = dict_of(table, "a dict with a file's path or a data frame for each name", key_kind=anything)


def decisions_or_function(value: Any) -> Any:
    return value if callable(value) else decisions(value)

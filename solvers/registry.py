"""Where each model's methods live. They are imported on first use, as Pyomo and SymPy load slowly."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any

_ALGEBRAIC = {"solver": "programs.algebraic:solve", "formulate": "programs.algebraic:formulate"}

ROUTES: dict[str, dict[str, str]] = {
    "custom": _ALGEBRAIC | {"heuristic": "heuristics.custom:solve"},
    "eoq": _ALGEBRAIC | {"heuristic": "heuristics.eoq:solve"},
    "batch-transfer": _ALGEBRAIC
    | {"heuristic": "heuristics.batch_transfer:solve", "tables": "comparisons:transfer_tables"},
}


def offers(route: str, job: str) -> bool:
    return job in ROUTES[route]


@cache
def find(route: str, job: str) -> Callable[..., Any]:
    module, function = ROUTES[route][job].split(":")
    return getattr(import_module(f".{module}", __package__), function)

"""Where each model's methods live. They are imported on first use, as Pyomo and SymPy load slowly."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any

_ALGEBRAIC = {"solver": "programs.algebraic:solve", "formulate": "programs.algebraic:formulate"}

_BANDS = {"search": "searches.bands:solve", "solver": "programs.bands:solve", "formulate": "programs.bands:formulate"}
_ORDERING = _BANDS | {"simulate": "simulation.systems:ordering"}

ROUTES: dict[str, dict[str, str]] = {
    "custom": _ALGEBRAIC | {"heuristic": "heuristics.custom:solve"},
    "eoq": _ALGEBRAIC | {"heuristic": "heuristics.eoq:solve", "simulate": "simulation.steady:eoq"},
    "batch-transfer": _ALGEBRAIC
    | {
        "heuristic": "heuristics.batch_transfer:solve",
        "simulate": "simulation.steady:transfers",
        "tables": "comparisons:transfer_tables",
    },
    "batch-transfer-random": {
        "search": "searches.transfers:solve",
        "solver": "programs.transfers:solve",
        "formulate": "programs.transfers:formulate",
        "heuristic": "heuristics.batch_transfer:solve_random",
        "simulate": "simulation.systems:transfers",
    },
    "scheduled-review": {
        "search": "searches.schedules:solve",
        "solver": "programs.schedules:solve",
        "formulate": "programs.schedules:formulate",
        "heuristic": "heuristics.scheduled_review:solve",
        "simulate": "simulation.systems:scheduled",
        "tables": "comparisons:schedule_tables",
    },
    "continuous-review": _ORDERING | {"heuristic": "heuristics.jones:alternate"},
    "periodic-review": _ORDERING | {"heuristic": "heuristics.jones:periodic"},
    "production": _BANDS
    | {"heuristic": "heuristics.lee_srinivasan:solve", "simulate": "simulation.systems:production"},
    "batch-ordering": _ORDERING | {"heuristic": "heuristics.lagodimos:solve", "tables": "comparisons:batch_tables"},
}


def offers(route: str, job: str) -> bool:
    return job in ROUTES[route]


@cache
def find(route: str, job: str) -> Callable[..., Any]:
    module, function = ROUTES[route][job].split(":")
    return getattr(import_module(f".{module}", __package__), function)

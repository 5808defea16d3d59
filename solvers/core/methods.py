"""Which method does which job for which model. Each says so itself, with `@serves` beside its own code.

Importing every method would load Pyomo and SymPy. So the decorators are first read as text, and only the
module that is needed is imported.
"""

import re
from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

Method = TypeVar("Method", bound=Callable[..., Any])

ANY_MODEL = ""
_served: dict[tuple[str, str], Callable[..., Any]] = {}


def serves(job: str, *routes: str) -> Callable[[Method], Method]:
    """The jobs are search, solver, heuristic, bound, formulate, simulate, replicate and tables.

    Give plain strings. A route is a model's name, unless its problem says otherwise. With none, the
    method serves every model that has no other.
    """

    def register(method: Method) -> Method:
        _served.update({(job, route): method for route in routes or (ANY_MODEL,)})
        return method

    return register


@cache
def _homes() -> dict[tuple[str, str], str]:
    folder, homes = Path(__file__).parent.parent, {}
    for path in folder.rglob("*.py"):
        for arguments in re.findall(r"\n@serves\(([^)]*)\)", path.read_text(encoding="utf-8")):
            job, *routes = re.findall(r'"([^"]*)"', arguments)
            module = ".." + ".".join(path.relative_to(folder).with_suffix("").parts)
            homes |= {(job, route): module for route in routes or (ANY_MODEL,)}
    return homes


def has_own(route: str, job: str) -> bool:
    return (job, route) in _homes()


def offers(route: str, job: str) -> bool:
    return has_own(route, job) or has_own(ANY_MODEL, job)


@cache
def find(route: str, job: str) -> Callable[..., Any]:
    key = (job, route if has_own(route, job) else ANY_MODEL)
    import_module(_homes()[key], __package__)
    return _served[key]

"""Finding a model's methods. The path is the registration: `systems/lot_sizing/search.py` is lot sizing's search.

| File | Gives |
|---|---|
| search.py, heuristic.py | `solve(problem, options)` |
| program.py | `solve(problem, options, start)` and `formulate(problem, start, case)` |
| proof.py | `prove(problem, options, answer)` |
| simulation.py | `system` or `replicate`, as `simulation.py` here describes |
| tables.py | `tables(problem, solutions, options, solve)`, for `compare` |

A file that serves only some problems of its model says which with `suits(problem)`. Only the file in use is imported.
"""

from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any, Literal

from ...models.core.problem import Problem

Job = Literal["search", "program", "heuristic", "proof", "simulation", "tables"]
SOLVERS = str(__package__).rpartition(".")[0]


def system_name(problem: Problem) -> str:
    """The name of a model's folders."""
    return problem.system or str(type(problem).model_fields["model"].default).replace("-", "_")


def own(problem: Problem, job: Job) -> Any:
    """The model's own module for a job, or None if it has none for this problem."""
    module = _module(system_name(problem), job)
    if module is None or (hasattr(module, "suits") and not module.suits(problem)):
        return None
    return module


def own_or_general(problem: Problem, job: Job) -> Any:
    """The same, but a program and a heuristic fall back on those that serve any definition."""
    if module := own(problem, job):
        return module
    if (job == "heuristic" and problem.general_heuristic) or (job == "program" and problem.has_program):
        return import_module(f"{SOLVERS}.general.{job}")
    return None


@cache
def _module(system: str, job: Job) -> Any:
    folder = f"{SOLVERS}.systems.{system}"
    if system.isidentifier() and find_spec(folder) and find_spec(f"{folder}.{job}"):
        return import_module(f"{folder}.{job}")
    return None

"""Finding a model's methods. The path is the registration: `systems/lot_sizing/search.py` is lot sizing's search.

| File | Gives |
|---|---|
| search.py, heuristic.py | `solve(problem, options)` |
| program.py | `solve(problem, options, start)` and `formulate(problem, start, case)`; or `REFUSAL`, why there is none |
| proof.py | `prove(problem, options, answer)` |
| simulation.py | `system` or `replicate`, as `simulation.py` here describes |
| tables.py | `tables(problem, solutions, options, solve)`, for `compare`; optionally `prepare(problem, options)` |

`prepare` runs before the solver. It does the tables' work that the solver can use, and keeps it in `options.findings`.

A file that serves only some problems of its model says which with `suits(problem)`. Where a model has no file for a
job, that of its kind serves: in `general/` for a formula, and in `processes/` for a process. Only the file in use is
imported.
"""

from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any, Literal

from ...models.core.formula import FormulaProblem
from ...models.core.problem import Problem
from ...models.processes.problem import ProcessProblem

Job = Literal["search", "program", "heuristic", "proof", "simulation", "tables"]
SOLVERS = str(__package__).rpartition(".")[0]
FOLDERS = {FormulaProblem: "general", ProcessProblem: "processes"}


def system_name(problem: Problem) -> str:
    """The name of a model's folders."""
    return str(type(problem).model_fields["model"].default).replace("-", "_")


def own(problem: Problem, job: Job) -> Any:
    """The model's own module for a job, or None if it has none for this problem."""
    name = system_name(problem)
    module = _module(f"systems.{name}", job) if name.isidentifier() else None
    if module is None or (hasattr(module, "suits") and not module.suits(problem)):
        return None
    return module


def method_for(problem: Problem, job: Job) -> Any:
    """The model's own module, or else that of its kind, or None."""
    if module := own(problem, job):
        return None if hasattr(module, "REFUSAL") else module
    return next((_module(folder, job) for kind, folder in FOLDERS.items() if isinstance(problem, kind)), None)


@cache
def _module(folder: str, job: Job) -> Any:
    if find_spec(f"{SOLVERS}.{folder}") and find_spec(f"{SOLVERS}.{folder}.{job}"):
        return import_module(f"{SOLVERS}.{folder}.{job}")
    return None

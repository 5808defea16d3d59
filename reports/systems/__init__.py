"""How each model's policy is shown. The path is the registration: `lot_sizing.py` here serves `lot-sizing`.

| A file may give | Which is |
|---|---|
| `sentence(problem, policy)` | the policy as an instruction, with its entries' names in braces |
| `breakdown(problem, policy)` | a table of the policy by item, period or stage |
| `CHARTS` | the model's own charts, by name |
"""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

from ...models.core.problem import Problem
from ...models.processes.problem import ProcessProblem
from ...solvers.core.methods import system_name


def part_for(problem: Problem, part: str) -> Any:
    """The model's own `sentence`, `breakdown` or `CHARTS`, or that of any process; None if there is none."""
    for name in (system_name(problem), *["process"] * isinstance(problem, ProcessProblem)):
        module = f"{__name__}.{name}"
        if name.isidentifier() and find_spec(module) and hasattr(import_module(module), part):
            return getattr(import_module(module), part)
    return None

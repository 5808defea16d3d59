"""Run the heuristics that a user supplies, and evaluate their policies with the model's evaluator."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from ..errors import InputError, LotwiseError
from ..models.core.problem import Policy, Problem
from .core.claims import VIOLATION_NOTE
from .core.solution import Solution
from .solve import JOBS, evaluate

# A function from the problem to a policy, or a SymPy formula in the parameters for each decision.
Heuristic = Callable[[Problem], Mapping[Any, Any]] | Mapping[Any, Any]


def checked_heuristics(heuristics: Mapping[str, Heuristic] | None) -> dict[str, Heuristic]:
    """Validate the argument `heuristics` of `compare` or `sweep`, and return it as a dict."""
    if heuristics is None:
        return {}
    if not isinstance(heuristics, Mapping):
        raise InputError('heuristics: give a dict of heuristics by name, as in {"mine": heuristic}')
    for name, heuristic in heuristics.items():
        if not isinstance(name, str) or name in (*JOBS, "auto"):
            raise InputError(f"heuristics: {name!r} cannot be a heuristic's name; use text that is not a method's name")
        if not callable(heuristic) and not isinstance(heuristic, Mapping):
            raise InputError(f"heuristics.{name}: must be a function of the problem, or formulas by decision")
    return dict(heuristics)


def run_heuristic(problem: Problem, name: str, heuristic: Heuristic) -> Solution:
    """Run a heuristic and evaluate its policy. Raise `LotwiseError` if it fails or its policy is infeasible."""
    started = time.perf_counter()
    try:
        policy = _policy_of(problem, heuristic)
    except LotwiseError:
        raise
    except Exception as error:
        raise LotwiseError(f"it failed with {type(error).__name__}: {error}") from None

    solution = evaluate(problem, policy)
    for note in solution.notes:
        if note.startswith(VIOLATION_NOTE):
            raise LotwiseError(note.replace(VIOLATION_NOTE, "its policy breaks a constraint").rstrip("."))
    return replace(solution, method=name, seconds=time.perf_counter() - started)


def _policy_of(problem: Problem, heuristic: Heuristic) -> Policy:
    """Return a heuristic's policy as numbers. A function may return a policy, formulas or a `Solution`."""
    # A function gets a copy of the problem, because it might modify a dict or a list in it.
    result = heuristic if isinstance(heuristic, Mapping) else heuristic(problem.replace())
    if isinstance(result, Solution):
        result = result.policy
    if not isinstance(result, Mapping):
        raise InputError(f"it must return a value for each decision, not {type(result).__name__}")

    is_numeric = all(isinstance(key, str) and not hasattr(value, "free_symbols") for key, value in result.items())
    return result if is_numeric else problem.policy_from(result)

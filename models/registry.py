"""The built-in models. Each is imported only when it is asked for."""

import tomllib
from functools import cache
from importlib import import_module
from importlib.resources import files
from typing import Any

from ..errors import InputError, suggestion
from .problem import Problem

MODELS = {
    "eoq": "EOQ",
    "batch-transfer": "BatchTransfer",
    "continuous-review": "ContinuousReview",
    "periodic-review": "PeriodicReview",
    "production": "Production",
    "batch-ordering": "BatchOrdering",
    "scheduled-review": "ScheduledReview",
}


def package_of(model: object) -> str:
    if not isinstance(model, str) or model not in MODELS:
        raise InputError(f"model: {repr(model)[:60]} is not a model; {suggestion(model, MODELS)}")
    return f"{__package__}.{model.replace('-', '_')}"


@cache
def problem_class(model: str) -> type[Problem]:
    return getattr(import_module(f"{package_of(model)}.problem"), MODELS[model])


def template(model: str) -> str:
    """A commented problem file to start from."""
    return (files(package_of(model)) / "template.toml.in").read_text(encoding="utf-8")


def describe(model: str) -> dict[str, Any]:
    example = problem_class(model)(**tomllib.loads(template(model)))
    fields = type(example).model_fields
    names = sorted(fields.keys() - {"model"}, key=lambda name: (not fields[name].is_required(), name))
    return {
        "model": model,
        "summary": (type(example).__doc__ or "").splitlines()[0],
        "decisions": list(example.decisions()),
        "keys": [
            {"key": name, "required": fields[name].is_required(), "meaning": fields[name].description} for name in names
        ],
    }

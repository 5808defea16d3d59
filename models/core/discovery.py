"""Finding models: `models/lot_sizing.py`, or a folder of that name with a `model.py`, is the model `lot-sizing`.

Only the model that is asked for is imported.
"""

import re
from functools import cache
from importlib import import_module
from importlib.resources import files
from typing import Any

from ...errors import InputError, suggestion

PACKAGE = str(__package__).rpartition(".")[0]


@cache
def _modules() -> dict[str, str]:
    found = {}
    for entry in files(PACKAGE).iterdir():
        name = entry.name.removesuffix(".py")
        if entry.is_dir() and (entry / "model.py").is_file():
            found[name.replace("_", "-")] = f"{name}.model"
        elif name != entry.name and name != "generate" and not name.startswith(("_", ".")):
            found[name.replace("_", "-")] = name
    return dict(sorted(found.items()))


def model_names() -> list[str]:
    """The models that a problem file may name. A user's own has code, which no such file may bring."""
    return [name for name in _modules() if name != "custom"]


def checked_name(model: object) -> str:
    if not isinstance(model, str) or model == "custom" or model not in _modules():
        raise InputError(f"model: {repr(model)[:60]} is not a model; {suggestion(model, model_names())}")
    return model


@cache
def model_class(model: str) -> Any:
    module = import_module(f"{PACKAGE}.{_modules()[model]}")
    for thing in vars(module).values():
        field = getattr(thing, "model_fields", {}).get("model") if isinstance(thing, type) else None
        if field and field.default == model:
            return thing
    raise InputError(f"{module.__name__} defines no problem class whose model is '{model}'")


def class_named(name: str) -> Any:
    """The model's class of this name, such as `BatchTransfer`, or None."""
    model = re.sub(r"(?<=[a-z])(?=[A-Z])", "-", name).lower()
    return model_class(model) if model in _modules() and model_class(model).__name__ == name else None

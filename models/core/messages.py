"""One plain message from pydantic's list of validation errors."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from ...errors import InputError, suggestion
from .fields import Record

_WORDING = {
    "missing": "is required",
    "greater_than": "must be above {gt:g}, not {input}",
    "greater_than_equal": "must be at least {ge:g}, not {input}",
    "less_than": "must be below {lt:g}, not {input}",
    "less_than_equal": "must be at most {le:g}, not {input}",
    "int_from_float": "must be a whole number, not {input}",
    "too_short": "needs at least {min_length} entry",
    "too_long": "is past the limit of {max_length:,} entries",
    "dict_type": "must be a table of names and values",
    "model_type": "must be a table of names and values",
    "tuple_type": "must be a list",
    "recursion_loop": "is nested too deeply",
    "value_error": "{error}",
}


def explain(error: ValidationError, problem: type[BaseModel], model: str) -> InputError:
    # A misspelt key also makes the right one missing; the misspelling is the cause.
    faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    fault = faults[0]
    # Tags of the form <kind> only say which member of a union was tried.
    path = [str(part)[:60] for part in fault["loc"] if not str(part).startswith(("<", "["))]
    if fault["type"] == "extra_forbidden":
        owner = _owner(problem, fault["loc"])
        table = model if owner is problem else path[-3 if path[-2].isdigit() else -2]
        reason = f"is not a key of {table}; "
        reason += suggestion(path[-1], [field.alias or name for name, field in owner.model_fields.items()])
    elif fault["type"] in ("union_tag_invalid", "union_tag_not_found"):
        reason = _unknown_kind(fault["input"], fault.get("ctx", {}).get("expected_tags", ""))
    elif fault["type"] == "literal_error":
        reason = f"must be {fault.get('ctx', {})['expected']}, not {repr(fault['input'])[:40]}"
    elif fault["type"] in _WORDING:
        reason = _WORDING[fault["type"]].format(**fault.get("ctx", {}), input=fault["input"])
    else:
        reason = fault["msg"][0].lower() + fault["msg"][1:]
    return InputError(f"{'.'.join(path)}: {reason}" if path else reason)


def _unknown_kind(value: Any, tags: str) -> str:
    kinds = [kind for kind in re.findall("<(.*?)>", tags) if kind not in ("number", "scipy")]
    if not isinstance(value, Mapping):
        return f'must be a law, such as {{ kind = "{kinds[0]}", ... }}; for constant demand use eoq'
    if value.get("kind") == "scipy":
        return (
            "of the laws in scipy.stats it takes those of whole numbers; only the newsvendor takes any continuous one"
        )
    if "kind" not in value:
        return f"needs a kind; choose from {', '.join(kinds)}"
    return f"the kind {repr(value['kind'])[:40]} is not one that this key takes; {suggestion(value['kind'], kinds)}"


def _owner(record: type[BaseModel], location: tuple[int | str, ...]) -> type[BaseModel]:
    """The class whose table holds the last key of `location`."""
    offered: list[type[BaseModel]] = []
    for part in map(str, location[:-1]):
        if part.startswith("<"):
            record = next((law for law in (*offered, *_descendants(Record)) if f"<{_kind(law)}>" == part), record)
        elif part in record.model_fields:
            offered = list(_records(record.model_fields[part].annotation))
            record = next(iter(offered), record)
    return record


def _kind(record: type[BaseModel]) -> str | None:
    return record.model_fields["kind"].default if "kind" in record.model_fields else None


def _descendants(record: type[BaseModel]) -> Iterator[type[BaseModel]]:
    for child in record.__subclasses__():
        yield child
        yield from _descendants(child)


def _records(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _records(argument)

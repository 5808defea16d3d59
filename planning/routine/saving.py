"""Write a run as a settings file: its options, and what was understood of each of its tables."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ...runtime.files import writing
from ...runtime.toml_text import toml_key, toml_value
from ...sheets.databases import Query, without_passwords
from ..core.settings import Settings
from ..reading.mapping import TableMapping
from ..reading.sources.source import Source, Sources
from .loading import FORMAT, LISTS
from .run import Run, all_sources

_SQLITE = "sqlite:///"
# These options are applied to the tables, and so are saved with them.
_PER_TABLE = ("sheet", "columns", "only", "without", "ignore")
_TABLE_COMMENTS = {
    "source": "The items.",
    "demand": "The demand.",
    "items": "The item master.",
    "in_stock": "The periods in which each item was in stock.",
    "stock": "The stock on hand.",
    "forecast": "Your own forecast.",
    "suppliers": "The suppliers' terms.",
    "offers": "The suppliers' prices.",
    "overrides": "Your own decisions.",
    "drivers": "A driver of demand.",
    "open_orders": "What is on order from suppliers.",
    "customer_orders": "What customers have ordered.",
    "receipts": "Past deliveries, which give the lead times.",
}
_OUTPUT_COMMENTS = {
    "output": "The file for the rows.",
    "report": "The file for the report.",
    "plot": "The file for the charts.",
    "purchase_orders": "The file for the lines to buy.",
}
_KEY_COMMENTS = {
    "layout": "How the sheet is laid out.",
    "only": "Only the rows with these values count.",
    "without": "The rows with these values do not count.",
    "ignore": "These columns mean nothing.",
    "unused": "The other columns. Any further one is noted as new.",
}


def save_settings(run: Run, understood: Mapping[Source, TableMapping]) -> list[str]:
    """Write the run's settings file, and return notes for the user.

    `understood` has the mapping that each table was read with. Any other table is saved as it was stated.
    """
    assert run.save_to is not None
    folder = run.save_to.parent
    sources = list(all_sources(run.tables))
    # The options for all tables are kept only for the sake of a table that will be guessed again.
    is_all_mapped = all(understood.get(source, source.mapping).columns is not None for source in sources)

    lines = [
        f"# Settings for lotwise. Run them with: lotwise {run.command} --settings {_one_line(run.save_to.name)}",
        "# Paths are relative to this file. An option on the command line wins over one here.",
        f"format = {FORMAT}",
        f"command = {toml_value(run.command)}",
        "",
        *_option_lines(run.all_settings, _PER_TABLE if is_all_mapped else ("sheet",)),
    ]
    for name, path in run.outputs.items():
        lines += [f"# {_OUTPUT_COMMENTS[name]}", f"{name} = {toml_value(_relative(path, folder))}"]
    password_variables: dict[str, str] = {}
    for name in Sources._fields:
        for header, source in _headers(name, run.tables.get(name)):
            mapping = understood.get(source, source.mapping)
            lines += ["", f"# {_TABLE_COMMENTS[name]}", header]
            lines += _table_lines(source, mapping, folder, password_variables)

    with writing(run.save_to) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="utf-8", errors="replace")
    return _notes(run, list(password_variables.values()))


def _one_line(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def _option_lines(settings: Settings, omitted: tuple[str, ...]) -> Iterator[str]:
    for name, field in Settings.model_fields.items():
        value = getattr(settings, name)
        if name in settings.model_fields_set and name not in omitted and value not in ({}, ()):
            yield f"# {field.description}"
            yield f"{name} = {toml_value(int(value) if isinstance(value, float) and value.is_integer() else value)}"


def _headers(name: str, table: Any) -> list[tuple[str, Source]]:
    """Return the TOML header of each source in a field of `Sources`."""
    if name == "drivers":
        return [(f"[drivers.{toml_key(str(driver))}]", source) for driver, source in (table or {}).items()]
    if name in LISTS:
        return [(f"[[{name}]]" if len(table) > 1 else f"[{name}]", source) for source in table or ()]
    return [(f"[{name}]", table)] if table else []


def _table_lines(
    source: Source, mapping: TableMapping, folder: Path, password_variables: dict[str, str]
) -> Iterator[str]:
    origin = _origin_keys(source, folder, password_variables)
    if not origin:
        yield "# This was a data frame. Pass it again, or name a file here."
    joins = [
        _origin_keys(join.source, folder, password_variables)
        | join.source.mapping.model_dump(exclude_defaults=True)
        | {"on": _join_key(join.on)}
        for join in source.joins
    ]
    for join, keys in zip(source.joins, joins, strict=True):
        if join.source.origin is source.origin:
            keys.pop("file", None)

    keys = origin | ({"join": joins if len(joins) > 1 else joins[0]} if joins else {})
    keys |= mapping.model_dump(exclude_defaults=True, exclude={"columns", "units"})
    for key, value in keys.items():
        if key in _KEY_COMMENTS:
            yield f"# {_KEY_COMMENTS[key]}"
        yield f"{key} = {toml_value(value)}"

    if mapping.columns is None:
        yield "# No columns are named, so they are guessed in each run."
    elif not mapping.columns:
        yield "columns = {}"
    else:
        yield "# The heading of each role's column."
        yield from (f"columns.{toml_key(role)} = {toml_value(heading)}" for role, heading in mapping.columns.items())
    if mapping.units:
        yield "# The unit of a role's values."
        yield from (f"units.{toml_key(role)} = {toml_value(unit)}" for role, unit in mapping.units.items())


def _join_key(on: Mapping[str, str]) -> object:
    if any(heading != other for heading, other in on.items()):
        return on
    return list(on) if len(on) > 1 else next(iter(on))


def _origin_keys(source: Source, folder: Path, password_variables: dict[str, str]) -> dict[str, Any]:
    origin = source.origin
    if isinstance(origin, Path):
        return {"file": _relative(origin, folder)}
    if not isinstance(origin, Query):
        return {}
    database = without_passwords(origin.database, password_variables)
    file = database.removeprefix(_SQLITE)
    if database.startswith(_SQLITE) and not file.startswith(("$", ":", "file:")):
        database = _SQLITE + _relative(origin.folder / file, folder)
    return {"database": database, "query": origin.text}


def _relative(path: Path, folder: Path) -> str:
    """Return a path as seen from the folder. An absolute one stays so, unless it lies within the folder."""
    if str(path) == "-":
        return "-"
    # Links are followed as far as the file's folder, since '..' leads out of a link's target.
    real_path = path.parent.resolve() / path.name
    real_folder = folder.resolve()
    if real_path.anchor != real_folder.anchor or (path.is_absolute() and not real_path.is_relative_to(real_folder)):
        return (path if path.is_absolute() else real_path).as_posix()
    text = Path(os.path.relpath(real_path, real_folder)).as_posix()
    return f"./{text}" if text.startswith("~") else text


def _notes(run: Run, password_variables: list[str]) -> list[str]:
    notes = [f"The settings are saved. To run them again: lotwise {run.command} --settings {run.save_to}"]
    if password_variables:
        notes.append(f"No password is saved. The settings need {', '.join(password_variables)} in the environment.")
    if run.all_settings.today:
        notes.append("The saved settings fix today's date. Remove that line to let it follow the sales.")
    return notes

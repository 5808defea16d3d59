"""Read a settings file: its options, the tables that it names, and how it says to read them."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from ...errors import InputError, suggestion
from ...models.core.fields import Record
from ...models.core.messages import explain
from ...runtime.files import read_text
from ...runtime.toml_text import MAX_BYTES, parse_as_typed, parse_toml
from ...sheets.databases import Query
from ..core.settings import Settings
from ..reading.mapping import TableMapping
from ..reading.sources.source import Join, Source, Sources, refuse_url

# The version of the file format. A file that states none has the first.
FORMAT = 1
COMMANDS = ("plan", "order")
OUTPUTS = ("output", "report", "plot", "purchase_orders")
# Each of these may be several tables, which are read as one list.
LISTS = ("open_orders", "customer_orders", "receipts")


class _Origin(Record):
    """The keys that say where a table is."""

    file: str | None = None
    database: str | None = None
    query: str | None = None


class _JoinKeys(_Origin):
    on: Any
    sheet: str | None = None
    encoding: str | None = None


class _TableKeys(TableMapping, _Origin):
    join: Any = None


class Saved(NamedTuple):
    """The contents of a settings file, with all paths resolved.

    Attributes:
        options: The values of the options in `Settings`, which have yet to be validated.
        tables: By a field of `Sources`, what that field holds. A source's origin is None if the file names none.
        outputs: The path of each of the `OUTPUTS` that the file names.
        command: The command that those outputs are for, or None for either.
    """

    options: dict[str, Any]
    tables: dict[str, Any]
    outputs: dict[str, Path]
    command: str | None = None


def load_settings(path: Path) -> Saved:
    text = read_text(path, MAX_BYTES)
    try:
        return _interpret(dict(parse_as_typed(text, _parse)), path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parse(text: str) -> Mapping[str, Any]:
    return parse_toml(text, "; write a path with forward slashes, or in 'single quotes'" if "\\" in text else "")


def _interpret(entries: dict[str, Any], folder: Path) -> Saved:
    version = entries.pop("format", FORMAT)
    if str(version) != str(FORMAT):
        raise InputError(f"format: is {version!r}, but this version of lotwise reads only format {FORMAT}; upgrade it")
    if not entries:
        raise InputError("has no settings")
    command = entries.pop("command", None)
    if command not in (None, *COMMANDS):
        raise InputError(f"command: must be 'plan' or 'order', not {command!r}")

    saved = Saved({}, {}, {}, command)
    for key, value in entries.items():
        if key in Settings.model_fields:
            saved.options[key] = value
        elif key in OUTPUTS:
            saved.outputs[key] = Path("-") if value == "-" else _path(value, key, folder)
        elif key in LISTS:
            several = value if isinstance(value, list) else [value]
            saved.tables[key] = tuple(_source(entry, key, folder) for entry in several)
        elif key == "drivers" and isinstance(value, dict):
            saved.tables[key] = {name: _source(entry, f"drivers.{name}", folder) for name, entry in value.items()}
        elif key == "drivers":
            raise InputError("drivers: give each a table of its own, such as [drivers.price]")
        elif key in Sources._fields:
            saved.tables[key] = _source(value, key, folder)
        else:
            known = ("format", "command", *Settings.model_fields, *OUTPUTS, *Sources._fields)
            raise InputError(f"{key[:60]}: is not an option or a table; {suggestion(key, known)}")
    return saved


def _path(text: object, key: str, folder: Path) -> Path:
    if not isinstance(text, str) or not text.strip() or "\0" in text:
        raise InputError(f"{key}: must be the path of a file")
    refuse_url(text)
    return folder / os.path.expanduser(text)


def _source(entry: object, key: str, folder: Path) -> Source:
    """Return the source for a table of the file, or for a bare path."""
    if isinstance(entry, list):
        raise InputError(f"{key}: is given more than once, but only {', '.join(LISTS)} can be several tables")
    keys = _validated({"file": entry} if isinstance(entry, str) else entry, _TableKeys, key)
    source = _located(keys, key, folder)
    mapping = TableMapping(**keys.model_dump(include=set(TableMapping.model_fields)))

    joins = []
    for join in keys.join if isinstance(keys.join, list) else filter(None, [keys.join]):
        joins.append(_join(_validated(join, _JoinKeys, f"{key}.join"), keys, source, folder))
    return Source(source.origin, mapping.changed(sheet=source.mapping.sheet), tuple(joins), key)


def _validated(entry: object, record: type[Any], key: str) -> Any:
    if not isinstance(entry, dict):
        raise InputError(f"{key}: must be a table, with a file or a query")
    for name in entry.keys() - record.model_fields.keys():
        if name in (*Settings.model_fields, *OUTPUTS, "format"):
            raise InputError(f"{key}.{name}: is an option; move it to the top of the file, above the first table")
    try:
        return record(**entry)
    except ValidationError as error:
        raise InputError(f"{key}.{explain(error, record, f'[{key}]')}") from None


def _located(keys: _TableKeys | _JoinKeys, key: str, folder: Path) -> Source:
    """Return a source that has only its origin and its sheet."""
    if keys.file is not None and (keys.database or keys.query):
        raise InputError(f"{key}: has both a file and a database or a query; keep one")
    if (keys.database is None) != (keys.query is None):
        raise InputError(f"{key}: a database and a query go together; give both")
    if keys.database is not None and keys.query is not None:
        if keys.sheet:
            raise InputError(f"{key}: a query has no sheets; remove its sheet")
        return Source(Query(keys.database, keys.query, folder), key=key)

    source = Source(None) if keys.file is None else Source.of(_path(keys.file, f"{key}.file", folder))
    if keys.sheet and source.mapping.sheet:
        raise InputError(f"{key}: names a sheet twice, in its file and as its sheet; keep one")
    return Source(source.origin, TableMapping(sheet=keys.sheet or source.mapping.sheet), key=key)


def _join(keys: _JoinKeys, table_keys: _TableKeys, table: Source, folder: Path) -> Join:
    """Return a join. With no file or database of its own, it is a sheet or a query of the table's."""
    key = f"{table.key}.join"
    if keys.query and not keys.database:
        keys = keys.model_copy(update={"database": table_keys.database})
    source = _located(keys, key, folder)
    origin = table.origin if source.origin is None and keys.sheet else source.origin
    if origin is None:
        raise InputError(f"{key}: needs a file, a sheet or a query")

    on = [keys.on] if isinstance(keys.on, str) else keys.on
    if isinstance(on, list) and all(isinstance(heading, str) for heading in on):
        on = dict(zip(on, on, strict=True))
    if not (isinstance(on, dict) and on and all(isinstance(heading, str) and heading for heading in on.values())):
        raise InputError(f'{key}.on: must be a heading, a list of them, or {{ heading = "the other table\'s" }}')
    return Join(Source(origin, source.mapping.changed(encoding=keys.encoding), key=key), on)

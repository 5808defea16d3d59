"""Combine the arguments of `plan` or `order` with any settings file. Where both give something, the arguments win."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...runtime.files import check_output
from ..core.settings import AIMS, Settings, flag
from ..reading.sources.source import Source, Sources
from .loading import LISTS, Saved, load_settings

# The tables and options that only `order` has a use for.
_ORDER_TABLES = ("stock", "open_orders", "customer_orders", "forecast", "suppliers", "offers", "overrides")
_ORDER_OPTIONS = ("cash", "warehouse", "transfer_time")
_TABLES_OF = {"plan": [name for name in Sources._fields if name not in _ORDER_TABLES], "order": Sources._fields}
_OUTPUTS_OF = {"plan": ("output", "report", "plot"), "order": ("output", "report", "purchase_orders")}


@dataclass(frozen=True)
class Run:
    """One run of a command.

    Attributes:
        command: 'plan' or 'order'.
        tables: By a field of `Sources`, what that field holds. A plan keeps the tables that it does not read.
        all_settings: The options. A plan keeps those that it does not use.
        outputs: The files to write, by the name of their option.
        save_to: The settings file to write, or None.
        notes: Sentences on what the settings file has given, and has not.
    """

    command: str
    tables: dict[str, Any]
    all_settings: Settings
    outputs: dict[str, Path]
    save_to: Path | None
    notes: tuple[str, ...]

    @classmethod
    def of(cls, command: str, arguments: Mapping[str, Any], outputs: Mapping[str, Any] | None = None) -> "Run":
        """Return the run for a function's arguments, of which None means not given.

        The command line also has `outputs`, such as the report, which a function leaves to its caller.
        """
        given = {name: value for name, value in arguments.items() if value is not None}
        settings_file = given.pop("settings", None)
        save_to = given.pop("save_settings", None)
        saved = Saved({}, {}, {}) if settings_file is None else load_settings(Path(settings_file))

        given_tables = {name: given.pop(name) for name in _TABLES_OF[command] if name in given}
        given_outputs = {name: Path(path) for name, path in (outputs or {}).items() if path}
        if command == "order" and "purchase_orders" in given:
            given_outputs["purchase_orders"] = Path(given.pop("purchase_orders"))
        if command == "plan" and (given.get("cash") is not None or given.get("warehouse")):
            raise InputError("cash and warehouse are for today's orders; a plan's limit on money is its budget")

        settings = _combined_settings(given, saved.options, settings_file)
        # An option for the notation wins over a table's own, but the unit of a default lead time is no such option.
        winning = given.keys() - (set() if settings.lead_time is None else {"lead_time_unit"})
        tables = _with_sheet(_combined_tables(given_tables, saved.tables, winning), settings.sheet)
        saved_outputs = saved.outputs if saved.command in (None, command) else {}
        all_outputs = saved_outputs | given_outputs
        tables = _with_own_orders(tables, saved.tables, all_outputs.get("purchase_orders"))
        notes = (
            *_notes(command, saved, given, has_outputs=outputs is not None),
            *_replacement_notes(tables, saved.tables),
        )
        run = cls(command, tables, settings, all_outputs, save_to and Path(save_to), notes)
        if run.save_to:
            check_output(run.save_to, (".toml",), run.inputs)
        return run

    @property
    def settings(self) -> Settings:
        """The options that the command uses."""
        if self.command == "order":
            return self.all_settings
        return self.all_settings.model_copy(update=dict.fromkeys(_ORDER_OPTIONS))

    @property
    def outputs_to_write(self) -> dict[str, Path]:
        return {name: path for name, path in self.outputs.items() if name in _OUTPUTS_OF[self.command]}

    @property
    def sources(self) -> Sources:
        """The tables that the command reads. With no separate table of items, that of the demand is the main one."""
        tables = {name: table for name, table in self.tables.items() if name in _TABLES_OF[self.command]}
        for source in all_sources(tables):
            if source.origin is None:
                raise InputError(f"[{source.key}] has no file and no query in the settings; give it one")
        if "source" not in tables:
            tables["source"] = tables.pop("demand")
        return Sources(**tables)

    @property
    def inputs(self) -> tuple[Path, ...]:
        """The files that no output may replace."""
        return tuple(path for source in all_sources(self.tables) for path in source.paths())


def all_sources(tables: Mapping[str, Any]) -> Iterator[Source]:
    for table in tables.values():
        if isinstance(table, Source):
            yield table
        else:
            yield from table.values() if isinstance(table, Mapping) else table


def _combined_settings(given: dict[str, Any], saved: dict[str, Any], settings_file: Any) -> Settings:
    if given.keys() & set(AIMS):  # A run has one aim.
        saved = {name: value for name, value in saved.items() if name not in AIMS}
    options = saved | given
    for name in ("columns", "only", "without"):
        if isinstance(saved.get(name), Mapping) and isinstance(given.get(name), Mapping):
            options[name] = {**saved[name], **given[name]}
    if isinstance(saved.get("ignore"), list) and isinstance(given.get("ignore"), list | tuple):
        options["ignore"] = [*saved["ignore"], *given["ignore"]]
    try:
        return Settings.of(options)
    except InputError as error:
        option, _, reason = str(error).partition(":")
        for name in saved.keys() - given.keys():
            if option.partition(".")[0] == flag(name):
                raise InputError(f"{settings_file}: {name}:{reason}") from None
        raise


def _combined_tables(given: dict[str, Any], saved: dict[str, Any], given_options: set[str]) -> dict[str, Any]:
    """Return the saved tables with the given ones in their place. Those are still read as the settings say."""
    tables = {name: _without_notation(table, given_options) for name, table in saved.items()}
    if "items" in tables and not tables.keys() & {"source", "demand"} and not given.keys() & {"source", "demand"}:
        tables["demand"] = tables.pop("items")  # The items then have their demand beside them.
    # The main table is called 'source' only if it has a separate list of sales.
    if "source" in given and "demand" not in given and "source" not in tables:
        given = {"demand" if name == "source" else name: table for name, table in given.items()}

    for name, table in given.items():
        if name == "drivers":
            drivers = tables.get(name, {})
            replaced = {key: _replacing(drivers.get(key), new, f"drivers.{key}") for key, new in table.items()}
            tables[name] = drivers | replaced
        elif name in LISTS:
            tables[name] = _replacing_list(tables.get(name, ()), table, name)
        else:
            tables[name] = _replacing(tables.get(name), table, name)

    if not tables.keys() & {"source", "demand"}:
        raise InputError("no table of demand is given; name its file, or settings that have a [demand]")
    return tables


def _replacing(saved: Source | None, table: Any, key: str) -> Source:
    source = Source.of(table, key)
    if saved is None:
        return source
    mapping = saved.mapping.changed(sheet=source.mapping.sheet or saved.mapping.sheet)
    # A join to another sheet of the same workbook follows it to the new one.
    joins = tuple(
        join._replace(source=replace(join.source, origin=source.origin)) if join.source.origin is saved.origin else join
        for join in saved.joins
    )
    return Source(source.origin, mapping, joins, key)


def _replacing_list(saved: tuple[Source, ...], tables: Any, key: str) -> tuple[Source, ...]:
    """Return the sources of a list. Each is read like the saved one with its path, or else the one in its place."""
    tables = list(tables) if isinstance(tables, list | tuple) else [tables]
    by_path: dict[object, Source] = {source.place: source for source in saved if source.place}
    in_order = saved if len(saved) == len(tables) else [None] * len(tables)
    pairs = zip(tables, in_order, strict=True)
    return tuple(_replacing(by_path.get(Source.of(table).place, other), table, key) for table, other in pairs)


def _with_own_orders(tables: dict[str, Any], saved: dict[str, Any], purchase_orders: Path | None) -> dict[str, Any]:
    """Keep the saved pattern for the run's own purchase orders, which would otherwise all be placed again."""
    open_orders = tables.get("open_orders", ())
    if any(source.matches_orders_of(purchase_orders) for source in open_orders):
        return tables
    own = tuple(source for source in saved.get("open_orders", ()) if source.matches_orders_of(purchase_orders))
    return tables | {"open_orders": (*open_orders, *own)} if own else tables


def _replacement_notes(tables: dict[str, Any], saved: dict[str, Any]) -> Iterator[str]:
    """Name the saved parts of a list that are not read, since the user may have meant to add to them."""
    for name in LISTS:
        read = {str(source) for source in tables.get(name, ())}
        if dropped := [source.name for source in saved.get(name, ()) if source.origin and str(source) not in read]:
            yield f"{flag(name)} takes the place of {', '.join(dropped)} in the settings. To read both, give both."


def _without_notation(table: Any, given_options: set[str]) -> Any:
    """Remove from saved mappings whatever an option that was given would otherwise lose to."""
    if isinstance(table, tuple):
        return tuple(_without_notation(source, given_options) for source in table)
    if isinstance(table, dict):
        return {name: _without_notation(source, given_options) for name, source in table.items()}

    mapping = table.mapping.changed(**dict.fromkeys(given_options & {"decimal", "date_order", "encoding"}))
    if "lead_time_unit" in given_options:
        units = {role: unit for role, unit in mapping.units.items() if role.replace("_", " ") != "lead time"}
        mapping = mapping.changed(units=units)
    return replace(table, mapping=mapping)


def _with_sheet(tables: dict[str, Any], sheet: str | None) -> dict[str, Any]:
    """Apply --sheet, which is for the main table."""
    if sheet is None:
        return tables
    name = "source" if "source" in tables else "demand"
    return tables | {name: replace(tables[name], mapping=tables[name].mapping.changed(sheet=sheet))}


def _notes(command: str, saved: Saved, given: dict[str, Any], has_outputs: bool) -> tuple[str, ...]:
    notes = []
    if "today" in saved.options and "today" not in given:
        notes.append(
            f"The settings fix today at {saved.options['today']}. For a later day, remove that or give --today."
        )

    unused = []
    if command == "plan":
        unused += [name for name in (*saved.tables, *saved.options) if name in (*_ORDER_TABLES, *_ORDER_OPTIONS)]
    for name in saved.outputs:
        # A function writes only the purchase orders.
        is_written = name in _OUTPUTS_OF[command] and (has_outputs or name == "purchase_orders")
        if not is_written or saved.command not in (None, command):
            unused.append(name)
    if unused:
        notes.append(f"These settings are not used in this run of {command}: {', '.join(unused)}.")
    return tuple(notes)

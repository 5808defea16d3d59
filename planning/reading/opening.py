"""Open a table in two steps: get its mapping, from the settings or by a guess, and then apply it."""

from collections.abc import Iterable
from pathlib import Path

from ...errors import InputError, suggestion
from ...sheets.grid import Grid
from ..core.settings import Settings
from .guessing.doubts import ask_about_documents, ask_about_doubts
from .guessing.finished_lines import ask_about_finished_lines
from .guessing.guess import guess_mapping
from .guessing.movement_types import ask_about_movement_types
from .guessing.names import role_named, roles_of
from .guessing.repeated_stock import ask_about_repeated_stock
from .guessing.units import columns_with_units
from .kinds import Kind
from .layout.headers import heading_key, probable_header_row
from .layout.locating import Choices, Located, chosen_heading, locate
from .mapping import ONE_UNIT, TableMapping
from .questions import Reading
from .sources.loading import load_sheets
from .sources.source import Source
from .tables.blanks import fill_in_blanks
from .tables.filters import apply_filter, filters_for
from .tables.table import SourceTable

# In a table that lacks the first role, --column takes its name to mean the second.
_ALSO_MEANS = {"order quantity": "quantity", "order date": "date", "receipt date": "due date"}


def open_table(source: Source, kind: Kind, reading: Reading) -> SourceTable:
    """Return the table of a source, and record any questions about it."""
    with reading.in_file(source):
        grids = load_sheets(source, kind.is_list, reading)
        choices = _choices_for(kind, reading.settings)
        mapping = _with_standard_roles(source.mapping, kind)
        is_guessed = mapping.columns is None
        if is_guessed:
            mapping, guessed = guess_mapping(source, mapping, grids, kind, choices, reading)
        else:
            mapping, guessed = _with_choices(mapping, choices, reading.settings.ignore, grids), set()

        located = locate(grids, mapping, kind)
        _check_roles(located, mapping, kind)
        _record_choices(located, kind, reading)
        columns = columns_with_units(located.layout, located.roles, mapping, guessed, reading.settings)
        table = SourceTable(source, kind, mapping, located, columns, guessed, reading)
        reading.tables.append(table)
        filters = filters_for(table.layout, mapping, table.settings)
        if len(table.codes):
            if table.has_lines and not is_guessed:
                ask_about_documents(table, filters)
            fill_in_blanks(table, located.roles, filters)
        for row_filter in filters:
            apply_filter(table, row_filter)

        if len(table.codes):
            _check_against_values(table, choices, is_guessed)
        return table


def _check_against_values(table: SourceTable, choices: Choices, is_guessed: bool) -> None:
    switched_off = {role for role, headings in choices.items() if "" in headings}
    if is_guessed:
        ask_about_doubts(table, switched_off)
    if table.kind.is_stock and table.mapping.unused is not None:
        ask_about_repeated_stock(table, switched_off)
    if "quantity" not in table.roles:
        return
    if table.kind.may_list_sales:
        ask_about_movement_types(table)
    elif table.mapping.unused is not None:
        ask_about_finished_lines(table, switched_off)


def open_tables(sources: Iterable[Source], kind: Kind, reading: Reading) -> list[SourceTable]:
    """Return the tables of a list that may be in several files."""
    tables: list[SourceTable] = []
    for source in sources:
        with reading.in_file(source):
            if not source.files():
                raise InputError("matches no file; check the path")
        tables += [open_table(file, kind, reading) for file in source.files()]

    # A grid with no name is an entire file, and so overlaps any of its sheets.
    sheets_by_path: dict[Path, set[str]] = {}
    for table in tables:
        if isinstance(table.source.origin, Path):
            sheets = sheets_by_path.setdefault(table.source.origin.resolve(), set())
            if sheets and (not table.grid.name or sheets & {"", table.grid.name}):
                table.ask("is given twice, and would count twice; give it once")
            sheets.add(table.grid.name)
    return tables


def _role_in(kind: Kind, name: str) -> str | None:
    """Return the role that the ROLE of --column means in a kind of table, or None."""
    try:
        role = role_named(name)
    except InputError as error:
        raise InputError(f"--column: {error}") from None
    return next((meant for meant in (role, _ALSO_MEANS.get(role)) if meant in roles_of(kind)), None)


def _choices_for(kind: Kind, settings: Settings) -> Choices:
    choices: dict[str, list[str]] = {}
    for name, headings in settings.columns.items():
        if role := _role_in(kind, name):
            if role != role_named(name):  # A blank choice is only for the role that it names.
                headings = [heading for heading in headings if heading.strip()]
            # Only sales can be single units.
            meant = [heading.strip() for heading in headings if heading.strip() != ONE_UNIT or kind.may_list_sales]
            choices.setdefault(role, []).extend(meant)
    return choices


def _with_standard_roles(mapping: TableMapping, kind: Kind) -> TableMapping:
    """Replace the names that a settings file uses for roles, such as 'on_hand' or 'sku', by the roles themselves."""

    def by_role(entries: dict[str, str], key: str) -> dict[str, str]:
        try:
            renamed = {role_named(name, roles_of(kind)): text for name, text in entries.items()}
        except InputError as error:
            raise InputError(f"its {key} in the settings: {error}") from None
        if len(renamed) < len(entries):
            raise InputError(f"its {key} in the settings name one role twice; keep one")
        return renamed

    mapping = mapping.changed(units=by_role(mapping.units, "units"))
    if mapping.columns is None:
        return mapping
    columns = {role: heading for role, heading in by_role(mapping.columns, "columns").items() if heading.strip()}
    return mapping.changed(columns=columns)


def _with_choices(mapping: TableMapping, choices: Choices, ignored: tuple[str, ...], grids: list[Grid]) -> TableMapping:
    """Let --column and --ignore change a stated mapping. A column that gets a new role loses its old unit."""
    stated = mapping.columns or {}
    columns = {role: text for role, text in stated.items() if heading_key(text) not in map(heading_key, ignored)}
    headings = [cell for grid in grids if grid.codes.any() for cell in grid.row(probable_header_row(grid))]
    for role in choices:
        chosen = chosen_heading([*headings, ONE_UNIT], role, choices)
        if chosen:
            columns = {other: text for other, text in columns.items() if heading_key(text) != heading_key(chosen)}
            columns[role] = chosen
        elif "" in choices[role]:
            columns.pop(role, None)

    units = {role: unit for role, unit in mapping.units.items() if columns.get(role) == stated.get(role)}
    released = [heading for heading in stated.values() if heading not in columns.values()]
    unused = None if mapping.unused is None else (*mapping.unused, *released)
    return mapping.changed(columns=columns, units=units, unused=unused)


def _check_roles(located: Located, mapping: TableMapping, kind: Kind) -> None:
    roles = located.roles
    if not roles.keys() & kind.keys:
        raise InputError(f"its columns in the settings lack the {kind.keys[0]}; add it, or remove them all")
    if len(set(roles.values())) < len(roles):
        raise InputError("its columns in the settings give two roles to one heading; keep one")
    if stray := mapping.units.keys() - roles.keys():
        raise InputError(f"the settings give a unit for '{min(stray)}', which has no column; name one, or remove it")


def _record_choices(located: Located, kind: Kind, reading: Reading) -> None:
    """Record which of the --column and --ignore options this table satisfies. Another table may satisfy the rest."""
    layout = located.layout
    reading.ignored_headings.update(heading for heading in reading.settings.ignore if layout.columns_headed([heading]))
    labels = [label for label, cells in zip(layout.labels(), layout.headers, strict=True) if cells]
    for name, headings in reading.settings.columns.items():
        role = _role_in(kind, name)
        if role is None or role in kind.ignored:
            continue
        for heading in filter(str.strip, headings):
            if chosen_heading(labels, role, {role: [heading]}):
                reading.matched_columns.add((name, heading))
            else:
                message = f"--column: no table has a column '{heading}'; {suggestion(heading, labels[:30])}"
                reading.column_errors.setdefault((name, heading), message)

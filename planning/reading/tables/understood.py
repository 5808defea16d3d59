"""Say how a table was read: as notes for the user, and as the mapping that would read it in the same way again."""

from ....runtime.plurals import count_of
from ..mapping import TableMapping
from .table import MAX_HEADING_LENGTH, SourceTable


def summary_notes(tables: list[SourceTable]) -> list[str]:
    """Return a note with the roles and the other columns of tables that are alike, and one on any new columns."""
    table = tables[0]
    layout = table.layout
    rows = count_of(sum(each.rows_read for each in tables), "row")
    if len(tables) > 1:
        title = f"{table.name} and {count_of(len(tables) - 1, 'more file')}"
    else:
        title = f"{table.name}, sheet '{table.grid.name}'" if table.grid.name else table.name
        rows += f" under the header in row {layout.header_row + 1}"

    used = sorted((column.position, role) for role, column in table.columns.items() if role not in table.kind.ignored)
    roles = ", ".join(f"{role} = '{layout.heading(position)}'" for position, role in used)
    others = sorted({*table.unused_columns(), *table.ignored_columns})
    headings = {column: layout.heading(column)[:MAX_HEADING_LENGTH] for column in others}
    unused = f" Columns not used: {', '.join(headings.values())}." if headings else ""
    notes = [f"{title}: {rows}; {roles}.{unused}"]

    if new := [
        repr(heading) for column, heading in headings.items() if column in table.new_columns - table.ignored_columns
    ]:
        notes.append(f"{title} has columns that the settings do not know, and that are not used: {', '.join(new)}.")
    return notes


def understood_mapping(table: SourceTable) -> TableMapping:
    """Return the mapping as it was applied, with what the values have shown of the notation."""
    # A question is still open only if this run did not need its column. Saving the column would settle it unasked.
    doubtful = {column.position for column in table.columns.values() if column.question}
    settled = {role: column for role, column in table.columns.items() if column.position not in doubtful}
    headings = table.mapping.columns or {}
    decimal = table.mapping.decimal or ("," if table.has_decimal_commas else None)
    if table.mapping.layout == "row per period":
        return table.mapping.changed(units={}, unused=None, decimal=decimal)

    columns = {role: heading for role, heading in headings.items() if role in settled}
    if table.demand_is_negative:
        columns["quantity"] = "-" + columns["quantity"].removeprefix("-")
    units = {
        role: str(column.unit) for role, column in settled.items() if str(column.unit) or role in table.mapping.units
    }

    filters: dict[str, dict[str, tuple[str, ...]]] = {"only": {}, "without": {}}
    labels = table.layout.labels()
    for applied in table.applied_filters:
        earlier = filters[applied.name].get(labels[applied.column], ())
        filters[applied.name][labels[applied.column]] = tuple(dict.fromkeys((*earlier, *applied.values)))

    known = {*doubtful, *(column.position for column in settled.values())}
    others = sorted({*table.unused_columns(), *(applied.column for applied in table.applied_filters)} - known)
    return table.mapping.changed(
        columns=columns,
        units=units,
        ignore=tuple(labels[column] for column in sorted(table.ignored_columns)),
        unused=tuple(labels[column] for column in others),
        decimal=decimal,
        date_order=table.mapping.date_order or (min(table.date_orders) if len(table.date_orders) == 1 else None),
        **filters,
    )

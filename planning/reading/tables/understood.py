"""Say how a table was read: as notes for the user, and as the mapping that would read it in the same way again."""

from ..mapping import TableMapping
from .table import SourceTable


def summary_notes(table: SourceTable) -> list[str]:
    """Return a note with the table's header row, its roles and its other columns, and one on any new columns."""
    layout = table.layout
    title = f"{table.name}, sheet '{table.grid.name}'" if table.grid.name else table.name
    positions = {role: column.position for role, column in table.columns.items() if role not in table.kind.ignored}
    roles = ", ".join(
        f"{role} = '{layout.heading(positions[role])}'" for role in sorted(positions, key=positions.__getitem__)
    )
    summary = f"{title}: {table.rows_read:,} rows under the header in row {layout.header_row + 1}; {roles}."

    unused = table.unused_columns()
    if unused:
        summary += f" Columns not used: {', '.join(layout.heading(column)[:60] for column in unused)}."
    new = ", ".join(repr(layout.heading(column)[:60]) for column in unused if column in table.new_columns)
    return [summary, f"{title} has columns that the settings do not know, and that are not used: {new}."][
        : 1 + bool(new)
    ]


def understood_mapping(table: SourceTable) -> TableMapping:
    """Return the mapping as it was applied, with what the values have shown of the notation."""
    # A question is still open only if this run did not need its column. Saving the column would settle it unasked.
    doubtful = {column.position for column in table.columns.values() if column.question}
    settled = {role: column for role, column in table.columns.items() if column.position not in doubtful}
    headings = table.mapping.columns or {}
    if table.mapping.layout == "row per period":
        return table.mapping.changed(units={}, unused=None, decimal=table.shown_decimal_mark)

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
        unused=tuple(labels[column] for column in others),
        decimal=table.shown_decimal_mark,
        date_order=table.mapping.date_order or (min(table.date_orders) if len(table.date_orders) == 1 else None),
        **filters,
    )

"""End the reading of a run's tables: raise any questions, and say how each table was read."""

from .guessing.doubts import ask_about_lead_times
from .questions import Reading
from .sources.source import Source
from .tables.table import SourceTable
from .tables.understood import summary_notes, understood_mapping


def finish(reading: Reading) -> None:
    """Raise `OpenQuestions` if there are any. Otherwise fill in `reading.understood`, and put the summaries first."""
    ask_about_lead_times(reading.tables)
    reading.check_options()
    reading.close()

    tables_by_source: dict[Source, list[SourceTable]] = {}
    for table in reading.tables:
        tables_by_source.setdefault(table.source.pattern or table.source, []).append(table)

    summaries = []
    for source, tables in tables_by_source.items():
        first, *others = map(understood_mapping, tables)
        # The files of a pattern have one mapping in the settings, so it is saved only if it suits them all.
        if all(
            (other.columns, other.units, other.unused) == (first.columns, first.units, first.unused) for other in others
        ):
            reading.understood[source] = first
            summaries += summary_notes(tables)
        else:
            summaries += [note for table in tables for note in summary_notes([table])]
    reading.notes[:0] = summaries

    # This frees memory, since the tables hold every cell of the files.
    reading.tables.clear()
    reading.item_tables.clear()

"""End the reading of a run's tables: raise any questions, and say how each table was read."""

from .mapping import TableMapping
from .questions import Reading
from .sources.source import Source
from .tables.understood import summary_notes, understood_mapping


def finish(reading: Reading) -> None:
    """Raise `OpenQuestions` if there are any. Otherwise fill in `reading.understood`, and put the summaries first."""
    reading.check_options()
    reading.close()

    mappings: dict[Source, list[TableMapping]] = {}
    for table in reading.tables:
        mappings.setdefault(table.source.pattern or table.source, []).append(understood_mapping(table))
    for source, (first, *others) in mappings.items():
        # The files of a pattern have one mapping in the settings, so it is saved only if it suits them all.
        if all(other.columns == first.columns and other.units == first.units for other in others):
            reading.understood[source] = first

    reading.notes[:0] = [note for table in reading.tables for note in summary_notes(table)]
    # This frees memory, since the tables hold every cell of the files.
    reading.tables.clear()
    reading.item_tables.clear()

"""Collect the notes, the open questions and the accounts of units while a catalogue's files are being read.

An *account* reconciles the units that a file lists with those that are used, and gives a reason for each difference.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

from ...errors import InputError, OpenQuestions
from ...runtime.arrays import Array
from ...sheets.words import same_currency
from ..core.accounts import Account
from ..core.catalogue import Catalogue
from ..core.settings import Settings
from .mapping import TableMapping
from .sources.source import Source

_ACCOUNTS = ("history", "stock", "open_orders", "customer_orders")


class Reading:
    """The state that all steps share while the files of one run are read.

    A step that meets an ambiguity records a question and continues with a provisional answer. `close` then raises one
    error with all the questions, so that the user can answer them in a single rerun.

    Attributes:
        notes: Sentences for the user on how the files were understood.
        accounts: For each of the `_ACCOUNTS`, the units read and the units left out.
        tables: The `SourceTable`s that have been opened.
        item_tables: The `SourceTable`s in which an item's pack size and unit of stock can be looked up.
        understood: Once all tables are read, the mapping that would read each source in the same way again.
        file: The name of the file that is being read.
    """

    def __init__(self, settings: Settings, notes: Iterable[str] = ()) -> None:
        self.settings = settings
        self.notes = list(notes)
        self.accounts: defaultdict[str, Account] = defaultdict(Account)
        self.tables: list[Any] = []  # Importing `SourceTable` here would be circular.
        self.item_tables: list[Any] = []
        self.understood: dict[Source, TableMapping] = {}
        self.file = ""

        # An option may be meant for any of the files, so its error is reported only if no file has accepted it. The
        # first two of these are keyed by the ROLE and the HEADER of --column, and the others by the headings that
        # --ignore, --only and --without name.
        self.matched_columns: set[tuple[str, str]] = set()
        self.column_errors: dict[tuple[str, str], str] = {}
        self.ignored_headings: set[str] = set()
        self.applied_filters: set[str] = set()
        self.filter_errors: dict[str, str] = {}

        # For each kind of unit: the first that was stated, and a description of the column that stated it.
        self._stated_units: dict[str, tuple[str, str]] = {}
        # Each question, with the command-line words that would answer it.
        self._questions: dict[str, tuple[str, ...]] = {}

    def ask(self, question: str, *options: str, file: str = "") -> None:
        """Record a question about `file`, which is by default the current one.

        `options` are command-line words that would answer it. A word in capitals is a placeholder for the user to fill.
        """
        self._questions[f"{file or self.file}: {question}"] = options

    def note_once(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def ask_and_stop(self, question: str, *options: str) -> NoReturn:
        """Record a question that has no provisional answer, and raise all the questions so far."""
        self.ask(question, *options)
        raise self._open_questions()

    def stated_unit(self, kind: str) -> str | None:
        """Return the first 'currency' or 'unit' of goods that any column has stated, or None."""
        return self._stated_units[kind][0] if kind in self._stated_units else None

    def record_unit(self, kind: str, unit: str, column: str, file: str) -> None:
        """Record the 'currency' or the 'unit' of goods that a column states, and ask if it differs from the first."""
        first_unit, first_column = self._stated_units.setdefault(kind, (unit, column))
        if same_currency(first_unit, unit):  # For units of goods, this is a test of equality.
            return
        if column == first_column:
            conflict = f"mixes {first_unit} and {unit}"
        else:
            conflict = f"is in {unit}, but {first_column} is in {first_unit}"
        self.ask(f"{column} {conflict}; convert them to one {kind}", file=file)

    @contextmanager
    def in_file(self, source: Source) -> Iterator[None]:
        """Make a source the current file.

        An `InputError` in the block gets the file's name as its prefix, and is raised with the questions so far.
        """
        previous_file = self.file
        self.file = str(source)
        try:
            yield
        except OpenQuestions:
            raise
        except InputError as error:
            self.ask(str(error).removeprefix(f"{source.origin}: " if isinstance(source.origin, Path) else ""))
            self.close()
        finally:
            self.file = previous_file

    def closed_accounts(self, planned: Catalogue, **used: Array) -> dict[str, Any]:
        """Close the accounts, and return the units that each has read, used and left out.

        `used` has the quantities that the result is based on, by account. Those of the history come from `planned`.
        """
        history = planned.history
        if history is not None and planned.known is not None:
            self.accounts["history"].leave_out(history[~planned.known], "periods with an empty shelf")
            used["history"] = history[planned.known]
        elif history is not None:
            used["history"] = history

        names = [name for name in _ACCOUNTS if name in used and name in self.accounts]
        return {name: self.accounts[name].closed(used[name]) for name in names}

    def check_options(self) -> None:
        """After the last file, record an error for each option on columns or rows that no file has accepted."""
        errors = [message for choice, message in self.column_errors.items() if choice not in self.matched_columns]
        for option, filters in (("--only", self.settings.only), ("--without", self.settings.without)):
            for heading in filters:
                if heading not in self.applied_filters:
                    errors.append(self.filter_errors.get(heading, f"{option}: no table has a column '{heading}'"))
        unknown = [heading for heading in self.settings.ignore if heading not in self.ignored_headings]
        errors += [f"--ignore: no table has a column '{heading}'" for heading in unknown]
        self._questions |= dict.fromkeys(errors, ())

    def close(self) -> None:
        """Raise `OpenQuestions` if any question has been recorded."""
        if self._questions:
            raise self._open_questions()

    def _open_questions(self) -> OpenQuestions:
        distinct_answers = dict.fromkeys(self._questions.values())
        return OpenQuestions(list(self._questions), [word for answer in distinct_answers for word in answer])


def filter_options(option: str, heading: str, values: Iterable[str]) -> list[str]:
    """Return the command-line words that give `option`, which is --only or --without, for each of a column's values."""
    return [word for value in values for word in (option, f"{heading}={value}")]

"""What one reading of a catalogue's files has understood, and what it still has to be told."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...errors import InputError, OpenQuestions
from ..core.settings import Settings


class Reading:
    """Reading goes on past an open question with a stand-in, so that one message can hold them all."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.notes: list[str] = []
        # An option may concern any one of the files: the headings filtered by, and the roles found or missed.
        self.filtered: set[str] = set()
        self.named: set[str] = set()
        self.unnamed: dict[str, str] = {}
        self._questions: dict[str, tuple[str, ...]] = {}
        self._file = ""

    def ask(self, question: str, *options: str) -> None:
        """`options` would settle it. Words in capitals stand for values that only the user knows."""
        self._questions[f"{self._file}: {question}"] = options

    @contextmanager
    def of(self, source: Any) -> Iterator[Any]:
        """Yield a path or a frame, and put its name before any message about it."""
        path, outer = Path(source) if isinstance(source, str | os.PathLike) else None, self._file
        self._file = str(path or "the frame")
        try:
            yield source if path is None else path
        except OpenQuestions:
            raise
        except InputError as error:
            self.ask(str(error).removeprefix(f"{path}: "))
            self.close()
        finally:
            self._file = outer

    def check_options(self) -> None:
        """After the last file: an option that none of them took is a slip."""
        settings = self.settings
        slips = [message for role, message in self.unnamed.items() if role not in self.named]
        for option, rules in (("--only", settings.only), ("--without", settings.without)):
            slips += [
                f"{option}: no table has a column '{heading}'" for heading in rules if heading not in self.filtered
            ]
        self._questions |= dict.fromkeys(slips, ())

    def close(self) -> None:
        if self._questions:
            options = [word for words in dict.fromkeys(self._questions.values()) for word in words]
            raise OpenQuestions(list(self._questions), options)

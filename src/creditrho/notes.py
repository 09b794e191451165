"""A reader's notes, which keep what was found apart from what to type about it."""

from collections.abc import Iterable
from typing import Any, Self

from creditrho.errors import warn


class Note(str):
    """The text of a finding followed by its remedy. A report shows the finding alone."""

    finding: str
    remedy: str
    #: Whether the answer may be wrong because of it. Such a note is also a warning.
    is_doubt: bool

    def __new__(cls, finding: str, remedy: str = "", is_doubt: bool = False) -> Self:
        note = super().__new__(cls, f"{finding} {remedy}".strip())
        note.finding, note.remedy, note.is_doubt = finding, remedy, is_doubt
        return note

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self.parts

    @property
    def parts(self) -> tuple[str, str, bool]:
        return self.finding, self.remedy, self.is_doubt


def doubt(finding: str, remedy: str = "") -> Note:
    return Note(finding, remedy, is_doubt=True)


def as_notes(texts: Iterable[str]) -> list[Note]:
    """Take plain text as a finding that has no remedy."""
    return [text if isinstance(text, Note) else Note(text) for text in texts]


def warn_of_open_questions(source: str, notes: Iterable[str]) -> None:
    for note in as_notes(notes):
        if note.is_doubt:
            warn(f"{source}: {note}")

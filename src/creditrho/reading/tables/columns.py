"""Which column holds what: by the user's word, else by its name, else by its cells.

Records, loan books and migration tables differ only in the vocabulary that they hand in.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from creditrho.errors import list_names
from creditrho.reading.tables.advice import name_columns
from creditrho.reading.tables.grid import Grid, label
from creditrho.reading.tables.header import find_column
from creditrho.reading.tables.names import key, words
from creditrho.reading.tables.panel import ColumnMapping, mapped_names

#: A pattern for the lower-case words of a whole name, or a test of the name as it is written.
type Naming = str | Callable[[str], object]
#: For each role, the kinds of name that suggest it, the surest first.
type Vocabulary = Mapping[str, Sequence[Naming]]

#: The header is looked for among so many rows.
SEARCHED_ROWS = 60


def suits(naming: Naming, name: str) -> bool:
    return bool(re.fullmatch(naming, words(name)) if isinstance(naming, str) else naming(name))


def named_like(namings: Sequence[Naming], names: Mapping[int, str]) -> list[int]:
    """Return the columns that have the surest kind of name among these."""
    tiers = ([c for c, name in names.items() if suits(each, name)] for each in namings)
    return next(filter(None, tiers), [])


def names_in(grid: Grid, row: int) -> dict[int, str]:
    return {column: label(cell) for column, cell in enumerate(grid.cells[row]) if cell != ""}


def header_row(grid: Grid, vocabulary: Vocabulary, mapping: ColumnMapping) -> int:
    """Return the row whose cells suggest the most roles, or are names that the user has given."""
    wanted = {key(name) for role in mapping for name in mapped_names(mapping, role)}

    def score(cells: np.ndarray) -> int:
        names = dict(enumerate(label(cell) for cell in cells if cell != ""))
        suggested = {found[0] for own in vocabulary.values() if (found := named_like(own, names))}
        return len(suggested) + len(wanted & set(map(key, names.values())))

    return int(np.argmax([*map(score, grid.cells[:SEARCHED_ROWS, :500]), 0]))


def how_to_name(role: str) -> str:
    return name_columns(**{role: "NAME"}, otherwise=f"head that column {role!r}")


def how_to_leave_out(name: str) -> str:
    return name_columns(other=name, otherwise="delete it")


class Columns(dict[str, int]):
    """The position of the column that has each role. It starts with those that the user gave."""

    def __init__(
        self, grid: Grid, names: Mapping[int, str], mapping: ColumnMapping, vocabulary: Vocabulary
    ) -> None:
        self.grid, self.names, self._vocabulary = grid, dict(names), vocabulary
        #: All the columns that the user has named for each role.
        self.mapped = {
            role: [find_column(self.names, name) for name in mapped_names(mapping, role)]
            for role in mapping
        }
        #: The columns that the user has set aside.
        self.aside = self.mapped.pop("other", [])
        super().__init__({r: own[0] for r in vocabulary if (own := self.mapped.get(r))})
        #: The roles that the user has given, which nothing may overrule.
        self.given = set(self)

    @property
    def free(self) -> dict[int, str]:
        """The names of the columns that have no role, and were not set aside."""
        taken = {*self.values(), *self.aside}
        return {column: name for column, name in self.names.items() if column not in taken}

    def name(self, role: str) -> str:
        return self.names[self[role]]

    def named(self, role: str, among: Iterable[int] | None = None) -> list[int]:
        """Return the free columns, or those `among` some, whose names suit the role best."""
        names = self.free if among is None else {column: self.names[column] for column in among}
        return named_like(self._vocabulary[role], names)

    def take(self, role: str, found: Sequence[int]) -> None:
        """Give the role to the one column found for it, unless it has one. Rivals are refused."""
        if role not in self and found:
            self.refuse_rivals(role, found)
            self[role] = found[0]

    def refuse_rivals(self, role: str, found: Sequence[int]) -> None:
        if len(found) > 1:
            rivals = list_names(repr(self.names[column]) for column in found)
            problem = f"any of {rivals} could be the {role}. To choose, {how_to_name(role)}."
            raise self.grid.error(problem)

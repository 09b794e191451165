"""Recognising tabulated migrations: a row for each move, or matrices."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from creditrho.reading.tables.grid import Grid, label
from creditrho.reading.tables.names import key, split_unit
from creditrho.reading.tables.numbers import is_missing, looks_numeric
from creditrho.reading.tables.panel import ColumnMapping, mapped_names

_STATE = "(?:rating|grade|state|class)s?"
_FIRST, _LAST = "from|start|initial|beginning|old|previous|prior|origin", "to|end|final|new|next"
#: The usual names of each role's column, as `key` writes them.
_NAMES = {
    "period": r"(?:cohort)?(?:period|year|quarter|month)|cohort|date|time",
    "from": rf"from|bop|(?:{_FIRST}){_STATE}|{_STATE}(?:at)?(?:{_FIRST})",
    "to": rf"to|eop|(?:{_LAST}){_STATE}|{_STATE}(?:at)?(?:{_LAST})",
    "obligors": r"(?:n|no|num|number|total)?(?:of)?(?:obligor|issuer|borrower|account|firm|"
    r"transition|move|count)s?(?:count|atstart)?|n|no|number|size|freq(?:uency)?|cohortsize",
    "share": r"share|percent(?:age)?|pct|prob(?:ability)?|(?:transition|migration)?rate|p",
    "rank": "rank",
    "horizon": "horizon",
}
ROLES = (*_NAMES, "other")
_SEARCHED_ROWS, _SEARCHED_COLUMNS = 60, 6


class MatrixHeader(NamedTuple):
    row: int
    #: The column of the grades that the moves start from.
    start: int


def roles_of(names: Mapping[int, str], mapping: ColumnMapping) -> dict[str, int]:
    """Return the column of each role that the user has named, or that has a usual name."""
    keys = {column: key(split_unit(name)[0]) for column, name in names.items()}
    given = {role: list(map(key, mapped_names(mapping, role))) for role in mapping}
    taken = {name for own in given.values() for name in own}
    roles: dict[str, int] = {}
    for role, usual in _NAMES.items():
        for column, name in names.items():
            is_usual = key(name) not in taken and re.fullmatch(usual, keys[column])
            if key(name) in given[role] if role in given else is_usual:
                roles.setdefault(role, column)
    return roles


def is_long(names: Mapping[int, str], mapping: ColumnMapping) -> bool:
    """Say whether these columns count moves. Without a count, they may be records of events."""
    roles = roles_of(names, mapping)
    return {"from", "to"} <= set(roles) and bool({"obligors", "share"} & set(roles))


def names_in(grid: Grid, row: int) -> dict[int, str]:
    return {column: label(cell) for column, cell in enumerate(grid.cells[row]) if cell != ""}


def state_name(cell: object) -> str:
    """Return a matrix's heading without the "to" or "from" in front of it, or its unit."""
    return re.sub(r"^(?:to|from)[ _:.-]+", "", split_unit(label(cell))[0], flags=re.IGNORECASE)


def long_header(grid: Grid, mapping: ColumnMapping) -> int | None:
    rows = range(min(len(grid.cells), _SEARCHED_ROWS))
    return next((row for row in rows if is_long(names_in(grid, row), mapping)), None)


def matrix_header(grid: Grid, row: int) -> MatrixHeader | None:
    """Return this row as a header, if it names the same states as a column below it does."""
    cells, below = grid.cells[row], grid.cells[row + 1 : row + 31]
    for start in range(min(len(cells), _SEARCHED_COLUMNS) if len(below) > 1 else 0):
        across = {state_name(n).casefold(): c for c, n in enumerate(cells) if c > start and n != ""}
        down = [state_name(n).casefold() for n in below[:, start] if n != ""][: len(across)]
        shared = [across[name] for name in dict.fromkeys(down) if name in across]
        if len(shared) < 2 or down[0] not in across or looks_numeric(cells[start]):
            continue
        first = below[int(np.argmax(below[:, start] != "")), shared]
        # One damaged cell is left for the reader to name.
        if sum(not (looks_numeric(cell) or is_missing(cell)) for cell in first) <= len(first) // 3:
            return MatrixHeader(row, start)
    return None


def first_matrix(grid: Grid) -> MatrixHeader | None:
    rows = range(min(len(grid.cells), _SEARCHED_ROWS))
    return next(filter(None, (matrix_header(grid, row) for row in rows)), None)


def is_tabulated(grid: Grid, mapping: ColumnMapping) -> bool:
    return long_header(grid, mapping) is not None or first_matrix(grid) is not None

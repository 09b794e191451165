"""Recognising tabulated migrations: matrices, or a row for each move."""

import re
from itertools import combinations
from typing import NamedTuple

import numpy as np

from creditrho.data.dates import parse_date
from creditrho.reading.records.columns import VOCABULARY as OF_RECORDS
from creditrho.reading.tables.columns import SEARCHED_ROWS, named_like, names_in
from creditrho.reading.tables.grid import Grid, label
from creditrho.reading.tables.names import key, split_unit
from creditrho.reading.tables.numbers import is_missing, looks_numeric
from creditrho.reading.tables.panel import ColumnMapping, mapped_names

_STATE, _DATE = "(?:rating|grade|state|class|bucket|stage)s?", "(?:date|day|year|quarter|month)"
_FIRST = "from|start|initial|begin(?:ning)?|old|prev(?:ious)?|prior|origin|opening|bop"
_LAST = "to|end|final|new|next|closing|eop"
_UNIT = "(?: (?:in )?(?:percent|pct))?"


def _qualified(qualifiers: str, noun: str) -> str:
    return rf"(?:{qualifiers}) ?{noun}|{noun} ?(?:at ?)?(?:{qualifiers})"


VOCABULARY = {
    "from": [rf"from|bop|{_qualified(_FIRST, _STATE)}"],
    "to": [rf"to|eop|{_qualified(_LAST, _STATE)}"],
    "start": [_qualified(f"{_FIRST}|cohort|formation", _DATE) + "|(?:period )?start|cohort"],
    "end": [_qualified(_LAST, _DATE) + "|(?:period |year )?end"],
    "period": [r"(?:cohort ?)?(?:period|year|quarter|month)", "date|time"],
    "horizon": [r"(?:.* )?(?:horizon|tenor)(?: .*)?"],
    "obligors": [
        r"(?:(?:n|no|num|number|total) ?)?(?:of ?)?(?:obligor|issuer|borrower|account|firm|"
        r"transition|move|count)s? ?(?:count|at ?start)?|n|no|number|size|cohort ?size|"
        r"freq(?:uency)?"
    ],
    "share": [
        rf"(?:share|percent(?:age)?|pct|prob(?:ability)?|(?:transition|migration)? ?rate|p){_UNIT}"
    ],
    "rank": ["rank"],
    "id": OF_RECORDS["id"],
}
ROLES = (*VOCABULARY, "other")
#: The grades that start the rows of a matrix are looked for among so many columns at either end.
_SEARCHED_COLUMNS = 6


class MatrixHeader(NamedTuple):
    row: int
    #: The column whose cells label the rows with their states.
    labels: int
    #: The columns on the side of it that holds the matrix.
    side: slice


def state_name(cell: object) -> str:
    """Return a matrix's heading without the "to" or "from" in front of it, or its unit."""
    return re.sub(rf"^(?:{_FIRST}|{_LAST})[ _:.-]+", "", split_unit(label(cell))[0], flags=re.I)


def matrix_header(grid: Grid, row: int) -> MatrixHeader | None:
    """Return this row as a header, if it names the same states as a column below it does."""
    cells, below = grid.cells[row], grid.cells[row + 1 : row + 31]
    places = range(len(cells) if len(below) > 1 else 0)
    sides = [(column, slice(column + 1, None)) for column in places[:_SEARCHED_COLUMNS]]
    sides += [(column, slice(column)) for column in places[-_SEARCHED_COLUMNS:]]
    for labels, side in sides:
        across = {state_name(cells[c]).casefold(): c for c in places[side] if cells[c] != ""}
        down = [state_name(n).casefold() for n in below[:, labels] if n != ""][: len(across) + 1]
        shared = [across[name] for name in dict.fromkeys(down) if name in across]
        if len(shared) < 2 or looks_numeric(cells[labels]):
            continue
        # A turned matrix may have the sizes in its first row.
        if down[0] not in across and (looks_numeric(down[0]) or down[1] not in across):
            continue
        first = below[int(np.argmax(below[:, labels] != "")), shared]
        # One damaged cell is left for the reader to name.
        damaged = sum(not (looks_numeric(cell) or is_missing(cell)) for cell in first)
        if damaged <= len(first) // 3 and any(map(looks_numeric, below[:, shared].ravel())):
            return MatrixHeader(row, labels, side)
    return None


def has_matrix(grid: Grid) -> bool:
    return any(matrix_header(grid, row) for row in range(len(grid.cells[:SEARCHED_ROWS])))


def has_roles(names: dict[int, str], mapping: ColumnMapping, *roles: str) -> bool:
    """Say whether each role has a column here, by the user's word or by its name."""
    keys = set(map(key, names.values()))
    return all(
        keys & set(map(key, mapped_names(mapping, role))) or named_like(VOCABULARY[role], names)
        for role in roles
    )


def named_header(grid: Grid, mapping: ColumnMapping) -> int | None:
    """Return the row that names the columns of the first and of the last state."""
    rows = range(len(grid.cells[:SEARCHED_ROWS]))
    return next((r for r in rows if has_roles(names_in(grid, r), mapping, "from", "to")), None)


def state_columns(body: np.ndarray, columns: list[int]) -> tuple[int, int] | None:
    """Return the two columns that hold the same labels most nearly, as states before and after."""
    texts = {c: [label(cell).casefold() for cell in body[:2000, c]] for c in columns[:50]}
    texts = {
        column: own
        for column, own in texts.items()
        if not any(
            parse_date(text) or (looks_numeric(text) and not text.isdecimal()) for text in own[:20]
        )
    }

    def overlap(pair: tuple[int, int]) -> float:
        first, second = (set(texts[column]) - {""} for column in pair)
        stays = np.equal(texts[pair[0]], texts[pair[1]])
        is_possible = len(first | second) > 2 and 0.02 < stays.mean() < 1
        return len(first & second) / len(first | second) if is_possible else 0.0

    best = max(combinations(texts, 2), key=overlap, default=None)
    return best if best and overlap(best) >= 0.4 else None


def is_tabulated(grid: Grid) -> bool:
    """Say whether the names alone show this to be a table of migrations."""
    header = named_header(grid, {})
    names = {} if header is None else names_in(grid, header)
    return any(has_roles(names, {}, role) for role in ("obligors", "share")) or has_matrix(grid)

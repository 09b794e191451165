"""The names of a table's columns."""

import re

import numpy as np
import pandas as pd

from creditrho.data.reader.grid import Grid, label
from creditrho.data.reader.names import is_unit, key, role_of
from creditrho.errors import unknown_name

#: What a row of units may hold under a column that has none.
_NO_UNIT = ("", "na", "count", "number", "text")


def find_column(columns: dict[int, str], name: str) -> int:
    for matches in (lambda other: other == name, lambda other: key(other) == key(name)):
        if found := [column for column, other in columns.items() if matches(other)]:
            return found[0]
    raise unknown_name("column", name, columns.values())


def column_names(
    grid: Grid,
    header: int,
    rows: np.ndarray,
    skip: int = -1,
    numbering: tuple[str, ...] = ("", "index", "id", "no"),
) -> dict[int, str]:
    """The names of the columns that hold anything, joining a header of two rows.

    A first column that numbers the rows is left out if its name is among `numbering`.
    """
    names = [label(cell) for cell in grid.cells[header]]
    names = [
        "" if i == skip or re.fullmatch(r"Unnamed: \d+", n) else n for i, n in enumerate(names)
    ]
    given = [name for name in names if name]
    upper = grid.cells[header - 1] if header else np.array([""])
    only_units = all(is_unit(name) or key(name) in _NO_UNIT for name in given)
    only_counts = all(role_of(name) in ("defaults", "obligors", "rate") for name in given)
    only_counts |= all(role_of(label(cell)) for cell in upper if cell != "")
    has_upper = any(cell != "" for index, cell in enumerate(upper) if index != skip)
    if has_upper and only_units:
        names = [name if is_unit(name) else "" for name in names]
    if has_upper and (only_units or (only_counts and len(set(given)) < len(given))):
        # A merged cell names every column up to the next one.
        spread = pd.Series([label(cell) or None for cell in upper]).ffill().fillna("")
        names = [
            f"{top} {name}".strip() if name or only_units else ""
            for top, name in zip(spread, names, strict=True)
        ]

    columns: dict[int, str] = {}
    seen: set[str] = set()
    body = grid.cells[rows]
    used = (body != "").any(axis=0)
    for column, name in enumerate(names):
        if column == skip or not (used[column] or (name and grid.cells[header, column] != "")):
            continue
        if column == 0 and key(name) in numbering and _counts_rows(body[:, 0]):
            continue
        if not name:
            row = rows[np.argmax(body[:, column] != "")]
            raise grid.error(
                f"{label(grid.cells[row, column])!r} stands in a column without a name. Name it; "
                "or, if a decimal comma has split a number, quote the numbers.",
                row,
                column,
            )
        if name in seen:
            raise grid.error(f"two columns are named {name!r}. Rename one.", header, column)
        seen.add(name)
        columns[column] = name
    return columns


def _counts_rows(cells: np.ndarray) -> bool:
    """Whether this is the row number that R and pandas write."""
    numbers = [label(cell) for cell in cells]
    return all(map(str.isdecimal, numbers)) and len(set(numbers)) == len(numbers)

"""Finding the table in a grid: its header, its rows, and the titles and notes around it."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from creditrho.data.reader.dates import Date, parse_date
from creditrho.data.reader.grid import Grid, label
from creditrho.data.reader.header import column_names
from creditrho.data.reader.names import key
from creditrho.data.reader.numbers import is_missing, looks_numeric
from creditrho.data.reader.orientation import locate_periods
from creditrho.errors import InputError, list_names

_SUMMARY = re.compile(r"(grand |sub)?(total|sum|mean|average|avg|median|min|max|std|sd)", re.I)


@dataclass(frozen=True, eq=False)
class Table:
    grid: Grid
    rows: np.ndarray
    #: The name of each column besides the periods', by its position in the grid.
    columns: dict[int, str]
    #: Titles above the table and notes below it.
    surroundings: str
    date_column: int
    #: The distinct dates, and for each row which of them it has.
    dates: list[Date]
    date_codes: np.ndarray

    def date_text(self, code: int) -> str:
        return label(self.grid.cells[self._row_of(code), self.date_column])

    def date_error(self, code: int, problem: str) -> InputError:
        problem = f"{self.date_text(code)!r} {problem}"
        return self.grid.error(problem, self._row_of(code), self.date_column)

    def _row_of(self, code: int) -> int:
        return self.rows[np.argmax(self.date_codes == code)]

    def holds_text(self, column: int) -> bool:
        cells = [c for c in self.grid.cells[self.rows[:300], column] if not is_missing(c)]
        return bool(cells) and not any(map(looks_numeric, cells))


def find_table(grid: Grid, period_name: str | None = None) -> Table:
    """The table of a grid whose periods run down a column or along a row."""
    grid, column, parse = locate_periods(grid, period_name)
    cells, filled = grid.cells, grid.cells != ""
    codes, distinct = pd.factorize(cells[:, column])
    parsed = [parse(cell) for cell in distinct]
    dated = np.array([date is not None for date in parsed])[codes]
    header_row = _header_row(grid, column, dated, filled)
    rows = np.flatnonzero(dated)
    rows = rows[rows > header_row]
    # A lone year below the table is a footer as likely as a period, and holds no value either way.
    rows = rows[filled[rows].sum(axis=1) > 1]
    if not len(rows):
        raise grid.error("there are periods but no values. Add a column of rates or counts.")
    others = np.flatnonzero(filled.any(axis=1) & ~dated)
    _check_undated(grid, others[others > header_row], header_row, column, rows[-1])
    columns = column_names(grid, header_row, rows, skip=column)
    around = grid.words(row for row in others.tolist() if row != header_row)
    text = "\n".join([grid.title, around, label(cells[header_row, column])])
    date_codes, used = pd.factorize(codes[rows])
    dates = [date for code in used if (date := parsed[code])]
    return _with_part_of_year(Table(grid, rows, columns, text, column, dates, date_codes))


def _header_row(grid: Grid, column: int, dated: np.ndarray, filled: np.ndarray) -> int:
    """The last row with several cells above the first run of dated rows."""
    wide = filled.sum(axis=1) > 1
    beside = filled.sum(axis=1) - filled[:, column] > 0
    body = np.flatnonzero(dated & wide)
    # A title line such as "As of, 2024-01-05" has a date but no number beside it.
    numeric = (r for r in body if sum(map(looks_numeric, np.delete(grid.cells[r], column)[:500])))
    first = next(numeric, body[0] if len(body) else len(dated))
    above = np.flatnonzero((beside & ~dated)[:first])
    if not len(above):
        raise grid.error("the header is missing. Add a first row that names the columns.", 0)
    row = int(above[-1])
    values = [c for c in np.delete(grid.cells[row], column)[:500] if not is_missing(c)]
    start = label(grid.cells[row, column])
    is_data = any(map(looks_numeric, values)) and (not start or re.search(r"\d", start))
    if is_data and len(above) > 1 and filled[above[-2]].sum() >= filled[row].sum() - 1:
        # A first row of data whose period is mistyped: `_check_undated` will name it.
        return int(above[-2])
    return row


def _check_undated(grid: Grid, rows: np.ndarray, header: int, column: int, last: int) -> None:
    """Rows without a period may be notes or totals, but never observations."""
    skipped = []
    for row in rows:
        cells, name = grid.cells[row], label(grid.cells[row, column])
        has_numbers = any(map(looks_numeric, np.delete(cells, column)))
        first = label(cells[cells != ""][0])
        if not has_numbers or first.startswith("#") or np.array_equal(cells, grid.cells[header]):
            continue
        is_footer = row > last and (
            not re.search(r"\d", name) and not looks_numeric(first) and name
        )
        if not is_footer and not _SUMMARY.match(first):
            problem = f"{name!r} is not a period." if name else "the period is missing."
            raise grid.error(f"{problem} Write it like 1991, 1991Q1 or 1991-03-31.", row, column)
        skipped.append(repr(first))
    if skipped:
        grid.notes.append(f"Skipped {list_names(skipped)}, which name no period.")


def _with_part_of_year(table: Table) -> Table:
    """Join a column of years with one that numbers their quarters or months."""
    parts = {"quarter": "Q", "qtr": "Q", "q": "Q", "month": "M"}
    found = [(c, parts[key(name)]) for c, name in table.columns.items() if key(name) in parts]
    if not found or any(date.style != "Y" for date in table.dates):
        return table
    column, letter = found[0]
    dates = []
    for row, code in zip(table.rows, table.date_codes, strict=True):
        part, year = label(table.grid.cells[row, column]).lstrip("Qq"), table.dates[code].year
        date = parse_date(f"{year}{letter}{part}") or parse_date(f"{part[:9]} {year}")
        if date is None:
            problem = f"{part!r} is not a {table.columns[column]}. Give its number."
            raise table.grid.error(problem, row, column)
        dates.append(date._replace(style=letter))
    distinct = {date: code for code, date in enumerate(dict.fromkeys(dates))}
    columns = {c: name for c, name in table.columns.items() if c != column}
    codes = np.array([distinct[date] for date in dates])
    return replace(table, columns=columns, dates=list(distinct), date_codes=codes)

"""Finding the table in a grid: which rows are its header, its values, and text around them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from creditrho.data.dates import MARKED, Date
from creditrho.errors import InputError, list_names
from creditrho.reading.tables.grid import Grid, label
from creditrho.reading.tables.header import column_headings, find_column
from creditrho.reading.tables.labels import Heading
from creditrho.reading.tables.names import key
from creditrho.reading.tables.numbers import is_missing, looks_numeric
from creditrho.reading.tables.orientation import locate_periods
from creditrho.reading.tables.roles import is_summary, names_periods

_LIKE = "Write it like 1991, 1991Q1 or 1991-03-31."


@dataclass(frozen=True, eq=False)
class DatedTable:
    grid: Grid
    rows: np.ndarray
    #: Each column besides the periods', by its position in the grid.
    headings: dict[int, Heading]
    #: Titles above the table and notes below it.
    surroundings: str
    date_column: int
    #: The distinct dates. `date_codes` has each row's index into this list.
    dates: list[Date]
    date_codes: np.ndarray
    #: For each row, the title of the section that it stands in.
    sections: np.ndarray
    #: The names in the header's cells above the periods, normalised by `names.key`.
    header_names: set[str]

    @cached_property
    def columns(self) -> dict[int, str]:
        return {column: heading.name for column, heading in self.headings.items()}

    @property
    def text(self) -> str:
        """The surroundings, and what the header says besides names."""
        aliases = (alias for heading in self.headings.values() for alias in heading.aliases)
        return "\n".join([self.surroundings, *dict.fromkeys(aliases)])

    @property
    def says_annualised(self) -> bool:
        return bool(re.search(r"(?<!not )(?<!non-)\bannuali[sz]ed", self.text, re.IGNORECASE))

    def find(self, names: Sequence[str]) -> list[int]:
        return [find_column(self.columns, name) for name in names]

    def cells(self, column: int) -> np.ndarray:
        return self.grid.cells[self.rows, column]

    def only(self, dates: dict[int, Date]) -> Self:
        """Keep the rows whose date codes are keys of `dates`, and give them the dates mapped to."""
        kept = np.isin(self.date_codes, list(dates))
        codes, used = pd.factorize(self.date_codes[kept])
        return replace(
            self,
            rows=self.rows[kept],
            dates=[dates[code] for code in used],
            date_codes=codes,
            sections=self.sections[kept],
        )

    def date_text(self, code: int) -> str:
        return label(self.grid.cells[self._row_of(code), self.date_column])

    def date_error(self, code: int, problem: str) -> InputError:
        problem = f"{self.date_text(code)!r} {problem}"
        return self.grid.error(problem, self._row_of(code), self.date_column)

    def _row_of(self, code: int) -> int:
        return self.rows[np.argmax(self.date_codes == code)]


def find_table(
    grid: Grid, period_name: str | None, frequency: str | None, naming: Mapping[str, Sequence[str]]
) -> DatedTable:
    """Find the table in a grid whose periods run down a column or along a row.

    `naming` maps the role that names the series, such as "sector", to the names of the header rows
    that the user chose for that role.
    """
    grid, column, parse = locate_periods(grid, period_name, frequency)
    cells, filled = grid.cells, grid.cells != ""
    codes, distinct = pd.factorize(cells[:, column])
    parsed = [parse(cell) for cell in distinct]
    dated = np.array([date is not None for date in parsed])[codes]
    # A lone year below the table is a footer as likely as a period, and holds no value either way.
    rows = np.flatnonzero(dated & (filled.sum(axis=1) > 1))
    undated = np.flatnonzero(filled.any(axis=1) & ~dated)
    # A title line such as "2024-01-05, draft" has a date but no number, and a header below it.
    first = next((row for row in rows if _has_values(cells[row], column)), 0)
    if not len(rows := rows[rows > undated[undated < first].max(initial=-1)]):
        raise grid.error("there are periods but no values. Add a column of rates or counts.")
    rows, span = _main_block(grid, column, rows, undated)
    undated_inside = undated[(undated >= span.start) & (undated < span.stop)]
    header = _header_rows(grid, column, undated_inside[undated_inside < rows[0]])
    below = undated_inside[undated_inside > header[-1]]
    _check_undated(grid, below, header, column, rows[-1])
    headings = column_headings(grid, header, rows, column, naming=naming)

    around = grid.words(row for row in undated.tolist() if row not in header)
    corners = (label(cells[row, column]) for row in header)
    text = "\n".join(
        [grid.title, around, *(each for each in corners if " " in each or "%" in each)]
    )
    date_codes, used = pd.factorize(codes[rows])
    if marked := [distinct[code] for code in used if MARKED.search(label(distinct[code]))]:
        grid.notes.append(f"Taken as periods like any other: {list_names(marked)}.")
    dates = [date for code in used if (date := parsed[code])]
    sections = _sections(grid, rows, undated_inside)
    starts = {key(part) for row in header for part in re.split(r"[,\\]", label(cells[row, column]))}
    return DatedTable(grid, rows, headings, text, column, dates, date_codes, sections, starts)


def _beside(row: np.ndarray, column: int) -> list[object]:
    return [cell for cell in np.delete(row, column)[:500] if not is_missing(cell)]


def _has_values(row: np.ndarray, column: int) -> bool:
    beside = _beside(row, column)
    return not beside or any(map(looks_numeric, beside))


def _main_block(
    grid: Grid, column: int, rows: np.ndarray, undated: np.ndarray
) -> tuple[np.ndarray, range]:
    """Return the main table's rows of values, and the range of the grid that the table spans.

    A second header starts a second table, which is skipped if it is small, and refused otherwise.
    """
    cells, whole = grid.cells, (rows, range(len(grid.cells)))
    if grid.origin is not None:
        return whole
    starts, previous = [], cells[undated[undated < rows[0]]]
    for row in undated[(undated > rows[0]) & (undated < rows[-1])].tolist():
        following = rows[np.searchsorted(rows, row)]
        numeric = [
            c
            for c, cell in enumerate(cells[following][:500])
            if c != column and looks_numeric(cell)
        ]
        names = cells[row, numeric]
        is_header = len(numeric) and not any(is_missing(name) for name in names)
        if not names_periods(label(cells[row, column])):
            is_header = is_header and not any(map(looks_numeric, names))
            is_header = is_header and len(set(names)) == len(names)
            is_header = is_header and (len(names) > 1 or cells[row, column] != "")
        if is_header and not (previous[:, numeric] == names).all(axis=1).any():
            starts.append(row)
            previous = cells[[row]]
    if not starts:
        return whole
    blocks = [block for block in np.split(rows, np.searchsorted(rows, starts)) if len(block)]
    main = max(blocks, key=len)
    others = [block for block in blocks if block is not main]
    after = next((start for start in starts if start > main[-1]), len(cells))
    is_apart = after == len(cells) or not (cells[main[-1] + 1 : after] != "").any(axis=1).all()
    if len(main) < 2 or max(map(len, others)) > min(2, len(main) // 2) or not is_apart:
        problem = "a second table starts here, under other names. Give one table, with one header."
        raise grid.error(problem, starts[0], column)
    places = list_names(f"row {block[0] + 1}" for block in others)
    grid.notes.append(f"Skipped the small table in {places}, which has a header of its own.")
    return main, range(rows[rows < main[0]].max(initial=-1) + 1, after)


def _header_rows(grid: Grid, column: int, above: np.ndarray) -> list[int]:
    """Return the header: the rows above the values, back to an empty row, that name columns."""
    cells = grid.cells
    lines = [row for row in above.tolist() if (np.delete(cells[row], column) != "").any()]
    if not lines:
        raise grid.error("the header is missing. Add a first row that names the columns.", 0)
    if grid.origin is not None:
        return lines

    def is_observation(row: int) -> bool:
        start, values = label(cells[row, column]), _beside(cells[row], column)
        numeric = any(map(looks_numeric, values))
        return numeric and (is_summary(start) or not start or bool(re.search(r"\d", start)))

    # A first row of data with a mistyped period is not part of the header. Drop it here, so that
    # `_check_undated` reports it.
    while len(lines) > 1 and is_observation(lines[-1]):
        if (cells[lines[-2]] != "").sum() < (cells[lines[-1]] != "").sum() - 1:
            break
        lines.pop()
    named = [row for row in lines if names_periods(label(cells[row, column]))]
    widths = [(np.delete(cells[row], column) != "").sum() for row in lines]
    widest = max(row for row, width in zip(lines, widths, strict=True) if width == max(widths))
    top = named[-1] if named and widths[lines.index(named[-1])] >= max(widths) - 1 else widest
    while top - 1 in above:
        top -= 1
    return [row for row in lines if row >= top]


def _check_undated(grid: Grid, rows: np.ndarray, header: list[int], column: int, last: int) -> None:
    """Skip the rows without a period that are notes or totals, and refuse any that hold data."""
    skipped = []
    for row in rows:
        cells, name = grid.cells[row], label(grid.cells[row, column])
        has_numbers = any(map(looks_numeric, np.delete(cells, column)))
        first = label(cells[cells != ""][0])
        if not has_numbers or first.startswith("#") or (grid.cells[header] == cells).all(1).any():
            continue
        spans_years = re.search(r"\d{4}\w{0,2} ?(?:-|–|to) ?\d{4}", name)
        is_words = name and not re.search(r"\d", name) and not looks_numeric(first)
        is_footer = row > last and (is_words or spans_years)
        if not is_footer and not is_summary(name or grid.words([row])):
            problem = f"{name!r} is not a period." if name else "the period is missing."
            raise grid.error(f"{problem} {_LIKE}", row, column)
        skipped.append(repr(name or first))
    if skipped:
        grid.notes.append(f"Skipped {list_names(dict.fromkeys(skipped))}, which name no period.")


def _sections(grid: Grid, rows: np.ndarray, undated: np.ndarray) -> np.ndarray:
    """Return each row's section title: the nearest row above it with a single filled cell."""
    lone = undated[(grid.cells[undated] != "").sum(axis=1) == 1]
    titles = np.array(["", *(grid.words([row]) for row in lone)], dtype=object)
    return titles[np.searchsorted(lone, rows)]

"""Migrations as matrices: stacked beside a column of periods, under titles, or on sheets."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from creditrho.data.migrations import DEFAULT, WITHDRAWN
from creditrho.errors import list_names
from creditrho.notes import doubt
from creditrho.reading.migration_layouts import (
    MatrixHeader,
    matrix_header,
    names_in,
    roles_of,
    state_name,
)
from creditrho.reading.migrations.cells import (
    SUM,
    Row,
    are_shares,
    as_counts,
    merged,
    period_in,
    spellings,
    states_of,
)
from creditrho.reading.migrations.long_table import Options, Tabulated
from creditrho.reading.tables.advice import name_columns
from creditrho.reading.tables.grid import Grid, label
from creditrho.reading.tables.names import key
from creditrho.reading.tables.numbers import is_missing, looks_numeric, read_numbers
from creditrho.reading.tables.panel import mapped_names
from creditrho.theory.vasicek import Array


class _Block(NamedTuple):
    header: MatrixHeader
    #: The text that last named a period above it.
    title: str
    rows: list[int]


def matrices(grid: Grid, options: Options) -> Tabulated:
    rows: list[Row] = []
    order: list[str] = []
    titles: set[str] = set()
    blocks = list(_blocks(grid))
    starts = (grid.cells[row, block.header.start] for block in blocks for row in block.rows)
    headings = (cell for block in blocks for cell in grid.cells[block.header.row])
    usual = spellings(map(state_name, [*starts, *headings]))
    for block in blocks:
        matrix = _Matrix(grid, block, options, usual)
        if matrix.lacks_sizes and block.title in titles:
            grid.notes.append("Skipped the shares that repeat a matrix of counts.")
            continue
        titles.add(block.title)
        rows += matrix.rows()
        order = max(order, matrix.grades, key=len)
    return Tabulated(rows, order)


def _blocks(grid: Grid) -> Iterator[_Block]:
    block, header, title = None, None, grid.sheet
    for row, cells in enumerate(grid.cells):
        filled = [cell for cell in cells if cell != ""]
        values = [] if header is None else [c for c in cells[header.start + 1 :] if c != ""]
        is_body = (
            header is not None and cells[header.start] != "" and any(map(looks_numeric, values))
        )
        # Numbered grades make a header that looks like any other row.
        if (
            is_body
            and header
            and not np.array_equal(cells[header.start :], grid.cells[header.row, header.start :])
        ):
            if block is None:
                block = _Block(header, title, [])
            block.rows.append(row)
            continue
        found = matrix_header(grid, row) if len(filled) > 1 else None
        text = " ".join(map(label, cells[: found.start + 1] if found else filled))
        has_period = bool(_periods_in(text))
        if block and (found or has_period):
            yield block
            block = None
        header, title = found or header, text if has_period else title
    if block:
        yield block


def _periods_in(title: str) -> list[pd.Period]:
    quarters = r"(?<!\d)((?:19|20)\d\d)(?: ?-?(Q[1-4]))?(?!\d)|(Q[1-4]) ?((?:19|20)\d\d)"
    found = re.findall(quarters, title, flags=re.IGNORECASE)
    return sorted({pd.Period((a or d) + (b or c).upper()) for a, b, c, d in found}, key=str)


def _holds_text(cells: np.ndarray) -> bool:
    return not any(map(looks_numeric, cells)) and not all(map(is_missing, cells))


class _Matrix:
    def __init__(self, grid: Grid, block: _Block, options: Options, usual: dict[str, str]) -> None:
        """`usual` maps each label of the grid to its usual spelling."""
        self._grid, self._block, start = grid, block, block.header.start
        names = {c: name for c, name in names_in(grid, block.header.row).items() if c != start}
        starts = {row: usual[state_name(grid.cells[row, start])] for row in block.rows}
        # A grade may be named N or P, as a column of obligors or of shares is.
        ends = {column: usual[state_name(name)] for column, name in names.items()}
        others = {c: name for c, name in names.items() if ends[c] not in starts.values()}
        self._roles = roles = roles_of(others, options.mapping)
        aside = set(map(key, mapped_names(options.mapping, "other")))
        taken = [roles.get(role) for role in ("period", "obligors")]
        taken += [column for column in others if _holds_text(grid.cells[block.rows, column])]
        ends = {
            column: name
            for column, name in ends.items()
            if column > start and column not in taken and key(names[column]) not in aside
        }
        every = [*ends.values(), *starts.values()]
        self._states = states = states_of(grid, every, options.default, options.withdrawn)
        if DEFAULT not in map(states.get, ends.values()):
            raise grid.error(
                "the default is a row here, and no column. Turn the matrix round, so that each row "
                "is the grade at the start.",
                block.header.row,
            )
        self._starts = {row: name for row, name in starts.items() if states.get(name) != SUM}
        sums = [column for column, name in ends.items() if states.get(name) == SUM]
        self._ends = {column: name for column, name in ends.items() if column not in sums}
        self.grades = [name for name in self._ends.values() if name not in states]
        rows = np.array(list(self._starts))
        numbers = read_numbers(
            grid, rows[:, None], np.array(list(self._ends)), options.decimal, "counts"
        )
        numbers.refuse(numbers.values < 0, "is negative. Give the obligors who made that move.")
        # An empty cell is a move that nobody made, but nearly always somebody stays.
        stays = np.equal.outer(list(self._starts.values()), list(self._ends.values()))
        stays &= (numbers.values > 0).any(axis=1, keepdims=True)
        numbers.refuse(
            stays & np.isnan(numbers.values), "is no number. Give those who stayed, or 0."
        )
        self._values, self._sizes = np.nan_to_num(numbers.values), np.full(len(rows), np.nan)
        for column in [roles["obligors"]] if "obligors" in roles else sums[:1]:
            self._sizes = read_numbers(grid, rows, column, numbers.point, "counts").values
        self._all_defaults = self._separate_defaults()
        totals = self._values.sum(axis=1)
        self._is_share = are_shares(self._values, numbers.marks, totals, self._sizes)
        is_percent = np.isin(self._sizes, (0, 1, 100)).all() and (totals > 0).sum() > 1
        if "obligors" not in roles and is_percent:
            # A total of 100 in every row is that of percentages, and counts nobody.
            self._is_share, self._sizes = True, np.full(len(rows), np.nan)
        self.lacks_sizes = self._is_share and bool(np.isnan(self._sizes).all())

    def _separate_defaults(self) -> Array | None:
        """Take out a column that counts every defaulter, whatever its state at the end.

        It shows in that the rows add up only without it.
        """
        columns = list(self._ends)
        defaults = [i for i, c in enumerate(columns) if self._states.get(self._ends[c]) == DEFAULT]
        surplus = self._values.sum(axis=1) - self._sizes
        for place in defaults if len(defaults) > 1 and surplus.any() else ():
            if np.array_equal(every := self._values[:, place], surplus):
                self._values, name = (
                    np.delete(self._values, place, 1),
                    self._ends.pop(columns[place]),
                )
                at_end = [n for n in self._ends.values() if self._states.get(n) == DEFAULT]
                advice = name_columns(other=name, otherwise="delete that column")
                self._grid.notes.append(
                    doubt(
                        f"The defaults are those of {name!r}, not only of {list_names(at_end)}. "
                        "The others are taken from the withdrawn, and then from the worst grades.",
                        f"To count only those who end in default, {advice}.",
                    )
                )
                return every
        return None

    def rows(self) -> Iterator[Row]:
        start, period = self._block.header.start, None
        column = self._roles.get("period", self._unnamed_periods())
        for index, (row, grade) in enumerate(self._starts.items()):
            if column is None:
                period = period or self._titled_period()
            elif period is None or not is_missing(self._grid.cells[row, column]):
                period = period_in(self._grid, row, column)
            place, size = (row, start), self._sizes[index]
            found = as_counts(self._grid, place, self._values[index], size, self._is_share)
            counts = merged(self._ends.values(), found, self._states)
            if self._all_defaults is not None:
                wanted = int(self._all_defaults[index])
                for state in (WITHDRAWN, *reversed(self.grades)):
                    moved = int(np.clip(wanted - counts[DEFAULT], 0, counts.get(state, 0)))
                    counts |= {
                        state: counts.get(state, 0) - moved,
                        DEFAULT: counts[DEFAULT] + moved,
                    }
            yield Row(period, self._states.get(grade, grade), counts, place)

    def _unnamed_periods(self) -> int | None:
        first = self._grid.cells[self._block.rows[0], : self._block.header.start]
        return next((c for c, cell in enumerate(first) if _periods_in(label(cell))), None)

    def _titled_period(self) -> pd.Period | None:
        periods = _periods_in(self._block.title) or _periods_in(self._grid.sheet)
        if len(periods) > 1:
            self._grid.notes.append(
                doubt(
                    f"A matrix is titled {periods[0]} to {periods[-1]}, and is taken as that of "
                    f"{periods[-1]} alone. If it covers more than a year, its PDs are too high.",
                    "Supply a matrix for each year.",
                )
            )
        return periods[-1] if periods else None

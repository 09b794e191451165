"""A table of records, each column as codes into its distinct cells, which keeps millions cheap."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from creditrho.data.history import FRAME
from creditrho.errors import InputError, list_names
from creditrho.notes import Note, doubt
from creditrho.reading.records.columns import VOCABULARY
from creditrho.reading.tables.columns import header_row
from creditrho.reading.tables.grid import Grid, from_frame, in_one_spelling, label
from creditrho.reading.tables.panel import ColumnMapping
from creditrho.reading.tables.parquet import Parquet, arrow_series, is_parquet
from creditrho.reading.tables.sources import Source, open_table

MAX_RECORDS = 50 * 10**6
_SAMPLE = 20_000


class Column(NamedTuple):
    #: For each record, which of the cells it has.
    codes: np.ndarray
    cells: np.ndarray

    def judged(self, judge: Callable[[Any], object], dtype: type = bool) -> np.ndarray:
        """For each record, what `judge` makes of its cell."""
        return np.array([judge(cell) for cell in self.cells], dtype=dtype)[self.codes]


@dataclass(frozen=True, eq=False)
class Ledger:
    #: It places errors, and takes notes.
    grid: Grid
    names: dict[int, str]
    #: Each record's row in the source.
    rows: np.ndarray
    column: Callable[[int], Column]
    #: The distinct cells of a column's first records, which are cheap where all would not be.
    sample: Callable[[int], np.ndarray]
    #: Whether the layout shows these to be snapshots, in which an obligor has a row at every date.
    lists_every_date: bool = False

    def error(self, where: np.ndarray, position: int, problem: str) -> InputError:
        """About this column's cell in the first record among `where`."""
        first, (codes, cells) = int(where.argmax()), self.column(position)
        cell = label(cells[codes[first]]).removesuffix(" 00:00:00")
        text = f"{self.names[position]} is {repr(cell) if cell else 'missing'}{problem}"
        return self.grid.error(text, int(self.rows[first]), position)

    def note(self, finding: str, remedy: str = "") -> None:
        self.grid.notes.append(Note(finding, remedy))

    def warn(self, finding: str, remedy: str = "") -> None:
        """Note something that could change the counts."""
        self.grid.notes.append(doubt(finding, remedy))

    def unnoted(self) -> Self:
        """The same records, for a trial reading whose notes are dropped."""
        return replace(self, grid=replace(self.grid, notes=[]))

    def places(self, where: np.ndarray) -> str:
        """Name the rows of the records among `where`."""
        rows = self.rows[where]
        more = f" and {len(rows) - 5:,} more" * (len(rows) > 5)
        return f"row{'s' * (len(rows) > 1)} {list_names(rows[:5] + 1)}{more}"

    def refuse(self, where: np.ndarray, position: int, problem: str) -> None:
        if where.any():
            raise self.error(where, position, problem)


def open_ledger(
    source: Source, sheet: str | int | None, encoding: str | None, mapping: ColumnMapping
) -> Ledger:
    """The names in `mapping` help to find the header."""
    if isinstance(source, pd.DataFrame) and source.columns.nlevels == 1:
        frame = source.reset_index(allow_duplicates=True) if any(source.index.names) else source
        return _typed(FRAME, list(frame), len(frame), lambda c: frame.iloc[:, c])
    if sheet is None and isinstance(source, str | os.PathLike) and is_parquet(Path(source)):
        table = Parquet(str(source), Path(source))
        return _typed(str(source), table.names, table.length, table.column)
    return of_grid(open_table(source, sheet, encoding), mapping)


def is_typed(source: object) -> bool:
    """Whether the source names its columns, so that they can be read one at a time."""
    is_path = isinstance(source, str | os.PathLike)
    return isinstance(source, pd.DataFrame) or (is_path and is_parquet(Path(str(source))))


def _column(codes: np.ndarray, cells: np.ndarray) -> Column:
    """Merge the cells that differ only in their blanks, or in being a number or its text."""
    if pd.api.types.infer_dtype(cells) not in ("string", "integer", "floating", "datetime"):
        is_number = np.array(
            [isinstance(cell, int | float | Decimal) for cell in cells], dtype=bool
        )
        cells = cells.copy()
        cells[is_number] = [
            str(int(cell)) if abs(cell) < 1e30 and cell % 1 == 0 else cell
            for cell in cells[is_number]
        ]
    merged, cells = pd.factorize(in_one_spelling(cells))
    return Column(merged.astype(np.int32)[codes], cells)


def _typed(name: str, names: list[Any], count: int, series: Callable[[int], pd.Series]) -> Ledger:
    if count > MAX_RECORDS:
        raise InputError(
            f"{name}: {count:,} records are over the limit of {MAX_RECORDS:,}. Split them by "
            "obligor, and add up the counts."
        )

    def coded(values: pd.Series) -> Column:
        if values.dtype.kind == "M":
            if isinstance(values.dtype, pd.ArrowDtype):
                values = arrow_series(values.array.__arrow_array__())
            values = values.dt.tz_localize(None).dt.floor("D")
        try:
            codes, distinct = pd.factorize(values, use_na_sentinel=False)
        except TypeError:
            codes, distinct = pd.factorize(values.map(str))
        return _column(codes, from_frame(name, pd.DataFrame({"cell": distinct})).cells[1:, 0])

    grid = Grid(name, np.empty((0, 0), dtype=object))
    headed = {position: label(each).strip() for position, each in enumerate(names)}
    column = cache(lambda position: coded(series(position)))
    sample = cache(lambda position: coded(series(position).iloc[:_SAMPLE]).cells)
    return Ledger(grid, headed, np.arange(1, count + 1, dtype=np.int32), column, sample)


def of_grid(grid: Grid, mapping: ColumnMapping) -> Ledger:
    cells, header = grid.cells, header_row(grid, VOCABULARY, mapping)
    filled = (cells != "").sum(axis=1) * (np.arange(len(cells)) > header)
    is_record = filled > 1
    if len(cells):
        first = int((cells[header] != "").argmax())
        alike = np.flatnonzero(cells[:, first] == cells[header, first])
        is_record[alike[(cells[alike] == cells[header]).all(axis=1)]] = False
    if len(lone := np.flatnonzero(filled == 1)):
        places = list_names(f"row {row + 1}" for row in lone.tolist())
        grid.notes.append(f"Skipped {places}: a single cell is no record.")
    names = {c: label(cell) for c, cell in enumerate(cells[header] if len(cells) else ())}
    return grid_ledger(grid, {c: n for c, n in names.items() if n}, np.flatnonzero(is_record))


def grid_ledger(grid: Grid, names: dict[int, str], rows: np.ndarray) -> Ledger:
    """The ledger of these rows of a grid."""
    cells = grid.cells

    @cache
    def column(position: int) -> Column:
        return _column(*pd.factorize(cells[rows, position]))

    def sample(position: int) -> np.ndarray:
        return pd.unique(cells[rows[:_SAMPLE], position])

    return Ledger(grid, names, rows, column, sample)

"""A table of records, each column as codes into its distinct cells, which keeps millions cheap."""

import os
import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from creditrho.data.reader.grid import Grid, from_frame, label
from creditrho.data.reader.names import key
from creditrho.data.reader.sources import Source, open_table
from creditrho.data.records.columns import roles_named
from creditrho.errors import DataWarning, InputError, list_names

MAX_RECORDS = 50 * 10**6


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

    def error(self, where: np.ndarray, position: int, problem: str) -> InputError:
        """About this column's cell in the first record among `where`."""
        first, (codes, cells) = int(where.argmax()), self.column(position)
        cell = label(cells[codes[first]]).removesuffix(" 00:00:00")
        text = f"{self.names[position]} is {repr(cell) if cell else 'missing'}{problem}"
        return self.grid.error(text, int(self.rows[first]), position)

    def warn(self, note: str) -> None:
        self.grid.notes.append(note)
        warnings.warn(f"{self.grid.name}: {note}", DataWarning, stacklevel=4)

    def refuse(self, where: np.ndarray, position: int, problem: str) -> None:
        if where.any():
            raise self.error(where, position, problem)


def open_ledger(
    source: Source, sheet: str | int | None, encoding: str | None, named: Collection[str]
) -> Ledger:
    """`named` are column names that the user gave, which show where the header is."""
    if isinstance(source, pd.DataFrame) and source.columns.nlevels == 1:
        frame = source.reset_index(allow_duplicates=True) if any(source.index.names) else source
        return _typed("The DataFrame", list(frame), len(frame), lambda c: frame.iloc[:, c])
    if sheet is None and (path := parquet_path(source)):
        return _parquet(str(source), path)
    return of_grid(open_table(source, sheet, encoding), named)


def parquet_path(source: object) -> Path | None:
    if not isinstance(source, str | os.PathLike) or not os.path.isfile(source):  # noqa: PTH113
        return None
    try:
        with Path(source).open("rb") as file:
            return Path(source) if file.read(4) == b"PAR1" else None
    except OSError:
        return None


def _parquet(name: str, path: Path) -> Ledger:
    import pyarrow.parquet

    def guarded(read: Callable[[], Any]) -> Any:
        try:
            return read()
        except (pyarrow.ArrowException, OSError) as error:
            raise InputError(f"{name} is a damaged Parquet file. Export it again.") from error

    file = guarded(lambda: pyarrow.parquet.ParquetFile(path))
    names = file.schema_arrow.names

    def series(position: int) -> pd.Series:
        return guarded(lambda: file.read([names[position]])[0].to_pandas(date_as_object=False))

    return _typed(name, names, file.metadata.num_rows, series)


def _typed(name: str, names: list[Any], count: int, series: Callable[[int], pd.Series]) -> Ledger:
    if count > MAX_RECORDS:
        raise InputError(
            f"{name}: {count:,} records are over the limit of {MAX_RECORDS:,}. Split them by "
            "obligor, and add up the counts."
        )

    @cache
    def column(position: int) -> Column:
        values = series(position)
        if values.dtype.kind == "M":
            values = values.dt.tz_localize(None).dt.floor("D")
        try:
            codes, distinct = pd.factorize(values, use_na_sentinel=False)
        except TypeError:
            codes, distinct = pd.factorize(values.map(str))
        cells = from_frame(name, pd.DataFrame({"cell": distinct})).cells[1:, 0]
        # Cells that differed only in their blanks are one now.
        merged, cells = pd.factorize(cells)
        return Column(merged.astype(np.int32)[codes], cells)

    grid = Grid(name, np.empty((0, 0), dtype=object))
    headed = {position: label(each).strip() for position, each in enumerate(names)}
    return Ledger(grid, headed, np.arange(1, count + 1, dtype=np.int32), column)


def header_row(grid: Grid, named: Collection[str] = ()) -> int:
    top, wanted = [list(map(label, row)) for row in grid.cells[:60, :500]], set(map(key, named))
    scores = [roles_named(row) + len(wanted & set(map(key, row))) for row in top]
    return int(np.argmax(scores or [0]))


def of_grid(grid: Grid, named: Collection[str]) -> Ledger:
    cells, header = grid.cells, header_row(grid, named)
    filled = (cells != "").sum(axis=1) * (np.arange(len(cells)) > header)
    is_record = filled > 1
    if len(cells):
        first = int((cells[header] != "").argmax())
        alike = np.flatnonzero(cells[:, first] == cells[header, first])
        is_record[alike[(cells[alike] == cells[header]).all(axis=1)]] = False
    if len(lone := np.flatnonzero(filled == 1)):
        places = list_names(f"row {row + 1}" for row in lone.tolist())
        grid.notes.append(f"Skipped {places}: a single cell is no record.")
    rows = np.flatnonzero(is_record)

    @cache
    def column(position: int) -> Column:
        codes, distinct = pd.factorize(cells[rows, position])
        return Column(codes.astype(np.int32), distinct)

    names = {c: label(cell) for c, cell in enumerate(cells[header] if len(cells) else ())}
    return Ledger(grid, {c: name for c, name in names.items() if name}, rows, column)

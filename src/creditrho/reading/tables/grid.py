"""A source as a rectangle of cells that remember where they came from."""

import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from creditrho.errors import InputError

MAX_BYTES = 200 * 10**6
MAX_SECTORS = 100_000
MAX_CELLS = 50 * 10**6

#: White space of every kind, and the invisible marks that exports leave behind.
BLANKS = "".join(filter(str.isspace, map(chr, range(0x3001)))) + "\ufeff\u200b\x1a"
_INVISIBLE = str.maketrans(dict.fromkeys(BLANKS, " ") | dict.fromkeys("\ufeff\u200b\u00ad\u2060"))


class PercentCell(float):
    """A spreadsheet number shown in percent; it holds what is shown, so 0.05 is 5."""

    __slots__ = ()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PercentCell) and float(self) == float(other)

    def __hash__(self) -> int:
        return hash((float(self), "%"))


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells are stripped text, numbers, dates or periods; an empty one is ""."""

    name: str
    cells: np.ndarray
    separator: str = ""
    #: Notes for the user on what the reader decided. Every step appends to the same list.
    notes: list[str] = field(default_factory=list)
    #: If the cells were rearranged: each one's row and column in the source.
    origin: np.ndarray | None = None
    #: Text that was around the cells before they were rearranged.
    title: str = ""
    sheet: str = ""

    def words(self, rows: Iterable[int]) -> str:
        return "\n".join(" ".join(map(label, self.cells[row])).strip() for row in rows)

    def place(self, row: int, column: int) -> str:
        if self.origin is not None:
            row, column = self.origin[row, column]
        letters, number = "", column + 1
        while number:
            number, remainder = divmod(number - 1, 26)
            letters = chr(ord("A") + remainder) + letters
        return f"row {row + 1}, column {letters}"

    def error(self, problem: str, row: int | None = None, column: int = 0) -> InputError:
        where = self.name if row is None else f"{self.name}, {self.place(row, column)}"
        return InputError(f"{where}: {problem}")

    def rearranged(self, origin: np.ndarray) -> Self:
        """The grid whose cell (i, j) is the source's cell `origin[i, j]`."""
        return replace(self, cells=self.cells[origin[..., 0], origin[..., 1]], origin=origin)


def check_cells(name: str, rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{name}: {rows:,} by {columns:,} is over the limit of {MAX_CELLS:,} cells. "
            "Split the table."
        )


def _clean(cell: object) -> object:
    if isinstance(cell, str):
        return cell.strip(BLANKS)
    if isinstance(cell, bool | np.bool_) or not pd.api.types.is_scalar(cell):
        return str(cell)
    return "" if pd.isna(cell) else cell


def _cleaned(cells: np.ndarray) -> np.ndarray:
    return np.frompyfunc(_clean, 1, 1)(cells, out=cells)


def from_rows(name: str, rows: Sequence[Sequence[object]]) -> Grid:
    width = max(map(len, rows), default=0)
    check_cells(name, len(rows), width)
    cells = np.full((len(rows), width), "", dtype=object)
    for index, row in enumerate(rows):
        cells[index, : len(row)] = row
    return Grid(name, _cleaned(cells))


def from_frame(name: str, frame: pd.DataFrame | pd.Series) -> Grid:
    """Lay a frame out as in a file: header first, with the index unless it only numbers rows."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("portfolio" if frame.name is None else frame.name)
    check_cells(name, *frame.shape)
    index, depth = frame.index, frame.columns.nlevels
    only_counts_rows = index.dtype.kind in "iu" and index.name is None
    if only_counts_rows and len(index) and index.min() >= 1800 and index.max() <= 2200:
        only_counts_rows = False
    labels = [] if only_counts_rows else range(index.nlevels)
    cells = np.full((depth + len(frame), len(labels) + frame.shape[1]), "", dtype=object)
    for level in labels:
        cells[depth - 1, level] = index.names[level]
        cells[depth:, level] = index.get_level_values(level).astype(object)
    for level in range(depth):
        cells[level, len(labels) :] = frame.columns.get_level_values(level).astype(object)
    _cleaned(cells[:depth])
    _cleaned(cells[depth:, : len(labels)])
    body = cells[depth:, len(labels) :]
    body[:] = frame.to_numpy(dtype=object)
    for column, dtype in enumerate(frame.dtypes):
        if dtype.kind in "iuf":
            body[pd.isna(body[:, column]), column] = ""
        else:
            _cleaned(body[:, column])
    return Grid(name, cells)


def labels(cells: np.ndarray) -> np.ndarray:
    codes, distinct = pd.factorize(cells)
    return in_one_spelling(np.array([label(cell) for cell in distinct], dtype=object))[codes]


def in_one_spelling(cells: np.ndarray) -> np.ndarray:
    """Make texts equal that differ only in what nobody can see, such as the kind of a space."""
    with suppress(TypeError):
        if "".join(cells).isascii():
            return cells
    unusual = [i for i, cell in enumerate(cells) if isinstance(cell, str) and not cell.isascii()]
    if not unusual:
        return cells
    plain = cells.copy()
    plain[unusual] = [
        unicodedata.normalize("NFC", text.translate(_INVISIBLE)) for text in cells[unusual]
    ]
    codes = pd.factorize(plain)[0]
    return np.where(np.bincount(codes)[codes] > 1, plain, cells)


def label(cell: object) -> str:
    """A cell as a name. The apostrophe that keeps `=1+1` from being a formula is dropped."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = str(cell)
    return text[1:] if text[:2] in ("'=", "'+", "'-", "'@") else text

"""Cells as numbers, in whichever convention the whole table follows."""

import re
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Literal

import numpy as np
import pandas as pd

from creditrho.errors import InputError, list_names
from creditrho.reading.tables.advice import give
from creditrho.reading.tables.grid import Grid, PercentCell, label

_MISSING = r". .. ... … : - -- – — na n/a n.a. n.a nd n.d. nan null none #n/a #na <na> \n [x] [z]"
MISSING_WORDS = frozenset(["", *_MISSING.split()])

# A statistical office's mark after a value: break, estimate, provisional. Never a unit such as bn.
_FLAG = re.compile(
    r"(?<=[\d%:])(?: (?!bn|bp|pc|pp)[bcdefnprsuz]{1,3}| ?\*+| ?[(\[][a-z][)\]]|[pr])$",
    flags=re.IGNORECASE,
)

# What a cell says of its own unit.
BARE, PERCENT, BASIS_POINTS = range(3)

# Dashes, the curly apostrophe, and the full-width forms of East Asian keyboards.
_TO_ASCII = str.maketrans("−–’", "--'") | {code + 0xFEE0: code for code in range(0x21, 0x7F)}

_NUMBER = re.compile(
    r"(?P<sign>[-+]?)[$€£]?(?P<digits>[.,]?\d[\d.,' ]*?)(?P<exponent>e[-+]?\d{1,3})?"
    r" ?(?P<trailing>-?)(?P<unit>%|bps?|[$€£]?)"
)
_GROUPED = r"[1-9]\d{{0,2}}(?:(?:[{0}]\d\d)*[{0}]\d{{3}})+"
_VALID = {
    point: re.compile(rf"(?:\d*|{_GROUPED.format(other + chr(39) + ' ')})(?:[{point}]\d*)?")
    for point, other in (".,", ",.")
}
_WHOLE = re.compile(rf"(?:\d+|{_GROUPED.format('., ' + chr(39))})(?:[.,]0+)?")


@dataclass(frozen=True)
class Numbers:
    """A block of cells: values as written, NaN where missing, and each cell's own unit."""

    values: np.ndarray
    marks: np.ndarray
    #: The decimal mark, if it was given or some cell proves it.
    point: str | None
    grid: Grid
    #: Each value's place in the grid.
    rows: np.ndarray
    columns: np.ndarray

    def error(self, where: np.ndarray, problem: str, role: str = "") -> InputError:
        """Return an error about the first cell at which `where` is true."""
        first = np.unravel_index(where.argmax(), where.shape)
        row, column = self.rows[first], self.columns[first]
        cell = label(self.grid.cells[row, column]) or "missing"
        text = f"{role} is {cell}{problem}" if role else f"{cell} {problem}"
        return self.grid.error(text, row, column)

    def refuse(self, where: np.ndarray, problem: str, role: str = "") -> None:
        if where.any():
            raise self.error(where, problem, role)


def is_missing(cell: object) -> bool:
    if not isinstance(cell, str):
        return False
    return (_FLAG.sub("", cell) if cell[:1] == ":" else cell.lower()) in MISSING_WORDS


def _match(text: str) -> re.Match[str] | None:
    if len(text) > 60:
        return None
    text = " ".join(text.translate(_TO_ASCII).lower().split())
    text = _FLAG.sub("", text.removeprefix("=").strip("'\""))
    return _NUMBER.fullmatch(re.sub(r"^\( ?(.*?) ?\)( ?%)?$", r"-\1\2", text))


def looks_numeric(cell: object) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, Real | Decimal)
    if cell.isascii() and cell.replace(".", "", 1).isdecimal():
        return True
    match = _match(cell)
    return match is not None and any(valid.fullmatch(match["digits"]) for valid in _VALID.values())


def could_be_whole(cell: object) -> bool:
    """Whether this may be a count: 12, 12.0 or 1,200."""
    if not isinstance(cell, str):
        is_number = isinstance(cell, Real | Decimal) and not isinstance(cell, PercentCell)
        return is_number and float(cell).is_integer()  # type: ignore[arg-type]
    match = _match(cell)
    return bool(match and not match["unit"] and _WHOLE.fullmatch(match["digits"]))


def cells_at(grid: Grid, rows: np.ndarray, columns: np.ndarray | int) -> np.ndarray:
    """Return these cells, with "" for row -1, which marks an observation that the table lacks."""
    return np.where(rows < 0, "", grid.cells[rows, columns])


def read_numbers(
    grid: Grid,
    rows: np.ndarray,
    columns: np.ndarray | int,
    decimal: str | None,
    expect: Literal["counts", "rates", "any"],
) -> Numbers:
    """Read these cells as numbers.

    If no cell shows which mark is the decimal mark, `expect` decides how 1,234 is read.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal is {decimal!r}. Give '.' or ','.")
    rows, places = np.broadcast_arrays(rows, columns)
    block = cells_at(grid, rows, places)
    codes, cells = pd.factorize(block.ravel())

    def error(code: int, problem: str) -> InputError:
        first = np.unravel_index(np.argmax(codes == code), block.shape)
        return grid.error(f"{cells[code]!r} {problem}", rows[first], places[first])

    values, marks = np.full(len(cells), np.nan), np.zeros(len(cells), dtype=np.int8)
    written: dict[int, re.Match[str]] = {}
    # Under "." and under ",": a cell that is a number only with that decimal mark. Under ".,": a
    # cell that is a number with either.
    witness: dict[str, int] = {}
    plain, pointed = _plain_cells(cells, allow_point=decimal != ",")
    values[plain] = cells[plain].astype(float)
    if pointed.any():
        witness["."] = int(pointed.argmax())
    for code in np.flatnonzero(~plain).tolist():
        cell = cells[code]
        if isinstance(cell, Real | Decimal):
            values[code], marks[code] = float(cell), isinstance(cell, PercentCell)
        elif not is_missing(cell):
            match = _match(cell) if isinstance(cell, str) else None
            fits = [p for p in _VALID if match and _VALID[p].fullmatch(match["digits"])]
            if match is None or not fits:
                raise error(
                    code, "is not a number. Correct it, or leave it empty if it is missing."
                )
            written[code] = match
            if len(fits) == 1 or re.search("[.,]", match["digits"]):
                witness.setdefault("".join(fits), code)

    if decimal is None and "." in witness and "," in witness:
        first, second = sorted((witness["."], witness[","]))
        raise error(second, f"has another decimal mark than {cells[first]!r}. Use one throughout.")
    point = proven = decimal or next((mark for mark in ".," if mark in witness), None)
    if point is None and ".," in witness:
        point = _likely_point(list(written.values()), values, grid.separator, expect)
        if point is None:
            raise error(witness[".,"], f"could have decimals or thousands. {_say_the_mark()}")
    point = point or "."
    for code, match in written.items():
        if not _VALID[point].fullmatch(match["digits"]):
            raise error(code, f"is not a number with {point!r} as decimal mark. Correct it.")
        digits = re.sub(rf"[^\d{point}]", "", match["digits"]).replace(",", ".")
        sign = -1 if "-" in (match["sign"], match["trailing"]) else 1
        values[code] = sign * float(digits + (match["exponent"] or ""))
        marks[code] = {"%": PERCENT, "b": BASIS_POINTS}.get(match["unit"][:1], BARE)
    if np.isinf(values).any():
        raise error(int(np.isinf(values).argmax()), "is not finite. Correct it, or leave it empty.")
    if flags := {found[0].strip() for code in written if (found := _FLAG.search(cells[code]))}:
        grid.notes.append(f"Flags after values were ignored: {list_names(sorted(flags))}.")
    codes = codes.reshape(block.shape)
    return Numbers(values[codes], marks[codes], proven, grid, rows, places)


def _say_the_mark() -> str:
    advice = give("decimal", ".", ",", otherwise="write the numbers without thousands marks")
    return f"To say which is the decimal mark, {advice}."


def _plain_cells(cells: np.ndarray, allow_point: bool) -> tuple[np.ndarray, np.ndarray]:
    """Mark the cells that `float` reads safely, and those among them with a decimal point.

    This handles the common cases in bulk: numbers, and text like 12, 0.25 or 12.5. It leaves out
    1.234, whose point may separate thousands.
    """
    codes, kinds = pd.factorize(np.frompyfunc(type, 1, 1)(cells))
    is_text = np.array([kind is str for kind in kinds], dtype=bool)[codes]
    numbers = np.array([kind in (float, int) for kind in kinds], dtype=bool)[codes]
    text = pd.Series(np.where(is_text, cells, ""), dtype="str").str
    pointed = text.fullmatch(r"[0-9]+\.[0-9]+") & ~text.fullmatch(r"[1-9][0-9]{0,2}\.[0-9]{3}")
    pointed = pointed.to_numpy() & allow_point
    return numbers | pointed | text.fullmatch("[0-9]+").to_numpy(), pointed


def _likely_point(
    written: list[re.Match[str]], plain: np.ndarray, separator: str, expect: str
) -> str | None:
    """Guess the decimal mark when all numbers with a mark are like 1,234; None if unclear."""
    marked = [match["digits"] for match in written if re.search("[.,]", match["digits"])]
    if len({digits[-4] for digits in marked}) > 1:
        return None
    mark = marked[0][-4]
    # Rates do not reach thousands. And if the mark separated thousands, every number from 1000 up
    # would have it.
    if expect == "rates" or (plain >= 1000).any():
        return mark
    if expect == "counts":
        padded = mark == "." and all(digits.endswith("000") for digits in marked)
        return None if padded else {".": ",", ",": "."}[mark]
    return "." if separator in (",", "") or (mark == "." and separator != ";") else None

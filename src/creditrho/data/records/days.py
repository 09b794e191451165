"""A column of dates as days, counted from 1970."""

import re

import numpy as np
import pandas as pd

from creditrho.data.reader.dates import LAST_YEAR, Date, parse_date, parse_part, parse_serial
from creditrho.data.reader.grid import label
from creditrho.data.reader.numbers import is_missing
from creditrho.data.reader.periods import in_one_order
from creditrho.data.records.ledger import Ledger
from creditrho.errors import InputError

#: Stands for a date that is missing, and is later than any other.
NEVER = np.iinfo(np.int32).max // 2
# What databases and spreadsheets hold in place of no date.
_PLACEHOLDER = re.compile(
    r"[0./: -]+|nat|.*(?<!\d)[2-9]999(?!\d).*|[2-9]9991231|(?:0001|1753|1899|1900)-\d\d-\d\d.*"
    r"|\d\d?[./-]\d\d?[./-](?:1899|1900)",
    flags=re.IGNORECASE,
)


def read_days(ledger: Ledger, positions: list[int], dayfirst: bool | None) -> list[np.ndarray]:
    """All columns share one order of day and month. A month, quarter or year is its last day."""
    columns = [ledger.column(position) for position in positions]
    texts = np.concatenate([each.cells for each in columns])
    if len(texts) > 50_000 and all(isinstance(cell, str) for cell in texts):
        # Times of day would make every cell distinct.
        texts = pd.Series(texts, dtype="str").str.replace(r"[T ]\d\d?:\d\d.*", "", regex=True).array
    merged, cells = pd.factorize(np.asarray(texts, dtype=object))
    parts = np.split(merged, np.cumsum([len(each.cells) for each in columns])[:-1])
    known = [c for c, cell in enumerate(cells) if not is_blank(cell)]

    def error(index: int, problem: str) -> InputError:
        at = next(i for i, part in enumerate(parts) if known[index] in part)
        where = (parts[at] == known[index])[columns[at].codes]
        return ledger.error(where, positions[at], f", which {problem}")

    parsed = [parse_day(cells[code]) for code in known]
    if None in parsed:
        raise error(parsed.index(None), "is no date. Write it like 1991-03-31.")
    dates = in_one_order([date for date in parsed if date], dayfirst, error, ledger.grid.notes)
    days = np.full(len(cells), NEVER, dtype=np.int32)
    days[known] = _last_days(dates)
    return [days[part][each.codes] for part, each in zip(parts, columns, strict=True)]


def parse_day(cell: object) -> Date | None:
    """Also as SAS, DB2 and pandas write them."""
    if isinstance(cell, str):
        cell = re.sub(
            r"(?<=\d{4}):\d\d:\d\d:[\d.]+$|-\d\d\.\d\d\.[\d.]+$|(?<=^\d{8})\.0$", "", cell
        )
    return parse_date(cell) or parse_serial(cell)


def within_year(ledger: Ledger, years: np.ndarray, position: int, count: int) -> np.ndarray:
    """The last days of the months or quarters that this column numbers, `count` to a year."""

    def number(cell: object) -> int:
        return int(label(cell)) if label(cell).isdecimal() else (parse_part(cell) or ("", 0))[1]

    numbers = ledger.column(position).judged(number, int)
    ledger.refuse((numbers < 1) | (numbers > count), position, f". Give 1 to {count}.")
    return last_day(month_of(years) - 12 + numbers * (12 // count))


def is_blank(cell: object) -> bool:
    is_remote = not 1900 < getattr(cell, "year", 2000) <= LAST_YEAR
    return is_missing(cell) or is_remote or bool(_PLACEHOLDER.fullmatch(label(cell)))


def _last_days(dates: list[Date]) -> np.ndarray:
    quarters = all(date.month <= 4 for date in dates if date.style == "index")
    ends = {"Y": lambda _: 12, "index": lambda month: month * (3 if quarters else 1)}
    months = np.array([12 * (d.year - 1970) + ends.get(d.style, int)(d.month) - 1 for d in dates])
    is_day = np.array([date.style in ("day", "either") for date in dates])
    return np.where(is_day, last_day(months - 1) + [d.day for d in dates], last_day(months))


def month_of(days: np.ndarray) -> np.ndarray:
    """Counted from January 1970."""
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int32)


def last_day(months: np.ndarray | int) -> np.ndarray:
    return (np.asarray(months, dtype=int) + 1).astype("datetime64[M]").astype("<M8[D]").astype(
        int
    ) - 1


def written(day: np.ndarray | int) -> str:
    return str(np.datetime64(int(day), "D"))

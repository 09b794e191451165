"""A column of dates as days, counted from 1970."""

import datetime
import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from creditrho.data.dates import (
    FIRST_YEAR,
    LAST_YEAR,
    Date,
    numbered_date,
    parse_date,
    parse_part,
    parse_serial,
)
from creditrho.errors import InputError
from creditrho.reading.records.ledger import Ledger
from creditrho.reading.tables.advice import give
from creditrho.reading.tables.grid import label
from creditrho.reading.tables.numbers import is_missing
from creditrho.reading.tables.periods import in_one_order

type Numbering = Literal["excel", "sas", "unix", "years", "quarters", "months"]

#: Stands for a date that is missing, and is later than any other.
NEVER = np.iinfo(np.int32).max // 2
# What databases and spreadsheets hold in place of no date.
_PLACEHOLDER = re.compile(
    r"[0./: -]+|nat|(?!\d+[.,]?\d*$).*(?<!\d)[2-9]999(?!\d).*|[2-9]999|99999+|2958465"
    r"|[2-9]9991231|(?:0001|1753|1899|1900)-\d\d-\d\d.*|\d\d?[./-]\d\d?[./-](?:1899|1900)"
    r"|(?:2[3-9]|[3-9]\d)\d\d-(?:12-31|01-01).*|2262-04-11.*",
    flags=re.IGNORECASE,
)
_EPOCHS = {
    "excel": datetime.date(1899, 12, 30),
    "sas": datetime.date(1960, 1, 1),
    "unix": datetime.date(1970, 1, 1),
}
_MONTHS_IN = {"years": 12, "quarters": 3, "months": 1}


@dataclass(frozen=True)
class DateOptions:
    """What the user has said of the dates."""

    dayfirst: bool | None = None
    #: What a plain number counts.
    numbering: Numbering | None = None
    #: The day up to which the records are complete.
    as_of: int | None = None

    def parse(self, cell: object) -> Date | None:
        """Also read the forms that SAS, DB2 and pandas write."""
        if self.numbering and re.fullmatch(r"-?\d+(?:[.,]\d+)?", text := label(cell)):
            return _numbered(float(text.replace(",", ".")), self.numbering)
        if isinstance(cell, str):
            cell = re.sub(
                r"(?<=\d{4}):\d\d:\d\d:[\d.]+$|-\d\d\.\d\d\.[\d.]+$|(?<=^\d{8})\.0$", "", cell
            )
        return parse_date(cell) or parse_serial(cell)

    def is_blank(self, cell: object, zero_is_a_date: bool = False) -> bool:
        if self.numbering and label(cell).isdecimal() and self.parse(cell):
            return int(label(cell)) == 0 and not (zero_is_a_date and self.numbering in _MONTHS_IN)
        is_remote = not 1900 < getattr(cell, "year", 2000) <= LAST_YEAR
        return is_missing(cell) or is_remote or bool(_PLACEHOLDER.fullmatch(label(cell)))

    def holds_dates(self, ledger: Ledger, position: int) -> bool:
        known = [cell for cell in ledger.sample(position)[:50] if not self.is_blank(cell)]
        known = known or [c for c in ledger.column(position).cells[:50] if not self.is_blank(c)]
        return bool(known) and all(map(self.parse, known))


def _numbered(number: float, numbering: str) -> Date | None:
    if numbering in _MONTHS_IN:
        # A number that spells a period, such as the year 2019 or the month 201903, is that period.
        if (spelt := parse_date(number)) and (spelt.style == "Y") == (numbering == "years"):
            return spelt
        return None if number % 1 else numbered_date(int(number), numbering[0].upper())
    days = number
    if numbering != "excel" and abs(number) > 1e5:
        # No date is so many days away, so these are seconds, or a thousandth part of those.
        days /= 86_400
        while abs(days) > 1e5:
            days /= 1000
    day = (
        parse_date(_EPOCHS[numbering] + datetime.timedelta(days // 1)) if abs(days) < 2e5 else None
    )
    return day if day and FIRST_YEAR <= day.year <= LAST_YEAR else None


def read_days(ledger: Ledger, positions: list[int], options: DateOptions) -> list[np.ndarray]:
    """Read columns that share one order of day and month. The first dates each record.

    A month, quarter or year stands for its last day.
    """
    columns = [ledger.column(position) for position in positions]
    texts = np.concatenate([each.cells for each in columns])
    if len(texts) > 50_000 and all(isinstance(cell, str) for cell in texts):
        # Times of day would make every cell distinct.
        texts = pd.Series(texts, dtype="str").str.replace(r"[T ]\d\d?:\d\d.*", "", regex=True).array
    merged, cells = pd.factorize(np.asarray(texts, dtype=object))
    parts = np.split(merged, np.cumsum([len(each.cells) for each in columns])[:-1])
    known = [code for code, cell in enumerate(cells) if not options.is_blank(cell, True)]

    def error(index: int, problem: str) -> InputError:
        at = next(i for i, part in enumerate(parts) if known[index] in part)
        where = (parts[at] == known[index])[columns[at].codes]
        return ledger.error(where, positions[at], f", which {problem}")

    parsed = [options.parse(cells[code]) for code in known]
    if None in parsed:
        problem = "is no date. Write it like 1991-03-31."
        if re.fullmatch(r"-?[\d.]+", label(cells[known[parsed.index(None)]])):
            problem += f" To say what plain numbers count, {_give_numbering()}."
        raise error(parsed.index(None), problem)
    dates = in_one_order([d for d in parsed if d], options.dayfirst, error, ledger.grid.notes)
    days = np.full(len(cells), NEVER, dtype=np.int32)
    days[known] = _last_days(dates)
    _note_numbering(ledger, cells[known], days[known], options.numbering)
    # Period 0 can date a record, but in the other columns a 0 says that nothing happened.
    of_events = days.copy()
    of_events[[code for code in known if label(cells[code]) == "0"]] = NEVER
    return [
        (of_events if index else days)[part][each.codes]
        for index, (part, each) in enumerate(zip(parts, columns, strict=True))
    ]


def _give_numbering() -> str:
    return give("dates", *_EPOCHS, *_MONTHS_IN, otherwise="write dates in their place")


def _note_numbering(
    ledger: Ledger, cells: np.ndarray, days: np.ndarray, numbering: str | None
) -> None:
    if numbering in _MONTHS_IN and days.min(initial=0) < day_number("1900"):
        ledger.note(
            f"The numbers count {numbering}.",
        )
    if numbering or not (serial := [i for i, cell in enumerate(cells) if parse_serial(cell)]):
        return
    first, last = days[serial].min(), days[serial].max()
    finding = f"Numbers were read as Excel's days, from {written(first)} to {written(last)}."
    # Where SAS's count of days would start in the future, these can only be Excel's.
    is_open = first + (_EPOCHS["sas"] - _EPOCHS["excel"]).days <= today()
    advice = give("dates", *_EPOCHS, otherwise="write dates in their place")
    (ledger.warn if is_open else ledger.note)(finding, f"To say what they count, {advice}.")


def within_year(ledger: Ledger, years: np.ndarray, position: int, count: int) -> np.ndarray:
    """The last days of the months or quarters that this column numbers, `count` to a year."""

    def number(cell: object) -> int:
        return int(label(cell)) if label(cell).isdecimal() else (parse_part(cell) or ("", 0))[1]

    numbers = ledger.column(position).judged(number, int)
    ledger.refuse((numbers < 1) | (numbers > count), position, f". Give 1 to {count}.")
    return last_day(month_of(years) - 12 + numbers * (12 // count))


def _last_days(dates: list[Date]) -> np.ndarray:
    quarters = all(date.month <= 4 for date in dates if date.style == "index")
    ends = {"Y": lambda _: 12, "index": lambda month: month * (3 if quarters else 1)}
    months = np.array([12 * (d.year - 1970) + ends.get(d.style, int)(d.month) - 1 for d in dates])
    is_day = np.array([date.style in ("day", "either") for date in dates])
    return np.where(is_day, last_day(months - 1) + [d.day for d in dates], last_day(months))


def day_number(value: object) -> int:
    """The last day of a date or a period that the user has written."""
    try:
        return pd.Period(str(value)).asfreq("D", how="end").ordinal
    except (ValueError, AttributeError) as error:
        raise InputError(f"The reporting day is {value!r}. Write it like 2024-12-31.") from error


def today() -> int:
    return (datetime.date.today() - _EPOCHS["unix"]).days


def latest(days: np.ndarray) -> int:
    """The last of the days that are known, or a day before all others if none is."""
    return int(days[days != NEVER].max(initial=-NEVER))


def month_of(days: np.ndarray) -> np.ndarray:
    """Counted from January 1970. NEVER stays as it is."""
    months = np.asarray(days).astype("datetime64[D]").astype("datetime64[M]").astype(np.int32)
    return np.where(days == NEVER, NEVER, months)


def last_day(months: np.ndarray | int) -> np.ndarray:
    following = (np.asarray(months, dtype=int) + 1).astype("datetime64[M]")
    return following.astype("datetime64[D]").astype(int) - 1


def written(day: np.ndarray | int) -> str:
    return str(np.datetime64(int(day), "D"))

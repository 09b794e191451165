"""Dates as the user's options say to read them: a whole column, or the value of an option."""

import datetime
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd

from creditrho.data.dates import (
    FIRST_YEAR,
    LAST_YEAR,
    Date,
    numbered_date,
    parse_date,
    parse_serial,
)
from creditrho.errors import InputError, unknown_name
from creditrho.notes import Note
from creditrho.reading.tables.advice import give
from creditrho.reading.tables.grid import label
from creditrho.reading.tables.numbers import is_missing

type Numbering = Literal["excel", "sas", "unix", "years", "quarters", "months"]
#: Makes the error about the date at a position, from the problem with it.
type DateError = Callable[[int, str], InputError]

# What databases and spreadsheets hold in place of no date.
_PLACEHOLDER = re.compile(
    r"[0./: -]+|nat|(?!\d+[.,]?\d*$).*(?<!\d)[2-9]999(?!\d).*|[2-9]999|99999+|2958465"
    r"|[2-9]9991231|(?:0001|1753|1899|1900)-\d\d-\d\d.*|\d\d?[./-]\d\d?[./-](?:1899|1900)"
    r"|(?:2[3-9]|[3-9]\d)\d\d-(?:12-31|01-01).*|2262-04-11.*",
    flags=re.IGNORECASE,
)
EPOCHS = {
    "excel": datetime.date(1899, 12, 30),
    "sas": datetime.date(1960, 1, 1),
    "unix": datetime.date(1970, 1, 1),
}
_FREQUENCIES = {"years": "Y", "quarters": "Q", "months": "M"}
_NUMBER = re.compile(r"[-−]?\d+(?:[.,]\d+)?")


@dataclass(frozen=True)
class DateOptions:
    """What the user has said of the dates."""

    dayfirst: bool | None = None
    #: What a plain number counts.
    numbering: Numbering | None = None
    #: The day up to which records are complete, counted from 1970.
    as_of: int | None = None

    def __post_init__(self) -> None:
        if self.numbering not in (None, *(known := get_args(Numbering.__value__))):
            raise unknown_name("numbering of dates", self.numbering, known)

    @property
    def counts_periods(self) -> bool:
        return self.numbering in _FREQUENCIES

    def parse(self, cell: object) -> Date | None:
        """Also read the forms that SAS, DB2 and pandas write."""
        if self.numbering and _NUMBER.fullmatch(text := label(cell)):
            return _numbered(float(text.replace(",", ".").replace("−", "-")), self.numbering)
        if isinstance(cell, str):
            cell = re.sub(
                r"(?<=\d{4}):\d\d:\d\d:[\d.]+$|-\d\d\.\d\d\.[\d.]+$|(?<=^\d{8})\.0$", "", cell
            )
        return parse_date(cell) or parse_serial(cell)

    def is_blank(self, cell: object, zero_is_a_date: bool = False) -> bool:
        if self.numbering and label(cell).isdecimal() and self.parse(cell):
            return int(label(cell)) == 0 and not (zero_is_a_date and self.counts_periods)
        is_remote = not 1900 < getattr(cell, "year", 2000) <= LAST_YEAR
        return is_missing(cell) or is_remote or bool(_PLACEHOLDER.fullmatch(label(cell)))

    def are_dates(self, cells: np.ndarray) -> bool:
        """Say whether the first of these cells hold some dates, and nothing else."""
        known = [cell for cell in cells[:50] if not self.is_blank(cell)]
        return bool(known) and all(map(self.parse, known))

    def read(self, cells: np.ndarray, error: DateError, notes: list[str]) -> list[Date]:
        """Return the dates of these cells, with day and month in one order."""
        parsed = list(map(self.parse, cells))
        if None in parsed:
            problem = "is no date. Write it like 1991-03-31."
            if _NUMBER.fullmatch(label(cells[parsed.index(None)])):
                advice = give(
                    "dates", *EPOCHS, *_FREQUENCIES, otherwise="write dates in their place"
                )
                problem += f" To say what plain numbers count, {advice}."
            raise error(parsed.index(None), problem)
        return in_one_order([date for date in parsed if date], self.dayfirst, error, notes)

    def day(self, value: object) -> int:
        """Return the last day, counted from 1970, of an option's date or period."""

        def error(_: int, problem: str) -> InputError:
            return InputError(f"The reporting day is {value!r}, which {problem}")

        if isinstance(value, pd.Period):
            return value.asfreq("D", how="end").ordinal
        (date,) = self.read(np.array([value], dtype=object), error, [])
        if date.style == "index" and date.month <= 4:
            raise error(0, "may be a quarter or a month. Write it like 1991-03-31.")
        return date.as_period().asfreq("D", how="end").ordinal


def _numbered(number: float, numbering: str) -> Date | None:
    if numbering in _FREQUENCIES:
        # A number that spells a period, such as the year 2019 or the month 201903, is that period.
        if (spelt := parse_date(number)) and (spelt.style == "Y") == (numbering == "years"):
            return spelt
        return None if number % 1 else numbered_date(int(number), _FREQUENCIES[numbering])
    days = number
    if numbering != "excel" and abs(number) > 1e5:
        # No date is so many days away, so these are seconds, or a thousandth part of those.
        days /= 86_400
        while abs(days) > 1e5:
            days /= 1000
    day = parse_date(EPOCHS[numbering] + datetime.timedelta(days // 1)) if abs(days) < 2e5 else None
    return day if day and FIRST_YEAR <= day.year <= LAST_YEAR else None


def in_one_order(
    dates: list[Date],
    dayfirst: bool | None,
    error: DateError,
    notes: list[str],
) -> list[Date]:
    """The dates, with day and month in the one order that suits the whole column."""
    readings = {False: dates, True: [date.swapped() for date in dates]}
    if readings[False] == readings[True]:
        return dates
    allowed = list(readings) if dayfirst is None else [dayfirst]
    valid = [first for first in allowed if all(date.is_valid() for date in readings[first])]
    if not valid:
        likely = max(allowed, key=lambda first: sum(d.is_valid() for d in readings[first]))
        code = next(code for code, date in enumerate(readings[likely]) if not date.is_valid())
        order = "day" if likely else "month"
        raise error(code, f"is no date with the {order} first. Write it as 1991-03-31.")
    advice = give("dayfirst", True, False, otherwise="write the dates like 1991-03-31")
    if is_open := len(valid) == 2:
        # Periods are dated by one day of the month; the other reading crowds them into one month.
        days = {first: {d.day for d in readings[first] if d.style == "either"} for first in valid}
        is_series = len(set(dates)) > 1
        valid = [first for first in valid if len(days[first]) == 1 and is_series]
        valid = sorted(valid, key=lambda first: days[first] != {1})[:1]
    if not valid:
        code = next(code for code, date in enumerate(dates) if date != date.swapped())
        raise error(code, f"could have the day or the month first. To say, {advice}.")
    note = f"Dates were read with the {'day' if valid[0] else 'month'} first."
    notes.append(Note(note, f"To change that, {advice}." * is_open))
    return readings[valid[0]]

"""One cell or option as a date, a month, a quarter or a year. All dates are parsed here."""

import calendar
import datetime
import re
from collections.abc import Sequence
from functools import lru_cache
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

FIRST_YEAR, LAST_YEAR = 1800, 2200
#: The length of a period of each frequency.
MONTHS_IN = {"Y": 12, "Q": 3, "M": 1}

_IN_FULL = "january february march april may june july august september october november december"
_MONTHS = {
    name: number
    for number, full in enumerate(_IN_FULL.split(), start=1)
    for name in (full, full[:3], full[:4])
}


class Date(NamedTuple):
    """`style` is "Y", "Q" or "M" where the cell names such a period, and otherwise

    "month": a month that may stand for its quarter or year, as in 1991-03;
    "day": a full date; "either": a full date whose month and day may be swapped;
    "index": a numbered part of a year, as in 1991:3.
    """

    style: str
    year: int
    month: int = 1
    day: int = 1

    def is_valid(self) -> bool:
        return (
            1 <= self.month <= 12 and 1 <= self.day <= calendar.monthrange(self.year, self.month)[1]
        )

    def swapped(self) -> "Date":
        return self._replace(month=self.day, day=self.month) if self.style == "either" else self

    @property
    def is_day(self) -> bool:
        return self.style in ("day", "either")

    def as_period(self) -> pd.Period:
        """Return the year, quarter, month or day that this names."""
        frequency = "D" if self.is_day else self.style if self.style in MONTHS_IN else "M"
        month = pd.Period(ordinal=12 * (self.year - 1970) + self.month - 1, freq="M")
        return month.asfreq(frequency, how="start") + (self.day - 1)


_YEAR, _ANY_YEAR, _GAP = r"(?P<year>\d{4})", r"'?(?P<year>\d{4}|\d\d)", r"[\s:/._,-]*"
_DAY, _MONTH, _NAME = r"(?P<day>\d\d?)", r"(?P<month>\d\d?)", r"(?P<name>[a-z]{3,9})"
_QUARTER = r"(?P<quarter>[1-4])"
_TIME = r"(?:[t ]\s*\d\d?:\d\d.*)?"
_SPELLINGS = [
    (style, re.compile(pattern))
    for style, pattern in (
        ("Y", rf"(?:fy|cy)?\s*{_YEAR}(?:[.,]0+)?"),
        ("Q", rf"{_ANY_YEAR}{_GAP}(?:q|qtr|t){_GAP}0?{_QUARTER}"),
        ("Q", rf"{_YEAR}{_GAP}{_QUARTER}q"),
        ("Q", rf"(?:q|qtr|t){_QUARTER}{_GAP}{_ANY_YEAR}"),
        ("Q", rf"{_QUARTER}[qt]{_GAP}{_ANY_YEAR}"),
        ("M", rf"{_YEAR}{_GAP}m{_MONTH}"),
        ("index", rf"{_YEAR}:{_MONTH}"),
        ("month", rf"{_YEAR}[-/]{_MONTH}"),
        ("month", rf"{_YEAR}\.?(?P<month>\d\d)"),
        ("month", rf"{_MONTH}[-/]{_YEAR}"),
        ("month", r"(?P<month>0[1-9]|1[012])\.(?P<year>(?:19|20)\d\d)"),
        ("month", rf"{_NAME}{_GAP}{_ANY_YEAR}"),
        ("month", rf"{_YEAR}{_GAP}{_NAME}"),
        ("day", rf"{_YEAR}[-/.]{_MONTH}[-/.]{_DAY}{_TIME}"),
        ("day", rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)"),
        ("day", rf"{_DAY}\. ?{_MONTH}\. ?{_ANY_YEAR}{_TIME}"),
        ("day", rf"{_DAY}{_GAP}{_NAME}{_GAP}{_ANY_YEAR}{_TIME}"),
        ("day", rf"{_NAME}{_GAP}{_DAY}[\s,/-]+{_ANY_YEAR}{_TIME}"),
        ("either", rf"{_MONTH}[-/]{_DAY}[-/]{_ANY_YEAR}{_TIME}"),
    )
]
#: A mark for an estimate, a forecast or a footnote, as in 2024e.
MARKED = re.compile(r"(?<=\d) ?(?:\*+|[aefpr]|\((?:[aefpr]|est\.?|forecast)\))$", re.IGNORECASE)
_ANY_MONTH = "|".join(sorted(_MONTHS, key=len, reverse=True))
_DATE_IN_TEXT = re.compile(
    r"(?<!\d)(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|(?:19|20)\d{4}(?:\d\d)?"
    rf"|(?:(?:\d\d?[ .-]*)?(?<![a-z])(?:{_ANY_MONTH})(?: \d\d?,)?[ ._-]*|q[1-4][ _-]?|\d\d/)?"
    r"(?:19|20)\d\d(?:[ _-]?q[1-4]|[m_-](?:0[1-9]|1[012]))?)(?!\d)",
    flags=re.IGNORECASE,
)
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}


def parse_date(cell: object) -> Date | None:
    if isinstance(cell, str):
        return _parse_text(cell) if 4 <= len(cell) <= 40 else None
    if isinstance(cell, pd.Period):
        end = cell.asfreq("D", how="end")
        style = cell.freqstr[0] if cell.freqstr[0] in "YQM" else "day"
        return Date(style, end.year, end.month, end.day if style == "day" else 1)
    if isinstance(cell, np.datetime64):
        cell = pd.Timestamp(cell)
    if isinstance(cell, datetime.date) and cell is not pd.NaT:
        return Date("day", cell.year, cell.month, cell.day)
    if isinstance(cell, Real) and float(cell).is_integer():
        return _parse_text(str(int(float(cell))))
    return None


def numbered_date(number: int, frequency: str) -> Date | None:
    """Return the date that stands in for a numbered period. Number 1 starts the year 1."""
    year, month = divmod(number * MONTHS_IN[frequency] - 1, 12)
    return Date(frequency, year + 1, month + 1) if abs(year) < 400 else None


def dates_in(text: str) -> list[Date]:
    """Return the dates within a title or a name, such as "Cohort 2019" or "2018 to 2019"."""
    if whole := parse_date(text):
        return [whole]
    if fiscal := re.search(r"(?<![\d/.-])((?:19|20)\d\d)[/–-](\d\d)(?![\d/.-])", text):
        year = int(fiscal[1])
        if int(fiscal[2]) == (year + 1) % 100:
            return [Date("Y", year), Date("Y", year + 1)]
    found = map(parse_date, _DATE_IN_TEXT.findall(text[:300]))
    return [date for date in found if date]


def are_fiscal_years(dates: Sequence[Date]) -> bool:
    """Say whether these are spelt like months but run like 2009-10, 2010-11, 2011-12."""
    is_next_year = (each.style == "month" and each.month == (each.year + 1) % 100 for each in dates)
    return len(set(dates)) > 1 and all(is_next_year)


def parse_serial(cell: object) -> Date | None:
    """A date that Excel left as its count of days, from 1927 on."""
    if not re.fullmatch(r"\d{5}([.,]0+)?", str(cell)):
        return None
    return parse_date(datetime.date(1899, 12, 30) + datetime.timedelta(int(str(cell)[:5])))


def parse_part(cell: object) -> tuple[str, int] | None:
    """A quarter or a month without its year, as ("Q", 2) or ("M", 11)."""
    if not isinstance(cell, str) or not 0 < len(cell) < 12:
        return None
    text = cell.lower().replace(" ", "").rstrip(".")
    if match := re.fullmatch(r"(?:q|qtr|quarter|t)0?([1-4])|([1-4])(?:st|nd|rd|th)?q(?:tr)?", text):
        return "Q", int(match[1] or match[2])
    if match := re.fullmatch(r"m(0?[1-9]|1[012])", text):
        return "M", int(match[1])
    if text in _ROMAN:
        return "Q", _ROMAN[text]
    return ("M", _MONTHS[text]) if text in _MONTHS else None


@lru_cache(maxsize=2**16)
def _parse_text(text: str) -> Date | None:
    text = " ".join(text.lower().replace("–", "-").replace("−", "-").strip("'=\"").split())
    text = re.sub(r" \[yr\w+\]$", "", text)
    text = MARKED.sub("", text)
    for style, pattern in _SPELLINGS:
        if not (match := pattern.fullmatch(text)):
            continue
        parts = match.groupdict()
        year = int(parts["year"])
        if len(parts["year"]) == 2:
            year += 2000 if year < 50 else 1900
        month = int(parts.get("month", 1))
        if "quarter" in parts:
            month = 3 * int(parts["quarter"])
        elif "name" in parts:
            month = _MONTHS.get(parts["name"], 0)
        date = Date(style, year, month, int(parts.get("day", 1)))
        if FIRST_YEAR <= year <= LAST_YEAR and (date.is_valid() or date.swapped().is_valid()):
            return date
    return None

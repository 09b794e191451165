"""A column of dates as days, counted from 1970."""

import datetime

import numpy as np
import pandas as pd

from creditrho.data.dates import (
    Date,
    parse_part,
    parse_serial,
)
from creditrho.data.periods import is_numbered, period_label
from creditrho.errors import InputError
from creditrho.reading.records.ledger import Ledger
from creditrho.reading.tables.advice import give
from creditrho.reading.tables.dates import EPOCHS, DateOptions
from creditrho.reading.tables.grid import label

#: Stands for a date that is missing, and is later than any other.
NEVER = np.iinfo(np.int32).max // 2


def holds_dates(ledger: Ledger, position: int, options: DateOptions) -> bool:
    first = ledger.sample(position)[:50]
    is_blank = all(map(options.is_blank, first))
    return options.are_dates(ledger.column(position).cells if is_blank else first)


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

    dates = options.read(cells[known], error, ledger.grid.notes)
    days = np.full(len(cells), NEVER, dtype=np.int32)
    days[known] = _last_days(dates)
    _note_numbering(ledger, cells[known], days[known], options)
    # Period 0 can date a record, but in the other columns a 0 says that nothing happened.
    of_events = days.copy()
    of_events[[code for code in known if label(cells[code]) == "0"]] = NEVER
    return [
        (of_events if index else days)[part][each.codes]
        for index, (part, each) in enumerate(zip(parts, columns, strict=True))
    ]


def _note_numbering(
    ledger: Ledger, cells: np.ndarray, days: np.ndarray, options: DateOptions
) -> None:
    if options.counts_periods and _is_numbered(days.min(initial=0)):
        ledger.note(f"The numbers count {options.numbering}.")
    if options.numbering or not (
        serial := [i for i, cell in enumerate(cells) if parse_serial(cell)]
    ):
        return
    first, last = days[serial].min(), days[serial].max()
    finding = f"Numbers were read as Excel's days, from {written(first)} to {written(last)}."
    # Where SAS's count of days would start in the future, these can only be Excel's.
    is_open = first + (EPOCHS["sas"] - EPOCHS["excel"]).days <= today()
    advice = give("dates", *EPOCHS, otherwise="write dates in their place")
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
    is_day = np.array([date.is_day for date in dates])
    return np.where(is_day, last_day(months - 1) + [d.day for d in dates], last_day(months))


def today() -> int:
    return (datetime.date.today() - EPOCHS["unix"]).days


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


def _is_numbered(day: np.ndarray | int) -> bool:
    return is_numbered(pd.Period(ordinal=int(day), freq="D"))


def written(day: np.ndarray | int, frequency: str = "D") -> str:
    """Return a day, or its month. Among numbered periods, name the month by its number."""
    period = pd.Period(ordinal=int(day), freq="D")
    if is_numbered(period):
        return f"month {period_label(period.asfreq('M'))}"
    return str(period.asfreq(frequency))

"""Choosing among periods, and naming them.

Periods that have only numbers are held as periods of the years around 1, which no data can have.
They become text through `period_label`, and come back from text through `period_at`.
"""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from creditrho.data.dates import numbered_date, parse_date
from creditrho.data.time_basis import PERIODS_PER_YEAR
from creditrho.errors import InputError, warn

type PeriodLike = str | int | pd.Period
type Spans = PeriodLike | Iterable[PeriodLike | tuple[PeriodLike, PeriodLike]]

#: Earlier releases wrote numbered periods as dates that were this many years later.
_OLD_OFFSET = 1800


def is_numbered(period: pd.Period) -> bool:
    return period.year < 1000


def first_numbered(frequency: str) -> pd.Period:
    """Return the period with the number 1."""
    return pd.Period(year=1, month=1, day=1, freq=frequency)


def period_label(period: pd.Period) -> str:
    """Return a period as users see it: 2020Q1, or 7 if it is the one with that number."""
    if not is_numbered(period):
        return str(period)
    return str(period.ordinal - first_numbered(period.freqstr).ordinal + 1)


def period_labels(periods: pd.PeriodIndex) -> pd.Index:
    if len(periods) and is_numbered(periods[0]):
        return pd.Index(list(map(period_label, periods)), dtype="str", name=periods.name)
    return periods.astype(str)


def period_in_words(period: pd.Period) -> str:
    """Return a period for a sentence, in which a bare number would be unclear."""
    return f"period {period_label(period)}" if is_numbered(period) else str(period)


def describe_span(periods: pd.PeriodIndex) -> str:
    """Return the first and the last period, as in "1991 to 2015" or "periods 1 to 20"."""
    ends = dict.fromkeys(period_labels(periods[[0, -1]]))
    noun = f"period{'s' * (len(ends) > 1)} " * is_numbered(periods[0])
    return noun + " to ".join(ends)


def describe_periods(periods: pd.PeriodIndex) -> str:
    """Periods as runs: "1991Q1–1991Q4, 1995Q2"."""
    breaks = np.flatnonzero(np.diff(periods.asi8) > 1) + 1
    runs = [periods[rows] for rows in np.split(np.arange(len(periods)), breaks) if len(rows)]
    return ", ".join("–".join(dict.fromkeys(period_labels(run[[0, -1]]))) for run in runs)


def without_old_stand_ins(periods: pd.PeriodIndex) -> pd.PeriodIndex:
    """Turn the dates that earlier releases wrote for numbered periods back into those periods."""
    if periods.freqstr == "D" or not _OLD_OFFSET <= periods.min().year < _OLD_OFFSET + 50:
        return periods
    # A macro series may really start so early, but then it reaches modern times.
    is_real = periods.max().year > _OLD_OFFSET + 180
    return periods if is_real else periods - _OLD_OFFSET * PERIODS_PER_YEAR[periods.freqstr[0]]


def period_at(periods: pd.PeriodIndex, value: object, how: str) -> pd.Period:
    """Return the period, of the kind of `periods`, at the "start" or the "end" of `value`."""
    frequency, has_numbers = periods.freqstr[0], is_numbered(periods[0])
    date = value if isinstance(value, pd.Period) else parse_date(value)
    if isinstance(date, pd.Period):
        readings = [date]
    elif date is None and has_numbers and re.fullmatch(r"-?\d+", str(value)):
        number = numbered_date(int(str(value)), frequency)
        readings = [number.as_period()] if number else []
    elif date is not None and date.style == "index" and frequency == "Q":
        readings = [pd.Period(year=date.year, quarter=date.month, freq="Q")] * (date.month <= 4)
    else:
        readings = [e.as_period() for e in (date, date.swapped()) if e.is_valid()] if date else []
    found = {each.asfreq(periods.freq, how=how) for each in readings}
    if len(found) != 1:
        problem = "could have the day or the month first" if found else "is no period"
        like = period_label(periods[0])
        raise InputError(f"{how} is {value!r}, which {problem}. Write it like {like}.")
    return without_old_stand_ins(pd.PeriodIndex([*found]))[0] if has_numbers else found.pop()


def window_mask(
    periods: pd.PeriodIndex, start: PeriodLike | None, end: PeriodLike | None
) -> np.ndarray:
    """Which periods lie from `start` to `end`. A year stands for all its quarters or months."""
    mask = np.ones(len(periods), dtype=bool)
    if start is not None:
        mask &= periods >= period_at(periods, start, "start")
    if end is not None:
        mask &= periods <= period_at(periods, end, "end")
    if not mask.any():
        raise InputError(
            f"No period lies between the start, {start}, and the end, {end}. "
            f"Choose a window within {describe_span(periods)}."
        )
    return mask


def spans_mask(periods: pd.PeriodIndex, spans: Spans) -> np.ndarray:
    """Which periods lie in one of the spans: a period, a (first, last) pair, or "first:last"."""
    is_pair = (
        isinstance(spans, tuple) and len(spans) == 2 and np.ndim(spans[0]) == np.ndim(spans[1]) == 0
    )
    is_one = is_pair or isinstance(spans, str) or not isinstance(spans, Iterable)
    mask = np.zeros(len(periods), dtype=bool)
    for span in [] if spans is None else [spans] if is_one else spans:  # type: ignore[union-attr]
        ends = span.split(":") if isinstance(span, str) else span
        ends = ends if isinstance(ends, tuple | list) else [ends]
        if len(ends) not in (1, 2):
            raise InputError(f"The exclusion {span!r} is no span. Give its first and last period.")
        first, last = period_at(periods, ends[0], "start"), period_at(periods, ends[-1], "end")
        between = f"from {period_in_words(first)} to {period_in_words(last)}"
        if first > last:
            raise InputError(f"The exclusion {between} runs backwards. Swap its ends.")
        if not (inside := (periods >= first) & (periods <= last)).any():
            warn(
                f"Nothing is excluded {between}, since the history covers "
                f"{describe_span(periods)}. Check those periods."
            )
        mask |= inside
    return mask

"""Choosing among periods, and naming them."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from creditrho.data.time_basis import PERIOD_NAMES, PERIODS_PER_YEAR
from creditrho.errors import InputError, warn

type PeriodLike = str | int | pd.Period
type Spans = PeriodLike | Iterable[PeriodLike | tuple[PeriodLike, PeriodLike]]

#: Periods that have only numbers are held as dates from this year on.
UNDATED = 1801
#: No record of defaults starts before this year, so periods that do are numbered ones.
_FIRST_REAL_YEAR = 1850


def window_mask(
    periods: pd.PeriodIndex,
    start: str | int | pd.Period | None,
    end: str | int | pd.Period | None,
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
            f"Choose a window within {periods[0]} to {periods[-1]}."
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
        ends = list(span) if isinstance(span, tuple | list) else str(span).split(":")
        if len(ends) not in (1, 2):
            raise InputError(f"The exclusion {span!r} is no span. Give its first and last period.")
        first, last = period_at(periods, ends[0], "start"), period_at(periods, ends[-1], "end")
        if first > last:
            raise InputError(f"The exclusion from {first} to {last} runs backwards. Swap its ends.")
        if not (inside := (periods >= first) & (periods <= last)).any():
            warn(
                f"Nothing is excluded from {first} to {last}, since the history runs from "
                f"{periods[0]} to {periods[-1]}. Check those periods."
            )
        mask |= inside
    return mask


def period_at(periods: pd.PeriodIndex, value: object, how: str) -> pd.Period:
    """The period of this frequency at the "start" or the "end" of `value`."""
    try:
        return pd.Period(str(value)).asfreq(periods.freq, how=how)
    # An empty text is parsed as NaT, which has no frequency to change.
    except (ValueError, AttributeError) as error:
        problem = f"{how} is {value!r}, which is no period. Write it like {periods[0]}."
        raise InputError(problem) from error


def describe_periods(periods: pd.PeriodIndex) -> str:
    """Periods as runs: "1991Q1–1991Q4, 1995Q2"."""
    breaks = np.flatnonzero(np.diff(periods.asi8) > 1) + 1
    runs = [periods[rows] for rows in np.split(np.arange(len(periods)), breaks) if len(rows)]
    return ", ".join(str(run[0]) if len(run) == 1 else f"{run[0]}–{run[-1]}" for run in runs)


def are_numbered(periods: Iterable[object]) -> bool:
    """Say whether these periods, or their labels, only stand in for numbers."""
    years = [int(label[:4]) for label in map(str, periods) if label[:4].isdecimal()]
    return bool(years) and UNDATED - 1 <= min(years) < _FIRST_REAL_YEAR


def number_of(period: pd.Period) -> int:
    """Return the number that a numbered period stands in for."""
    return period.ordinal - (UNDATED - 1970) * PERIODS_PER_YEAR[period.freqstr[0]] + 1


def with_numbers(text: str) -> str:
    """Write the numbered periods in a text as people know them: 1801Q3 is "quarter 3"."""

    def numbered(found: re.Match[str]) -> str:
        period = pd.Period(found[0])
        return f"{PERIOD_NAMES[period.freqstr[0]]} {number_of(period)}"

    return re.sub(
        r"(?<![\w.,])1[89]\d\d(?:Q[1-4]|-(?:0[1-9]|1[0-2]))?(?![\w]|[.,]\d)", numbered, text
    )


def shown_periods(periods: Iterable[object]) -> list[str]:
    """Return the labels that people see: dates, or the numbers of numbered periods."""
    labels = list(map(str, periods))
    return list(map(with_numbers, labels)) if are_numbered(labels) else labels


def shown_span(periods: pd.PeriodIndex) -> str:
    return " to ".join(dict.fromkeys(shown_periods(periods[[0, -1]])))

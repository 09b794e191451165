"""Choosing among periods, and naming them."""

import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd

from creditrho.errors import DataWarning, InputError

type PeriodLike = str | int | pd.Period
type Spans = PeriodLike | Iterable[PeriodLike | tuple[PeriodLike, PeriodLike]]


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
            warnings.warn(
                f"Nothing is excluded from {first} to {last}, since the history runs from "
                f"{periods[0]} to {periods[-1]}. Check those periods.",
                DataWarning,
                stacklevel=3,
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

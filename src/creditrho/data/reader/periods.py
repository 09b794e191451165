"""A column of dates as periods, with the frequency worked out from all of them."""

import numpy as np
import pandas as pd

from creditrho.data.reader.dates import Date
from creditrho.data.reader.table import Table

_MONTHS_IN = {"Y": 12, "Q": 3, "M": 1}


def read_periods(table: Table, dayfirst: bool | None) -> pd.PeriodIndex:
    """The period of each row: yearly, quarterly, monthly, or daily for anything finer."""
    codes, dates = table.date_codes, _settle_order(table, dayfirst)
    styles = ["day" if date.style in ("either", "month") else date.style for date in dates]
    if len(set(styles)) > 1:
        other = next(code for code, style in enumerate(styles) if style != styles[0])
        raise table.date_error(
            other, f"is written unlike {table.date_text(0)!r}. Write all periods the same way."
        )
    frequency = styles[0]
    _check_months(table, dates)
    if frequency == "index":
        frequency = "Q" if max(date.month for date in dates) <= 4 else "M"
        dates = [date._replace(month=date.month * _MONTHS_IN[frequency]) for date in dates]
    months = np.array([12 * (date.year - 1970) + date.month - 1 for date in dates])
    if frequency == "day":
        frequency = _spacing(table, dates, months)
    if frequency == "D":
        first_days = months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
        ordinals = first_days + [date.day - 1 for date in dates]
    else:
        ordinals = months // _MONTHS_IN[frequency]
    return pd.PeriodIndex.from_ordinals(ordinals[codes], freq=frequency, name="period")


def _check_months(table: Table, dates: list[Date]) -> None:
    """Refuse what is spelt like months, but runs like fiscal years or like quarters."""
    if any(date.style != "month" for date in dates) or len({date.year for date in dates}) < 2:
        return
    if all(date.month == (date.year + 1) % 100 for date in dates):
        raise table.date_error(0, "looks like a fiscal year. Write each as one year, like 2009.")
    if {date.month for date in dates} == {1, 2, 3, 4}:
        raise table.date_error(0, "starts months that never pass 4. Write quarters like 2018Q1.")


def _settle_order(table: Table, dayfirst: bool | None) -> list[Date]:
    """The dates, with day and month in the one order that suits the whole column."""
    readings = {False: table.dates, True: [date.swapped() for date in table.dates]}
    if readings[False] == readings[True]:
        return table.dates
    allowed = list(readings) if dayfirst is None else [dayfirst]
    valid = [first for first in allowed if all(date.is_valid() for date in readings[first])]
    if not valid:
        likely = max(allowed, key=lambda first: sum(d.is_valid() for d in readings[first]))
        code = next(code for code, date in enumerate(readings[likely]) if not date.is_valid())
        order = "day" if likely else "month"
        raise table.date_error(code, f"is no date with the {order} first. Write it as 1991-03-31.")
    if len(valid) == 2:
        # Periods are dated by one day of the month; the other reading crowds them into one month.
        valid = [first for first in valid if len({d.day for d in readings[first]}) == 1][:1]
    if not valid:
        code = next(code for code, date in enumerate(table.dates) if date != date.swapped())
        raise table.date_error(
            code, "could have the day or the month first. Say which: --dayfirst or --monthfirst."
        )
    table.grid.notes.append(f"Dates were read with the {'day' if valid[0] else 'month'} first.")
    return readings[valid[0]]


def _spacing(table: Table, dates: list[Date], months: np.ndarray) -> str:
    distinct = np.unique(months)
    if len({date[1:] for date in dates}) > 1.5 * len(distinct):
        return "D"
    steps, counts = np.unique(np.diff(distinct), return_counts=True)
    usual = int(steps[counts.argmax()]) if len(steps) else 1
    if len(distinct) < 12 or usual not in _MONTHS_IN.values():
        # Too few steps to tell gaps from slips: take the longest period that fits them all.
        common = int(np.gcd.reduce(steps, initial=0)) or 1
        usual = usual if usual == 12 and common not in steps else common
    frequency = next(name for name, length in _MONTHS_IN.items() if usual % length == 0)
    if usual in (2, 4, 6) and len(steps) == 1:
        raise table.date_error(
            0, f"starts dates that are {usual} months apart. Give years, quarters or months."
        )
    phases = months % _MONTHS_IN[frequency]
    if (off := np.flatnonzero(phases != np.bincount(phases).argmax())).size:
        raise table.date_error(
            off[0], f"is out of step with the other dates, {usual} months apart. Correct it."
        )
    return frequency

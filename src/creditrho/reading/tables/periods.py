"""A column of dates as periods, with the frequency worked out from all of them."""

import numpy as np
import pandas as pd

from creditrho.data.dates import MONTHS_IN, Date, are_fiscal_years
from creditrho.data.periods import without_old_stand_ins
from creditrho.reading.tables.dates import in_one_order
from creditrho.reading.tables.table import DatedTable


def by_frequency(
    table: DatedTable, dayfirst: bool | None
) -> list[tuple[DatedTable, pd.PeriodIndex]]:
    """The table's rows with their periods, apart by frequency, the most numerous first.

    A period is a year, a quarter, a month, or a day for anything finer.
    """
    dates = _in_one_spelling(
        in_one_order(table.dates, dayfirst, table.date_error, table.grid.notes)
    )
    groups: dict[str, dict[int, Date]] = {}
    for code, date in enumerate(dates):
        groups.setdefault(_kind(date), {})[code] = date
    main, *others = sorted(groups.values(), key=len, reverse=True)
    for group in others:
        code, date = next(iter(group.items()))
        in_year = {each.month for each in main.values() if each.year == date.year}
        is_total = date.style == "Y" and len(in_year) in (4, 12)
        if len(group) == 1 and not is_total:
            usual = table.date_text(next(iter(main)))
            raise table.date_error(code, f"is written unlike {usual!r}. Write all periods alike.")
    parts = [table.only(group) for group in (main, *others)]
    found = [(part, _periods(part)) for part in parts]
    if len({periods.freqstr for _, periods in found}) < len(found):
        problem = f"is written unlike {parts[0].date_text(0)!r}. Write all periods alike."
        raise parts[1].date_error(0, problem)
    return found


def _kind(date: Date) -> str:
    return "day" if date.style in ("either", "month") else date.style


def _in_one_spelling(dates: list[Date]) -> list[Date]:
    """Convert dates such as 2021-12-31 and 2022:1 to quarters, if other dates are quarters.

    The same is done among months and among years.
    """
    style = next((s for s in "MQY" if any(date.style == s for date in dates)), None)
    loose = [date for date in dates if date.style not in MONTHS_IN]
    if style is None or not loose:
        return dates
    length = MONTHS_IN[style]

    def respelt(date: Date) -> Date | None:
        if date.style == "index":
            month = date.month * length
            return Date(style, date.year, month) if style != "Y" and month <= 12 else None
        starts = (date.month - 1) % length == 0 and date.day == 1
        ends = date.month % length == 0 and (date.style == "month" or date.day >= 28)
        last_month = -(-date.month // length) * length
        return Date(style, date.year, last_month) if starts or ends else None

    changed = {date: respelt(date) for date in loose}
    # If several dates fall in one period, they are really of a finer frequency, such as months
    # listed beside their quarters, so they are left as they are.
    if None in changed.values() or len(set(changed.values())) < len({d[1:3] for d in loose}):
        return dates
    return [changed.get(date) or date for date in dates]


def _periods(table: DatedTable) -> pd.PeriodIndex:
    codes, dates = table.date_codes, table.dates
    frequency = _kind(dates[0])
    _check_months(table, dates)
    if frequency == "index":
        frequency = "Q" if max(date.month for date in dates) <= 4 else "M"
        dates = [date._replace(month=date.month * MONTHS_IN[frequency]) for date in dates]
    months = np.array([12 * (date.year - 1970) + date.month - 1 for date in dates])
    if frequency == "day":
        frequency = _spacing(table, dates, months)
    if frequency == "D":
        first_days = months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
        ordinals = first_days + [date.day - 1 for date in dates]
    else:
        ordinals = months // MONTHS_IN[frequency]
    periods = pd.PeriodIndex.from_ordinals(ordinals[codes], freq=frequency, name="period")
    return without_old_stand_ins(periods)


def _check_months(table: DatedTable, dates: list[Date]) -> None:
    """Refuse what is spelt like months, but runs like fiscal years or like quarters."""
    if any(date.style != "month" for date in dates) or len({date.year for date in dates}) < 2:
        return
    if are_fiscal_years(dates):
        raise table.date_error(0, "looks like a fiscal year. Write each as one year, like 2009.")
    if {date.month for date in dates} == {1, 2, 3, 4}:
        raise table.date_error(0, "starts months that never pass 4. Write quarters like 2018Q1.")


def _spacing(table: DatedTable, dates: list[Date], months: np.ndarray) -> str:
    distinct = np.unique(months)
    if len({date[1:] for date in dates}) > 1.5 * len(distinct):
        return "D"
    steps, counts = np.unique(np.diff(distinct), return_counts=True)
    usual = int(steps[counts.argmax()]) if len(steps) else 1
    if len(distinct) < 12 or usual not in MONTHS_IN.values():
        # There are too few steps to tell missing periods from mistyped dates, so take the longest
        # period that fits all the steps.
        common = int(np.gcd.reduce(steps, initial=0)) or 1
        usual = usual if usual == 12 and common not in steps else common
    frequency = next(name for name, length in MONTHS_IN.items() if usual % length == 0)
    if usual in (2, 4, 6) and len(steps) == 1:
        raise table.date_error(
            0, f"starts dates that are {usual} months apart. Give years, quarters or months."
        )
    phases = months % MONTHS_IN[frequency]
    if (off := np.flatnonzero(phases != np.bincount(phases).argmax())).size:
        raise table.date_error(
            off[0], f"is out of step with the other dates, {usual} months apart. Correct it."
        )
    return frequency

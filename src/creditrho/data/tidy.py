"""Checking frames that are tidy already. Nothing here reads a name or guesses a unit."""

import datetime
from numbers import Integral

import numpy as np
import pandas as pd

from creditrho.data.dates import FIRST_YEAR, LAST_YEAR, are_fiscal_years, parse_date
from creditrho.data.periods import (
    is_numbered,
    period_in_words,
    period_labels,
    without_old_stand_ins,
)
from creditrho.data.time_basis import FREQUENCY_NAMES, PERIODS_PER_YEAR, Horizon
from creditrho.errors import InputError, list_names, unknown_name

type Frame = pd.DataFrame | pd.Series

#: The name of a lone sector that has none of its own.
UNNAMED = "portfolio"
_YEARS = range(FIRST_YEAR, LAST_YEAR + 1)


def by_period_and_sector(given: Frame, name: str) -> pd.DataFrame:
    """Return the numbers as floats, over gapless and ascending periods."""
    if isinstance(given, pd.Series):
        given = given.to_frame(UNNAMED if given.name is None else given.name)
    if not isinstance(given, pd.DataFrame) or given.empty or given.columns.nlevels > 1:
        raise InputError(
            f"{name} must be a DataFrame or a Series, with the periods as its index and one "
            "column for each sector. For a file or another layout, use read."
        )
    sectors, periods = pd.Index(map(str, given.columns)), _periods(given.index, name)
    for kind, labels in (("sector", sectors), ("period", periods)):
        if labels.has_duplicates:
            twice = list_names(labels[labels.duplicated()].unique())
            raise InputError(f"{name} has the {kind} {twice} more than once. Keep one.")
    for sector, (_, column) in zip(sectors, given.items(), strict=True):
        if column.infer_objects().dtype.kind not in "iuf" and column.notna().any():
            raise InputError(
                f"{name}: the column {sector!r} holds {column.dtype}, not numbers. Convert it with "
                "pandas.to_numeric, or drop it."
            )
    frame = pd.DataFrame(given.astype("Float64").to_numpy(float, na_value=np.nan), periods, sectors)
    return frame.reindex(pd.period_range(periods.min(), periods.max(), name="period"))


def _periods(index: pd.Index, name: str) -> pd.PeriodIndex:
    advice = 'Index it by years, or by periods, as in frame.to_period("Q").'
    if any(isinstance(each, datetime.date) for each in index[:1]):
        raise InputError(
            f"{name} is indexed by dates, which leave a period's length open. {advice}"
        )
    dates = [parse_date(each) if isinstance(each, str | Integral) else None for each in index]
    if are_fiscal_years([date for date in dates if date]):
        raise InputError(
            f"{name} has {index[0]!r} in its index, which runs like fiscal years. Index each by "
            "the year in which it ends, like 2010."
        )
    periods = [
        date.as_period() if date and date.style != "index" else each
        for date, each in zip(dates, index, strict=True)
    ]
    for each in periods:
        if not isinstance(each, pd.Period) or not (is_numbered(each) or each.year in _YEARS):
            raise InputError(f"{name} has {each!r} in its index, which is no period. {advice}")
    letters = {period.freqstr.partition("-")[0] for period in periods}
    if len(letters) > 1 or not letters <= set(PERIODS_PER_YEAR):
        raise InputError(f"{name} needs years, quarters or months, all of one kind. {advice}")
    letter = letters.pop()
    # A fiscal period is named for the calendar period in which it ends.
    ends = [each.asfreq("M").asfreq(letter) for each in periods]
    return without_old_stand_ins(pd.PeriodIndex(ends, name="period"))


def checked_horizon(horizon: str | None, periods: pd.PeriodIndex) -> Horizon:
    """Yearly figures cover a year. Of any others the user has to say."""
    if horizon not in (None, "year", "period"):
        raise unknown_name("horizon", horizon, ("year", "period"))
    frequency = periods.freqstr[0]
    if frequency == "Y" or horizon == "year":
        return "year"
    if horizon is None:
        raise InputError(
            f"The figures are {FREQUENCY_NAMES[frequency]}, and their horizon is not given. Give "
            'a horizon of "year" if each covers a year, or of "period" if it covers only its own.'
        )
    return "period"


def check_rates(rates: pd.DataFrame) -> None:
    """Net recoveries make a charge-off rate slightly negative, so that is allowed."""
    _refuse(rates, (rates > 1) | (rates < -0.5), "rate", "Give fractions: 2% is 0.02.")
    _check_observed(rates)


def checked_counts(defaults: Frame, obligors: Frame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return both in the order of `defaults`. A period without obligors becomes a gap."""
    if isinstance(defaults, pd.Series) and isinstance(obligors, pd.Series):
        sector = defaults.name if defaults.name == obligors.name else None
        defaults, obligors = defaults.rename(sector), obligors.rename(sector)
    bad, pool = (
        by_period_and_sector(defaults, "defaults"),
        by_period_and_sector(obligors, "obligors"),
    )
    for kind, ours, theirs in (
        ("sectors", bad.columns, pool.columns),
        ("periods", period_labels(bad.index), period_labels(pool.index)),
    ):
        if len(unmatched := ours.symmetric_difference(theirs)):
            raise InputError(
                f"Only one of defaults and obligors has {list_names(unmatched)}. Give both the "
                f"same {kind}."
            )
    pool = pool[bad.columns]
    for name, counts in (("defaults", bad), ("obligors", pool)):
        is_wrong = (counts < 0) | (counts % 1 > 0) | (counts > 1e12)
        _refuse(counts, is_wrong, f"number of {name}", "Give a whole number of 0 or more.")
    _refuse(bad, bad > pool, "number of defaults", "That is more than the obligors. Correct it.")
    advice = "Write 0 where there was no default, or leave both counts out."
    _refuse(bad, bad.isna() & (pool > 0), "number of defaults", advice)
    _refuse(pool, pool.isna() & bad.notna(), "number of obligors", "Give it, or leave both out.")
    _check_observed(pool.where(pool > 0))
    return bad.where(pool > 0), pool.where(pool > 0)


def _refuse(values: pd.DataFrame, where: pd.DataFrame, what: str, advice: str) -> None:
    for row, column in np.argwhere(where.to_numpy())[:1]:
        value = values.iat[row, column]
        raise InputError(
            f"The {what} of {values.columns[column]!r} in {period_in_words(values.index[row])} "
            f"is {'missing' if np.isnan(value) else f'{value:g}'}. {advice}"
        )


def _check_observed(values: pd.DataFrame) -> None:
    if values.isna().all(axis=None):
        raise InputError("Every value is missing. Give at least one observation.")

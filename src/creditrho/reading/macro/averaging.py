"""Bringing a macro series to a coarser frequency."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from creditrho.data.time_basis import FREQUENCY_NAMES, PERIODS_PER_YEAR
from creditrho.errors import InputError
from creditrho.reading.tables.names import words

FINE_TO_COARSE = "DMQY"


class Averaged(NamedTuple):
    values: pd.Series
    #: The periods whose mean lacks a month or a quarter.
    partial: pd.PeriodIndex
    #: Those left missing, since the series only starts or ends in them.
    cut: pd.PeriodIndex


def average(name: str, versions: list[pd.Series], frequency: str) -> Averaged:
    """A series that a file gives at one or more frequencies. The nearest to `frequency` leads."""
    rank = FINE_TO_COARSE.index
    known = [each.dropna() for each in versions]
    known = [each.set_axis(each.index.asfreq(_own_frequency(each))) for each in known]
    known.sort(key=lambda each: -rank(each.index.freqstr[0]))
    usable = [each for each in known if rank(each.index.freqstr[0]) <= rank(frequency)]
    if not usable:
        finest = FREQUENCY_NAMES[known[-1].index.freqstr[0]]
        raise InputError(
            f"Macro series {name!r} is {finest}, and cannot be spread over "
            f"{FREQUENCY_NAMES[frequency]} periods without guessing. Supply a finer series."
        )
    values, partial, cut = _means(usable[0], frequency)
    for finer in (_means(each, frequency) for each in usable[1:]):
        partial = partial.union(finer.partial.difference(values.index))
        values, cut = values.combine_first(finer.values), cut.union(finer.cut)
    return Averaged(values, partial, cut.difference(values.index))


def is_finer(versions: list[pd.Series], frequency: str) -> bool:
    """Say whether a series has to be averaged, since none of its versions has this frequency."""
    return all(_own_frequency(each.dropna()) != frequency for each in versions)


def look_like_growth_rates(name: str, versions: list[pd.Series]) -> bool:
    """Say whether these are changes from period to period, whose mean is no growth of a year."""
    values = max(versions, key=pd.Series.count).dropna()
    if re.search(
        r"\b(?:yoy|y y|year (?:on|over) year|year (?:ago|earlier)|12 ?m\w*)\b", words(name)
    ):
        return False
    is_named = re.search(r"\b(?:growth|inflation|qoq|q q|annuali[sz]ed|saar)\b", words(name))
    # Levels, and changes over a whole year, move smoothly. Changes over one period do not.
    is_jagged = len(values) > 12 and values.diff().var() > 0.8 * values.var()
    return bool(is_named or (is_jagged and values.min() < 0 < values.mean() - values.std() / 5))


def compounded(name: str, versions: list[pd.Series], frequency: str) -> pd.Series:
    """Turn annualised growth rates in percent into the growth of the mean level, as published.

    The level is taken as flat before the first rate, which bears on the first period's growth.
    """
    rates = max(versions, key=pd.Series.count).dropna()
    own = _own_frequency(rates)
    rates = rates.set_axis(rates.index.asfreq(own))
    if own == "D" or (rates <= -100).any() or (np.diff(rates.index.asi8) > 1).any():
        raise InputError(
            f"{name!r} cannot be compounded. Give annualised growth rates in percent, by month or "
            "quarter and without a gap."
        )
    level = ((1 + rates / 100) ** (1 / PERIODS_PER_YEAR[own])).cumprod()
    means = level.groupby(level.index.asfreq(frequency)).mean()
    growth = (means / means.shift(fill_value=1)) ** PERIODS_PER_YEAR[frequency] - 1
    return 100 * growth.loc[average(name, [level], frequency).values.index]


def _means(known: pd.Series, frequency: str) -> Averaged:
    own, dates = known.index.freqstr[0], known.index
    means = known.groupby(dates.asfreq(frequency)).mean()
    if known.empty:
        return Averaged(means, means.index, means.index)
    first, last = (means.index.asfreq(own, how=how).asi8 for how in ("start", "end"))
    # A daily series may skip a week at either end: weekends, holidays, or weekly dates.
    slack, part = (7, "M") if own == "D" else (0, own)
    covered = (first >= dates.asi8[0] - slack) & (last <= dates.asi8[-1] + slack)
    present = np.unique(dates.asfreq(part).unique().asfreq(frequency).asi8, return_counts=True)[1]
    needed = means.index.asfreq(part, how="end").asi8 - means.index.asfreq(part, how="start").asi8
    return Averaged(
        means[covered], means.index[covered & (present <= needed)], means.index[~covered]
    )


def _own_frequency(known: pd.Series) -> str:
    """A file of mixed frequencies dates all its series by the finest; this is the series' own."""
    stated = known.index.freqstr[0]
    if stated in "DM" and len(known) > 3:
        steps = np.diff(known.index.asfreq("M").asi8)
        if steps.all():
            return "M" if (steps % 3).any() else "Q" if (steps % 12).any() else "Y"
    return stated

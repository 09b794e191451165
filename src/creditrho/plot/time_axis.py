"""Dates or the periods' numbers on the horizontal axis, and recessions behind the data."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator

from creditrho.data.periods import is_numbered, period_labels
from creditrho.errors import InputError, warn
from creditrho.plot.style import LIGHT
from creditrho.posterior.table_facts import periods_of

type Recessions = Literal["nber"] | Sequence[tuple[object, object]] | None

# US business cycle peaks and troughs, as dated by the National Bureau of Economic Research.
NBER = (
    ("1969-12", "1970-11"),
    ("1973-11", "1975-03"),
    ("1980-01", "1980-07"),
    ("1981-07", "1982-11"),
    ("1990-07", "1991-03"),
    ("2001-03", "2001-11"),
    ("2007-12", "2009-06"),
    ("2020-02", "2020-04"),
)


def edges(periods: pd.PeriodIndex, how: Literal["start", "end"] = "start") -> np.ndarray:
    """Return where each period starts or ends. Numbered periods are centred on their numbers."""
    if is_numbered(periods[0]):
        return period_labels(periods).to_numpy(int) + (-0.5 if how == "start" else 0.5)
    return periods.to_timestamp(how=how).to_numpy()


def middles(periods: pd.PeriodIndex | pd.Series) -> np.ndarray:
    """Return the middle of each period, given as periods or as a table's column of labels."""
    index = periods if isinstance(periods, pd.PeriodIndex) else periods_of(periods)
    return edges(index) + (edges(index, "end") - edges(index)) / 2


def finish_time_axis(ax: Axes, recessions: Recessions = None) -> list[tuple[Any, str]]:
    """Call it after drawing. It returns the legend's entry for recessions, if any show."""
    ax.margins(x=0.01)
    limits, entries, has_dates = ax.get_xlim(), [], ax.xaxis.have_units()
    if has_dates:
        locator = AutoDateLocator(minticks=4, maxticks=10)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
    else:
        ax.xaxis.set_major_locator(MaxNLocator(steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
        ax.set_xlabel("Period", fontsize=10)
    spans = _spans(recessions)
    placed = [(first, last) for first, last in spans if is_numbered(first[0]) != has_dates]
    if len(placed) < len(spans):
        wanted = "dates" if has_dates else "numbers"
        warn(f"Recessions are not shaded, since these periods have {wanted}. Give pairs of those.")
    for first, last in placed:
        left, right = ax.xaxis.convert_units(np.r_[edges(first), edges(last, "end")])
        if right > limits[0] and left < limits[1]:
            entries = [(ax.axvspan(left, right, color=LIGHT, linewidth=0, zorder=0), "recession")]
    ax.set_xlim(limits)
    return entries


def _spans(recessions: Recessions) -> list[tuple[pd.PeriodIndex, pd.PeriodIndex]]:
    pairs: Any = NBER if recessions == "nber" else recessions or ()
    try:
        return [(periods_of(pd.Series([a])), periods_of(pd.Series([b]))) for a, b in pairs]
    except (TypeError, ValueError) as error:
        raise InputError('recessions is "nber", or pairs like [("2008Q1", "2009Q2")].') from error

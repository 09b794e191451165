"""Real dates on the horizontal axis, and recessions behind the data."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from creditrho.errors import InputError
from creditrho.plot.style import LIGHT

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


def dates(periods: pd.PeriodIndex | pd.Series) -> np.ndarray:
    """The middle of each period, given as periods or as their labels."""
    index = pd.PeriodIndex([pd.Period(each) for each in periods])
    return (index.start_time + (index.end_time - index.start_time) / 2).to_numpy()


def finish_time_axis(ax: Axes, recessions: Recessions = None) -> list[tuple[Any, str]]:
    """Call it after drawing. It returns the legend's entry for recessions, if any show."""
    ax.margins(x=0.01)
    limits, entries = ax.get_xlim(), []
    locator = AutoDateLocator(minticks=4, maxticks=10)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
    for start, end in _spans(recessions):
        left, right = ax.xaxis.convert_units(np.array([start, end], dtype="datetime64[s]"))
        if right > limits[0] and left < limits[1]:
            entries = [(ax.axvspan(left, right, color=LIGHT, linewidth=0, zorder=0), "recession")]
    ax.set_xlim(limits)
    return entries


def _spans(recessions: Recessions) -> list[tuple[pd.Timestamp, pd.Timestamp]]:
    pairs: Any = NBER if recessions == "nber" else recessions or ()
    try:
        return [(pd.Period(str(a)).start_time, pd.Period(str(b)).end_time) for a, b in pairs]
    except (TypeError, ValueError) as error:
        raise InputError('recessions is "nber", or pairs like [("2008Q1", "2009Q2")].') from error

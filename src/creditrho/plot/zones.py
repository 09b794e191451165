"""The figure of a back-test."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from creditrho.errors import InputError
from creditrho.plot import style
from creditrho.plot.time_axis import edges, finish_time_axis
from creditrho.posterior.table_facts import is_kind, nouns_in, periods_of
from creditrho.sampler.verdict import FAILED

ZONES = {"green": "#D5EFE3", "amber": "#FBE3AE", "red": "#F3C1AD"}


def validation(table: pd.DataFrame, sector: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the observed rates in the green, amber and red zones of a back-test.

    Parameters
    ----------
    table : pandas.DataFrame
        What `validate` returns.
    sector : str, optional
        By default the only one, or all together.
    ax : matplotlib.axes.Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    if not is_kind(table, "validate"):
        raise InputError("This figure draws the table that validate returns. Pass that.")
    table = table[table["test"].isin(["vasicek", "system"])]
    if sector is None and (table["sector"] == "").any() and table["sector"].nunique() != 2:
        sector = ""
    else:
        sector = style.one_sector([name for name in table["sector"].unique() if name], sector)
    own, ax = table[table["sector"] == sector], style.styled(ax)
    style.legend(ax, draw_zones(ax, own[own["period"] != ""], edges))
    finish_time_axis(ax)
    style.label(ax.yaxis, "rate", nouns_in(table))
    has_failed = "verdict" in own and (own["verdict"] == FAILED).any()
    name = style.flagged(sector or f"All {nouns_in(table).sector}s together", has_failed, 40)
    whole = own[own["period"] == ""]
    style.title(ax, name + "".join(f": {light} over all periods" for light in whole["light"]))
    return ax


def draw_zones(
    ax: Axes, rows: pd.DataFrame, start_of: Callable[[pd.PeriodIndex], Any]
) -> list[tuple[Any, str]]:
    """Of one sector's periods, which begin where `start_of` says. It returns the legend."""
    periods = periods_of(rows["period"])
    span = pd.period_range(periods.min(), periods.max() + 1)
    rows, starts = rows.set_axis(periods).reindex(span[:-1]), np.asarray(start_of(span))
    rates = rows["defaults"] / rows["obligors"]
    # A zone starts between two counts, so that no dot lies on its edge.
    amber, red = ((rows[name] - 0.5) / rows["obligors"] for name in ("critical", "critical_red"))
    limits, entries = (0 * amber - 1, amber, red, 0 * red + 2), list[tuple[Any, str]]()
    for (name, colour), (low, high) in zip(ZONES.items(), pairwise(limits), strict=True):
        steps = starts.repeat(2)[1:-1], low.repeat(2), high.repeat(2)
        entries.insert(0, (ax.fill_between(*steps, color=colour, linewidth=0, zorder=0), name))
    line = ax.hlines(rows["pd"], starts[:-1], starts[1:], color=style.BLUE, linewidth=1.4)
    (dots,) = ax.plot(starts[:-1] + np.diff(starts) / 2, rates, "o", color="black", markersize=3)
    top = min(1.0, 1.12 * max(rates.max(), red.quantile(0.75)))
    ax.dataLim.intervaly = 0, top
    ax.set_ylim(-0.02 * top, top)
    return [(dots, "observed"), (line, "PD"), *entries]

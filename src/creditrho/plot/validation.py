"""The figure of a back-test."""

import pandas as pd
from matplotlib.axes import Axes

from creditrho.errors import InputError
from creditrho.plot import style
from creditrho.plot.time_axis import finish_time_axis
from creditrho.sampler.verdict import FAILED

ZONES = {"green": "#D5EFE3", "amber": "#FBE3AE", "red": "#F3C1AD"}


def validation(table: pd.DataFrame, sector: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The observed rates in the green, amber and red zones of `validate`'s correlated test."""
    if not isinstance(table, pd.DataFrame) or "critical_red" not in table:
        raise InputError("This figure draws the table that validate returns. Pass that.")
    sector = style.one_sector(list(table["sector"].unique()), sector)
    own, ax = table[(table["sector"] == sector) & (table["test"] == "vasicek")], style.styled(ax)
    style.legend(ax, draw_zones(ax, own[own["period"] != ""]))
    style.label(ax.yaxis, "rate")
    name = style.flagged(sector, "verdict" in own and (own["verdict"] == FAILED).any(), 40)
    whole = own[own["period"] == ""]
    style.title(ax, name + "".join(f": {light} over all periods" for light in whole["light"]))
    return ax


def draw_zones(ax: Axes, rows: pd.DataFrame) -> list[tuple[object, str]]:
    """Of one sector's periods. It returns the legend's entries."""
    periods = pd.PeriodIndex([pd.Period(each) for each in rows["period"]])
    starts, widths = periods.start_time, (periods + 1).start_time - periods.start_time
    rates, size = rows["defaults"] / rows["obligors"], rows["obligors"].to_numpy()
    # A zone starts between two counts, so that no dot lies on its edge.
    amber, red = ((rows[name].to_numpy() - 0.5) / size for name in ("critical", "critical_red"))
    top = min(1.0, 1.12 * max(rates.max(), pd.Series(red).quantile(0.75)))
    entries: list[tuple[object, str]] = []
    for (name, colour), low, high in zip(
        ZONES.items(), (0, amber, red), (amber, red, 1), strict=True
    ):
        bars = ax.bar(starts, high - low, widths, low, align="edge", color=colour, linewidth=0)
        entries.insert(0, (bars, name))
    line = ax.hlines(rows["pd"], starts, starts + widths, color=style.BLUE, linewidth=1.4)
    (dots,) = ax.plot(starts + widths / 2, rates, "o", color="black", markersize=3.5, clip_on=False)
    ax.set_ylim(0, top)
    finish_time_axis(ax)
    return [(dots, "observed"), (line, "PD"), *entries]

"""Figures with time along the horizontal axis."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from creditrho import classical
from creditrho.analysis.arguments import Fits, FitSource, as_fit, labelled
from creditrho.analysis.forecasting.portfolio import observed_rates
from creditrho.analysis.forecasting.replay import around
from creditrho.data.periods import period_labels
from creditrho.errors import InputError
from creditrho.fitting.fit import Fit
from creditrho.plot import style
from creditrho.plot.time_axis import Recessions, finish_time_axis, middles
from creditrho.posterior.nouns import Nouns
from creditrho.posterior.record import Sector, as_shown, nouns_of
from creditrho.posterior.table_facts import is_kind, nouns_in, periods_of
from creditrho.reading.histories.read import HistorySource, read
from creditrho.sampler.verdict import FAILED

#: With more lines than this, their bands would hide each other.
_MOST_BANDS = 4
#: With more lines than this, only those that reach highest get a colour and a name.
_MOST_NAMED = 10


def _lines(ax: Axes, values: pd.DataFrame, names: Sequence[str]) -> list[tuple[Any, str]]:
    """One line for each column, by period; and the legend's entries."""
    when, entries = middles(values.index), []
    named = np.arange(len(names))
    if len(names) > _MOST_NAMED:
        named = np.sort(np.argsort(-values.max().to_numpy(), kind="stable")[:5])
        rest = np.delete(values.to_numpy(), named, axis=1)
        grey = ax.plot(when, rest, color="#BBBBBB", linewidth=0.6)
        entries.append((grey[0], f"{len(grey)} with lower peaks"))
    for index, column in enumerate(named.tolist()):
        look: dict[str, Any] = {"linewidth": 1.2, "marker": ".", "markersize": 2} | style.line(
            index
        )
        entries.insert(index, (ax.plot(when, values.iloc[:, column], **look)[0], names[column]))
    return entries


def _medians(ax: Axes, fit: Fit, parameter: str, sectors: list[str]) -> list[tuple[Any, str]]:
    medians = (
        fit.draws(parameter).sel(sector=sectors).quantile(0.5, ("chain", "draw"), skipna=False)
    )
    values = np.broadcast_to(medians.values.T, (len(fit.history.periods), len(sectors)))
    names = [style.sector_label(sector, fit, width=24) for sector in sectors]
    return _lines(ax, pd.DataFrame(values, fit.history.periods), names)


def _band(ax: Axes, rows: pd.DataFrame, index: int, centre: str = "median") -> Any:
    when, look = middles(rows["period"]), style.line(index)
    ax.fill_between(when, rows["lower"], rows["upper"], color=look["color"], alpha=0.18, lw=0)
    return ax.plot(when, rows[centre], linewidth=1.4, marker="o" * (len(rows) == 1), **look)[0]


def _observed(ax: Axes, rates: pd.Series) -> tuple[Any, str]:
    return ax.plot(middles(rates.index), rates, "o", color="black", markersize=2.5)[0], "observed"


def _with_band(words: str, rows: pd.DataFrame) -> str:
    return f"{words}, with {100 * rows['level'].iloc[0]:g}% band"


def _rows_of(table: pd.DataFrame, sector: str | None, maker: str) -> pd.DataFrame:
    if not is_kind(table, maker.removeprefix("analysis.")):
        raise InputError(f"This figure draws the table that {maker} returns. Pass that.")
    return table[table["sector"] == style.one_sector(list(table["sector"].unique()), sector)]


def _name_in(rows: pd.DataFrame) -> str:
    return style.flagged(rows["sector"].iloc[0], (rows["verdict"] == FAILED).any())


def history(
    history: HistorySource,
    sectors: str | Sequence[str] | None = None,
    *,
    recessions: Recessions = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the observed rates.

    Parameters
    ----------
    history : History, path or DataFrame
        Default rates or counts, as `read` takes them.
    sectors : str or sequence of str, optional
        By default all.
    recessions : "nber", or sequence of (first, last) periods, optional
        The spans to shade.
    ax : matplotlib.axes.Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> ax = cr.plot.history("example:moodys", ["Ba", "B"], recessions="nber")
    """
    data, ax = read(history).select(sectors), style.styled(ax)
    entries = _lines(ax, data.rates, [style.text(name, 24) for name in data.sectors])
    style.label(ax.yaxis, "rate", Nouns.of(data))
    style.legend(ax, entries + finish_time_axis(ax, recessions))
    return ax


def path(
    fit: FitSource,
    parameter: str = "rho",
    sectors: str | Sequence[str] | None = None,
    *,
    level: float = 0.95,
    recessions: Recessions = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a parameter over time, with bands for up to four sectors.

    One sector's PD is shown with its rates.

    Parameters
    ----------
    fit : Fit or path
        A fit, or the file that it was saved in.
    parameter : str
        Its name, as in `Fit.intervals`.
    sectors : str or sequence of str, optional
        By default all.
    level : float
        The probability that the intervals hold, as a fraction.
    recessions : "nber", or sequence of (first, last) periods, optional
        The spans to shade.
    ax : matplotlib.axes.Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> fit = cr.Model().fit(cr.datasets.moodys().select(["Ba", "B"]), seed=1)
    >>> ax = cr.plot.path(fit, "factor", "B")
    """
    fit = as_fit(fit)
    names, table = style.chosen_sectors(fit.sectors, sectors), fit.intervals(parameter, level=level)
    if table["parameter"].nunique() > 1 or "sector" not in fit.draws(parameter).dims:
        raise InputError(f"{parameter} is not one path for each sector. Try rho, pd or factor.")
    ax, entries, shaded = style.styled(ax), [], len(names) <= _MOST_BANDS
    entries += [] if shaded else _medians(ax, fit, parameter, names)
    for index, sector in enumerate(names if shaded else ()):
        rows, periods = table[table["sector"] == sector], Sector(fit, sector).periods
        if len(rows) == 1:
            rows = rows.iloc[[0, 0]].assign(period=period_labels(periods[[0, -1]]))
        name = style.sector_label(sector, fit) if len(names) > 1 else "median"
        entries.append((_band(ax, rows, index), name))
    if len(names) == 1 and parameter == "pd":
        entries.append(_observed(ax, fit.history.rates.loc[periods, names[0]]))
    style.label(ax.yaxis, as_shown(fit, parameter), nouns_of(fit))
    words = style.sector_label(names[0], fit, width=60) if len(names) == 1 else "Posterior medians"
    style.title(ax, _with_band(words, table) if shaded else words)
    style.legend(ax, entries + finish_time_axis(ax, recessions))
    return ax


def frailty(
    fits: Fits,
    sector: str | None = None,
    *,
    level: float = 0.95,
    recessions: Recessions = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw what is left in the factor under each model, as Lee's figure 6 does.

    Parameters
    ----------
    fits : Fit, path, or a sequence or mapping of them
        A mapping gives each fit its label.
    sector : str, optional
        It is needed if there are several.
    level : float
        The probability that the intervals hold, as a fraction.
    recessions : "nber", or sequence of (first, last) periods, optional
        The spans to shade.
    ax : matplotlib.axes.Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    models, entries = labelled(fits), []
    for fit in models.values():
        sector = style.one_sector(fit.sectors, sector)
    ax = style.styled(ax)
    for index, (name, fit) in enumerate(models.items()):
        rows = fit.intervals("factor", level=level).query("sector == @sector")
        entries.append((_band(ax, rows, index), style.text(name, 24)))
    ax.axhline(0, color=style.GREY, linewidth=0.6)
    style.label(ax.yaxis, "factor", "Frailty (low is bad)")
    style.title(ax, _with_band(style.sector_label(str(sector), *models.values(), width=60), rows))
    style.legend(ax, entries + finish_time_axis(ax, recessions))
    return ax


def factor_cycle(
    fit: FitSource, *, level: float = 0.95, recessions: Recessions = None, ax: Axes | None = None
) -> Axes:
    """Draw Bluhm's least-squares factor, beside the global factor or each sector's own.

    Parameters
    ----------
    fit : Fit or path
        A fit, or the file that it was saved in.
    level : float
        The probability that the intervals hold, as a fraction.
    recessions : "nber", or sequence of (first, last) periods, optional
        The spans to shade.
    ax : matplotlib.axes.Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    fit = as_fit(fit)
    points = classical.factor_path(fit.history.select(fit.sectors)).query("note == ''")
    ax = style.styled(ax)
    if "global_factor" in fit.posterior:
        rows = fit.intervals("global_factor", level=level)
        entries = [(_band(ax, rows, 0), "global factor")]
        style.title(ax, _with_band(style.flagged("The credit cycle", not fit.passed), rows))
    else:
        entries = _medians(ax, fit, "factor", fit.sectors)
        style.title(ax, f"The credit cycle: each {nouns_of(fit).sector}'s median factor")
    dots = ax.plot(middles(points["period"]), points["factor"], "o", color="black", markersize=3)
    ax.axhline(0, color=style.GREY, linewidth=0.6)
    style.label(ax.yaxis, "factor", nouns_of(fit))
    style.legend(ax, [*entries, (dots[0], "least squares"), *finish_time_axis(ax, recessions)])
    return ax


def contributions(
    table: pd.DataFrame,
    sector: str | None = None,
    *,
    recessions: Recessions = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each source's effect on a sector's rate, as Lee's figures 3 to 5 do.

    Parameters
    ----------
    table : pandas.DataFrame
        What `analysis.contributions` returns.
    sector : str, optional
        It is needed if there are several.
    recessions : "nber", or sequence of (first, last) periods, optional
        The spans to shade.
    ax : matplotlib.axes.Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    rows, entries = _rows_of(table, sector, "analysis.contributions"), []
    ax, by_source = style.styled(ax), dict(list(rows.groupby("source")))
    base, cause = by_source["base"], rows["cause"].iloc[0]
    for index, source in enumerate(("macro", "correlation", "frailty")):
        if by_source[source]["mean"].any():
            entries.append((_band(ax, by_source[source], index, centre="mean"), source))
    when = middles(base["period"])
    (rest,) = ax.plot(when, by_source["remainder"]["mean"], color=style.GREY, lw=0.8, ls=":")
    (whole,) = ax.plot(when, base["realised"] - base["mean"], color="black", linewidth=0.8)
    entries += [(rest, "remainder"), (whole, "observed − base")]
    style.label(ax.yaxis, "contribution", f"Effect on a base of {base['mean'].iloc[0]:.2%}")
    whose = "" if cause == rows["sector"].iloc[0] else f" from the sources of {style.text(cause)}"
    style.title(ax, _with_band(_name_in(rows) + whose, rows))
    style.legend(ax, entries + finish_time_axis(ax, recessions))
    return ax


def fan(
    table: pd.DataFrame,
    sector: str | None = None,
    *,
    parameter: str = "rate",
    history: HistorySource | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each scenario's median and band.

    Parameters
    ----------
    table : pandas.DataFrame
        What `forecast` returns.
    sector : str, optional
        It is needed if there are several.
    parameter : str
        One of that table's, such as "rate" or "cumulative_pd".
    history : History or path, optional
        Adds its last 40 rates.
    ax : matplotlib.axes.Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> fit = cr.Model().fit(cr.datasets.moodys().select(["Ba", "B"]), seed=1)
    >>> ax = cr.plot.fan(cr.forecast(fit, 5), "B", history=fit.history)
    """
    rows = _rows_of(table, sector, "forecast").query("period != ''")
    if parameter not in (known := list(rows["parameter"].unique())):
        raise InputError(f"A forecast has no path of {parameter!r}. Choose {', '.join(known)}.")
    rows, ax, entries = rows[rows["parameter"] == parameter], style.styled(ax), []
    for index, (name, own) in enumerate(rows.groupby("scenario", sort=False)):
        entries.append((_band(ax, own, index), style.text(name or "median", 24)))
        ends, when = own[["lower", "upper"]].to_numpy(), middles(own["period"])
        # Edges tell overlapping bands apart; a single period has only its two ends.
        edges = (when.repeat(2), ends.ravel()) if len(own) == 1 else (when, ends)
        ax.plot(*edges, linewidth=0.6, **style.line(index))
    if history is not None and parameter in ("rate", "pd"):
        observed = observed_rates(read(history), table, rows["sector"].iloc[0])
        entries.append(_observed(ax, observed.iloc[-40:]))
    style.label(ax.yaxis, parameter, nouns_in(table))
    style.title(ax, _with_band(f"{_name_in(rows)}: forecast", rows))
    style.legend(ax, entries + finish_time_axis(ax))
    return ax


def replay(
    table: pd.DataFrame,
    sector: str | None = None,
    *,
    history: HistorySource | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a sector's worst run as the model replays it, and as it happened.

    Parameters
    ----------
    table : pandas.DataFrame
        What `analysis.replay` returns.
    sector : str, optional
        Needed if the table has several.
    history : History or path, optional
        Adds the rates before and after the run.
    ax : matplotlib.axes.Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    rows = _rows_of(table, sector, "analysis.replay").query("parameter == 'rate'")
    ax, observed = style.styled(ax), rows["realised"].set_axis(periods_of(rows["period"]))
    if history is not None:
        observed = around(observed_rates(read(history), table, rows["sector"].iloc[0]), rows)
    entries = [(_band(ax, rows, 0), "replayed"), _observed(ax, observed)]
    style.label(ax.yaxis, "rate", nouns_in(table))
    outcome = "reproduced" if rows["reproduced"].all() else "not reproduced"
    style.title(ax, _with_band(f"{_name_in(rows)}: the worst run is {outcome}", rows))
    style.legend(ax, entries + finish_time_axis(ax))
    return ax

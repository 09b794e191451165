"""Figures that set sectors side by side."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from creditrho.analysis.arguments import Fits, FitSource, as_fit, labelled
from creditrho.analysis.capital.regulatory import Classes
from creditrho.analysis.comparing.sectors import Scale, compare_sectors
from creditrho.arrays import Array
from creditrho.errors import InputError
from creditrho.fitting.fit import Fit
from creditrho.plot import style
from creditrho.plot.distributions import density
from creditrho.posterior.pairs import PAIR_PARAMETERS
from creditrho.posterior.record import Sector, as_shown, mean_over_time, nouns_of
from creditrho.posterior.summary import is_share, summarise
from creditrho.sampler.verdict import FAILED
from creditrho.theory.basel import basel_correlation

_MARKERS = "os^vP*X"
_MOST_CONTRASTS = 120


def _draws(fit: Fit, parameter: str, sector: str) -> Array:
    """A moving parameter is represented by its mean over time."""
    draws = fit.draws(parameter)
    if set(draws.dims) - {"period"} != {"chain", "draw", "sector"}:
        raise InputError(f"{parameter} is not one value for each sector. Try rho, or beta[TERM].")
    return mean_over_time(fit, draws.sel(sector=sector)).values.ravel()


def _finish(ax: Axes, names: list[str], parameter: str, fits: Sequence[Fit]) -> None:
    ax.set_yticks(range(len(names)), [style.sector_label(name, *fits) for name in names])
    ax.tick_params(axis="y", length=0)
    moves = any("period" in fit.draws(parameter).dims for fit in fits)
    parameter = as_shown(fits[0], parameter)
    style.label(
        ax.xaxis,
        parameter,
        style.parameter_name(parameter, nouns_of(fits[0])) + ", mean over time" * moves,
    )


def _mark_basel(ax: Axes, fit: Fit, names: list[str], classes: Classes | None) -> list[Any]:
    by_sector = dict.fromkeys(names, classes) if isinstance(classes, str) else classes or {}
    style.chosen_sectors(fit.history.sectors, list(by_sector))
    marks = [
        (np.median(basel_correlation(Sector(fit, name).one_year()[0], by_sector[name])), row)
        for row, name in enumerate(names)
        if name in by_sector and name in fit.sectors
    ]
    if not marks:
        return []
    values, rows = np.transpose(marks)
    ax.vlines(values, rows - 0.4, rows + 0.4, color="black", linewidth=1.5)
    return [(Line2D([], [], color="black", ls="", marker="|", ms=11, mew=1.5), "Basel")]


def _interval(ax: Axes, rows: Array, ends: Array, index: int, name: str) -> tuple[Any, str]:
    """`ends` has the lower end, the estimate and the upper end of each row."""
    colour = style.line(index)["color"]
    ax.hlines(rows, ends[:, 0], ends[:, 2], color=colour, linewidth=1.8)
    marker = _MARKERS[index % len(_MARKERS)]
    return ax.plot(ends[:, 1], rows, marker, color=colour, markersize=5)[0], style.text(name, 24)


def _classical_series(
    table: pd.DataFrame | None, parameter: str, names: list[str]
) -> dict[str, Array]:
    if table is None:
        return {}
    if not isinstance(table, pd.DataFrame) or "estimate" not in table:
        raise InputError("classical is the table that classical.estimate returns. Pass that.")
    wanted = {"rho_total": "rho", "pd_mean": "pd"}.get(parameter, parameter)
    rows, found = table[table["parameter"] == wanted], {}
    for method, own in rows.groupby("method", sort=False):
        kinds = " and ".join(sorted(set(own["kind"]) - {""}))
        ends = own.set_index("sector").reindex(names)[["lower", "estimate", "upper"]]
        found[f"{method} ({kinds})" if kinds and kinds not in method else method] = ends.to_numpy()
    return found


def forest(
    fits: Fits,
    parameter: str = "rho",
    sectors: Sequence[str] | None = None,
    *,
    classical: pd.DataFrame | None = None,
    basel: Classes | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Draw each sector's median and interval, under one fit or several.

    Parameters
    ----------
    fits : Fit, path, or a sequence or mapping of them
        A mapping gives each fit its label.
    parameter : str
        Its name, as in `Fit.intervals`.
    sectors : sequence of str, optional
        By default all.
    classical : pandas.DataFrame, optional
        A table of `classical.estimate`, to draw beside it.
    basel : str or mapping of sector to str, optional
        Exposure classes, to mark Basel's correlation.
    level : float
        The probability that the intervals hold, as a fraction.
    ax : matplotlib.axes.Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> fit = cr.Model().fit(cr.datasets.moodys().select(["Ba", "B"]), seed=1)
    >>> ax = cr.plot.forest(fit, "rho", basel="corporate")
    """
    models = labelled(fits)
    every = list(dict.fromkeys(sector for fit in models.values() for sector in fit.sectors))
    names, series = style.chosen_sectors(every, sectors), {}
    for label, fit in models.items():
        ends = series[label] = np.full((len(names), 3), np.nan)
        for row, name in enumerate(names):
            if name in fit.sectors:
                summary = summarise(_draws(fit, parameter, name), level)
                ends[row] = summary[["lower", "median", "upper"]].to_numpy()
    series |= _classical_series(classical, parameter, names)
    ax = style.styled(ax, style.rows_height(len(names), 0.16 + 0.12 * len(series)), grid="x")
    step = 0.7 / len(series)
    entries = [
        _interval(ax, np.arange(len(names)) + step * (i - (len(series) - 1) / 2), ends, i, label)
        for i, (label, ends) in enumerate(series.items())
    ]
    if parameter.startswith("rho"):
        entries += _mark_basel(ax, next(iter(models.values())), names, basel)
    ax.set_ylim(len(names) - 0.4, -0.6)
    _finish(ax, names, parameter, list(models.values()))
    style.title(ax, f"Estimates and {100 * level:g}% intervals")
    style.legend(ax, entries if len(entries) > 1 else [])
    return ax


def contrasts(
    fits: Fits,
    parameter: str = "rho",
    sectors: Sequence[str] | None = None,
    *,
    scale: Scale = "ratio",
    groups: Mapping[str, Sequence[str]] | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Draw the contrast of each two sectors or groups, with its interval, under one fit or several.

    Parameters
    ----------
    fits : Fit, path, or a list or mapping of them
        A mapping gives each fit its label.
    parameter, sectors, scale, groups, level
        As in `compare_sectors`.
    ax : matplotlib.axes.Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        A line marks where the two are equal.
    """
    options: dict[str, Any] = {"sectors": sectors, "scale": scale, "groups": groups, "level": level}
    models = labelled(fits)
    tables = {
        label: compare_sectors(fit, parameter, **options)["pairs"].set_index(["sector", "other"])
        for label, fit in models.items()
    }
    every = pd.concat(tables.values())
    pairs, failed = every.index.unique(), every.index[every["verdict"] == FAILED]
    if len(pairs) > _MOST_CONTRASTS:
        raise InputError(
            f"{len(pairs):,} pairs are too many for a figure. Choose some sectors, or give groups."
        )
    ax = style.styled(ax, style.rows_height(len(pairs), 0.16 + 0.12 * len(tables)), grid="x")
    shifts = 0.7 * (np.arange(len(tables)) - (len(tables) - 1) / 2) / len(tables)
    entries = [
        _interval(
            ax,
            np.arange(len(pairs)) + shifts[i],
            table.reindex(pairs)[["lower", "median", "upper"]].to_numpy(),
            i,
            label,
        )
        for i, (label, table) in enumerate(tables.items())
    ]
    first = next(iter(models.values()))
    parameter = as_shown(first, parameter)
    sign, name = (
        " ÷ " if scale == "ratio" else " − ",
        style.parameter_name(parameter, nouns_of(first)),
    )
    ax.set_yticks(
        range(len(pairs)), [style.flagged(sign.join(pair), pair in failed, 44) for pair in pairs]
    )
    ax.tick_params(axis="y", length=0)
    ax.set_ylim(len(pairs) - 0.4, -0.6)
    ax.axvline(float(scale == "ratio"), color="black", linewidth=0.8)
    style.label(ax.xaxis, "ratio" if scale == "ratio" else parameter, f"{name}, {scale}")
    if scale == "ratio":
        ax.set_xscale("log")
        is_wide = every["upper"].max() > 300 * every["lower"].min()
        ax.xaxis.set_major_locator(LogLocator(subs=(1,) if is_wide else (1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.minorticks_off()
    style.title(ax, f"Contrasts and {100 * level:g}% intervals")
    style.legend(ax, entries if len(entries) > 1 else [])
    return ax


def ridge(
    fit: FitSource,
    parameter: str = "rho",
    sectors: Sequence[str] | None = None,
    *,
    classical: pd.DataFrame | None = None,
    basel: Classes | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Draw each sector's posterior density, darker within its interval.

    Parameters
    ----------
    fit : Fit or path
        A fit, or the file that it was saved in.
    parameter : str
        Its name, as in `Fit.intervals`.
    sectors : sequence of str, optional
        By default all.
    classical : pandas.DataFrame, optional
        A table of `classical.estimate`, to draw beside it.
    basel : str or mapping of sector to str, optional
        Exposure classes, to mark Basel's correlation.
    level : float
        The probability that the intervals hold, as a fraction.
    ax : matplotlib.axes.Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    fit = as_fit(fit)
    names = style.chosen_sectors(fit.sectors, sectors)
    samples = [_draws(fit, parameter, name) for name in names]
    ax = style.styled(ax, style.rows_height(len(names), 0.42), grid="x")
    for row, draws in enumerate(samples):
        grid, heights = density(draws)
        curve, ends = row - 0.7 * heights / heights.max(), summarise(draws, level).iloc[0]
        inside = (grid >= ends["lower"]) & (grid <= ends["upper"])
        ax.fill_between(grid, row, curve, color=style.BLUE, alpha=0.15, linewidth=0)
        area = ax.fill_between(grid, row, curve, inside, color=style.BLUE, alpha=0.4, linewidth=0)
        ax.plot(grid, curve, color=style.BLUE, linewidth=0.9)
    entries = [(area, f"posterior, {100 * level:g}%")]
    others = _classical_series(classical, parameter, names)
    for i, (label, found) in enumerate(others.items(), start=1):
        rows = np.arange(len(names)) + 0.24 * i / (len(others) + 1)
        entries.append(_interval(ax, rows, found, i, label))
    entries += _mark_basel(ax, fit, names, basel) if parameter.startswith("rho") else []
    ax.set_ylim(len(names) - 0.6, -0.9)
    _finish(ax, names, parameter, [fit])
    style.legend(ax, entries)
    return ax


def heatmap(
    fit: FitSource, parameter: str = "factor_correlation", *, ax: Axes | None = None
) -> Axes:
    """Draw the median correlations between the sectors of a joint fit.

    Parameters
    ----------
    fit : Fit or path
        A fit, or the file that it was saved in.
    parameter : {"factor_correlation", "asset_correlation", "default_correlation"}
        Which correlation to draw.
    ax : matplotlib.axes.Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    fit = as_fit(fit)
    if parameter not in PAIR_PARAMETERS or parameter not in fit.posterior:
        raise InputError(f"A heat map needs a JointModel fit, and {' or '.join(PAIR_PARAMETERS)}.")
    medians, count = fit.draws(parameter).median(("chain", "draw")).values, len(fit.sectors)
    ax, most = style.styled(ax, min(7.5, 2.6 + 0.4 * count), grid=""), np.abs(medians).max()
    signed = medians.min() < 0
    image = ax.imshow(medians, "PuOr" if signed else "Blues", vmin=-most * signed, vmax=most)
    names = [style.text(name, 28) for name in fit.sectors]
    ax.set_xticks(range(count), names, rotation=45, ha="right", rotation_mode="anchor")
    ax.set_yticks(range(count), names)
    for (row, column), value in np.ndenumerate(medians) if count <= 12 else ():
        shown = f"{value:z.1%}" if is_share(parameter) else f"{value:z.2f}"
        colour = "white" if abs(value) > 0.6 * most else "black"
        ax.text(column, row, shown, ha="center", va="center", fontsize=8, color=colour)
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.04, 0, 0.04, 1)))
    style.label(bar.ax.yaxis, parameter, nouns_of(fit))
    style.title(ax, style.flagged("Posterior medians", not fit.passed))
    return ax

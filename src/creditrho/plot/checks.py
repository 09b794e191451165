"""Figures of the predictive checks."""

import numpy as np
from matplotlib.axes import Axes
from scipy import stats
from scipy.special import ndtr

from creditrho.analysis.arguments import FitSource, as_fit
from creditrho.analysis.checking import checks
from creditrho.plot import style
from creditrho.posterior.record import Sector


def pit(fit: FitSource, sector: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the periods' sorted PIT values, which follow the diagonal if the model is right.

    Parameters
    ----------
    fit : Fit or path
        A fit, or the file that it was saved in.
    sector : str, optional
        It is needed if there are several.
    ax : matplotlib.axes.Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    fit = as_fit(fit)
    sector = style.one_sector(fit.sectors, sector)
    ordered = np.sort(ndtr(checks.innovations(Sector(fit, sector))), axis=1)
    ranks, ax = np.arange(1, ordered.shape[1] + 1), style.styled(ax, grid="")
    expected = ranks / (len(ranks) + 1)
    low, high = stats.beta.ppf([[0.025], [0.975]], ranks, ranks[::-1])
    band = ax.fill_between(expected, low, high, color=style.LIGHT)
    ax.plot([0, 1], [0, 1], color=style.GREY, linewidth=0.8)
    (dots,) = ax.plot(expected, np.median(ordered, axis=0), "o", color=style.BLUE, markersize=3)
    style.label(ax.xaxis, "pit", "Uniform quantile")
    style.label(ax.yaxis, "pit", "PIT")
    style.title(ax, style.sector_label(sector, fit, width=60))
    style.legend(ax, [(dots, "posterior median"), (band, "95% if the model\nis right")])
    return ax


def autocorrelation(fit: FitSource, sector: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the autocorrelation that is left in the factor's innovations, by lag.

    Parameters
    ----------
    fit : Fit or path
        A fit, or the file that it was saved in.
    sector : str, optional
        It is needed if there are several.
    ax : matplotlib.axes.Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    fit = as_fit(fit)
    sector = style.one_sector(fit.sectors, sector)
    shocks, ax = checks.innovations(Sector(fit, sector)), style.styled(ax)
    lags = np.arange(1, min(12, shocks.shape[1] // 2) + 1)
    values = [checks.autocorrelation(shocks, lag) for lag in lags.tolist()]
    low, median, high = np.quantile(values, [0.025, 0.5, 0.975], axis=1)
    reach = 1.96 / np.sqrt(shocks.shape[1])
    band = ax.axhspan(-reach, reach, color=style.LIGHT, zorder=0)
    ax.axhline(0, color=style.GREY, linewidth=0.8)
    ax.vlines(lags, low, high, color=style.BLUE)
    (dots,) = ax.plot(lags, median, "o", color=style.BLUE, markersize=4)
    ax.set_xticks(lags)
    style.label(ax.xaxis, "lag", "Lag, in periods")
    style.label(ax.yaxis, "autocorrelation", "Autocorrelation left")
    style.title(ax, style.sector_label(sector, fit, width=60))
    style.legend(ax, [(dots, "median and 95%"), (band, "95% if the model\nis right")])
    return ax

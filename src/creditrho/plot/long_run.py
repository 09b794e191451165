"""The figure of a long-run average."""

import numpy as np
from matplotlib.axes import Axes

from creditrho.analysis.arguments import FitSource, as_fit
from creditrho.analysis.long_run.span import Edge, rates_over, span_of
from creditrho.data.periods import describe_span
from creditrho.model.series import in_long_run
from creditrho.plot import style
from creditrho.plot.time_axis import finish_time_axis, middles
from creditrho.posterior.record import Sector, check_equations, nouns_of
from creditrho.posterior.summary import compact, summarise


def long_run_average(
    fit: FitSource,
    sector: str | None = None,
    *,
    start: Edge = None,
    end: Edge = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Draw the observed rates, the periods that are filled in, and the average of the span.

    Parameters
    ----------
    fit : Fit or path
        A fit, or the file that it was saved in.
    sector : str, optional
        It is needed if there are several.
    start, end : str, int or pandas.Period, optional
        The first and last period, by default those of the data.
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
    check_equations(fit)
    own, span = Sector(fit, style.one_sector(fit.sectors, sector)), span_of(fit, start, end)
    rates, seen = rates_over(fit, own, span, fit.seed), fit.history.rates[own.name].reindex(span)
    ax, when, rows = style.styled(ax), middles(span), summarise(rates, level)
    entries = [(ax.plot(when, seen, "o", color="black", markersize=4)[0], "observed")]
    if (filled := seen.isna().to_numpy()).any():
        # The band starts and ends at the neighbouring observations.
        near = np.convolve(np.pad(filled, 1), np.ones(3), "valid") > 0
        ax.fill_between(
            when, rows["lower"], rows["upper"], near, color=style.BLUE, alpha=0.18, lw=0
        )
        (line,) = ax.plot(when, rows["median"].where(near), color=style.BLUE, linewidth=1.2)
        entries.append((line, "filled in"))
    means = rates[:, in_long_run(span, fit.history.excluded)].mean(axis=1)
    lower, median, upper = summarise(means, level).loc[0, ["lower", "median", "upper"]]
    ax.axhspan(lower, upper, color=style.VERMILION, alpha=0.15, lw=0)
    average = ax.axhline(median, color=style.VERMILION)
    entries.append((average, f"average\n{compact(median, lower, upper, True)}"))
    style.label(ax.yaxis, "rate", nouns_of(fit))
    ax.set_ylim(bottom=min(0, seen.min()))
    name = style.sector_label(own.name, fit, width=40)
    style.title(ax, f"{name}: {describe_span(span)}, with {100 * level:g}% bands")
    style.legend(ax, entries + finish_time_axis(ax))
    return ax

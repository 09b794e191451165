"""The figure of the tie between LGDs and default rates."""

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtr, ndtri

from creditrho.analysis.arguments import FitSource, as_fit
from creditrho.errors import InputError
from creditrho.plot import style
from creditrho.posterior.lgd_pairs import lgd_pairs
from creditrho.posterior.record import Sector, nouns_of
from creditrho.posterior.summary import summarise


def lgd(
    fit: FitSource, sector: str | None = None, *, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """Draw each period's observed LGD against its default rate, with the tie that was learnt.

    Parameters
    ----------
    fit : Fit or path
        A fit that `Fit.with_lgd` has returned, or the file that it was saved in.
    sector : str, optional
        It is needed if several have LGDs.
    level : float
        The probability that the band holds, as a fraction.
    ax : matplotlib.axes.Axes, optional
        By default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    fit = as_fit(fit)
    if fit.observed_lgd is None:
        raise InputError("The fit has no observed LGDs. Pass the fit that its with_lgd returns.")
    own = Sector(fit, style.one_sector(list(fit.observed_lgd), sector))
    pairs, draws = lgd_pairs(own, fit.observed_lgd[own.name]), own.draws
    probits = np.linspace(pairs.pds.min() - 0.05, pairs.pds.max() + 0.1, 60)
    line = ndtri(draws["lgd_mean"])[:, None] + np.outer(
        draws["lgd_slope"], probits - pairs.pds.mean()
    )
    rows = summarise(ndtr(line / np.hypot(1, draws["lgd_noise"])[:, None]), level)
    ax, rates = style.styled(ax), ndtr(probits)
    band = ax.fill_between(rates, rows["lower"], rows["upper"], color=style.BLUE, alpha=0.18, lw=0)
    (middle,) = ax.plot(rates, rows["median"], color=style.BLUE)
    (dots,) = ax.plot(ndtr(pairs.pds), ndtr(pairs.lgds), "o", color="black", markersize=4)
    style.label(ax.xaxis, "rate", nouns_of(fit))
    style.label(ax.yaxis, "lgd_mean", "LGD")
    style.title(ax, f"{style.sector_label(own.name, fit, width=40)}: the LGD against defaults")
    interval = f"its {100 * level:g}% interval"
    style.legend(ax, [(dots, "observed"), (middle, "expected"), (band, interval)])
    return ax

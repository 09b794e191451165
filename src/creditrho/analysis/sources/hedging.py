"""How much of the loss, and of each source of risk, a market series could hedge."""

import numpy as np
import pandas as pd

from creditrho.analysis.arguments import FitSource, as_fit
from creditrho.analysis.comparing.covariates import effective_periods
from creditrho.analysis.sources.decomposition import source_paths
from creditrho.analysis.tables import interval_rows
from creditrho.arrays import Array
from creditrho.data.periods import window_mask
from creditrho.data.terms import Term
from creditrho.errors import InputError
from creditrho.posterior.summary import IntervalKind
from creditrho.posterior.verdicts import flagged
from creditrho.randomness import stream
from creditrho.reading.macro.read import MacroSource, macro_for_terms

_LEAST_PERIODS = 6
_PARAMETERS = ["correlation", "hedge_ratio", "variance_removed"]


def hedge(
    fit: FitSource,
    market: MacroSource,
    term: str,
    *,
    start: str | int | None = None,
    end: str | int | None = None,
    level: float = 0.95,
    kind: IntervalKind = "equal-tailed",
) -> pd.DataFrame:
    """Measure how well a market series would hedge the loss, and each of its moving sources.

    Parameters
    ----------
    fit : Fit or path
        A fit, or the file that it was saved in.
    market : path or DataFrame
        Series, as `read_macro` takes them.
    term : str
        Picks and transforms one of them, as in "hpi:growth:0".
    start, end : str, int or pandas.Period, optional
        The first and last period, by default those of the data.
    level : float
        The probability that the intervals hold, as a fraction.
    kind : {"equal-tailed", "hdi"}
        The kind of interval.

    Returns
    -------
    pandas.DataFrame
        For each `sector` and `source`, `mean`, `sd`, `lower`, `median` and `upper` of the
        `correlation`, the `variance_removed` and the `hedge_ratio`, which is the amount to sell per
        unit of the source. `in_sample` is the figure of these `periods`. The interval adds the
        uncertainty of the regression itself, allowing for the autocorrelation of both series.
    """
    fit = as_fit(fit)
    everything, parsed, parts = fit.history.periods, Term.parse(term), []
    values = parsed.values(macro_for_terms(market, [term], everything), everything)
    prices = pd.Series(values, index=everything).where(window_mask(everything, start, end))
    for sector in fit.sectors:
        periods, paths = source_paths(fit, sector)
        loss, price = fit.history.rates.loc[periods, sector].to_numpy(), prices[periods].to_numpy()
        used = np.isfinite(loss) & np.isfinite(price)
        if used.sum() < _LEAST_PERIODS or np.ptp(price[used]) == 0:
            raise InputError(
                f"{term} shares {used.sum()} periods with {sector!r}, and a hedge needs "
                f"{_LEAST_PERIODS} in which it moves. Supply a longer series, or widen the window."
            )
        paths = {"loss": np.broadcast_to(loss, paths["frailty"].shape)} | paths
        for source, path in paths.items():
            if not np.ptp(path[:, used], axis=1).all():
                continue
            rng = stream(fit.seed, "hedge", sector, source)
            in_sample, drawn = _regression(path[:, used], price[used], rng)
            labels = {"sector": sector, "source": source, "parameter": _PARAMETERS}
            rows = interval_rows(drawn, level, kind, **labels)
            parts.append(rows.assign(in_sample=in_sample.mean(axis=0), periods=used.sum()))
    return flagged(pd.concat(parts), fit, "hedge")


def _regression(paths: Array, price: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """For each path, the least-squares figures, and one draw from their posterior.

    That is the bivariate normal's under Jeffreys' prior, on the effective number of periods.
    """

    def figures(slope: Array, price_variance: Array | float, residual: Array) -> Array:
        explained = slope**2 * price_variance
        removed = explained / (explained + residual)
        return np.column_stack([np.sign(slope) * np.sqrt(removed), slope, removed])

    centred, periods = price - price.mean(), effective_periods(paths, price)
    slope = paths @ centred / (centred @ centred)
    residual = (paths - slope[:, None] * centred).var(axis=1)
    drawn_residual = periods * residual / rng.chisquare(periods - 1)
    drawn_slope = rng.normal(slope, np.sqrt(drawn_residual / (periods * price.var())))
    drawn_variance = periods * price.var() / rng.chisquare(periods - 2)
    in_sample = figures(slope, float(price.var()), residual)
    return in_sample, figures(drawn_slope, drawn_variance, drawn_residual)

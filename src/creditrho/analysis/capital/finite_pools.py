"""What the number and the size of a book's names add to its risk."""

import numpy as np
import pandas as pd

from creditrho.analysis.arguments import FitSource, as_fit
from creditrho.analysis.capital.pools import capital_cautions, factor_correlations, pools
from creditrho.analysis.capital.tail import check_capital, warn_unless_factor_is_normal
from creditrho.analysis.tables import interval_rows, point_rows
from creditrho.data.history import ALL_SECTORS
from creditrho.errors import check_level
from creditrho.posterior.cautions import with_cautions
from creditrho.posterior.summary import IntervalKind
from creditrho.posterior.verdicts import flagged
from creditrho.reading.books.read import read_book
from creditrho.reading.tables.sources import Source
from creditrho.theory import vasicek
from creditrho.theory.basel import CONFIDENCE
from creditrho.theory.correlation import default_correlation, default_covariance
from creditrho.theory.granularity import exact_quantile, granularity_adjustment


def concentration(
    book: Source,
    fit: FitSource,
    *,
    confidence: float = CONFIDENCE,
    level: float = 0.95,
    kind: IntervalKind = "equal-tailed",
) -> pd.DataFrame:
    """Compute what finite, unequal names add to each sector's own loss quantile.

    Parameters
    ----------
    book : path or DataFrame
        A loan book, as `read_book` takes it. Its `sector` names those of the fit.
    fit : Fit or path
        A fit, or the file that it was saved in.
    confidence : float
        The chance that the loss stays below its quantile, as a fraction.
    level : float
        The probability that the intervals hold, as a fraction.
    kind : {"equal-tailed", "hdi"}
        The kind of interval.

    Returns
    -------
    pandas.DataFrame
        For each `sector` and `parameter`, `mean`, `sd`, `lower`, `median` and `upper` in money,
        with `obligors` and `effective_obligors`. `granularity_adjustment` is the first-order
        figure, draw by draw. At the posterior medians, `adjustment_at_medians` and
        `large_pool_loss` stand beside `exact_add_on`, which is missing for more than 1,000 names of
        unequal size.
    """
    fit = as_fit(fit)
    check_level(confidence, "confidence")
    check_capital(fit)
    warn_unless_factor_is_normal(fit)
    parts = []
    for pool in pools(read_book(book), fit):
        medians = float(np.median(pool.pd)), float(np.median(pool.rho))
        large = float(vasicek.quantile(confidence, *medians))
        adjustment = float(granularity_adjustment(confidence, *medians, pool.herfindahl))
        exact = exact_quantile(confidence, *medians, pool.sizes, pool.counts)
        points = {"adjustment_at_medians": adjustment, "exact_add_on": exact - large}
        points |= {"large_pool_loss": large}
        draws = pool.at_risk * granularity_adjustment(
            confidence, pool.pd, pool.rho, pool.herfindahl
        )
        rows = [
            interval_rows(
                draws, level, kind, sector=pool.sector, parameter="granularity_adjustment"
            ),
            point_rows({n: pool.at_risk * v for n, v in points.items()}, sector=pool.sector),
        ]
        sizes = {"obligors": int(pool.counts.sum()), "effective_obligors": 1 / pool.herfindahl}
        parts.append(pd.concat(rows).assign(**sizes))
    return flagged(pd.concat(parts), fit, "concentration")


def portfolio_variance(
    book: Source, fit: FitSource, *, level: float = 0.95, kind: IntervalKind = "equal-tailed"
) -> pd.DataFrame:
    """Compute Aas's default correlation, and the variance of the loss.

    The sectors share one factor, unless the fit is a joint one.

    Parameters
    ----------
    book : path or DataFrame
        A loan book, as `read_book` takes it. Its `sector` names those of the fit.
    fit : Fit or path
        A fit, or the file that it was saved in.
    level : float
        The probability that the intervals hold, as a fraction.
    kind : {"equal-tailed", "hdi"}
        The kind of interval.

    Returns
    -------
    pandas.DataFrame
        For each `sector` and in total, `mean`, `sd`, `lower`, `median` and `upper` of
        `default_correlation`, `loss_variance` and `loss_sd`. The last is in money.
    """
    fit = as_fit(fit)
    check_capital(fit)
    warn_unless_factor_is_normal(fit)
    chosen, parts = pools(read_book(book), fit), []
    between, total = factor_correlations(fit, chosen), np.zeros(len(chosen[0].pd))
    for i, pool in enumerate(chosen):
        correlation = default_correlation(pool.pd, pool.pd, pool.rho)
        one_name = pool.at_risk**2 * pool.pd * (1 - pool.pd)
        variance = one_name * (correlation + (1 - correlation) * pool.herfindahl)
        total += variance
        for j, other in enumerate(chosen[:i]):
            asset = np.sqrt(pool.rho * other.rho) * (1 if between is None else between[:, i, j])
            total += 2 * pool.at_risk * other.at_risk * default_covariance(pool.pd, other.pd, asset)
        draws = np.column_stack([correlation, variance, np.sqrt(variance)])
        names = ["default_correlation", "loss_variance", "loss_sd"]
        parts.append(interval_rows(draws, level, kind, sector=pool.sector, parameter=names))
    if len(chosen) > 1:
        draws = np.column_stack([total, np.sqrt(total)])
        parts.append(interval_rows(draws, level, kind, sector=ALL_SECTORS, parameter=names[1:]))
    table = flagged(pd.concat(parts), fit, "portfolio_variance")
    cautions = capital_cautions(fit, chosen, None, is_diversified=True)
    return with_cautions(table, cautions, {ALL_SECTORS: [pool.sector for pool in chosen]})

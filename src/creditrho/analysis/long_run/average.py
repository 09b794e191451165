"""The long-run average default rate, with a margin of conservatism."""

import numpy as np
import pandas as pd

from creditrho.analysis.arguments import FitSource, as_fit, check_one_year
from creditrho.analysis.long_run.span import Edge, rates_over, span_of
from creditrho.analysis.tables import interval_rows
from creditrho.data.periods import period_label
from creditrho.errors import check_level
from creditrho.model.series import in_long_run
from creditrho.posterior.cautions import Caution, Cautions, with_cautions
from creditrho.posterior.record import check_equations, sectors_of
from creditrho.posterior.summary import IntervalKind
from creditrho.posterior.verdicts import flagged


def long_run_average(
    fit: FitSource,
    *,
    start: Edge = None,
    end: Edge = None,
    quantile: float = 0.9,
    level: float = 0.95,
    kind: IntervalKind = "equal-tailed",
    seed: int | None = None,
) -> pd.DataFrame:
    """Estimate the average one-year default rate of a span of periods.

    The span may reach before and after the data. Its other periods are drawn given the data.
    Periods before a `Break` are restated at the level after it.

    This asks what the average was in these very periods. If all were observed, that is nearly
    known, and a caution says so. `margin_of_conservatism` asks what it is over all years.

    Parameters
    ----------
    fit : Fit or path
        A fit, or the file that it was saved in.
    start, end : str, int or pandas.Period, optional
        The first and last period, by default those of the data.
    quantile : float
        The chance that the conservative PD is not exceeded, as a fraction.
    level : float
        The probability that the intervals hold, as a fraction.
    kind : {"equal-tailed", "hdi"}
        The kind of interval.
    seed : int, optional
        By default the fit's.

    Returns
    -------
    pandas.DataFrame
        For each `sector`: `mean`, `sd`, `lower`, `median` and `upper` as fractions; the number of
        `observed` periods and their `observed_mean`; the `conservative_pd`; and the `margin` that
        this adds to the median.

    Examples
    --------
    >>> fit = cr.Model().fit(cr.datasets.moodys().select(["Ba", "B"]), seed=1)
    >>> cr.analysis.long_run_average(fit, start=1960)["observed"].tolist()
    [32, 32]
    """
    fit = as_fit(fit)
    check_level(quantile, "quantile")
    check_equations(fit)
    check_one_year(fit)
    span, basis, parts = span_of(fit, start, end), fit.history.time_basis, []
    counted, doubts = in_long_run(span, fit.history.excluded), []
    for sector in sectors_of(fit):
        rates = rates_over(fit, sector, span, fit.seed if seed is None else seed)
        average = basis.one_year_pd(rates[:, counted]).mean(axis=1)
        row = interval_rows(average, level, kind, sector=sector.name, parameter="long_run_average")
        seen, high = fit.history.rates[sector.name].reindex(span), np.quantile(average, quantile)
        if seen[counted].notna().all():
            doubts.append(Caution("observed span", sector.name))
        ends = {
            "start": period_label(span[0]),
            "end": period_label(span[-1]),
            "observed": seen.count(),
        }
        margins = {"quantile": quantile, "conservative_pd": high, "margin": high - row["median"]}
        parts.append(row.assign(**ends, observed_mean=basis.one_year_pd(seen).mean(), **margins))
    Cautions(doubts).warn()
    table = flagged(pd.concat(parts), fit, "long_run_average")
    return with_cautions(table, [*fit.cautions, *doubts])

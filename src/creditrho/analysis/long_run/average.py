"""The long-run average default rate, with a margin of conservatism."""

import numpy as np
import pandas as pd

from creditrho.analysis.arguments import FitSource, as_fit
from creditrho.analysis.capital.tail import check_one_year
from creditrho.analysis.long_run.span import Edge, rates_over, span_of
from creditrho.analysis.tables import interval_rows
from creditrho.errors import check_level
from creditrho.posterior.cautions import with_cautions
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
    """The posterior of the average one-year default rate from `start` to `end`, by sector.

    The span may reach before and after the data; its other periods are drawn given the data.
    `observed_mean` is the plain mean of the span's `observed` rates. `conservative_pd` is the
    average that is not exceeded with chance `quantile`, and `margin` what it adds to the median.
    """
    fit = as_fit(fit)
    check_level(quantile, "quantile")
    check_equations(fit)
    check_one_year(fit)
    span, basis, parts = span_of(fit, start, end), fit.history.time_basis, []
    for sector in sectors_of(fit):
        rates = rates_over(fit, sector, span, fit.seed if seed is None else seed)
        average = basis.one_year_pd(rates).mean(axis=1)
        row = interval_rows(average, level, kind, sector=sector.name, parameter="long_run_average")
        seen, high = fit.history.rates[sector.name].reindex(span), np.quantile(average, quantile)
        ends = {"start": str(span[0]), "end": str(span[-1]), "observed": seen.count()}
        margins = {"quantile": quantile, "conservative_pd": high, "margin": high - row["median"]}
        parts.append(row.assign(**ends, observed_mean=basis.one_year_pd(seen).mean(), **margins))
    return with_cautions(flagged(pd.concat(parts), fit.verdicts), fit.cautions)

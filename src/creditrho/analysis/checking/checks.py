"""Whether the data look as the model says they should.

Under the model, the factor's innovations are independent standard normals. That holds for any one
posterior draw too, whether periods are exact, censored or counted.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import ndtr

from creditrho.analysis.arguments import FitSource, as_fit
from creditrho.analysis.tables import interval_rows
from creditrho.posterior.record import Sector, evenly, sectors_of
from creditrho.posterior.summary import IntervalKind
from creditrho.posterior.verdicts import flagged
from creditrho.randomness import stream
from creditrho.theory.vasicek import Array


def innovations(sector: Sector) -> Array:
    """By draw and period; a high one is a bad surprise."""
    return -sector.model.parts.factor.shocks(sector.draws, sector.path("factor"))


def autocorrelation(paths: Array, lag: int = 1) -> Array:
    centred = paths - paths.mean(axis=1, keepdims=True)
    products = (centred[:, lag:] * centred[:, :-lag]).sum(axis=1)
    return products / np.maximum((centred**2).sum(axis=1), 1e-300)


def _distance_from_uniform(shocks: Array) -> Array:
    count = shocks.shape[1]
    gaps = np.sort(ndtr(shocks), axis=1) - (np.arange(count) + 0.5) / count
    return np.abs(gaps).max(axis=1) + 0.5 / count


_CHECKS: dict[str, Callable[[Array], Array]] = {
    "pit_distance": _distance_from_uniform,
    "autocorrelation": autocorrelation,
    "autocorrelation_of_squares": lambda shocks: autocorrelation(shocks**2),
    "worst_shock": lambda shocks: shocks.max(axis=1),
}


def _statistics(sector: Sector, seed: int, draws: int | None = None) -> list[Array]:
    """By draw and check: of the data, and of replicates."""
    shocks = innovations(sector)
    shocks = shocks[evenly(len(shocks), draws or len(shocks))]
    replicated = stream(seed, "checks", sector.name).standard_normal(shocks.shape)
    return [
        np.column_stack([check(each) for check in _CHECKS.values()])
        for each in (shocks, replicated)
    ]


def p_values(sector: Sector, seed: int, draws: int | None) -> Array:
    """Those of `predictive_checks`, from at most so many draws."""
    found, expected = _statistics(sector, seed, draws)
    return (expected >= found).mean(axis=0)


def predictive_checks(
    fit: FitSource, *, level: float = 0.95, kind: IntervalKind = "equal-tailed"
) -> pd.DataFrame:
    """Statistics of the factor's innovations; `p_value` is the chance of a larger one in the model.

    They are the PIT's Kolmogorov distance from uniform, the lag-1 autocorrelation left in the
    innovations and in their squares, and the worst one. A p-value near 0 marks a misfit.
    """
    fit = as_fit(fit)
    parts = []
    for sector in sectors_of(fit):
        found, expected = _statistics(sector, fit.seed)
        rows = interval_rows(found, level, kind, sector=sector.name, parameter=list(_CHECKS))
        parts.append(rows.assign(p_value=(expected >= found).mean(axis=0)))
    return flagged(pd.concat(parts), fit.verdicts)


def pit(
    fit: FitSource, *, level: float = 0.95, kind: IntervalKind = "equal-tailed"
) -> pd.DataFrame:
    """Where each period fell in its distribution given the earlier ones, from 0 to 1.

    The parameters have seen the whole history; `backtest` gives the out-of-sample form.
    """
    fit = as_fit(fit)
    parts = []
    for sector in sectors_of(fit):
        series = sector.series
        values = ndtr(innovations(sector)[:, series.observed])
        periods = series.periods[series.observed].astype(str)
        labels = {"sector": sector.name, "parameter": "pit", "period": periods}
        parts.append(interval_rows(values, level, kind, **labels))
    return flagged(pd.concat(parts), fit.verdicts)

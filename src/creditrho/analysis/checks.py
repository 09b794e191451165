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
from creditrho.inference.fit import Fit
from creditrho.inference.summary import IntervalKind
from creditrho.randomness import stream
from creditrho.theory.vasicek import Array


def innovations(fit: Fit, sector: str) -> Array:
    """By draw and period; a high one is a bad surprise."""
    parameters = fit._parameters(sector)
    shocks = -parameters["factor"]
    if "theta" in parameters:
        theta = parameters["theta"][:, None]
        shocks[:, 1:] = (shocks[:, 1:] - theta * shocks[:, :-1]) / np.sqrt(1 - theta**2)
    return shocks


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


def predictive_checks(
    fit: FitSource, *, level: float = 0.95, kind: IntervalKind = "equal-tailed"
) -> pd.DataFrame:
    """Statistics of the factor's innovations; `p_value` is the chance of a larger one in the model.

    They are the PIT's Kolmogorov distance from uniform, the lag-1 autocorrelation left in the
    innovations and in their squares, and the worst one. A p-value near 0 marks a misfit.
    """
    fit = as_fit(fit)
    parts = []
    for sector in fit.sectors:
        shocks = innovations(fit, sector)
        replicated = stream(fit.seed, "checks", sector).standard_normal(shocks.shape)
        found, expected = (
            np.column_stack([check(each) for check in _CHECKS.values()])
            for each in (shocks, replicated)
        )
        rows = interval_rows(found, level, kind, sector=sector, parameter=list(_CHECKS))
        parts.append(rows.assign(p_value=(expected >= found).mean(axis=0)))
    return fit._flagged(pd.concat(parts))


def pit(
    fit: FitSource, *, level: float = 0.95, kind: IntervalKind = "equal-tailed"
) -> pd.DataFrame:
    """Where each period fell in its distribution given the earlier ones, from 0 to 1.

    The parameters have seen the whole history; `backtest` gives the out-of-sample form.
    """
    fit = as_fit(fit)
    parts = []
    for sector in fit.sectors:
        series = fit._series(sector)
        values = ndtr(innovations(fit, sector)[:, series.observed])
        periods = series.periods[series.observed].astype(str)
        labels = {"sector": sector, "parameter": "pit", "period": periods}
        parts.append(interval_rows(values, level, kind, **labels))
    return fit._flagged(pd.concat(parts))

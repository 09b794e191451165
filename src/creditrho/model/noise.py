"""A sector's own noise, which its rates have beside one common factor. Other fits have none.

The noise is in units of its standard deviation, and is as persistent as the factor.
"""

import numpy as np

from creditrho.model.cells import EXACT
from creditrho.model.parts.factor import Factor
from creditrho.model.parts.part import Values
from creditrho.model.parts.threshold import thresholds
from creditrho.model.series import Series
from creditrho.theory.vasicek import Array, conditional_probit


def shown_noise(series: Series, draws: Values) -> Array:
    """Return the noise by draw and period where an exact rate shows it, and NaN elsewhere."""
    if "noise" not in draws:
        return np.full(draws["factor"].shape, np.nan)
    noise, threshold = draws["noise"][..., None], thresholds(draws, series.covariates)
    systematic = conditional_probit(threshold, draws["rho"][..., None], draws["factor"])
    return np.where(
        series.kind == EXACT, (series.value - np.hypot(1, noise) * systematic) / noise, np.nan
    )


def with_noise(
    probit: Array,
    draws: Values,
    law: Factor,
    rng: np.random.Generator,
    shown: Array | float = np.nan,
) -> Array:
    """Add noise to systematic probits. It is drawn, period by period, wherever `shown` is NaN."""
    if "noise" not in draws:
        return probit
    noise, path = draws["noise"][..., None], rng.standard_normal(probit.shape)
    shown, theta = np.broadcast_to(shown, probit.shape), law.persistence(draws)
    for t in range(probit.shape[-1]):
        drawn = (
            theta * path[..., t - 1] + np.sqrt(1 - theta**2) * path[..., t] if t else path[..., t]
        )
        path[..., t] = np.where(np.isnan(shown[..., t]), drawn, shown[..., t])
    return np.hypot(1, noise) * probit + noise * path


def factor_with_noise(series: Series, draws: Values) -> Array:
    """Return the one standard normal factor that would explain the sector's rates alone."""
    if "noise" not in draws:
        return draws["factor"]
    noise, shown = draws["noise"][..., None], shown_noise(series, draws)
    loading = np.hypot(1, noise) * np.sqrt(draws["rho"] / (1 - draws["rho"]))[..., None]
    whole = (loading * draws["factor"] - noise * shown) / np.hypot(loading, noise)
    return np.where(np.isnan(shown), draws["factor"], whole)

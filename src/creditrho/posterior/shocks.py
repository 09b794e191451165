"""The surprises that a fitted model leaves. Under the model they are independent normals."""

import numpy as np

from creditrho.model.cells import EXACT
from creditrho.model.parts.threshold import thresholds
from creditrho.posterior.record import Sector
from creditrho.theory.vasicek import Array


def innovations(sector: Sector) -> Array:
    """By draw and period; a high one is a bad surprise."""
    factor, draws, path = sector.model.parts.factor, sector.draws, sector.path("factor")
    if "noise" in draws:
        # Under one common factor, an exact rate also shows the noise that is the sector's own.
        series, noise, rho = sector.series, draws["noise"][:, None], draws["rho"][:, None]
        stretch = np.sqrt((1 + noise**2) / (1 - rho))
        deviation = stretch * thresholds(draws, series.covariates) - series.value
        path = np.where(series.kind == EXACT, deviation / np.sqrt(stretch**2 - 1), path)
    return -factor.shocks(draws, path)


def autocorrelation(paths: Array, lag: int = 1) -> Array:
    """One value for each row of paths."""
    centred = paths - paths.mean(axis=1, keepdims=True)
    products = (centred[:, lag:] * centred[:, :-lag]).sum(axis=1)
    return products / np.maximum((centred**2).sum(axis=1), 1e-300)

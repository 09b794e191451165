"""Bluhm and Overbeck's estimates across segments."""

import itertools

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from scipy.special import ndtr, ndtri

from creditrho.arrays import Array
from creditrho.classical.estimates import estimate
from creditrho.classical.moments import matching_correlation
from creditrho.classical.rows import BOUNDARY, NO_ROOT
from creditrho.data.history import MIN_PERIODS, History, without_totals
from creditrho.data.periods import period_label
from creditrho.errors import InputError
from creditrho.reading.histories.read import read
from creditrho.reading.tables.sources import Source
from creditrho.theory.vasicek import conditional_probit

_FACTOR_GRID = np.linspace(-6, 6, 241)


def _moment_estimates(history: History) -> pd.DataFrame:
    table = estimate(history, methods=["moments"], replicates=0)
    return table.pivot(index="sector", columns="parameter", values="estimate").loc[history.sectors]


def between_sectors(history: History | Source) -> pd.DataFrame:
    """Estimate the correlations between sectors, by Bluhm and Overbeck's eq. 15 and 20.

    Parameters
    ----------
    history : History, path or DataFrame
        Default rates or counts, as `read` takes them.

    Returns
    -------
    pandas.DataFrame
        For each `sector` and `other`: `asset_correlation`, `factor_correlation` and a `note`.
    """
    data = read(history)
    own, rows = _moment_estimates(data), []
    for first, second in itertools.combinations(data.sectors, 2):
        both = data.rates[[first, second]].dropna()
        asset = np.nan
        if len(both) >= MIN_PERIODS:
            covariance = both.cov(ddof=0).iat[0, 1]
            pd_a, pd_b = both.mean()
            asset = float(matching_correlation(pd_a, pd_b, covariance, least=-0.9999))
        # Eq. 20 is eq. 15 with the asset correlation written as a product.
        most = np.sqrt(own.at[first, "rho"] * own.at[second, "rho"])
        factor = asset / most if abs(asset) <= most and most > 0 else np.nan
        rows.append((first, second, asset, factor, NO_ROOT if np.isnan(factor) else ""))
    names = ["sector", "other", "asset_correlation", "factor_correlation", "note"]
    return pd.DataFrame(rows, columns=names)


def factor_path(history: History | Source) -> pd.DataFrame:
    """Find the one factor that fits all sectors' rates best, by least squares.

    Parameters
    ----------
    history : History, path or DataFrame
        Default rates or counts, as `read` takes them.

    Returns
    -------
    pandas.DataFrame
        For each `period`, the `factor` in standard deviations, and a `note`. Low is bad.
    """
    data = without_totals(read(history))
    own = _moment_estimates(data).query("rho > 0")
    if own.empty:
        raise InputError("No sector has a moment estimate of rho above 0, so no factor shows.")
    threshold, rho, rows = ndtri(own["pd"].to_numpy()), own["rho"].to_numpy(), []

    def misfit(factor: Array, rates: Array) -> Array:
        fitted = ndtr(conditional_probit(threshold, rho, np.asarray(factor)[..., None]))
        return np.nansum((fitted - rates) ** 2, axis=-1)

    for period, rates in data.rates[own.index].dropna(how="all").iterrows():
        best = int(misfit(_FACTOR_GRID, rates.to_numpy()).argmin())
        if best in (0, len(_FACTOR_GRID) - 1):
            rows.append((period_label(period), _FACTOR_GRID[best], BOUNDARY))
            continue
        bounds = _FACTOR_GRID[[best - 1, best + 1]]
        rows.append(
            (
                period_label(period),
                minimize_scalar(misfit, bounds=bounds, args=rates.to_numpy()).x,
                "",
            )
        )
    return pd.DataFrame(rows, columns=["period", "factor", "note"])

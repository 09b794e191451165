"""Estimators that match moments. Each takes rates by replicate and period, and gives pd and rho.

A rho of 0 is a boundary estimate; NaN means that the equation has no root.
"""

import numpy as np
from scipy.special import betaincinv, ndtri

from creditrho.theory.correlation import default_covariance
from creditrho.theory.vasicek import Array

_MOST = 0.9999


@np.errstate(all="ignore")
def matching_correlation(pd_a: Array, pd_b: Array, covariance: Array, least: float = 0.0) -> Array:
    """The asset correlation that gives this covariance of defaults, by bisection."""
    low, high = np.full(np.shape(covariance), least), np.full(np.shape(covariance), _MOST)
    floor, ceiling = (default_covariance(pd_a, pd_b, end) for end in (low, high))
    for _ in range(40):
        middle = (low + high) / 2
        above = default_covariance(pd_a, pd_b, middle) > covariance
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    root = np.where(covariance <= floor, np.nan if least else 0.0, (low + high) / 2)
    return np.where((covariance < ceiling) & (ceiling > 0), root, np.nan)


@np.errstate(all="ignore")
def moments(rates: Array, obligors: Array | None) -> tuple[Array, Array]:
    """Bluhm and Overbeck's eq. 14; for counts, less the variance that a finite pool adds."""
    mean, variance = rates.mean(axis=-1), rates.var(axis=-1, ddof=1)
    if obligors is not None:
        inverse = (1 / obligors).mean(axis=-1)
        variance = (variance - inverse * mean * (1 - mean)) / (1 - inverse)
    return mean, matching_correlation(mean, mean, variance)


@np.errstate(all="ignore")
def joint_default(rates: Array, obligors: Array | None) -> tuple[Array, Array]:
    """Match the share of pairs of obligors that defaulted together."""
    mean = rates.mean(axis=-1)
    second = rates if obligors is None else (rates * obligors - 1) / (obligors - 1)
    return mean, matching_correlation(mean, mean, (rates * second).mean(axis=-1) - mean**2)


@np.errstate(all="ignore")
def beta(rates: Array, obligors: Array | None) -> tuple[Array, Array]:
    """Martin's eq. 16–21: equate the 99.9% quantile of a fitted beta with the Vasicek one."""
    mean, variance = rates.mean(axis=-1), rates.var(axis=-1, ddof=1)
    size = mean * (1 - mean) / variance - 1
    b, p, u = ndtri(betaincinv(mean * size, (1 - mean) * size, 0.999)), ndtri(mean), ndtri(0.999)
    root = (b * np.sqrt(b**2 + u**2 - p**2) - p * u) / (b**2 + u**2)
    rho = np.where((root >= 0) & (root < 1), root**2, np.nan)
    return mean, np.where((np.ptp(rates, axis=-1) == 0) & np.isfinite(p), 0.0, rho)


def smoothed(means: Array, sds: Array, used: np.ndarray) -> tuple[Array, Array]:
    """Eq. 14 on means and standard deviations made log-linear in the grade, for every grade."""
    grade = np.arange(len(means))
    mean, sd = (
        np.exp(np.polyval(np.polyfit(grade[used], np.log(values[used]), 1), grade))
        for values in (means, sds)
    )
    return np.where(mean < 1, mean, np.nan), matching_correlation(mean, mean, sd**2)

"""Estimators that match moments. Each takes rates by replicate and period, and gives pd and rho.

A rho of 0 is a boundary estimate; NaN means that the equation has no root.
"""

import numpy as np
from scipy.special import betaincinv, ndtri

from creditrho.arrays import Array
from creditrho.theory.correlation import default_covariance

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


@np.errstate(all="ignore")
def mode(rates: Array, obligors: Array | None) -> tuple[Array, Array]:
    """Botha and van Vuuren: the Vasicek mode, Φ(√(1 − ρ) Φ⁻¹(PD) / (1 − 2ρ)), is the sample's."""
    mean = rates.mean(axis=-1)
    ratio = ndtri(_half_sample_mode(rates)) / ndtri(mean)
    square = ratio**2
    rho = (4 * square - 1 - np.sqrt(8 * square + 1)) / (8 * square)
    return mean, np.where(ratio > 1, rho, np.where(np.isfinite(ratio), 0.0, np.nan))


def _half_sample_mode(rates: Array) -> Array:
    """The densest half of the densest half, and so on. Rates seldom repeat, so counting fails."""
    kept = np.sort(rates, axis=-1)
    while (size := kept.shape[-1]) > 2:
        half = (size + 1) // 2
        first = (kept[..., half - 1 :] - kept[..., : size - half + 1]).argmin(axis=-1)
        kept = np.take_along_axis(kept, first[..., None] + np.arange(half), axis=-1)
    return kept.mean(axis=-1)


@np.errstate(all="ignore")
def frei_wunsch(rates: Array, obligors: Array | None, lags: int) -> tuple[float, float]:
    """Rho, less its bias in a short autocorrelated series, and its standard error.

    Rho is a curved function of the mean squared rate, so that mean's variance biases it. `rates`
    are NaN in gaps, which keeps the lags true.
    """
    seen = ~np.isnan(rates)
    mean, rho = joint_default(rates[seen], None if obligors is None else obligors[seen])
    count, square = seen.sum(), ndtri(mean) ** 2
    centred = np.where(seen, rates**2 - np.nanmean(rates**2), 0)
    long_run = centred @ centred / (count - 1) + 2 * sum(
        (1 - lag / count) * (centred[lag:] @ centred[:-lag]) / count for lag in range(1, lags + 1)
    )
    slope = np.exp(-square / (1 + rho)) / (2 * np.pi * np.sqrt(1 - rho**2))
    bend = square / (1 + rho) ** 2 + rho / (1 - rho**2)
    variance = max(long_run, 0) / (count * slope**2)
    return float(rho + bend * variance / 2), float(np.sqrt(variance))

"""The chance that one period brings at least so many defaults, under correlation."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, betaln, log_ndtr, logsumexp, ndtr, ndtri

from creditrho.arrays import Array
from creditrho.theory.binomial import LOG_SQRT_2PI, log_kernel
from creditrho.theory.vasicek import conditional_probit

_SCAN, _NODES = np.linspace(0, 1, 17), np.linspace(0, 1, 40)
# An integrand is followed until it has fallen by this much, in logs.
_DROP = 14.0


def independent_tail(defaults: ArrayLike, obligors: ArrayLike, pd: ArrayLike) -> Array:
    """P(D ≥ defaults) for a binomial D."""
    d, n = np.asarray(defaults), np.asarray(obligors)
    inner = betainc(np.maximum(d, 1), np.maximum(n - d + 1, 1), pd)
    return np.where(d <= 0, 1.0, np.where(d > n, 0.0, inner))


def jeffreys(defaults: ArrayLike, obligors: ArrayLike, pd: ArrayLike) -> Array:
    """The ECB's p-value: the posterior chance, under Jeffreys' prior, of a rate below the PD."""
    d, n = np.asarray(defaults), np.asarray(obligors)
    return np.where(d > n, 0.0, betainc(d + 0.5, np.maximum(n - d, 0) + 0.5, pd))


def period_tail(defaults: ArrayLike, obligors: ArrayLike, pd: ArrayLike, rho: ArrayLike) -> Array:
    """P(D ≥ defaults), where the obligors share one factor.

    The d-th default occurs if the factor and the d-th lowest own shock add up to less than the
    threshold. The narrower of the two is integrated, since the other's cdf is smooth beside it.
    """
    d, n, p, r = np.broadcast_arrays(defaults, obligors, pd, rho)
    tail = np.array(independent_tail(d, n, p))
    share = np.clip(d / (n + 1), 1e-15, 1 - 1e-15)
    shock_variance = share * (1 - share) / (n + 2) * 2 * np.pi * np.exp(ndtri(share) ** 2)
    is_open, is_wide = (d > 0) & (d <= n) & (r > 0), r > (1 - r) * shock_variance
    for where, integral in ((is_open & is_wide, _over_shock), (is_open & ~is_wide, _over_factor)):
        if where.any():
            tail[where] = integral(*(each[where][:, None] for each in (d, n, ndtri(p), r)))
    return np.minimum(tail, 1)


def _over_shock(d: Array, n: Array, threshold: Array, rho: Array) -> Array:
    def integrand(shock: Array) -> Array:
        density = log_kernel(shock, d - 1, n - 1) - betaln(d, n - d + 1) - 0.5 * shock**2
        return density + log_ndtr((threshold - np.sqrt(1 - rho) * shock) / np.sqrt(rho))

    return _integral(integrand, len(d), -12, 9)


def _over_factor(d: Array, n: Array, threshold: Array, rho: Array) -> Array:
    def integrand(factor: Array) -> Array:
        tail = betainc(d, n - d + 1, ndtr(conditional_probit(threshold, rho, factor)))
        # Where the tail underflows, the search must still lead towards bad periods.
        return np.where(tail > 0, np.log(tail + 5e-324) - 0.5 * factor**2, -2000 - factor)

    return _integral(integrand, len(d), -36, 6)


def _integral(log_integrand: Callable[[Array], Array], rows: int, low: float, high: float) -> Array:
    """Of log-concave functions over √(2π), by the trapezoid rule between ends that close in."""
    lows, highs = np.full((rows, 1), float(low)), np.full((rows, 1), float(high))
    for _ in range(12):
        values, step = log_integrand(lows + (highs - lows) * _SCAN), (highs - lows) * _SCAN[1]
        inside = values > values.max(axis=1, keepdims=True) - _DROP
        lows = lows + step * np.maximum(inside.argmax(axis=1, keepdims=True) - 1, 0)
        highs = highs - step * np.maximum(inside[:, ::-1].argmax(axis=1, keepdims=True) - 1, 0)
        if (inside.sum(axis=1) > 4).all():
            break
    total = logsumexp(log_integrand(lows + (highs - lows) * _NODES), axis=1)
    return np.exp(total - LOG_SQRT_2PI) * (highs - lows)[:, 0] * _NODES[1]


def critical_count(tail: Callable[[Array], Array], most: Array, chance: ArrayLike) -> Array:
    """The least count whose `tail` is at most `chance`; one more than `most` if there is none."""
    high = np.broadcast_arrays(most + 1, chance)[0].astype(np.int64)
    low = np.full(high.shape, -1)
    while (high - low > 1).any():
        middle = (low + high + 1) // 2
        is_rare = tail(middle) <= chance
        low, high = (
            np.where(is_rare | (middle == high), low, middle),
            np.where(is_rare, middle, high),
        )
    return high

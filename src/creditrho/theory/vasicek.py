"""The Vasicek distribution of a large pool's default rate."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from creditrho.arrays import Array


def loading_of(rho: Any) -> Any:
    """The standard deviation of the probit PD. `rho` may be a PyTensor variable."""
    return (rho / (1 - rho)) ** 0.5


def rho_of(loading: Any) -> Any:
    """The inverse of `loading_of`."""
    return loading**2 / (1 + loading**2)


def conditional_probit(threshold: ArrayLike, rho: ArrayLike, factor: ArrayLike) -> Array:
    """Φ⁻¹ of the PD in a period with this factor. A low factor is a bad period."""
    return np.subtract(threshold, np.sqrt(rho) * factor) / np.sqrt(1 - np.asarray(rho))


def implied_factor(threshold: ArrayLike, rho: ArrayLike, probit: ArrayLike) -> Array:
    """The factor at which the conditional PD is Φ(probit)."""
    return (threshold - np.sqrt(1 - np.asarray(rho)) * probit) / np.sqrt(rho)


def logpdf(rate: ArrayLike, pd: ArrayLike, rho: ArrayLike) -> Array:
    """Log density of a default rate inside (0, 1)."""
    probit, correlation = ndtri(rate), np.asarray(rho)
    factor = implied_factor(ndtri(pd), correlation, probit)
    return 0.5 * (np.log((1 - correlation) / correlation) + probit**2 - factor**2)


def cdf(rate: ArrayLike, pd: ArrayLike, rho: ArrayLike) -> Array:
    """Probability that the default rate is at most `rate`."""
    return ndtr(-implied_factor(ndtri(pd), rho, ndtri(np.clip(rate, 0, 1))))


def quantile(level: ArrayLike, pd: ArrayLike, rho: ArrayLike) -> Array:
    """The default rate that is not exceeded with probability `level`."""
    return ndtr(conditional_probit(ndtri(pd), rho, -ndtri(level)))

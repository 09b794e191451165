"""Joint default and default correlation under the Gaussian copula."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from creditrho.arrays import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)


def default_covariance(pd_a: ArrayLike, pd_b: ArrayLike, asset_correlation: ArrayLike) -> Array:
    """P(both default) − pd_a·pd_b; for equal PDs, the variance of a large pool's default rate.

    Integrating the bivariate density over the correlation gives the difference directly, so it
    stays accurate for tiny PDs, where subtracting would not.
    """
    a, b, end = ndtri(pd_a), ndtri(pd_b), np.arcsin(asset_correlation)
    squares, product, total = 0.5 * (a**2 + b**2), a * b, 0.0
    for node, weight in zip(_NODES, _WEIGHTS, strict=True):
        sine = np.sin(end * (node + 1) / 2)
        total = total + weight * np.exp((product * sine - squares) / (1 - sine**2))
    return total * end / (4 * np.pi)


def default_correlation(pd_a: ArrayLike, pd_b: ArrayLike, asset_correlation: ArrayLike) -> Array:
    a, b = np.asarray(pd_a), np.asarray(pd_b)
    return default_covariance(a, b, asset_correlation) / np.sqrt(a * (1 - a) * b * (1 - b))

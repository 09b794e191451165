"""Default counts whose probit PD is normal: likelihood, mode and integral, in log space."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, log_ndtr, logsumexp

from creditrho.arrays import Array

LOG_SQRT_2PI = 0.5 * np.log(2 * np.pi)


def log_coefficient(defaults: ArrayLike, obligors: ArrayLike) -> Array:
    """Log of the binomial coefficient."""
    d, n = np.asarray(defaults), np.asarray(obligors)
    return gammaln(n + 1) - gammaln(d + 1) - gammaln(n - d + 1)


def log_kernel(probit: Array, defaults: ArrayLike, obligors: ArrayLike) -> Array:
    """Binomial log-likelihood at PD Φ(probit), without the coefficient."""
    return defaults * log_ndtr(probit) + np.subtract(obligors, defaults) * log_ndtr(-probit)


def slope_and_curvature(
    probit: Array, defaults: ArrayLike, obligors: ArrayLike
) -> tuple[Array, Array]:
    """First derivative of `log_kernel` in the probit, and minus the second."""
    survivors = np.subtract(obligors, defaults)
    log_density = -0.5 * probit**2 - LOG_SQRT_2PI
    lower = np.exp(log_density - log_ndtr(probit))
    upper = np.exp(log_density - log_ndtr(-probit))
    curvature = defaults * lower * (lower + probit) + survivors * upper * (upper - probit)
    return defaults * lower - survivors * upper, np.maximum(curvature, 0.0)


def conditional_mode(
    mean: ArrayLike, sd: ArrayLike, defaults: ArrayLike, obligors: ArrayLike
) -> tuple[Array, Array]:
    """Mode and Laplace sd of e given the counts, where the probit is mean + sd·e, e ~ N(0, 1)."""
    centre, scale = np.asarray(mean), np.asarray(sd)
    mode = np.zeros(np.broadcast(centre, scale, defaults, obligors).shape)
    for _ in range(100):
        slope, curvature = slope_and_curvature(centre + scale * mode, defaults, obligors)
        precision = 1 + scale**2 * curvature
        step = (scale * slope - mode) / precision
        mode = mode + step
        if not np.any(np.abs(step) * np.sqrt(precision) > 1e-4):
            break
    return mode, precision**-0.5


def log_marginal(
    mean: ArrayLike, sd: ArrayLike, defaults: ArrayLike, obligors: ArrayLike, nodes: int = 24
) -> Array:
    """Log probability of the counts, with the probit integrated over N(mean, sd²).

    The Gauss–Hermite nodes are centred on the integrand: fixed ones miss the narrow peak of a
    large pool altogether.
    """
    mode, width = conditional_mode(mean, sd, defaults, obligors)
    points, weights = np.polynomial.hermite_e.hermegauss(nodes)
    shape = (nodes,) + (1,) * mode.ndim
    e = mode + width * points.reshape(shape)
    terms = log_kernel(np.add(mean, np.multiply(sd, e)), defaults, obligors) - 0.5 * e**2
    terms += (np.log(weights) + 0.5 * points**2).reshape(shape)
    constant = log_coefficient(defaults, obligors) - LOG_SQRT_2PI
    return logsumexp(terms, axis=0) + np.log(width) + constant

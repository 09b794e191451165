"""Log-likelihoods with the factor integrated out, for many parameter values at once."""

import numpy as np
from scipy.special import log_ndtr, logsumexp

from creditrho.arrays import Array
from creditrho.model.cells import ABOVE, BELOW, COUNT, EXACT, MISSING
from creditrho.model.density import log_density
from creditrho.model.process import Parameters, Process
from creditrho.model.series import Series
from creditrho.model.specification import Specification
from creditrho.theory import binomial
from creditrho.theory.binomial import LOG_SQRT_2PI

#: The filter's grid resolves the factor's innovations up to this theta.
MOST_THETA = 0.98

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)
_REACH = 6.5


def independent(series: Series, mean: Array, loading: Array, weights: Array | None = None) -> Array:
    """With `mean` probits by value and period; `weights` say how often each period counts."""
    total = np.zeros(len(loading))
    for t in series.observed_rows:
        times: np.ndarray = np.ones(len(loading)) if weights is None else weights[:, t]
        used = times > 0
        total[used] += times[used] * log_density(series, t, mean[used, t], loading[used], {})
    return total


def autoregressive(series: Series, mean: Array, loading: Array, theta: Array) -> Array:
    """A forward filter: the integral over the whole path, one period at a time.

    The state is the standardised probit, on a grid placed where each observation allows it.
    """
    nodes, weight = np.zeros((len(loading), 1)), np.ones((len(loading), 1))
    total, last = np.zeros(len(loading)), None
    for t in series.observed_rows:
        carry = (0 * theta if last is None else theta ** (t - last))[:, None, None]
        grid, log_likelihood = _grid(series, t, mean[:, t, None], loading[:, None])
        variance = 1 - carry**2
        exponent = -0.5 * (grid[:, :, None] - carry * nodes[:, None, :]) ** 2 / variance
        peak = exponent.max(axis=-1)
        mixed = (np.exp(exponent - peak[..., None]) @ weight[..., None])[..., 0]
        joint = np.log(mixed) + peak - 0.5 * np.log(variance[:, 0]) - LOG_SQRT_2PI + log_likelihood
        step = logsumexp(joint, axis=-1)
        total += step
        nodes, weight, last = grid, np.exp(joint - step[:, None]), t
    return total


def _grid(series: Series, t: int, mean: Array, loading: Array) -> tuple[Array, Array]:
    """Nodes, and at each the log-likelihood plus the log of its quadrature weight."""
    kind, value, obligors = series.kind[t], series.value[t], series.obligors[t]
    limit = (value - mean) / loading
    if kind == EXACT:
        return limit, 0.5 * value**2 - np.log(loading)
    if kind == COUNT:
        mode, width = binomial.conditional_mode(mean, loading, value, obligors)
        # Without defaults the likelihood is flat on one side, where only the prior bounds it.
        reach = _REACH * np.minimum(1, 1.4 * width)
        low = mode - (_REACH if value == 0 else reach)
        high = mode + (_REACH if value == obligors else reach)
    elif kind == BELOW:
        low, high = np.minimum(-_REACH, limit - 3), np.minimum(limit, _REACH)
    else:
        low, high = np.maximum(limit, -_REACH), np.maximum(_REACH, limit + 3)
    grid = low + (high - low) * (_NODES + 1) / 2
    terms = np.log(_WEIGHTS * (high - low) / 2)
    if kind == COUNT:
        terms += binomial.log_kernel(mean + loading * grid, value, obligors)
        terms += binomial.log_coefficient(value, obligors)
    return grid, terms


def recursive(
    specification: Specification, series: Series, parameters: Parameters, threshold: Array
) -> Array:
    """Of rates. A censored or missing period passes on the factor's expected square."""
    process, total = Process(specification, parameters), np.zeros(len(threshold))
    for t, kind in enumerate(series.kind):
        mean, sd = process.predictive(threshold[:, t])
        total += log_density(series, t, mean, sd, parameters)
        distance = (series.value[t] - mean) / sd
        if kind == EXACT:
            process.advance(process.factor_mean - process.factor_sd * distance)
        elif kind == MISSING:
            process.advance(np.ones_like(mean))
        else:
            limit = -distance if kind == ABOVE else distance
            hazard = np.exp(-0.5 * limit**2 - LOG_SQRT_2PI - log_ndtr(limit))
            process.advance(np.sqrt(1 - limit * hazard))
    return total


def common_factor(defaults: Array, obligors: Array, mean: Array, loading: Array) -> Array:
    """Of counts by period and sector on one factor; `mean` probits are by value and sector."""
    centre, scale = mean[:, None, :], loading[:, None, None]
    mode = np.zeros((len(mean), len(defaults), 1))
    for _ in range(100):
        slope, curvature = binomial.slope_and_curvature(centre + scale * mode, defaults, obligors)
        precision = 1 + scale**2 * curvature.sum(axis=-1, keepdims=True)
        step = (scale * slope.sum(axis=-1, keepdims=True) - mode) / precision
        mode += step
        if not (np.abs(step) > 1e-8).any():
            break
    terms = []
    for node, weight in zip(*np.polynomial.hermite_e.hermegauss(24), strict=True):
        e = mode + node / np.sqrt(precision)
        kernel = binomial.log_kernel(centre + scale * e, defaults, obligors).sum(axis=-1)
        terms.append(kernel + np.log(weight) + 0.5 * (node**2 - e**2 - np.log(precision))[..., 0])
    by_period = logsumexp(terms, axis=0) - LOG_SQRT_2PI
    return by_period.sum(axis=-1) + binomial.log_coefficient(defaults, obligors).sum()

"""The tail of a large pool's loss, with the uncertainty of its parameters mixed in."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from creditrho.arrays import Array
from creditrho.theory.correlation import default_covariance
from creditrho.theory.vasicek import conditional_probit, implied_factor

_SHOCKS = np.linspace(-6, 8, 351)
#: Normal scores of the factor, from good to bad.
SCORES = -_SHOCKS


def pool_tail(confidence: float, pd: Array, rho: Array) -> tuple[float, float]:
    """Quantile and expected shortfall of the default rate, over draws of pd and rho."""
    threshold = ndtri(pd)

    def beyond(probit: float) -> Array:
        return ndtr(implied_factor(threshold, rho, probit))

    own = conditional_probit(threshold, rho, -ndtri(confidence))
    probit = brentq(lambda x: beyond(x).mean() - (1 - confidence), own.min() - 1, own.max() + 1)
    chance = np.clip(beyond(probit), 1e-300, 1 - 1e-16)
    in_tail = pd * chance + default_covariance(pd, chance, np.sqrt(rho))
    return float(ndtr(probit)), float(in_tail.mean() / (1 - confidence))


def tail_of(confidence: float, losses: Array) -> tuple[float, float]:
    """The same for any loss on one factor, which is given by draw at each of the SCORES."""
    if not losses.any():
        return 0.0, 0.0
    step, rows = _SHOCKS[1] - _SHOCKS[0], np.arange(len(losses))

    def surplus(loss: float) -> float:
        upper = (losses < loss).sum(axis=1).clip(1, len(_SHOCKS) - 1)
        low, high = losses[rows, upper - 1], losses[rows, upper]
        part = ((loss - low) / np.maximum(high - low, 1e-200)).clip(0, 1)
        return ndtr(-_SHOCKS[upper - 1] - step * part).mean() - (1 - confidence)

    quantile = brentq(surplus, 0, 1.01 * losses.max(), xtol=1e-12 * losses.max())
    weights = step * np.exp(-0.5 * _SHOCKS**2) / np.sqrt(2 * np.pi)
    excess = (np.maximum(losses - quantile, 0) @ weights).mean()
    return quantile, quantile + float(excess) / (1 - confidence)

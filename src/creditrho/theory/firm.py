"""PD and asset correlation from a firm's balance sheet (Martin, eq. 7–8)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from creditrho.arrays import Array
from creditrho.errors import InputError
from creditrho.theory.ranges import Range

_AMOUNT = Range(0, np.inf, "a finite amount above 0", without=(0, np.inf))
# Beyond these limits a figure is a percentage, not a firm's.
_DRIFT = Range(-1, 1, "a yearly rate from -1 to 1, not a percentage: write 5% as 0.05")
_VOLATILITY = Range(0, 5, "a yearly volatility from 0 to 5, not a percentage: write 20% as 0.2")


def merton(
    assets: ArrayLike,
    liabilities: ArrayLike,
    drift: ArrayLike,
    systematic_volatility: ArrayLike,
    own_volatility: ArrayLike,
) -> tuple[Array, Array]:
    """Compute the one-year PD and rho of a firm whose assets follow a geometric Brownian motion.

    Parameters
    ----------
    assets, liabilities : array_like
        In one currency.
    drift : array_like
        The assets' yearly rate of growth, as a fraction.
    systematic_volatility, own_volatility : array_like
        The yearly volatilities, as fractions.

    Returns
    -------
    tuple of numpy.ndarray
        The PD and the asset correlation, as fractions.
    """
    assets = _AMOUNT.checked("assets", assets)
    liabilities = _AMOUNT.checked("liabilities", liabilities)
    drift = _DRIFT.checked("drift", drift)
    systematic = np.square(_VOLATILITY.checked("systematic_volatility", systematic_volatility))
    variance = systematic + np.square(_VOLATILITY.checked("own_volatility", own_volatility))
    if np.any(variance == 0):
        raise InputError("Both volatilities are 0. Give at least one volatility above 0.")
    distance = np.log(np.divide(liabilities, assets)) - np.asarray(drift) + variance / 2
    return ndtr(distance / np.sqrt(variance)), systematic / variance

"""PD and asset correlation from a firm's balance sheet (Martin, eq. 7–8)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from creditrho.errors import InputError
from creditrho.theory.vasicek import Array


def merton(
    assets: ArrayLike,
    liabilities: ArrayLike,
    drift: ArrayLike,
    systematic_volatility: ArrayLike,
    own_volatility: ArrayLike,
) -> tuple[Array, Array]:
    """The one-year PD and rho of a firm whose assets follow a geometric Brownian motion."""
    systematic = np.square(systematic_volatility)
    variance = systematic + np.square(own_volatility)
    if not np.all(np.greater(assets, 0) & np.greater(liabilities, 0) & (variance > 0)):
        raise InputError("Give assets, liabilities and at least one volatility above 0.")
    distance = np.log(np.divide(liabilities, assets)) - np.asarray(drift) + variance / 2
    return ndtr(distance / np.sqrt(variance)), systematic / variance

"""What the analyses take from fits."""

import numpy as np

from creditrho.inference.fit import Fit
from creditrho.theory.vasicek import Array


def as_path(draws: Array, length: int) -> Array:
    """By draw and period, whether the parameter moves or not."""
    return np.broadcast_to(draws.reshape(len(draws), -1), (len(draws), length))


def long_run(fit: Fit, sector: str) -> tuple[Array, Array]:
    """Draws of the through-the-cycle PD and rho: means over time, with the macro swings in rho."""
    parameters = fit._parameters(sector)
    pd, rho = parameters["pd"], parameters.get("rho_total", parameters["rho"])
    return pd.reshape(len(pd), -1).mean(axis=1), rho.reshape(len(rho), -1).mean(axis=1)


def evenly(total: int, wanted: int) -> np.ndarray:
    """The positions of at most `wanted` draws, spread over all chains."""
    return np.linspace(0, total, min(total, wanted), endpoint=False).astype(int)

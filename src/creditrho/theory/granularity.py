"""The loss quantile of a finite pool with one PD and one rho: exactly, and to first order."""

import bisect

import numpy as np
from scipy import fft
from scipy.special import bdtr, log_ndtr, ndtr, ndtri, softmax

from creditrho.arrays import Array
from creditrho.theory.binomial import LOG_SQRT_2PI
from creditrho.theory.vasicek import conditional_probit

#: Unequal exposures go on a lattice, which is fine enough for pools of up to MOST_UNEQUAL names.
LATTICE, MOST_UNEQUAL = 4096, 1000


def granularity_adjustment(
    confidence: float, pd: Array | float, rho: Array | float, herfindahl: float
) -> Array:
    """What name concentration adds to the large-pool quantile, as a share of the total at risk."""
    shock = ndtri(confidence)
    probit = conditional_probit(ndtri(pd), rho, -shock)
    spread = np.exp(log_ndtr(probit) + log_ndtr(-probit) + 0.5 * probit**2 + LOG_SQRT_2PI)
    steepness = shock * np.sqrt((1 - rho) / rho) - probit
    return 0.5 * herfindahl * (spread * steepness + 2 * ndtr(probit) - 1)


def _conditional_pds(pd: float, rho: float, nodes: int) -> tuple[Array, Array]:
    factor = np.linspace(-7, 7, nodes)
    return ndtr(conditional_probit(ndtri(pd), rho, factor)), softmax(-0.5 * factor**2)


def exact_quantile(confidence: float, pd: float, rho: float, sizes: Array, counts: Array) -> float:
    """Of the loss on `counts` names of each of these `sizes`, as a share of the total at risk.

    NaN for more than MOST_UNEQUAL names of unequal size.
    """
    names = int(counts.sum())
    if np.ptp(sizes) <= 1e-9 * sizes.max():
        pds, weights = _conditional_pds(pd, rho, 8001)
        covered = bisect.bisect_left(
            range(names), confidence, key=lambda defaults: weights @ bdtr(defaults, names, pds)
        )
        return covered / names
    if names > MOST_UNEQUAL:
        return np.nan
    probabilities = _lattice_distribution(pd, rho, sizes * LATTICE / (sizes @ counts), counts)
    return min(1.0, float(np.searchsorted(probabilities.cumsum(), confidence)) / LATTICE)


def _lattice_distribution(pd: float, rho: float, units: Array, counts: Array) -> Array:
    """By Fourier inversion. A size between two lattice points is split so as to keep its mean."""
    length = fft.next_fast_len(LATTICE + int(counts.sum()) + 1, real=True)
    turn = np.exp(-2j * np.pi * np.arange(length // 2 + 1) / length)
    pds, weights = _conditional_pds(pd, rho, 281)
    transform = np.ones((len(pds), len(turn)), dtype=complex)
    for whole in np.unique(np.floor(units)):
        alike = np.floor(units) == whole
        rest = np.average(units[alike] - whole, weights=counts[alike])
        one_default = turn**whole * (1 - rest + rest * turn)
        transform *= (1 + pds[:, None] * (one_default - 1)) ** int(counts[alike].sum())
    return fft.irfft(weights @ transform, length)

"""One year's loss on a pool, with the assumptions of the IRB formula relaxed one by one."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, ndtr, softmax, stdtrit

from creditrho.analysis.capital.pools import LoanPool
from creditrho.arrays import Array
from creditrho.theory.vasicek import conditional_probit

_FACTORS = np.linspace(-6, 6, 121)
#: Names whose sizes lie within this ratio are simulated as one group.
_SIZE_RATIO = 1.2


@dataclass(frozen=True)
class Relaxed:
    """The default of each field is what the formula assumes."""

    finite_pools: bool = False
    diversified: bool = False
    random_lgd: bool = False
    student: bool = False


class PoolLoss:
    def __init__(
        self,
        pool: LoanPool,
        student_df: float | None,
        lgd_correlation: float,
        lgd_dispersion: float,
    ) -> None:
        self._pool, self._normal = pool, pool.rate.threshold
        self._student = (
            self._normal if student_df is None else stdtrit(student_df, ndtr(self._normal))
        )
        self._at_risk, self._groups = pool.at_risk, _size_groups(pool)
        self._lgd = self._at_risk / pool.loans["ead"].sum()
        self._lgd_moments = _lgd_given_factor(self._lgd, lgd_correlation, lgd_dispersion)

    def draw(
        self,
        relaxed: Relaxed,
        draws: np.ndarray,
        factor: Array,
        mixing: Array,
        rng: np.random.Generator,
    ) -> Array:
        """The loss in each scenario, given its posterior draw, its factor and its √(χ²/df)."""
        threshold = self._student[draws] * mixing if relaxed.student else self._normal[draws]
        rate = ndtr(
            conditional_probit(
                threshold, self._pool.rho[draws], self._pool.rate.factor(factor, draws)
            )
        )
        lgd, variance = self._lgd, None
        if relaxed.random_lgd and self._lgd < 1:
            lgd, variance = (np.interp(factor, _FACTORS, each) for each in self._lgd_moments)
        if not relaxed.finite_pools:
            return self._at_risk * rate * lgd / self._lgd
        loss = np.zeros(len(rate))
        for names, size in self._groups:
            defaults = rng.binomial(names, rate)
            severity = lgd if variance is None else _mean_of_betas(lgd, variance, defaults, rng)
            loss += size * defaults * severity / self._lgd
        return loss


def _size_groups(pool: LoanPool) -> list[tuple[int, float]]:
    """The number and the mean size of the names in each band of sizes."""
    sizes, counts = pool.sizes, pool.counts
    # Names under a ten-thousandth of the largest add no concentration, whatever their size.
    bands = (np.log(np.minimum(sizes.max() / sizes, 1e4)) / np.log(_SIZE_RATIO)).astype(int)
    names, amounts = np.bincount(bands, counts), np.bincount(bands, counts * sizes)
    return [(int(n), amount / n) for n, amount in zip(names, amounts, strict=True) if n]


def _lgd_given_factor(mean: float, correlation: float, dispersion: float) -> tuple[Array, Array]:
    """Mean and variance, at each of _FACTORS, of a beta LGD tied to it by a Gaussian copula."""
    size, grid = 1 / dispersion - 1, np.linspace(-9, 9, 721)
    quantiles = betaincinv(mean * size, max(1 - mean, 1e-9) * size, ndtr(grid))
    own = np.linspace(-6, 6, 241)
    scores = np.sqrt(1 - correlation) * own - np.sqrt(correlation) * _FACTORS[:, None]
    values, weights = np.interp(scores, grid, quantiles), softmax(-0.5 * own**2)
    means = values @ weights
    return means, (values - means[:, None]) ** 2 @ weights


def _mean_of_betas(
    mean: Array, variance: Array, count: np.ndarray, rng: np.random.Generator
) -> Array:
    """The mean LGD of `count` defaults, as one beta variable with the right two moments."""
    result, some = np.zeros(len(count)), count > 0
    centre = mean[some].clip(1e-9, 1 - 1e-9)
    size = np.maximum(centre * (1 - centre) * count[some] / (variance[some] + 1e-12) - 1, 1e-3)
    result[some] = rng.beta(centre * size, (1 - centre) * size)
    return result

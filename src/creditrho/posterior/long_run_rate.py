"""The distribution of a large pool's default rate in the long run, draw by draw."""

from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from creditrho.arrays import Array
from creditrho.model.parts.users import UsersFactor
from creditrho.model.stationary import Stationary
from creditrho.posterior.record import Sector
from creditrho.theory import mixture, vasicek


class LongRunRate:
    """Vasicek's, unless a subclass says otherwise."""

    def __init__(self, pds: Array, rhos: Array) -> None:
        self.pd, self.rho = pds, rhos

    @cached_property
    def threshold(self) -> Array:
        return ndtri(self.pd)

    def factor(self, scores: Array, draws: np.ndarray | slice = slice(None)) -> Array:
        """Return the factor at these normal scores, whose first axis is that of the draws."""
        return scores

    def with_pds(self, pds: Array) -> "LongRunRate":
        """Return the distribution of a pool that feels the same cycle, and has these mean PDs."""
        return LongRunRate(pds, self.rho)

    def mean_at(self, threshold: Array) -> Array:
        """Return the mean PD of a pool with this threshold."""
        return ndtr(threshold)

    def probits_at(self, scores: Array) -> Array:
        factor = self.factor(np.tile(scores, (len(self.pd), 1)))
        return vasicek.conditional_probit(self.threshold[:, None], self.rho[:, None], factor)

    def at(self, scores: Array) -> Array:
        """Return the rate by draw, at each of the factor's normal scores."""
        return ndtr(self.probits_at(scores))

    def quantile(self, confidence: float) -> Array:
        return self.at(np.array([-ndtri(confidence)]))[:, 0]

    def plug_in(self, confidence: float) -> float:
        """Return the quantile as if the posterior medians were the truth."""
        factor = self.factor(np.full(len(self.pd), -ndtri(confidence)))
        medians = ndtri(np.median(ndtr(self.threshold))), np.median(self.rho), np.median(factor)
        return float(ndtr(vasicek.conditional_probit(*medians)))

    def tail(
        self, confidence: float, draws: np.ndarray | slice = slice(None)
    ) -> tuple[float, float]:
        """Return the quantile and the expected shortfall, with the draws' uncertainty mixed in."""
        return mixture.pool_tail(confidence, self.pd[draws], self.rho[draws])


class _OfOwnPaths(LongRunRate):
    def __init__(self, pds: Array, rhos: Array, stationary: Stationary) -> None:
        super().__init__(pds, rhos)
        self._stationary = stationary
        self.threshold = self._stationary.threshold(self.pd)

    def factor(self, scores: Array, draws: np.ndarray | slice = slice(None)) -> Array:
        return self._stationary.factor(scores, draws)

    def with_pds(self, pds: Array) -> LongRunRate:
        return _OfOwnPaths(pds, self.rho, self._stationary)

    def mean_at(self, threshold: Array) -> Array:
        return self._stationary.mean_pd(threshold)

    def tail(
        self, confidence: float, draws: np.ndarray | slice = slice(None)
    ) -> tuple[float, float]:
        return mixture.tail_of(confidence, self.at(mixture.SCORES)[draws])


def long_run_rate(sector: Sector, pds: Array | None = None) -> LongRunRate:
    """Return the sector's distribution, with the mean `pds`. By default those are of one year."""
    yearly, rhos = sector.one_year()
    pds = yearly if pds is None else pds
    law = sector.model.parts.factor if sector.model.has_equations else None
    if not isinstance(law, UsersFactor):
        return LongRunRate(pds, rhos)
    stationary = sector.cached("stationary", lambda: Stationary(law, sector.draws, sector.series))
    return _OfOwnPaths(pds, rhos, stationary)

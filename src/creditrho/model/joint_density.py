"""The density of one period's observations in several sectors, given the paths before it.

The probits are jointly normal: a mean, shared shocks, and a shock of each sector's own. The sectors
are taken in turn, and after each the shared shocks are again taken as normal, with their exact mean
and covariance (assumed-density filtering). That is exact for exact rates, which go first. For other
cells on one global factor it only places the nodes of a quadrature.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from creditrho.arrays import Array
from creditrho.model.cells import EXACT
from creditrho.model.cycles import factor_cycles, noise_theta, systematic_probit
from creditrho.model.density import log_density
from creditrho.model.parts.dependence import correlation_root
from creditrho.model.process import Parameters, Process, thresholds
from creditrho.model.series import Series
from creditrho.model.specification import Specification


class _Moments(NamedTuple):
    """Of one probit, by draw."""

    mean: Array
    shared_sd: Array
    own_variance: Array


class OneStepAhead:
    """Draws from a shorter history predict up to the first period that they have not seen."""

    def __init__(
        self, specification: Specification, sectors: Sequence[Series], draws: Sequence[Parameters]
    ) -> None:
        self._sectors, self._draws = sectors, draws
        self._moments = [
            _moments(specification, *each) for each in zip(sectors, draws, strict=True)
        ]
        # Only a sector that was fitted alone can have shocks that are not normal.
        self._shock = specification.parts.factor.shock_at(draws[0])
        self._root = np.ones((1, len(sectors), 1))
        if (
            "factor_correlation" in draws[0]
            and len(factor_cycles(specification.parts.factor, draws[0])) == 1
        ):
            self._root = correlation_root(
                np.stack([each["factor_correlation"] for each in draws], axis=1)
            )

    def log_density(self, t: int, among: Sequence[int] | None = None) -> Array:
        """Return it by draw, for all sectors or for those at these positions."""
        seen = [
            k
            for k in (range(len(self._sectors)) if among is None else among)
            if self._sectors[k].observed[t]
        ]
        seen.sort(key=lambda k: self._sectors[k].kind[t] != EXACT)
        count, size = len(self._moments[0][t].mean), self._root.shape[-1]
        total, centre, covariance = np.zeros(count), np.zeros((count, size)), np.eye(size)
        for k in seen:
            mean, shared_sd, variance = self._moments[k][t]
            weights = shared_sd[:, None] * self._root[:, k]
            gain = (covariance * weights[:, None]).sum(axis=-1)
            given = (
                t,
                mean + np.vecdot(weights, centre),
                np.sqrt(np.vecdot(weights, gain) + variance),
                self._draws[k],
            )
            if len(seen) == 1:
                return total + log_density(self._sectors[k], *given, self._shock)
            value, slope, curvature = _with_derivatives(self._sectors[k], *given)
            total, centre = total + value, centre + gain * slope[:, None]
            covariance = covariance + curvature[:, None, None] * gain[:, :, None] * gain[:, None]
        if size == 1 and seen and self._sectors[seen[-1]].kind[t] != EXACT:
            return self._by_quadrature(
                t, seen, centre[:, 0], np.sqrt(covariance[:, 0, 0].clip(1e-12))
            )
        return total

    def _by_quadrature(self, t: int, seen: list[int], centre: Array, sd: Array) -> Array:
        """Integrate over the one shared shock, whose posterior has about this mean and sd."""
        terms = []
        for node, weight in zip(*np.polynomial.hermite_e.hermegauss(7), strict=True):
            shock = centre + sd * node
            term = np.log(weight * sd / np.sqrt(2 * np.pi)) + 0.5 * (node**2 - shock**2)
            for k in seen:
                mean, shared_sd, variance = self._moments[k][t]
                given = mean + shared_sd * shock, np.sqrt(variance + 1e-12), self._draws[k]
                term += self._sectors[k].log_density(t, *given)
            terms.append(term)
        return logsumexp(terms, axis=0)


def _with_derivatives(
    series: Series, t: int, mean: Array, sd: Array, draws: Parameters
) -> tuple[Array, Array, Array]:
    """Return the log density with its two derivatives in the mean, which give the new moments."""
    step = 0.05 * sd
    below, here, above = (series.log_density(t, mean + k * step, sd, draws) for k in (-1, 0, 1))
    curvature = np.clip((above - 2 * here + below) / step**2, -1 / sd**2, 0)
    return here, (above - below) / (2 * step), curvature


def _moments(specification: Specification, series: Series, draws: Parameters) -> list[_Moments]:
    law, known = specification.parts.factor, draws["factor"].shape[-1]
    process, cycles = Process(specification, draws), factor_cycles(law, draws)
    threshold, noise, theta = (
        thresholds(specification, draws, series),
        draws.get("noise", 0),
        noise_theta(law, draws),
    )
    stretch, systematic = (
        np.hypot(1, noise),
        systematic_probit(specification, series, draws) if "noise" in draws else None,
    )
    # What the rates so far say of the coming period's noise, in units of its sd.
    noise_mean, noise_variance, found = np.zeros(len(threshold)), np.ones(len(threshold)), []
    for t in range(min(len(series.periods), known + 1)):
        means, (shared, *own) = np.stack(
            [np.ravel(c.weight) * c.moments(t) for c in cycles], axis=1
        )
        expected = means.sum(axis=0)
        loading = stretch * np.sqrt(process.rho / (1 - process.rho))
        mean = stretch * process.probit(threshold[:, t], expected) + noise * noise_mean
        found.append(
            _Moments(mean, loading * shared, (loading * sum(own)) ** 2 + noise**2 * noise_variance)
        )
        if t == known:
            break
        process.advance(draws["factor"][:, t])
        if systematic is not None and series.observed[t]:
            given = stretch * systematic[:, t] + noise * noise_mean, noise * np.sqrt(noise_variance)
            _, slope, curvature = _with_derivatives(series, t, *given, draws)
            noise_mean = noise_mean + noise * noise_variance * slope
            noise_variance = noise_variance + (noise * noise_variance) ** 2 * curvature
        noise_mean, noise_variance = theta * noise_mean, 1 + theta**2 * (noise_variance - 1)
    return found

"""The posterior as it stood before each period, by importance sampling with refits.

Going back in time, the draws are reweighted to forget one observation after another. Where the
weights' Pareto k says that this has become unreliable, the shorter history is fitted afresh
(Bürkner, Gabry and Vehtari 2020).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from threading import Event
from typing import Any

import numpy as np
from scipy.special import log_softmax, logsumexp

from creditrho.arrays import Array
from creditrho.errors import InputError
from creditrho.fitting.fit import Fit
from creditrho.fitting.running import after_fallback
from creditrho.model.cells import MISSING
from creditrho.model.joint_density import OneStepAhead
from creditrho.model.problem import Problem
from creditrho.model.series import Series, UnusableSector
from creditrho.model.specification import Specification
from creditrho.posterior.record import Sector, check_refittable, sampling_options, sectors_of
from creditrho.remedies import remedy
from creditrho.sampler.attempts import sample
from creditrho.sampler.settings import Settings
from creditrho.sampler.verdict import PASSED


def most_pareto_k(draws: int) -> float:
    """Up to this k, so many draws give reliable weights (Vehtari et al. 2024)."""
    return min(1 - 1 / np.log10(draws), 0.7)


class _Draws:
    """The draws of the sectors that are fitted together: one, or all those of a joint fit."""

    def __init__(
        self, fit: Fit, sectors: list[Series], parameters: list[dict[str, Array]], passed: bool
    ) -> None:
        self.parameters, self.passed = parameters, passed
        self.count = len(parameters[0]["factor"])
        # Cached, since a period's density is needed for the weights and again for the score.
        self.log_density = lru_cache(1)(OneStepAhead(fit.model, sectors, parameters).log_density)


@dataclass(frozen=True)
class HeldOutPosterior:
    """Weighted draws that have not seen period `t`."""

    t: int
    draws: _Draws
    log_weights: Array
    pareto_k: float = np.nan
    refitted: bool = True

    def log_score(self, among: tuple[int, ...]) -> float:
        """Return the log predictive density of period `t` in the sectors at these positions."""
        return float(logsumexp(self.log_weights + self.draws.log_density(self.t, among)))


class _Refit(Problem):
    """A refit that keeps, and checks for convergence, only the parameters a prediction needs."""

    needs_mean_pd = False

    def __init__(self, specification: Specification, sectors: list[Series]) -> None:
        super().__init__(specification, sectors)
        self.difficulty += ", refit" * (self.difficulty == "bounded recursion")

    def reported(self, outputs: Array) -> dict[str, Array]:
        every = super().reported(outputs)
        return {n: v for n, v in every.items() if v.ndim == 3 or n not in ("pd", "rho_total")}


class _Fitter:
    """Gives the fit's own draws, or new ones given part of the data."""

    def __init__(self, fit: Fit, sectors: list[Series], stop: Event | None) -> None:
        self._fit, self._sectors = fit, sectors
        self._settings = Settings(**sampling_options(fit), stop=stop)

    def own(self) -> _Draws:
        sectors = [Sector(self._fit, series.sector) for series in self._sectors]
        return _Draws(self._fit, self._sectors, [each.draws for each in sectors], sectors[0].passed)

    def held_out(self, t: int, training: list[Series]) -> HeldOutPosterior:
        try:
            for series in training:
                series.check_spread()
        except UnusableSector as error:
            raise InputError(f"{error} Or raise {_least_periods()}.") from error
        sampled = sample(_Refit(self._fit.model, training), self._settings)
        self._settings = after_fallback(sampled.fallback, self._settings)
        if not (passed := sampled.verdict.verdict == PASSED):
            # The score is now marked as failed anyway, so later refits skip the slowest attempt.
            self._settings = replace(self._settings, attempts=2)
        flat = {name: each.reshape(-1, *each.shape[2:]) for name, each in sampled.draws.items()}
        parameters = [
            {n: v if n == "global_factor" else v[:, k] for n, v in flat.items()}
            for k in range(len(training))
        ]
        draws = _Draws(self._fit, self._sectors, parameters, passed)
        return HeldOutPosterior(t, draws, log_softmax(np.zeros(draws.count)))


@cache
def _arviz_statistics() -> Any:
    """Import it on first use, since it is slow to load and brings JAX along where that exists."""
    from arviz_stats.base import array_stats

    return array_stats


def _smoothed(log_ratios: Array) -> tuple[Array, float]:
    array_stats = _arviz_statistics()
    if not np.isfinite(log_ratios).all():
        return log_ratios, np.inf
    if np.ptp(log_ratios) < 0.1:
        return log_softmax(log_ratios), 0.0
    # ArviZ takes log-likelihoods, which are the ratios negated.
    try:
        log_weights, pareto_k = array_stats.psislw(-log_ratios)
    except ValueError:
        return log_ratios, np.inf
    return log_softmax(log_weights), float(pareto_k)


def fitted_together(fit: Fit, names: Sequence[str]) -> list[list[Series]]:
    """Group these sectors' data as they were sampled. A joint fit is one group of all sectors."""
    check_refittable(fit)
    # One thread must not use a library while another is still importing it.
    _arviz_statistics()
    sectors = [each.series for each in sectors_of(fit, None if fit.model.is_joint else names)]
    return [sectors] if fit.model.is_joint else [[series] for series in sectors]


def leave_future_out(
    fit: Fit, sectors: list[Series], first: int, stop: Event | None = None
) -> Iterator[HeldOutPosterior]:
    """Hold out each period from the last back to `first`, with all that follow it."""
    fitter, every = _Fitter(fit, sectors, stop), tuple(range(len(sectors)))
    draws = fitter.own()
    log_ratios = np.zeros(draws.count)
    for t in range(len(sectors[0].periods) - 1, first - 1, -1):
        log_ratios = log_ratios - draws.log_density(t, every)
        log_weights, pareto_k = _smoothed(log_ratios)
        if pareto_k <= most_pareto_k(len(log_weights)):
            yield HeldOutPosterior(t, draws, log_weights, pareto_k, False)
        else:
            yield (held := fitter.held_out(t, [series.until(t) for series in sectors]))
            draws, log_ratios = held.draws, np.zeros(held.draws.count)


def leave_one_out(
    fit: Fit, sectors: list[Series], first: int, stop: Event | None = None
) -> Iterator[HeldOutPosterior]:
    """Hold out each period from `first` on, alone. That needs independent periods."""
    fitter, every = _Fitter(fit, sectors, stop), tuple(range(len(sectors)))
    draws, rows = fitter.own(), np.arange(len(sectors[0].periods))
    for t in range(first, len(rows)):
        log_weights, pareto_k = _smoothed(-draws.log_density(t, every))
        if pareto_k <= most_pareto_k(len(log_weights)):
            yield HeldOutPosterior(t, draws, log_weights, pareto_k, False)
        else:
            yield fitter.held_out(
                t, [replace(s, kind=np.where(rows == t, MISSING, s.kind)) for s in sectors]
            )


def _least_periods() -> str:
    return remedy("min_periods", "--min-periods", "the number that train it")


def training_periods(given: int | None, available: int, sector: str) -> int:
    """How many observations the first prediction rests on: by default a third, and at least 3."""
    count = max(3, available // 3) if given is None else given
    if count >= available:
        raise InputError(
            f"Sector {sector!r} has {available} usable periods, and the first {count} only train "
            f"the model, so none is left to predict. Lower {_least_periods()}, or add data."
        )
    return count

"""The posterior as it stood before each period, by importance sampling with refits.

Going back in time, the draws are reweighted to forget one observation after another. Where the
weights' Pareto k says that this has become unreliable, the shorter history is fitted afresh
(Bürkner, Gabry and Vehtari 2020).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from threading import Event
from typing import Any

import numpy as np
from scipy.special import log_softmax, logsumexp

from creditrho.errors import InputError
from creditrho.fitting.fit import Fit
from creditrho.fitting.running import after_fallback
from creditrho.model.cells import MISSING
from creditrho.model.density import log_density, one_step_moments
from creditrho.model.problem import Problem
from creditrho.model.series import Series, UnusableSector
from creditrho.model.specification import Specification
from creditrho.posterior.record import Sector, check_equations, sampling_options
from creditrho.remedies import remedy
from creditrho.sampler.attempts import sample
from creditrho.sampler.settings import Settings
from creditrho.sampler.verdict import PASSED
from creditrho.theory.vasicek import Array


def most_pareto_k(draws: int) -> float:
    """Up to this k, so many draws give reliable weights (Vehtari et al. 2024)."""
    return min(1 - 1 / np.log10(draws), 0.7)


@dataclass(frozen=True)
class Held:
    """Weighted draws that have not seen period `t`, and how well they predict it."""

    t: int
    parameters: dict[str, Array]
    log_weights: Array
    log_score: float
    pareto_k: float
    refitted: bool
    passed: bool


class _Draws:
    def __init__(
        self, fit: Fit, series: Series, parameters: dict[str, Array], passed: bool
    ) -> None:
        self._series, self.parameters, self.passed = series, parameters, passed
        self._moments = one_step_moments(fit.model, series, parameters)

    def log_density(self, t: int) -> Array:
        return log_density(self._series, t, *self._moments[t], self.parameters)

    def held(self, t: int, log_weights: Array, pareto_k: float, refitted: bool) -> Held:
        score = float(logsumexp(log_weights + self.log_density(t)))
        return Held(t, self.parameters, log_weights, score, pareto_k, refitted, self.passed)

    def unweighted(self, t: int) -> Held:
        return self.held(t, log_softmax(np.zeros(len(self.parameters["factor"]))), np.nan, True)


class _Refit(Problem):
    """Only what a prediction needs is kept and judged."""

    def __init__(self, specification: Specification, series: Series) -> None:
        super().__init__(specification, [series])
        self.difficulty += ", refit" * (self.difficulty == "bounded recursion")

    def reported(self, outputs: Array) -> dict[str, Array]:
        every = super().reported(outputs)
        return {n: v for n, v in every.items() if v.ndim == 3 or n not in ("pd", "rho_total")}


class _Fitter:
    """One sector's draws: the fit's own, or new ones given part of its data."""

    def __init__(self, fit: Fit, series: Series, stop: Event | None) -> None:
        self._fit, self._series = fit, series
        self._settings = Settings(**sampling_options(fit), stop=stop)

    def own(self) -> _Draws:
        sector = Sector(self._fit, self._series.sector)
        return _Draws(self._fit, self._series, sector.draws, sector.passed)

    def given(self, training: Series) -> _Draws:
        try:
            training.check_spread()
        except UnusableSector as error:
            raise InputError(f"{error} Or raise {_least_periods()}.") from error
        sampled = sample(_Refit(self._fit.model, training), self._settings)
        self._settings = after_fallback(sampled.fallback, self._settings)
        if not (passed := sampled.verdict.verdict == PASSED):
            # The sector has failed now, which the last and dearest attempt cannot undo.
            self._settings = replace(self._settings, attempts=2)
        parameters = {n: v.reshape(-1, *v.shape[3:]) for n, v in sampled.draws.items()}
        return _Draws(self._fit, self._series, parameters, passed)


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


def check_separate(fit: Fit) -> None:
    # One thread must not use a library while another is still importing it.
    _arviz_statistics()
    check_equations(fit)
    if fit.model.is_joint:
        raise InputError(
            f"The {fit.model.name} model predicts all sectors at once, so it cannot be scored "
            "sector by sector. Give fits of a Model."
        )


def leave_future_out(
    fit: Fit, series: Series, first: int, stop: Event | None = None
) -> Iterator[Held]:
    """For each period from the last back to `first`, given only the periods before it."""
    fitter = _Fitter(fit, series, stop)
    draws = fitter.own()
    log_ratios = np.zeros(len(draws.parameters["factor"]))
    for t in range(len(series.periods) - 1, first - 1, -1):
        log_ratios = log_ratios - draws.log_density(t)
        log_weights, pareto_k = _smoothed(log_ratios)
        if pareto_k <= most_pareto_k(len(log_weights)):
            yield draws.held(t, log_weights, pareto_k, False)
        else:
            draws, log_ratios = fitter.given(series.until(t)), np.zeros(len(log_ratios))
            yield draws.unweighted(t)


def leave_one_out(
    fit: Fit, series: Series, first: int, stop: Event | None = None
) -> Iterator[Held]:
    """For each period from `first`, given all others. Valid only if periods are independent."""
    fitter = _Fitter(fit, series, stop)
    draws = fitter.own()
    for t in range(first, len(series.periods)):
        log_weights, pareto_k = _smoothed(-draws.log_density(t))
        if pareto_k <= most_pareto_k(len(log_weights)):
            yield draws.held(t, log_weights, pareto_k, False)
        else:
            kind = np.where(np.arange(len(series.kind)) == t, MISSING, series.kind)
            yield fitter.given(replace(series, kind=kind)).unweighted(t)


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

"""The distribution of a large pool's rate in the year after the history, given today's state."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from creditrho.analysis.forecasting.repeats import Repeats
from creditrho.arrays import Array
from creditrho.data.terms import term_values
from creditrho.fitting.fit import Fit
from creditrho.model.parts.calendar import year_after
from creditrho.model.parts.threshold import levels
from creditrho.model.preparation import without_unused
from creditrho.model.process import thresholds
from creditrho.posterior.paths import paths_ahead
from creditrho.posterior.record import Sector, thinned_indices
from creditrho.posterior.shocks import autocorrelation
from creditrho.theory.vasicek import rho_of

_DRAWS, _PATHS_A_DRAW = 2000, 512
#: The most paths times periods that are held at once.
_BATCH = 2_000_000
#: A quantile that fewer than 100 paths exceed is too noisy to report.
MOST_CONFIDENCE = 1 - 100 / (_DRAWS * _PATHS_A_DRAW)


class NextYearRate:
    """Next year's rate, with the interface of `LongRunRate`, computed from simulated paths.

    One draw has too few paths to show a far tail. So each draw gives the mean and the sd of its
    probit rate, and all draws together give the shape.
    """

    def __init__(self, fit: Fit, sector: Sector) -> None:
        chosen = thinned_indices(len(sector.draws["pd"]), _DRAWS)
        repeats, ahead = _DRAWS * _PATHS_A_DRAW // len(chosen), _Ahead(fit, sector)
        batches = -(-len(chosen) * repeats * ahead.count // _BATCH)
        self._rates = np.concatenate(
            [
                ahead.rates(Repeats(batch, repeats, fit.seed, is_shared=False))
                for batch in np.array_split(chosen, min(batches, len(chosen)))
            ]
        ).reshape(len(chosen), repeats)
        probits = ndtri(self._rates.clip(1e-300, 1 - 1e-16))
        self._mean, self._sd = probits.mean(axis=1), probits.std(axis=1).clip(1e-12)
        self._scores = (probits - self._mean[:, None]) / self._sd[:, None]
        #: The year's mean rate, and the correlation that would give a static pool its spread.
        self.pd, self.rho = self._rates.mean(axis=1), rho_of(self._sd)

    def quantile(self, confidence: float) -> Array:
        return ndtr(self._mean + self._sd * np.quantile(self._scores, confidence))

    def plug_in(self, confidence: float) -> float:
        score = np.quantile(self._scores, confidence)
        return float(ndtr(np.median(self._mean) + np.median(self._sd) * score))

    def tail(self, confidence: float) -> tuple[float, float]:
        quantile = float(np.quantile(self._rates, confidence))
        return quantile, float(self._rates[self._rates >= quantile].mean())


class _Ahead:
    """A sector's periods from its last one to the end of the coming year.

    Lagged macro terms are known for some of them. After that, their joint effect on the threshold
    goes on as an AR(1) path with the mean, spread and persistence that it had in the history.
    """

    def __init__(self, fit: Fit, sector: Sector) -> None:
        self._sector, self._measure = sector, fit.history.measure
        series, draws = sector.series, sector.draws
        periods = pd.period_range(series.periods[-1] + 1, year_after(fit.history.periods)[-1])
        self.count, coming = len(periods), np.empty((len(periods), 0))
        if fit.model.terms:
            coming = term_values(fit.model.terms, fit.macro, periods).to_numpy()
            coming = without_unused(coming, fit.model, [sector.name])
        self._known = int(np.isfinite(coming).all(axis=1).cumprod().sum())
        covariates = np.vstack([series.covariates, np.nan_to_num(coming)])
        level = levels(draws, series, covariates)
        self._dated = (thresholds(fit.model, draws, series, covariates) - level)[:, -self.count :]
        #: From the sector's last period on.
        self._level = level[:, -self.count - 1 :]
        past = level[:, : -self.count][:, sector.in_long_run]
        self._moments = past.mean(axis=1), past.std(axis=1), autocorrelation(past)

    def rates(self, chance: Repeats) -> Array:
        """Return the year's rate on each path."""
        sector, chosen, rng = (
            self._sector,
            chance.draws,
            chance.stream("next year", self._sector.name),
        )
        level, (mean, sd, theta) = self._level[chosen], (each[chosen] for each in self._moments)
        for t in range(self._known, self.count):
            shock = sd * np.sqrt(1 - theta**2) * rng.standard_normal((len(chosen),))
            level[:, t + 1] = mean + theta * (level[:, t] - mean) + shock
        threshold, known = level[:, 1:] + self._dated[chosen], len(sector.periods)
        shocks, basis = rng.standard_normal(threshold.shape), sector.time_basis
        drawn = paths_ahead(
            sector.model, sector.series, sector.draws, known, threshold, chosen, rng, shocks
        )
        year = ndtr(drawn["probit"][:, -basis.periods_per_year :])
        return basis.figure_of_year(year, self._measure)

"""The posterior draws and correlated shocks that sectors share on each forecast path."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from creditrho.arrays import Array
from creditrho.errors import MOST_SIMULATED, check_size
from creditrho.fitting.fit import Fit
from creditrho.model.parts.dependence import correlation_root
from creditrho.posterior.cautions import Caution
from creditrho.posterior.record import sectors_of
from creditrho.posterior.shocks import mean_shocks
from creditrho.randomness import stream

#: The periods that two sectors must share for their shocks' correlation to be estimated.
_LEAST_SHARED = 5
#: Beyond a year, shocks are summed only over windows of which the history holds this many.
_LEAST_WINDOWS = 8
#: Among more sectors than this, only the largest principal components are shared.
_MOST_COMPONENTS = 50


class RandomSource(Protocol):
    """The source of a forecast's random numbers. `SharedShocks` documents each part."""

    draws: np.ndarray
    #: Whether only means are wanted, so that noise which changes no mean can be left out.
    is_for_means: bool

    def stream(self, *names: str) -> np.random.Generator: ...

    def shocks(self, sector: int, periods: int, rng: np.random.Generator) -> Array: ...


class SharedShocks:
    """Each path takes one posterior draw in all sectors, and shocks that are correlated."""

    is_for_means = False

    def __init__(self, fit: Fit, paths: int, periods: int, horizon: int, seed: int) -> None:
        """Paths run for `periods`, of which the last `horizon` are those that are added up."""
        self._seed = seed
        rng = self.stream()
        total, count = fit.posterior.sizes["chain"] * fit.posterior.sizes["draw"], len(fit.sectors)
        #: For each path, the position of its draw.
        self.draws = np.resize(rng.permutation(total), paths)
        self._assumed: float | None = None
        # The weights are by draw, or the same for all, and then by sector and shared shock.
        if not fit.model.is_joint:
            root = correlation_root(self._of_fitted_shocks(fit, horizon))[:, -_MOST_COMPONENTS:]
            lengths = np.linalg.norm(root, axis=1, keepdims=True)
            self._weights = (root / np.maximum(lengths, 1))[None]
        elif fit.model.dependence == "common" or {"global_factor", "global_loading"} <= set(
            fit.posterior
        ):
            self._weights = np.ones((1, count, 1))
        else:
            between = fit.posterior["factor_correlation"].values
            self._weights = correlation_root(between.reshape(total, count, count))
        check_size(
            5 * MOST_SIMULATED, paths=paths, periods=periods, sectors=self._weights.shape[-1]
        )
        self._shared = rng.standard_normal((paths, periods, self._weights.shape[-1]))

    def stream(self, *names: str) -> np.random.Generator:
        """Return the generator of one sector's own shocks, from its start."""
        return stream(self._seed, "forecast", *names)

    def _of_fitted_shocks(self, fit: Fit, horizon: int) -> Array:
        """Return the correlations of the fitted shocks' sums over the horizon.

        The correlations of single periods can be far lower, because of each sector's noise and
        lags. A pair that shares too few periods gets the mean correlation of the other pairs.
        """
        if len(fit.sectors) == 1:
            return np.ones((1, 1))
        shocks = mean_shocks(sectors_of(fit)).reindex(fit.history.periods)
        longest = max(fit.history.time_basis.periods_per_year, len(shocks) // _LEAST_WINDOWS)
        between = np.full((len(fit.sectors),) * 2, np.nan)
        for window in dict.fromkeys([min(horizon, longest), 1]):
            sums = shocks.rolling(window).sum()
            found = sums.corr(min_periods=(_LEAST_SHARED - 1) * window + 1).to_numpy()
            between = np.where(np.isnan(between), found, between)
        pairs = between[np.triu_indices(len(between), 1)]
        if np.isnan(pairs).any():
            # With nothing to go by, the sectors move as one, as they do in Basel's formula.
            self._assumed = 1.0 if np.isnan(pairs).all() else float(np.nanmean(pairs))
            between[np.isnan(between)] = self._assumed
        np.fill_diagonal(between, 1)
        return between

    def shocks(self, sector: int, periods: int, rng: np.random.Generator) -> Array:
        """Return the standard normal shocks of the sector at this position, in the last periods.

        They are the global factor's where the model has one.
        """
        weights = self._weights[self.draws if len(self._weights) > 1 else slice(None), sector]
        shared = np.einsum("...tc,...c->...t", self._shared[:, -periods:], weights)
        own_variance = np.maximum(1 - (weights**2).sum(axis=-1, keepdims=True), 0)
        return shared + np.sqrt(own_variance) * rng.standard_normal(shared.shape)

    def cautions(self) -> Iterator[Caution]:
        if self._assumed is not None:
            yield Caution(
                "portfolio",
                about=f"Some histories share under {_LEAST_SHARED} periods of data, so the total "
                f"assumes that their shocks have a correlation of {self._assumed:.2f}.",
                advice="Fit a joint model, or supply histories that overlap.",
            )

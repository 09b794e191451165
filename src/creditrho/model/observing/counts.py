"""Defaults among a known number of obligors."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri

from creditrho.arrays import Array
from creditrho.data.history import History
from creditrho.model.cells import COUNT, MISSING
from creditrho.model.series import Series
from creditrho.model.shock import Shock
from creditrho.theory import binomial


class Counts(Series):
    has_counts = True

    @classmethod
    def of(cls, history: History, sector: str, rows: slice) -> Self:
        missing = history.rates[sector].isna().to_numpy()[rows]
        defaults, obligors = (
            np.where(missing, 0.0, frame[sector].to_numpy(dtype=float)[rows])
            for frame in (history.defaults, history.obligors)
            if frame is not None
        )
        kind, none = np.where(missing, MISSING, COUNT), np.empty((len(missing), 0))
        return cls(sector, history.periods[rows], kind, defaults, obligors, none)

    @property
    def pool(self) -> str:
        return "counted"

    @property
    def is_informative(self) -> bool:
        return bool(np.count_nonzero(self.value) >= max(10, 2 / 3 * len(self.value)))

    @property
    def rates(self) -> Array:
        return self.value / np.maximum(self.obligors, 1)

    @property
    def rough_probit(self) -> Array:
        return ndtri((self.value + 0.5) / (self.obligors + 1))

    def log_density(self, t: int, mean: Array, sd: Array, draws: Mapping[str, Array]) -> Array:
        return binomial.log_marginal(mean, sd, self.value[t], self.obligors[t])

    def log_density_under(
        self, shock: Shock, t: int, mean: Array, sd: Array, draws: Mapping[str, Array]
    ) -> Array:
        return log_marginal_under(shock, mean, sd, self.value[t], self.obligors[t])

    def draw(
        self, probit: Array, draws: Mapping[str, Array], rng: np.random.Generator
    ) -> dict[str, Array]:
        drawn = rng.binomial(self.obligors.astype(np.int64), ndtr(probit))
        defaults = np.where(self.observed, drawn, np.nan)
        return {"rate": defaults / np.maximum(self.obligors, 1), "defaults": defaults}

    def as_observed(self, drawn: Mapping[str, Array]) -> Array:
        return drawn["defaults"][..., self.observed]

    def _guides(self) -> tuple[Array, Array, Array]:
        precision, centre, coefficient = np.zeros((3, len(self.kind)))
        if (seen := self.observed).any():
            precision[seen], centre[seen] = _gaussian_stand_in(
                self.value[seen], self.obligors[seen]
            )
            coefficient[seen] = binomial.log_coefficient(self.value[seen], self.obligors[seen])
        return precision, centre, coefficient


def log_marginal_under(shock: Shock, mean: Array, sd: Array, defaults: Any, obligors: Any) -> Array:
    """Return the log probability of the counts, with the shock integrated out.

    The nodes are dense where a normal shock would have its mode, and reach far for heavy tails.
    """
    mode, width = (
        each[:, None] for each in binomial.conditional_mode(mean, sd, defaults, obligors)
    )
    nodes, step = np.linspace(-6, 6, 121, retstep=True)
    rise, counts = (
        mode + width * np.sinh(nodes),
        (np.reshape(n, (-1, 1)) for n in (defaults, obligors)),
    )
    terms = binomial.log_kernel(mean[:, None] + sd[:, None] * rise, *counts)
    terms += shock.log_density(-rise) + np.log(step * width * np.cosh(nodes))
    return logsumexp(terms, axis=1) + binomial.log_coefficient(defaults, obligors)


def _gaussian_stand_in(defaults: Array, obligors: Array) -> tuple[Array, Array]:
    """Return the precision and centre of a Gaussian approximation to each period's likelihood.

    The binomial log likelihood is expanded in the probit PD, around the mode under a rough prior.
    """
    rough = ndtri((defaults + 0.5) / (obligors + 1))
    pooled = ndtri((defaults.sum() + 0.5) / (obligors.sum() + 1))
    spread = max(0.3, float(rough.std()))
    probit = pooled + spread * binomial.conditional_mode(pooled, spread, defaults, obligors)[0]
    slope, curvature = binomial.slope_and_curvature(probit, defaults, obligors)
    # A period in which no obligor defaults, or all do, bounds the probit on one side only. It gets
    # almost no precision, because pulling the probit to any centre would make a funnel.
    one_sided = (defaults == 0) | (defaults == obligors)
    curvature = np.where(one_sided, 1e-9, np.maximum(curvature, 1e-9))
    return curvature, np.where(one_sided, probit, probit + slope / curvature)

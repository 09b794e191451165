"""Rates as defaults over obligors, in a pool whose one size N is given or inferred.

With k = N·rate, which need not be whole, a period's likelihood is binomial in k. A rate inside
(0, 1) gets a further factor N, which makes that a density in the rate, comparable across sizes.
"""

from collections.abc import Mapping
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from creditrho.arrays import Array
from creditrho.data.history import History
from creditrho.model.cells import CENTRE, COUNT, MISSING, POOLED, PRECISION
from creditrho.model.observing.counts import Counts, log_marginal_under
from creditrho.model.priors import Prior
from creditrho.model.series import Series, UnusableSector
from creditrho.model.shock import Shock
from creditrho.remedies import remedy
from creditrho.theory import binomial

# An inferred size lies between the least that could give the rates, and this many times that.
_SIZE_RANGE = 1000


class Pool(Series):
    """`value` holds the rates, and `obligors` the given size or else a likely one."""

    @classmethod
    def of(cls, history: History, sector: str, rows: slice, size: float | None) -> Self:
        rates = history.rates[sector].to_numpy(dtype=float)[rows]
        inside, prior = rates[(rates > 0) & (rates < 1)], None
        if (rates < 0).any():
            raise UnusableSector(
                f"Sector {sector!r} has negative rates, which are no shares of a pool's obligors. "
                'Take its pool as "large".'
            )
        if size is None and not inside.size:
            raise UnusableSector(
                f"Sector {sector!r} has no rate between 0 and 100%, so nothing shows the size of "
                f"its pool. {give_size(sector)}."
            )
        if size is None:
            least = np.log(0.5 / np.minimum(inside, 1 - inside).min())
            prior, size = Prior("Uniform", least, least + np.log(_SIZE_RANGE)), 1.5 * np.exp(least)
        kind, sizes = np.where(np.isnan(rates), MISSING, POOLED), np.full(len(rates), float(size))
        data = kind, np.nan_to_num(rates), sizes, np.empty((len(rates), 0))
        return cls(sector, history.periods[rows], *data, size_prior=prior)

    @property
    def pool(self) -> str:
        return "inferred" if self.size_prior else "given"

    @property
    def size(self) -> float:
        return float(self.obligors[0])

    @property
    def rates(self) -> Array:
        return self.value

    def as_counts(self) -> Counts:
        """At its given or likely size."""
        counted = np.where(self.observed, COUNT, MISSING), self.value * self.obligors
        return Counts(
            self.sector,
            self.periods,
            *counted,
            self.obligors,
            self.covariates,
            self.fixed_pd,
            per_unit=self.per_unit,
            unused=self.unused,
            lead_in=self.lead_in,
        )

    @property
    def rough_probit(self) -> Array:
        return self.as_counts().rough_probit

    def level_summary(self) -> Array:
        return self.as_counts().level_summary()

    def informative_periods(self) -> float:
        return self.as_counts().informative_periods()

    def log_density(self, t: int, mean: Array, sd: Array, draws: Mapping[str, Array]) -> Array:
        rate, size = self.value[t], draws["obligors"]
        return binomial.log_marginal(mean, sd, rate * size, size) + (0 < rate < 1) * np.log(size)

    def log_density_under(
        self, shock: Shock, t: int, mean: Array, sd: Array, draws: Mapping[str, Array]
    ) -> Array:
        rate, size = self.value[t], draws["obligors"]
        return log_marginal_under(shock, mean, sd, rate * size, size) + (0 < rate < 1) * np.log(
            size
        )

    def draw(
        self, probit: Array, draws: Mapping[str, Array], rng: np.random.Generator
    ) -> dict[str, Array]:
        size = np.rint(draws["obligors"]).clip(1, 1e15).reshape(*probit.shape[:-1], 1)
        return {"rate": rng.binomial(size.astype(np.int64), ndtr(probit)) / size}

    def as_observed(self, drawn: Mapping[str, Array]) -> Array:
        return drawn["rate"][..., self.observed]

    def _guides(self) -> tuple[Array, Array, Array]:
        """The precision is for one obligor: the kernels multiply it by the size."""
        cells = self.as_counts().cells
        precision, centre = cells[:, PRECISION] / self.size, cells[:, CENTRE].copy()
        if self.size_prior:
            # Only an expansion at the rate itself holds for every size.
            inside = (self.value > 0) & (self.value < 1)
            rate, centre[inside] = self.value[inside], ndtri(self.value[inside])
            density = np.exp(-0.5 * centre[inside] ** 2 - binomial.LOG_SQRT_2PI)
            precision[inside] = density**2 / (rate * (1 - rate))
        return precision, centre, np.zeros(len(centre))


def give_size(sector: str) -> str:
    return remedy(
        f"Give its number of obligors, as in obligors={{{sector!r}: 100}}",
        "Give its number of obligors with --obligors SECTOR=N",
        "Fit it with its number of obligors",
    )


def has_true_zeros(history: History, rates: Array) -> bool:
    """Whether these look like a small pool's rates, and not like rounded or scaled ones."""
    known = rates[~np.isnan(rates)]
    inside = known[(known > 0) & (known < 1)]
    if history.is_scaled or (known < 0).any() or len(inside) in (0, len(known)):
        return False
    # Whole percent come from pools of 50 or 100: nobody rounds default rates so far.
    steps = (10.0**-digits for digits in range(3, 13))
    step = next((s for s in steps if np.allclose(inside / s, np.rint(inside / s), 0, 1e-4)), 0)
    # No pool has so many obligors that one default is less than a billionth of them.
    return bool(inside.min() > max(2.999 * step, 1e-9))

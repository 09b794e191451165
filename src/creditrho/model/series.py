"""One sector's data as the model sees it: censored, with gaps, beside its covariates."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from creditrho.errors import InputError
from creditrho.model.cells import CENTRE, COUNT, EXACT, MISSING, PRECISION
from creditrho.theory import binomial
from creditrho.theory.vasicek import Array


class UnusableSector(InputError):
    """This sector cannot be fitted, though others may be."""


@dataclass(frozen=True, eq=False)
class Series:
    """Every array has one row per period."""

    sector: str
    periods: pd.PeriodIndex
    kind: np.ndarray
    #: The probit of a rate or of its censoring limit, or a number of defaults.
    value: Array
    obligors: Array
    covariates: Array
    fixed_pd: float | None = None
    #: The covariates of the whole series, if this is only its beginning.
    whole_covariates: Array | None = None

    @property
    def observed(self) -> np.ndarray:
        return self.kind != MISSING

    @property
    def observed_rows(self) -> list[int]:
        return np.flatnonzero(self.observed).tolist()

    @property
    def has_counts(self) -> bool:
        return bool((self.kind == COUNT).any())

    @property
    def scaling(self) -> tuple[Array, Array]:
        """The covariates' means and standard deviations, in terms of which priors are stated."""
        whole = self.covariates if self.whole_covariates is None else self.whole_covariates
        return whole.mean(axis=0), whole.std(axis=0)

    @property
    def standardised(self) -> Array:
        centre, scale = self.scaling
        return (self.covariates - centre) / scale

    @property
    def rough_probit(self) -> Array:
        """A finite probit for each observation, good for starting values only."""
        return ndtri((self.value + 0.5) / (self.obligors + 1)) if self.has_counts else self.value

    def until(self, length: int) -> Self:
        """The first periods, under the same priors as the whole."""
        return replace(self.take(slice(length)), whole_covariates=self.covariates)

    def take(self, rows: slice | np.ndarray) -> Self:
        fields = ("periods", "kind", "value", "obligors", "covariates")
        return replace(self, **{name: getattr(self, name)[rows] for name in fields})

    def check_spread(self) -> None:
        """Refuse rates that could all be one value: their posterior is improper at rho = 0."""
        if (self.kind == EXACT).sum() > 1 and np.ptp(self.value[self.observed]) == 0:
            raise UnusableSector(
                f"Sector {self.sector!r} has one and the same rate, or zero, from "
                f"{self.periods[0]} to {self.periods[-1]}, which would make rho exactly 0. Supply "
                "counts, or more decimals, or for the zeros a floor below that rate."
            )

    def _reliability(self) -> Array:
        """How much of a typical factor shock each period reveals, from 0 to 1."""
        signal = 0.05 * self.cells[:, PRECISION]
        return signal / (1 + signal)

    def level_summary(self) -> Array:
        """The mean probit, the number of periods behind it, its binomial variance, and a flag.

        The flag is 1 if every rate is censored below; the mean is then their limit.
        """
        weight, precision = self._reliability(), self.cells[:, PRECISION].sum()
        if not weight.any():
            seen = self.observed.any()
            return np.array([self.value[self.observed].mean() if seen else -2, 1, 1, seen])
        mean = np.average(self.cells[:, CENTRE], weights=weight)
        return np.array([mean, self.observed.sum(), 1 / precision, 0])

    def pin(self) -> float:
        """How firmly the data fix the size of the factor's innovations, from 0 to 1."""
        periods = self._reliability().sum()
        return periods / (periods + 5)

    @cached_property
    def cells(self) -> Array:
        """The cell table (see cells.py)."""
        exact, counted = self.kind == EXACT, self.kind == COUNT
        precision = np.where(exact, 1e12, 0.0)
        centre = np.where(exact, self.value, 0.0)
        coefficient = np.zeros(len(self.kind))
        if counted.any():
            defaults, obligors = self.value[counted], self.obligors[counted]
            precision[counted], centre[counted] = _gaussian_stand_in(defaults, obligors)
            coefficient[counted] = binomial.log_coefficient(defaults, obligors)
        return np.column_stack([self.kind, precision, centre, self.obligors, coefficient])


def _gaussian_stand_in(defaults: Array, obligors: Array) -> tuple[Array, Array]:
    """Expand each binomial around its mode under a rough prior."""
    rough = ndtri((defaults + 0.5) / (obligors + 1))
    pooled = ndtri((defaults.sum() + 0.5) / (obligors.sum() + 1))
    spread = max(0.3, float(rough.std()))
    probit = pooled + spread * binomial.conditional_mode(pooled, spread, defaults, obligors)[0]
    slope, curvature = binomial.slope_and_curvature(probit, defaults, obligors)
    # No default at all only bounds the probit. Pulling it to any centre would make a funnel.
    one_sided = (defaults == 0) | (defaults == obligors)
    curvature = np.where(one_sided, 1e-9, np.maximum(curvature, 1e-9))
    return curvature, np.where(one_sided, probit, probit + slope / curvature)

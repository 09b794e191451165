"""One sector's data as the model sees it: censored, with gaps, beside its covariates."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from creditrho.arrays import Array
from creditrho.data.periods import describe_span, period_label
from creditrho.errors import InputError
from creditrho.model.cells import CENTRE, EXACT, MISSING, PRECISION
from creditrho.model.priors import Prior
from creditrho.model.shock import Shock


class UnusableSector(InputError):
    """This sector cannot be fitted, though others may be."""


def in_long_run(periods: Iterable[pd.Period | str], excluded: Sequence[str]) -> np.ndarray:
    """Mark the periods that count in an average over time: gaps do, and excluded ones do not.

    If all the given periods are excluded, all of them count, so that the average is not empty.
    """
    labels = [period_label(each) if isinstance(each, pd.Period) else each for each in periods]
    is_excluded = np.isin(labels, excluded)
    return ~is_excluded | is_excluded.all()


@dataclass(frozen=True, eq=False)
class Series(ABC):
    """Every array has one row per period. The subclasses in observing/ say what was observed."""

    has_counts: ClassVar[bool] = False

    sector: str
    periods: pd.PeriodIndex
    kind: np.ndarray
    #: The probit of a rate or of its censoring limit, a number of defaults, or a pool's rate.
    value: Array
    obligors: Array
    covariates: Array
    fixed_pd: float | None = None
    #: The covariates of the whole series, if `until` has cut this one short.
    whole_covariates: Array | None = None
    #: The prior of the log of the pool's size, if the size is inferred.
    size_prior: Prior | None = None
    #: For each covariate, whether its prior is per unit rather than per standard deviation.
    per_unit: tuple[bool, ...] = ()
    #: The positions of the covariates that only other sectors use. This sector's slopes on them are
    #: 0.
    unused: tuple[int, ...] = ()
    #: The covariates of the periods before this series starts, if the covariates act with memory.
    lead_in: Array | None = None
    #: The labels of the periods that the modeller has excluded.
    excluded: tuple[str, ...] = ()
    #: The periods of the whole history, which may start earlier or end later than this series.
    history_periods: pd.PeriodIndex | None = None

    @property
    def calendar(self) -> pd.PeriodIndex:
        """The periods of the whole history, which all sectors and all refits share."""
        return self.periods if self.history_periods is None else self.history_periods

    @property
    def places(self) -> np.ndarray:
        """The position of each period of this series in the `calendar`."""
        return self.periods.asi8 - self.calendar.asi8[0]

    @cached_property
    def in_long_run(self) -> np.ndarray:
        return in_long_run(self.periods, self.excluded)

    @property
    def observed(self) -> np.ndarray:
        return self.kind != MISSING

    @property
    def observed_rows(self) -> list[int]:
        return np.flatnonzero(self.observed).tolist()

    @property
    def scaled_over(self) -> Array:
        """The covariate values from which the means and standard deviations in `scaling` come."""
        return self.covariates if self.whole_covariates is None else self.whole_covariates

    @property
    def fades(self) -> Array:
        """For each covariate, 1 if it fades in a model with memory. A reference rate never does."""
        return np.where(self.per_unit or False, 0.0, self.scaled_over.any(axis=0))

    @property
    def scaling(self) -> tuple[Array, Array]:
        """The covariates' means and standard deviations, in terms of which priors are stated."""
        whole = self.scaled_over
        return whole.mean(axis=0), np.where(
            self.per_unit or False, 1.0, np.where(whole.any(axis=0), whole.std(axis=0), 1.0)
        )

    @property
    def uses(self) -> Array:
        """For each covariate, 1 if this sector has a slope on the covariate, and else 0."""
        return np.isin(np.arange(self.covariates.shape[1]), self.unused, invert=True).astype(float)

    @property
    def standardised(self) -> Array:
        centre, scale = self.scaling
        return (self.covariates - centre) / scale

    @property
    @abstractmethod
    def pool(self) -> str:
        """What is known of the pool's size: "large", "counted", "given" or "inferred"."""

    @property
    def design_start(self) -> int:
        """The row of the kernel's design at which the periods start, after any lead-in."""
        return 0 if self.lead_in is None else 1 + len(self.lead_in)

    @property
    def is_informative(self) -> bool:
        """Whether these data are known to give a posterior without long tails.

        NUTS can take longer steps on such a posterior.
        """
        return False

    @property
    def size(self) -> float:
        """The pool's given or likely size, by which the kernels multiply the cells' precision."""
        return 1.0

    @property
    @abstractmethod
    def rates(self) -> Array:
        """The observed rate of each period, from 0 to 1."""

    @property
    @abstractmethod
    def rough_probit(self) -> Array:
        """A finite probit for each observation, good for starting values only."""

    @abstractmethod
    def log_density(self, t: int, mean: Array, sd: Array, draws: Mapping[str, Array]) -> Array:
        """Return the log density of period t's observation, if its probit PD is N(mean, sd²)."""

    @abstractmethod
    def log_density_under(
        self, shock: Shock, t: int, mean: Array, sd: Array, draws: Mapping[str, Array]
    ) -> Array:
        """As `log_density`, for a probit PD of mean − sd·shock, where the shock is not normal."""

    @abstractmethod
    def draw(
        self, probit: Array, draws: Mapping[str, Array], rng: np.random.Generator
    ) -> dict[str, Array]:
        """Draw `rate` given the probit PDs, and `defaults` too if the series has counts."""

    @abstractmethod
    def as_observed(self, drawn: Mapping[str, Array]) -> Array:
        """Return the results of `draw` as the data would record them, in the observed periods."""

    @abstractmethod
    def _guides(self) -> tuple[Array, Array, Array]:
        """Return the columns PRECISION, CENTRE and LOG_COEFFICIENT of the cell table."""

    def until(self, length: int) -> Self:
        """Return the first `length` periods, with the covariates scaled as in the whole series.

        The slopes' priors are stated on that scale, so they stay the same too.
        """
        return replace(self.take(slice(length)), whole_covariates=self.covariates)

    def take(self, rows: slice | np.ndarray) -> Self:
        fields = ("periods", "kind", "value", "obligors", "covariates")
        return replace(self, **{name: getattr(self, name)[rows] for name in fields})

    def check_spread(self) -> None:
        """Refuse rates that could all be one value: their posterior is improper at rho = 0."""
        if (self.kind == EXACT).sum() > 1 and np.ptp(self.value[self.observed]) == 0:
            raise UnusableSector(
                f"Sector {self.sector!r} has one and the same rate, or zero, over "
                f"{describe_span(self.periods)}, which would make rho exactly 0. Supply "
                "counts, or more decimals, or for the zeros a floor below that rate."
            )

    def _reliability(self) -> Array:
        """How much of a typical factor shock each period reveals, from 0 to 1."""
        signal = 0.05 * self.cells[:, PRECISION]
        return signal / (1 + signal)

    def level_summary(self) -> Array:
        """Return the mean probit, its number of periods, its binomial variance, and a flag.

        The flag is 1 if every rate is censored below. The mean is then that of the censoring
        limits.
        """
        weight, precision = self._reliability(), self.cells[:, PRECISION].sum()
        if not weight.any():
            seen = self.observed.any()
            return np.array([self.value[self.observed].mean() if seen else -2, 1, 1, seen])
        mean = np.average(self.cells[:, CENTRE], weights=weight)
        return np.array([mean, self.observed.sum(), 1 / precision, 0])

    def informative_periods(self) -> float:
        """Return how many exact rates would tell as much about the factor as these data do."""
        return float(self._reliability().sum())

    def data_precision(self) -> float:
        """Return how firmly the data fix the size of the factor's innovations, from 0 to 1."""
        periods = self.informative_periods()
        return periods / (periods + 5)

    @cached_property
    def cells(self) -> Array:
        """The cell table (see cells.py)."""
        precision, centre, coefficient = self._guides()
        return np.column_stack([self.kind, precision, centre, self.obligors, coefficient])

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

    Whoever asks for excluded periods alone gets those.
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
    #: The covariates of the whole series, if this is only its beginning.
    whole_covariates: Array | None = None
    #: That of the log of the pool's size, if it is inferred.
    size_prior: Prior | None = None
    #: For each covariate, whether its prior is per unit rather than per standard deviation.
    per_unit: tuple[bool, ...] = ()
    #: The covariates, by position, that only other sectors use. Its slopes on them are 0.
    unused: tuple[int, ...] = ()
    #: The covariates of the periods before its first, if they act with memory.
    lead_in: Array | None = None
    #: The labels of the periods that the modeller has excluded.
    excluded: tuple[str, ...] = ()
    #: The periods of the whole history, if they are more than its own.
    history_periods: pd.PeriodIndex | None = None

    @property
    def calendar(self) -> pd.PeriodIndex:
        """The periods of the whole history, which all sectors and all refits share."""
        return self.periods if self.history_periods is None else self.history_periods

    @property
    def places(self) -> np.ndarray:
        """The position of each of its periods in the `calendar`."""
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
        """The covariates over which their means and standard deviations are taken."""
        return self.covariates if self.whole_covariates is None else self.whole_covariates

    @property
    def fades(self) -> Array:
        """For each covariate, 1 if memory would apply to it. A reference rate has none."""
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
        """For each covariate, 1 if it has a slope on it, and else 0."""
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
    def is_informative(self) -> bool:
        """Whether it is known to give a posterior without long tails, which longer steps suit."""
        return False

    @property
    def size(self) -> float:
        """The given or likely size, by which the kernels multiply the cells' precision."""
        return 1.0

    @property
    @abstractmethod
    def rates(self) -> Array:
        """As observed, from 0 to 1."""

    @property
    @abstractmethod
    def rough_probit(self) -> Array:
        """A finite probit for each observation, good for starting values only."""

    @abstractmethod
    def log_density(self, t: int, mean: Array, sd: Array, draws: Mapping[str, Array]) -> Array:
        """Of an observed period t, if its probit PD is N(mean, sd²)."""

    @abstractmethod
    def log_density_under(
        self, shock: Shock, t: int, mean: Array, sd: Array, draws: Mapping[str, Array]
    ) -> Array:
        """The same, if the probit PD is the mean less sd times a shock that is not normal."""

    @abstractmethod
    def draw(
        self, probit: Array, draws: Mapping[str, Array], rng: np.random.Generator
    ) -> dict[str, Array]:
        """`rate`, and `defaults` if they are counted, given the probit PDs."""

    @abstractmethod
    def as_observed(self, drawn: Mapping[str, Array]) -> Array:
        """What the data would have shown of such draws, in the observed periods."""

    @abstractmethod
    def _guides(self) -> tuple[Array, Array, Array]:
        """The cell table's PRECISION, CENTRE and LOG_COEFFICIENT."""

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
                f"Sector {self.sector!r} has one and the same rate, or zero, over "
                f"{describe_span(self.periods)}, which would make rho exactly 0. Supply "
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

    def informative_periods(self) -> float:
        """Return how many exact rates would say as much of the factor as these data do."""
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

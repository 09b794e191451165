"""What time a history's figures cover. All compounding and converting over time is done here."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import ndtri

from creditrho.arrays import Array

type Frequency = Literal["Y", "Q", "M"]
type Horizon = Literal["year", "period", "assumed"]

PERIODS_PER_YEAR: dict[str, int] = {"Y": 1, "Q": 4, "M": 12}
FREQUENCY_NAMES: dict[str, str] = {"Y": "yearly", "Q": "quarterly", "M": "monthly"}
PERIOD_NAMES: dict[str, str] = {"Y": "year", "Q": "quarter", "M": "month"}


@dataclass(frozen=True)
class TimeBasis:
    """The length of a period, and the time that one figure covers."""

    frequency: Frequency
    #: A figure covers a "year", one shorter "period", or a year that is "assumed" because neither
    #: the source nor the user said.
    horizon: Horizon = "year"
    #: Whether each rate is one period's, multiplied by the number of periods in a year.
    is_annualised: bool = False
    has_counts: bool = False

    @property
    def periods_per_year(self) -> int:
        return PERIODS_PER_YEAR[self.frequency]

    @property
    def period_name(self) -> str:
        return PERIOD_NAMES[self.frequency]

    @property
    def is_part_of_year(self) -> bool:
        """Whether a figure covers only its own quarter or month."""
        return self.horizon == "period" and self.frequency != "Y"

    @property
    def is_assumed(self) -> bool:
        """Whether the figures are taken to cover a year, although nobody has said so."""
        return self.horizon == "assumed" and self.frequency != "Y"

    @property
    def overlaps(self) -> bool:
        """Whether these are cohorts that are followed for a year, but formed more often."""
        return self.has_counts and self.frequency != "Y" and self.horizon == "year"

    @property
    def span(self) -> str:
        """The time that one figure stands for, such as "quarter"."""
        return self.period_name if self.is_part_of_year else "year"

    def annualised(self, rates: pd.DataFrame) -> pd.DataFrame:
        """Multiply each period's rate up to a year, as central banks do."""
        return rates * self.periods_per_year

    def one_year_pd(self, pds: Array) -> Array:
        """The chance of a default within a year, if the figures stay at these values."""
        if not (self.is_part_of_year or self.is_annualised):
            return pds
        return -np.expm1(self.periods_per_year * self._log_survival(pds))

    def figure_for(self, one_year_pds: Array) -> Array:
        """Invert `one_year_pd`. An annualised figure can come out above 1."""
        if not (self.is_part_of_year or self.is_annualised):
            return one_year_pds
        of_period = -np.expm1(np.log1p(-one_year_pds) / self.periods_per_year)
        return of_period * self.periods_per_year if self.is_annualised else of_period

    def figure_of_year(self, figures: Array, measure: str) -> Array:
        """Combine the figures of one year's periods, along the last axis, into the year's figure.

        For overlapping cohorts, the year's figure is that of the last cohort. A share in arrears is
        a stock and not a flow, so it is averaged.
        """
        if self.overlaps:
            return figures[..., -1]
        if measure == "defaults" and (self.is_part_of_year or self.is_annualised):
            return -np.expm1(self._log_survival(figures).sum(axis=-1))
        is_summed = measure == "losses" and self.is_part_of_year
        return figures.sum(axis=-1) if is_summed else figures.mean(axis=-1)

    def cumulative_pd(self, pds: Array, elapsed: float = 0.0) -> Array:
        """Return the probability of default from the end of the data up to each coming period.

        `pds` has the figures of the coming periods along its last axis. If a share `elapsed` of the
        first period has passed already, time counts from that moment, in steps as long as a period.
        Each step then straddles two periods, and the result has two entries for the step: one at
        the boundary between the periods, and one at the end of the step.
        """
        logs = self._log_survival(self.by_step(pds, elapsed))
        if elapsed:
            logs = logs * np.tile([1 - elapsed, elapsed], logs.shape[-1] // 2)
        return -np.expm1(logs.cumsum(axis=-1))

    def by_step(self, figures: Array, elapsed: float) -> Array:
        """Return the figure that is in force at each entry of `cumulative_pd`."""
        if not elapsed:
            return self._in_force(figures)
        parts = [self._in_force(each) for each in (figures[..., :-1], figures[..., 1:])]
        return np.stack(parts, axis=-1).reshape(*figures.shape[:-1], -1)

    def cumulative_rate(self, rates: Array, first: int = 0) -> Array:
        """Return the running sum of the coming periods' rates, from position `first` on.

        A rate that covers a year is first divided by the number of periods in a year.
        """
        share = 1 if self.is_part_of_year else 1 / self.periods_per_year
        return share * rates[..., first:].cumsum(axis=-1)

    def _in_force(self, figures: Array) -> Array:
        """For each coming period, the figure that covers it."""
        if not self.overlaps:
            return figures
        # The next few overlapping cohorts were formed before the records end. The first cohort that
        # starts at their end is the figure one year ahead, and its PD applies to each period of
        # that year.
        count, length = self.periods_per_year, figures.shape[-1]
        return figures[..., np.minimum((np.arange(length) // count + 1) * count, length) - 1]

    def _log_survival(self, pds: Array) -> Array:
        """Return the log probability of surviving one period."""
        with np.errstate(divide="ignore"):
            if self.is_annualised:
                return np.log1p(-pds / self.periods_per_year)
            return np.log1p(-pds) / (1 if self.is_part_of_year else self.periods_per_year)

    def periods_until(self, last: pd.Period, day: pd.Timestamp) -> float:
        """The periods from the end of the data to the end of this day, the last one pro rata.

        `last` is the last period of the data. Overlapping cohorts run on for a year from its start.
        """
        first, tomorrow = (
            last + (self.periods_per_year if self.overlaps else 1),
            day.to_period("D") + 1,
        )
        current = tomorrow.asfreq(self.frequency)
        start, end = (each.asfreq("D", how="start").ordinal for each in (current, current + 1))
        return (current - first).n + (tomorrow.ordinal - start) / (end - start)

    def disjoint(self, periods: pd.PeriodIndex) -> np.ndarray:
        """Mark the periods whose counts can be added up, so that no default counts twice."""
        spacing = self.periods_per_year if self.overlaps else 1
        return (periods.asi8 - periods.asi8[-1]) % spacing == 0

    def persistence_at(self, theta: Array, frequency: str) -> Array:
        """Convert a lag-1 autocorrelation at this frequency to one at another frequency."""
        return theta ** (self.periods_per_year / PERIODS_PER_YEAR[frequency])

    def one_year_dependence(self, pds: Array, rhos: Array, thetas: Array) -> tuple[Array, Array]:
        """Return the yearly rho and theta, from those of quarters or months that do not overlap.

        A year averages over its periods' shocks. The variance of the yearly default rate, and that
        rate's correlation with the next year's, are matched to first order in rho.
        """
        count = self.periods_per_year
        lags = np.subtract.outer(np.arange(count), np.arange(count)).ravel()
        within, between = ((thetas[..., None] ** np.abs(lags + k)).mean(-1) for k in (0, count))
        own, yearly = ndtri(pds), ndtri(self.one_year_pd(pds))
        slope = count * (1 - pds) ** (count - 1) * np.exp((yearly**2 - own**2) / 2)
        odds = rhos / (1 - rhos) * within * slope**2
        return odds / (1 + odds), between / within

    def variance_kept_in_a_year(self, rates: pd.Series) -> float:
        """The share of the rates' variance that is left when each year's rates are averaged."""
        if self.frequency == "Y" or self.overlaps:
            return 1.0
        yearly = rates.rolling(self.periods_per_year).mean()
        is_known = yearly.count() > 2 * self.periods_per_year and rates.var() > 0
        return float(yearly.var() / rates.var()) if is_known else 1.0

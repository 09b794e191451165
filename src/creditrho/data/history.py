"""A default history: rates or counts, by period and sector."""

import hashlib
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
import pandas as pd

from creditrho.data import tidy
from creditrho.data.periods import Spans, describe_periods, spans_mask, window_mask
from creditrho.data.time_basis import FREQUENCY_NAMES, Frequency, Horizon, TimeBasis
from creditrho.data.totals import is_named_total, total_sectors
from creditrho.errors import DataWarning, InputError, list_names, unknown_name
from creditrho.printing import Printable

MIN_PERIODS = 3
#: Stands in the sector column for a quantity that belongs to all of them.
ALL_SECTORS = "(all)"
#: Stands there for the mean of the sectors in a forecast, weighted by their exposures.
TOTAL = "total"
#: The source of data that did not come from a file.
FRAME = "The DataFrame"
SIMULATED = "The source calls these data simulated."
#: The columns of a history as a table.
COLUMNS = ("period", "sector", "rate", "defaults", "obligors")


@dataclass(frozen=True, eq=False, repr=False)
class History(Printable):
    """Default rates, and counts where known. `from_rates`, `from_counts` and `read` make one.

    The frames have one column per sector and a gapless, ascending PeriodIndex named "period";
    a missing value is NaN. Rates are fractions.
    """

    rates: pd.DataFrame
    defaults: pd.DataFrame | None = None
    obligors: pd.DataFrame | None = None
    #: The unit the source was read in: "fraction", "percent", "bp" or "counts".
    unit: str = "fraction"
    #: What a rate covers: a "year", one shorter "period", or a year "assumed" for want of a word.
    horizon: Horizon = "year"
    source: str = ""
    #: What the reader decided or changed, in plain sentences.
    notes: tuple[str, ...] = ()
    #: Whether the rates were annualised or divided by an LGD, and so are no shares of a pool.
    is_scaled: bool = False
    #: Whether the reader multiplied each period's rate up to a year.
    is_annualised: bool = False
    #: Whether the source says that the data are simulated.
    is_simulated: bool = False
    #: The periods that `select` has turned into gaps, such as "2020Q2".
    excluded: tuple[str, ...] = ()

    @classmethod
    def from_rates(
        cls, frame: tidy.Frame, *, horizon: Literal["year", "period"] | None = None
    ) -> Self:
        """Make a history of default rates from a tidy frame, without any guessing.

        Parameters
        ----------
        frame : pandas.DataFrame or pandas.Series
            Rates as fractions, with one column for each sector. The index holds years, or
            periods such as ``2020Q1``. NaN and absent periods are gaps.
        horizon : {"year", "period"}, optional
            Whether each rate covers a year, or only its own quarter or month. It is required
            unless the periods are years.

        Returns
        -------
        History
            Every column is a sector, whatever its name.
        """
        rates = tidy.by_period_and_sector(frame, "frame")
        tidy.check_rates(rates)
        return cls(rates, horizon=tidy.checked_horizon(horizon, rates.index), source=FRAME)

    @classmethod
    def from_counts(
        cls,
        defaults: tidy.Frame,
        obligors: tidy.Frame,
        *,
        horizon: Literal["year", "period"] | None = None,
    ) -> Self:
        """Make a history of counts from two tidy frames, without any guessing.

        Parameters
        ----------
        defaults, obligors : pandas.DataFrame or pandas.Series
            Whole numbers, laid out as for `from_rates`. The two are matched by their labels.
        horizon : {"year", "period"}, optional
            Whether each cohort is followed for a year, or only for its own quarter or month. It
            is required unless the periods are years.

        Returns
        -------
        History
            Every column is a sector, whatever its name.
        """
        bad, pool = tidy.checked_counts(defaults, obligors)
        return cls(bad / pool, bad, pool, "counts", tidy.checked_horizon(horizon, bad.index), FRAME)

    @property
    def sectors(self) -> list[str]:
        return list(self.rates.columns)

    @property
    def periods(self) -> pd.PeriodIndex:
        return self.rates.index

    @property
    def frequency(self) -> Frequency:
        return self.periods.freqstr[0]

    @property
    def has_counts(self) -> bool:
        return self.defaults is not None

    @property
    def overlaps(self) -> bool:
        """Whether these are cohorts that are followed for a year, but formed more often."""
        return self.time_basis.overlaps

    @property
    def time_basis(self) -> TimeBasis:
        """What time the figures cover, and how they convert to another."""
        return TimeBasis(self.frequency, self.horizon, self.is_annualised, self.has_counts)

    @cached_property
    def totals(self) -> list[str]:
        """The sectors that are totals of others. Rates can show that only by their names."""
        if self.defaults is not None and self.obligors is not None:
            return total_sectors(self.defaults, self.obligors)
        named = list(filter(is_named_total, self.sectors))
        return named if len(named) < len(self.sectors) else []

    def select(
        self,
        sectors: str | Sequence[str] | None = None,
        *,
        start: str | int | pd.Period | None = None,
        end: str | int | pd.Period | None = None,
        exclude: Spans = (),
    ) -> Self:
        """Take some sectors and periods.

        Parameters
        ----------
        sectors : str or sequence of str, optional
        start, end : str, int or pandas.Period, optional
            The first and last period to keep. A year stands for all its quarters or months.
        exclude : sequence of periods or of (first, last) pairs, optional
            Periods to treat as gaps, as in ``[("2020Q2", "2021Q4")]``. Time runs on through them.

        Returns
        -------
        History
            Its `excluded` names those periods, and so do a fit of it and the report.
        """
        if sectors is None:
            sectors = self.sectors
        # Grades are often numbers, and their names always text.
        given = [sectors] if isinstance(sectors, str | int) else sectors
        names = list(dict.fromkeys(map(str, given)))
        for name in names:
            if name not in self.rates.columns:
                raise unknown_name("sector", name, self.sectors)
        rows, gaps = window_mask(self.periods, start, end), spans_mask(self.periods, exclude)
        if gaps[rows].all():
            raise InputError("Every period is excluded. Exclude fewer, or widen the window.")

        def cut(frame: pd.DataFrame | None) -> pd.DataFrame | None:
            if frame is None:
                return None
            kept = frame.loc[rows, names]
            return kept.mask(pd.Series(gaps[rows], kept.index), axis=0) if gaps.any() else kept

        labels = self.periods.astype(str)
        return replace(
            self,
            rates=cut(self.rates),
            defaults=cut(self.defaults),
            obligors=cut(self.obligors),
            excluded=tuple(labels[rows & (gaps | labels.isin(self.excluded))]),
        )

    def to_frame(self) -> pd.DataFrame:
        """One row per observation: period, sector, rate, defaults, obligors.

        Overlapping cohorts also get a `horizon` of "year", by which they are known again.
        """
        column, row = np.nonzero(self.rates.notna().to_numpy().T)

        def counts(frame: pd.DataFrame | None) -> pd.Series:
            values = np.full(len(row), np.nan) if frame is None else frame.to_numpy()[row, column]
            return pd.Series(values).astype("Int64")

        return pd.DataFrame(
            {
                "period": self.periods.astype(str)[row],
                "sector": self.rates.columns[column],
                "rate": self.rates.to_numpy()[row, column],
                "defaults": counts(self.defaults),
                "obligors": counts(self.obligors),
            }
            | ({"horizon": "year"} if self.overlaps else {})
        )

    def digest(self) -> str:
        """SHA-256 of the observations, whatever file they came from."""
        text = self.to_frame()[list(COLUMNS)].to_csv(index=False, lineterminator="\n")
        return hashlib.sha256(text.encode()).hexdigest()

    def __repr__(self) -> str:
        lines = [
            f"History of {FREQUENCY_NAMES[self.frequency]} "
            f"{'counts' if self.has_counts else 'rates'}, {self.periods[0]} to {self.periods[-1]}",
            f"Sectors ({len(self.sectors)}): {list_names(self.sectors)}",
            *[f"Excluded: {describe_excluded(self)}"] * bool(self.excluded),
            *self.notes,
        ]
        return "\n".join(lines)


def describe_excluded(history: History) -> str:
    """Return the excluded periods as runs, or an empty text."""
    return describe_periods(pd.PeriodIndex(history.excluded, freq=history.periods.freq))


def without_totals(history: History) -> History:
    """The sectors that may be pooled. A warning names the totals that are left out."""
    if not history.totals:
        return history
    warnings.warn(
        f"Left out where sectors are pooled, as the total of others: {list_names(history.totals)}.",
        DataWarning,
        stacklevel=4,
    )
    return history.select([name for name in history.sectors if name not in history.totals])

"""A default history: rates or counts, by period and sector."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
import pandas as pd

from creditrho.errors import InputError, list_names, unknown_name
from creditrho.printing import Printable

type Frequency = Literal["Y", "Q", "M"]
type Horizon = Literal["year", "period", "assumed"]

PERIODS_PER_YEAR: dict[str, int] = {"Y": 1, "Q": 4, "M": 12}
FREQUENCY_NAMES: dict[str, str] = {"Y": "yearly", "Q": "quarterly", "M": "monthly"}
MIN_PERIODS = 3
#: Stands in the sector column for a quantity that belongs to all of them.
ALL_SECTORS = "(all)"
#: The columns of a history as a table.
COLUMNS = ("period", "sector", "rate", "defaults", "obligors")


@dataclass(frozen=True, eq=False, repr=False)
class History(Printable):
    """Default rates, and counts where known. Make one with `read`.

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
        return self.has_counts and self.frequency != "Y" and self.horizon == "year"

    def select(
        self,
        sectors: str | Sequence[str] | None = None,
        *,
        start: str | int | pd.Period | None = None,
        end: str | int | pd.Period | None = None,
    ) -> Self:
        """The history of some sectors, or from `start` to `end` inclusive."""
        if sectors is None:
            sectors = self.sectors
        # Grades are often numbers, and their names always text.
        given = [sectors] if isinstance(sectors, str | int) else sectors
        names = list(dict.fromkeys(map(str, given)))
        for name in names:
            if name not in self.rates.columns:
                raise unknown_name("sector", name, self.sectors)
        rows = window_mask(self.periods, start, end)

        def cut(frame: pd.DataFrame | None) -> pd.DataFrame | None:
            return None if frame is None else frame.loc[rows, names]

        return replace(
            self, rates=cut(self.rates), defaults=cut(self.defaults), obligors=cut(self.obligors)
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
            *self.notes,
        ]
        return "\n".join(lines)


def window_mask(
    periods: pd.PeriodIndex,
    start: str | int | pd.Period | None,
    end: str | int | pd.Period | None,
) -> np.ndarray:
    """Which periods lie from `start` to `end`. A year stands for all its quarters or months."""

    mask = np.ones(len(periods), dtype=bool)
    if start is not None:
        mask &= periods >= period_at(periods, start, "start")
    if end is not None:
        mask &= periods <= period_at(periods, end, "end")
    if not mask.any():
        raise InputError(
            f"No period lies between the start, {start}, and the end, {end}. "
            f"Choose a window within {periods[0]} to {periods[-1]}."
        )
    return mask


def period_at(periods: pd.PeriodIndex, value: object, how: str) -> pd.Period:
    """The period of this frequency at the "start" or the "end" of `value`."""
    try:
        return pd.Period(str(value)).asfreq(periods.freq, how=how)
    except ValueError as error:
        problem = f"{how} is {value!r}, which is no period. Write it like {periods[0]}."
        raise InputError(problem) from error


def describe_periods(periods: pd.PeriodIndex) -> str:
    """Periods as runs: "1991Q1–1991Q4, 1995Q2"."""
    breaks = np.flatnonzero(np.diff(periods.asi8) > 1) + 1
    runs = [periods[rows] for rows in np.split(np.arange(len(periods)), breaks) if len(rows)]
    return ", ".join(str(run[0]) if len(run) == 1 else f"{run[0]}–{run[-1]}" for run in runs)

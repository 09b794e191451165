"""A default history: rates or counts, by period and sector."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
import pandas as pd

from creditrho.data import tidy
from creditrho.data.grades import look_like_grades
from creditrho.data.periods import (
    Spans,
    describe_periods,
    describe_span,
    is_numbered,
    period_labels,
    spans_mask,
    window_mask,
)
from creditrho.data.time_basis import FREQUENCY_NAMES, Frequency, Horizon, TimeBasis
from creditrho.data.totals import is_named_total, total_sectors
from creditrho.data.yearly import yearly_fields
from creditrho.errors import InputError, list_names, unknown_name, warn
from creditrho.notes import warn_of_open_questions
from creditrho.printing import Printable, as_html, bullets, paragraph

type Measure = Literal["defaults", "losses", "arrears"]

#: What people call the rate of each measure.
RATE_NAMES = {"defaults": "default rate", "losses": "loss rate", "arrears": "delinquency rate"}
MIN_PERIODS = 3
#: Stands in the sector column for a quantity that belongs to all of them.
ALL_SECTORS = "(all)"
#: Stands in the sector column of a forecast for the exposure-weighted mean of the sectors.
TOTAL = "total"
#: The source of data that did not come from a file.
FRAME = "The DataFrame"
SIMULATED = "The source calls these data simulated."
#: The columns of a history as a table.
COLUMNS = ("period", "sector", "rate", "defaults", "obligors")
#: The most periods and sectors that a notebook shows of a history.
_MOST_ROWS, _MOST_COLUMNS = 14, 12


@dataclass(frozen=True, eq=False, repr=False)
class History(Printable):
    """Default rates, and counts where they are known.

    `read`, `cohorts`, `from_rates` and `from_counts` return one.

    Attributes
    ----------
    rates : pandas.DataFrame
        Fractions, with a column for each sector and a gapless PeriodIndex. A missing value is NaN.
    defaults, obligors : pandas.DataFrame or None
        The counts, laid out as the rates are.
    horizon : {"year", "period", "assumed"}
        What a rate covers: a year, one shorter period, or a year that is assumed, as nobody said.
    measure : {"defaults", "losses", "arrears"}
        What the rates are shares of. Losses, such as charge-offs, have an LGD in them already.
    has_grades : bool
        Whether the sectors are rating grades.
    notes : tuple of str
        What the reader decided or changed.
    excluded : tuple of str
        The periods that `select` has turned into gaps.
    source, unit : str
        Where the data came from, and the unit that they were read in.
    is_scaled, is_annualised, is_simulated : bool
        Whether the reader scaled the rates at all, whether it annualised them, and whether the
        source calls them simulated.
    """

    rates: pd.DataFrame
    defaults: pd.DataFrame | None = None
    obligors: pd.DataFrame | None = None
    #: The unit the source was read in: "fraction", "percent", "bp" or "counts".
    unit: str = "fraction"
    #: What a rate covers: a "year", one shorter "period", or a year that is "assumed" because
    #: neither the source nor the user said.
    horizon: Horizon = "year"
    source: str = ""
    #: What the reader decided or changed, in plain sentences.
    notes: tuple[str, ...] = ()
    #: Whether the rates were annualised or divided by an LGD, so that they are no longer a number
    #: of defaults over a number of obligors.
    is_scaled: bool = False
    #: Whether the reader multiplied each period's rate up to a year.
    is_annualised: bool = False
    #: Whether the source says that the data are simulated.
    is_simulated: bool = False
    #: The periods that `select` has turned into gaps, such as "2020Q2".
    excluded: tuple[str, ...] = ()
    #: What the rates are shares of. Losses, such as charge-offs, have an LGD in them already.
    measure: Measure = "defaults"
    #: Whether the sectors are rating grades. If the reader does not say so, their names decide.
    has_grades: bool = False

    def __post_init__(self) -> None:
        check_measure(self.measure)
        if self.measure == "losses" and self.has_counts:
            raise InputError("Counts of obligors are no losses. Give loss rates, or no measure.")
        object.__setattr__(self, "has_grades", self.has_grades or look_like_grades(self.rates))

    @classmethod
    def from_rates(
        cls,
        frame: tidy.Frame,
        *,
        horizon: Literal["year", "period"] | None = None,
        measure: Measure | None = None,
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
        measure : {"defaults", "losses", "arrears"}, optional
            What the rates are shares of: by default losses if some are negative, else defaults.

        Returns
        -------
        History
            Every column is a sector, whatever its name.

        Examples
        --------
        >>> rates = pd.DataFrame({"retail": [0.012, 0.019, 0.015]}, index=[2021, 2022, 2023])
        >>> cr.History.from_rates(rates).sectors
        ['retail']
        """
        rates = tidy.by_period_and_sector(frame, "frame")
        tidy.check_rates(rates)
        return cls(
            rates,
            horizon=tidy.checked_horizon(horizon, rates.index),
            source=FRAME,
            measure=measure or ("losses" if (rates < 0).any(axis=None) else "defaults"),
        )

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

        Examples
        --------
        >>> defaults = pd.DataFrame({"retail": [12, 19, 15]}, index=[2021, 2022, 2023])
        >>> history = cr.History.from_counts(defaults, 0 * defaults + 1000)
        >>> history.rates["retail"].tolist()
        [0.012, 0.019, 0.015]
        """
        bad, pool = tidy.checked_counts(defaults, obligors)
        return cls(bad / pool, bad, pool, "counts", tidy.checked_horizon(horizon, bad.index), FRAME)

    @property
    def sectors(self) -> list[str]:
        """The names of the sectors, in their order."""
        return list(self.rates.columns)

    @property
    def periods(self) -> pd.PeriodIndex:
        """All periods from the first to the last."""
        return self.rates.index

    @property
    def frequency(self) -> Frequency:
        """The length of a period: "Y", "Q" or "M"."""
        return self.periods.freqstr[0]

    @property
    def has_counts(self) -> bool:
        """Whether it has defaults and obligors, and not only rates."""
        return self.defaults is not None

    @property
    def is_numbered(self) -> bool:
        """Whether the periods have only numbers, and no dates."""
        return is_numbered(self.periods[0])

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
        """The sectors that are totals of others. Without counts, only a name can reveal a total."""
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
            By default all.
        start, end : str, int or pandas.Period, optional
            The first and last period to keep. A year stands for all its quarters or months.
        exclude : sequence of periods or of (first, last) pairs, optional
            Periods to treat as gaps, as in ``[("2020Q2", "2021Q4")]``. Time runs on through them.

        Returns
        -------
        History
            Its `excluded` names those periods, and so do a fit of it and the report.

        Examples
        --------
        >>> cr.read("example:moodys").select(["Ba", "B"], start=1990).rates.shape
        (12, 2)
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

        labels = period_labels(self.periods)
        return replace(
            self,
            rates=cut(self.rates),
            defaults=cut(self.defaults),
            obligors=cut(self.obligors),
            excluded=tuple(labels[rows & (gaps | labels.isin(self.excluded))]),
        )

    def yearly(self) -> Self:
        """Return the figures of whole calendar years.

        Annualised rates and shares in arrears are averaged. Defaults of single quarters or months
        are compounded, and their losses are added up. Of overlapping cohorts, each year keeps the
        one that was formed at its start.

        Returns
        -------
        History
            A year that lacks any of its periods is a gap, and a note names it.

        Examples
        --------
        >>> cr.read("example:quarterly").yearly().frequency
        'Y'
        """
        if self.frequency == "Y":
            return self
        every = {"rates": self.rates, "defaults": self.defaults, "obligors": self.obligors}
        frames = {name: frame for name, frame in every.items() if frame is not None}
        fields, notes = yearly_fields(frames, self.time_basis, self.measure, self.excluded)
        warn_of_open_questions(self.source or FRAME, notes)
        return replace(
            self, **fields, horizon="year", is_annualised=False, notes=(*self.notes, *notes)
        )

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each observation.

        Returns
        -------
        pandas.DataFrame
            `period`, `sector`, `rate` as a fraction, `defaults` and `obligors`. Overlapping cohorts
            also get a `horizon` of "year", and numbered periods their `frequency`, so that they
            are read back the same.
        """
        column, row = np.nonzero(self.rates.notna().to_numpy().T)

        def counts(frame: pd.DataFrame | None) -> pd.Series:
            values = np.full(len(row), np.nan) if frame is None else frame.to_numpy()[row, column]
            return pd.Series(values).astype("Int64")

        return pd.DataFrame(
            {
                "period": period_labels(self.periods)[row],
                "sector": self.rates.columns[column],
                "rate": self.rates.to_numpy()[row, column],
                "defaults": counts(self.defaults),
                "obligors": counts(self.obligors),
            }
            | ({"horizon": "year"} if self.overlaps else {})
            | ({"frequency": self.frequency} if self.is_numbered else {})
        )

    def digest(self) -> str:
        """Identify the observations, whatever file they came from.

        Returns
        -------
        str
            Their SHA-256.
        """
        text = self.to_frame()[list(COLUMNS)].to_csv(index=False, lineterminator="\n")
        return hashlib.sha256(text.encode()).hexdigest()

    def _heading(self) -> str:
        kind = f"{FREQUENCY_NAMES[self.frequency]} {'counts' if self.has_counts else 'rates'}"
        kind += f" of {self.measure}" * (self.measure != "defaults")
        return f"History of {kind}, {describe_span(self.periods)}"

    def __repr__(self) -> str:
        sectors = f"Sectors ({len(self.sectors)}): {list_names(self.sectors)}"
        return "\n".join([self._heading(), sectors, *remarks(self)])

    def _repr_html_(self) -> str:
        first = self.select(self.sectors[:_MOST_COLUMNS])
        cells = first.rates.map(lambda rate: f"{100 * rate:.3g}%")
        if first.defaults is not None and first.obligors is not None:
            whole = "{:,.0f}".format
            cells = first.defaults.map(whole) + " of " + first.obligors.map(whole)
        cells = cells.where(first.rates.notna(), "").set_axis(period_labels(self.periods))
        cut = f". The first {_MOST_COLUMNS} of {len(self.sectors):,} sectors are shown."
        return as_html(
            paragraph(self._heading() + cut * (len(self.sectors) > _MOST_COLUMNS)),
            cells.rename_axis(columns=None).to_html(max_rows=_MOST_ROWS, border=0),
            bullets(remarks(self), "Notes"),
        )


def check_measure(measure: object) -> None:
    if measure not in RATE_NAMES:
        raise unknown_name("measure", measure, RATE_NAMES)


def remarks(history: History) -> list[str]:
    """Return what was excluded, and the reader's notes."""
    return [f"Excluded: {describe_excluded(history)}"] * bool(history.excluded) + [*history.notes]


def describe_excluded(history: History) -> str:
    """Return the excluded periods as runs, or an empty text."""
    return describe_periods(history.periods[period_labels(history.periods).isin(history.excluded)])


def without_totals(history: History) -> History:
    """Return the history without the sectors that are totals of others, and warn of those."""
    if not history.totals:
        return history
    warn(
        f"Left out where sectors are pooled, as the total of others: {list_names(history.totals)}."
    )
    return history.select([name for name in history.sectors if name not in history.totals])

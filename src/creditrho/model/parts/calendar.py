"""What the date adds to the threshold: seasons, breaks, and users' own effects."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import helmert

from creditrho.arrays import Array
from creditrho.data.periods import PeriodLike, describe_span, period_at
from creditrho.data.time_basis import PERIODS_PER_YEAR
from creditrho.errors import InputError
from creditrho.model.parameters import default_priors
from creditrho.model.parts.bases import Threshold, Values
from creditrho.model.parts.part import NUMPY, Part, PlainPart
from creditrho.model.priors import Prior
from creditrho.model.series import Series

_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_SEASONS = {"Y": (), "Q": ("Q1", "Q2", "Q3", "Q4"), "M": _MONTHS}


def year_after(periods: pd.PeriodIndex) -> pd.PeriodIndex:
    return pd.period_range(periods[-1] + 1, periods=PERIODS_PER_YEAR[periods.freqstr[0]])


class DatedEffect(PlainPart, Threshold):
    """A threshold part that depends on the date alone."""

    _internal = ("by_period", "columns")

    def by_period(self, reported: Values, periods: pd.PeriodIndex, xp: Any) -> Any:
        """Return its effect, with the axes of its parameters and then that of the periods."""
        p = {name: reported[name][..., None] for name in self.given_names(periods)}
        return self.effect(p, periods, xp) + np.zeros(len(periods))

    def columns(self, names: list[str], series: Series) -> Array | None:
        """Return its effect by period, per unit of each sampled parameter; or None if not linear.

        A linear effect needs no code of its own: it makes further columns of the kernel's terms.
        """
        rng = np.random.default_rng(0)
        # The trials have both signs, and every size that a posterior could reach.
        trials = rng.normal(size=(100, len(names))) * 10 ** rng.uniform(-3, 4, (100, 1))
        trials = np.vstack([np.eye(len(names)), trials])
        reported = self.report(dict(zip(names, trials.T, strict=True)), series, NUMPY)
        try:
            with np.errstate(all="ignore"):
                effects = self.by_period(reported, series.calendar, NUMPY) + np.zeros(
                    (len(trials), 1)
                )
        except InputError:
            # A linear effect is finite at every value.
            return None
        columns = effects[: len(names)]
        is_linear = np.allclose(trials @ columns, effects, rtol=1e-9, atol=1e-9)
        return columns.T[series.places] if is_linear else None


@dataclass(frozen=True)
class Seasons(DatedEffect):
    """A threshold that is higher in some quarters or months of the year, and lower in others.

    Give it as a model's `threshold`, alone or in a list. Its parameters, from `season[Q1]` or
    `season[Jan]` on, add up to 0. The prior named `season` is that of a zero-sum normal.

    Examples
    --------
    >>> cr.Model(threshold=cr.Seasons(), factor=cr.AR2()).name
    'ar2+seasons'
    """

    priors = default_priors("season")
    label = "seasons"

    def effect(self, p: Values, periods: pd.PeriodIndex, xp: Any) -> Any:
        names = self.given_names(periods)
        season = (periods.month.to_numpy() - 1) * len(names) // 12
        return sum(p[name] * (season == place) for place, name in enumerate(names))

    def equations(self) -> list[str]:
        return ["h_t has the effect of its season added, and a year's seasons add up to 0"]

    def check_periods(self, periods: pd.PeriodIndex) -> None:
        if not self.given_names(periods):
            raise InputError("Yearly figures have no seasons. Leave the seasons out of the model.")

    def given_names(self, periods: pd.PeriodIndex) -> list[str]:
        return [f"season[{name}]" for name in _SEASONS[periods.freqstr[0]]]

    def _contrasts(self, periods: pd.PeriodIndex) -> dict[str, Array]:
        """Independent normal weights on orthonormal contrasts make a zero-sum normal."""
        rows = helmert(len(self.given_names(periods)))
        return {f"season_contrast_{place}": row for place, row in enumerate(rows)}

    def at_frequency(
        self, priors: Mapping[str, Prior], periods: pd.PeriodIndex
    ) -> dict[str, Prior]:
        return dict.fromkeys(self._contrasts(periods), priors["season"])

    def report(self, sampled: Values, series: Series, xp: Any) -> dict[str, Any]:
        contrasts = self._contrasts(series.periods).items()
        return {
            season: sum(sampled[name] * row[place] for name, row in contrasts)
            for place, season in enumerate(self.given_names(series.periods))
        }

    def recover(self, reported: Values, series: Series) -> dict[str, Any]:
        seasons = np.stack([reported[name] for name in self.given_names(series.periods)], axis=-1)
        if not np.allclose(seasons.sum(axis=-1), 0, atol=1e-5):
            raise InputError("The seasons must add up to 0. Take their mean off each of them.")
        return {name: seasons @ row for name, row in self._contrasts(series.periods).items()}


@dataclass(frozen=True)
class Break(DatedEffect):
    """A threshold that was at another level before a date, as when default was defined anew.

    Give it as a model's `threshold`, alone or in a list. Its parameter, as in `break[2002Q1]`, is
    what was added to the threshold before then. The PD is that of the time after the last break.

    Parameters
    ----------
    period : str, int or pandas.Period
        The first period at the new level.

    Examples
    --------
    >>> list(cr.Model(threshold=cr.Break("2002Q1")).effective_priors)
    ['h', 'break[2002Q1]', 'loading']
    """

    period: PeriodLike

    label = "break"

    def __post_init__(self) -> None:
        # A saved fit cannot have a slash in a name.
        object.__setattr__(self, "period", str(self.period).strip().replace("/", "-"))

    def effect(self, p: Values, periods: pd.PeriodIndex, xp: Any) -> Any:
        return p[f"break[{self.period}]"] * (periods < self.first_after(periods))

    def first_after(self, periods: pd.PeriodIndex) -> pd.Period:
        try:
            return period_at(periods, self.period, "start")
        except InputError as error:
            raise InputError(f"A break's {error}") from error

    def default_priors(self) -> dict[str, Prior]:
        return default_priors(f"break[{self.period}]")

    def equations(self) -> list[str]:
        return [f"h_t has the break added before {self.period}"]

    def check_periods(self, periods: pd.PeriodIndex) -> None:
        if not periods[0] < self.first_after(periods) <= periods[-1]:
            raise InputError(
                f"The break of {self.period} has no period of {describe_span(periods)} on one of "
                "its sides. Give the first period at the new level, or leave the break out."
            )


@dataclass(frozen=True)
class Calendar(Part):
    """All the dated effects of a model, which add up."""

    parts: tuple[DatedEffect, ...]

    def default_priors(self) -> dict[str, Prior]:
        return {name: prior for part in self.parts for name, prior in part.default_priors().items()}

    def equations(self) -> list[str]:
        return [line for part in self.parts for line in part.equations()]

    def check_periods(self, periods: pd.PeriodIndex) -> None:
        for part in self.parts:
            part.check_periods(periods)
        starts = [part.first_after(periods) for part in self.parts if isinstance(part, Break)]
        if len(set(starts)) < len(starts):
            raise InputError("Two breaks fall into one period. Remove one of them.")

    def given_names(self, periods: pd.PeriodIndex) -> list[str]:
        return [name for part in self.parts for name in part.given_names(periods)]

    def report(self, sampled: Values, series: Series, xp: Any) -> dict[str, Any]:
        return {n: v for part in self.parts for n, v in part.report(sampled, series, xp).items()}

    def recover(self, reported: Values, series: Series) -> dict[str, Any]:
        return {n: v for part in self.parts for n, v in part.recover(reported, series).items()}

    def by_period(self, reported: Values, periods: pd.PeriodIndex, xp: Any) -> Any:
        return sum(part.by_period(reported, periods, xp) for part in self.parts)

    def long_run_pd(self, reported: Values, levels: Any, series: Series, xp: Any) -> Any:
        """Average the PD over the levels of the long run, and over the year after the history.

        That year has every season, follows the last break, and is past any one-off effect.
        """
        year = year_after(series.calendar)
        effects = self.by_period(reported, year, xp) + np.zeros(len(year))
        kept = np.flatnonzero(series.in_long_run) if series.covariates.size else np.zeros(1, int)
        pds = (xp.ndtr(levels[..., kept] + effects[..., t, None]) for t in range(len(year)))
        return sum(each.mean(axis=-1) for each in pds) / len(year)

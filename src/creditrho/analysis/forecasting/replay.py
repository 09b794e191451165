"""The history's worst run of periods, forecast from its start given only the macro path."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from creditrho.analysis.arguments import FitSource, as_fit
from creditrho.analysis.tables import interval_rows
from creditrho.arrays import Array
from creditrho.data.periods import describe_periods, period_at, period_labels
from creditrho.errors import InputError, checked_count
from creditrho.fitting.fit import Fit
from creditrho.model.process import thresholds
from creditrho.posterior.cautions import Caution, with_cautions
from creditrho.posterior.paths import paths_ahead
from creditrho.posterior.record import Sector, check_equations, sectors_of
from creditrho.posterior.summary import IntervalKind
from creditrho.posterior.verdicts import flagged
from creditrho.randomness import stream
from creditrho.remedies import remedy

#: The nine quarters of supervisors' stress tests.
_YEARS = 2.25
_PATHS = 4000


class _Run(NamedTuple):
    periods: pd.PeriodIndex
    #: The mean rate of the year before it.
    before: float
    #: By period, with NaN in gaps.
    realised: Array
    #: By path and period.
    replayed: Array

    @property
    def realised_mean(self) -> float:
        return float(np.nanmean(self.realised))

    @property
    def replayed_means(self) -> Array:
        return self.replayed[:, ~np.isnan(self.realised)].mean(axis=1)

    @property
    def chance(self) -> float:
        """The model's probability of a run at least as bad as the real one."""
        return float((self.replayed_means >= self.realised_mean).mean())

    @property
    def is_reproduced(self) -> bool:
        """Whether the run is plausible, or half its rise is forecast: the rest may be bad luck."""
        halfway = (self.before + self.realised_mean) / 2
        return self.chance >= 0.05 or bool(np.median(self.replayed_means) >= halfway)


def replay(
    fit: FitSource,
    periods: int | None = None,
    *,
    level: float = 0.95,
    kind: IntervalKind = "equal-tailed",
) -> pd.DataFrame:
    """Forecast each sector's worst run of periods from its start, beside what happened.

    The worst run is the one whose mean rate lies furthest above that of the year before it. The
    forecast knows the factor until then, and the macro path. Its parameters are those of the whole
    fit, so a model that fails here cannot explain a crisis even with hindsight.

    Parameters
    ----------
    fit : Fit or path
        A fit, or the file that it was saved in.
    periods : int, optional
        The length of the run: by default 9 quarters, 27 months or 3 years.
    level, kind
        The probability that the intervals hold, and whether they are "equal-tailed" or "hdi".

    Returns
    -------
    pandas.DataFrame
        Intervals for the `rate` of each period and for the run's `mean_rate`, with the `realised`
        value. `before` is the mean rate of the year before, and `chance` the model's probability of
        so bad a run. It is not `reproduced` if that is under 5%, and the median reaches under half
        of the rise. A sector whose rates never rose over so many periods has no rows.
    """
    fit = as_fit(fit)
    check_equations(fit)
    length, parts = None if periods is None else checked_count("periods", periods), []
    for name, run in _runs(fit, length):
        labels = {"parameter": ["rate"] * len(run.periods) + ["mean_rate"]}
        labels["period"] = [*period_labels(run.periods), describe_periods(run.periods)]
        draws = np.column_stack([run.replayed, run.replayed_means])
        parts.append(
            interval_rows(draws, level, kind, sector=name, **labels).assign(
                realised=[*run.realised, run.realised_mean],
                before=run.before,
                chance=run.chance,
                reproduced=run.is_reproduced,
            )
        )
    if not parts:
        raise InputError("No sector's rates rose over so long a run. Give fewer periods.")
    return with_cautions(flagged(pd.concat(parts), fit, "replay"), fit.cautions)


def around(rates: pd.Series, run: pd.DataFrame) -> pd.Series:
    """Return the rates of a replayed run, and of as many periods before and after it."""
    first, last = (period_at(rates.index, run["period"].iloc[end], "end") for end in (0, -1))
    return rates.loc[first - len(run) : last + len(run)]


def replay_cautions(fit: Fit) -> Iterator[Caution]:
    """Yield the sectors whose worst run the model cannot reproduce."""
    for name, run in _runs(fit, None):
        if not run.is_reproduced:
            figures = {"realised": run.realised_mean, "chance": run.chance}
            figures["replayed"] = float(np.median(run.replayed_means))
            yield Caution("replay", name, figures, describe_periods(run.periods), _advice(fit))


def _advice(fit: Fit) -> str:
    if not fit.model.remembers:
        how = remedy("Macro(..., memory=True)", "--memory", "as the model named stress does")
        return f"Give the macro terms memory: {how}."
    if fit.cautions.of_kind("extreme terms"):
        return "Exclude the periods whose extreme terms flatten the slopes."
    return "The terms have memory already. Add one that moved in that run."


def _runs(fit: Fit, length: int | None) -> Iterator[tuple[str, _Run]]:
    for sector in sectors_of(fit):
        if run := _worst_run(sector, length, stream(fit.seed, "replay", sector.name)):
            yield sector.name, run


def _worst_run(sector: Sector, length: int | None, rng: np.random.Generator) -> _Run | None:
    series, draws, year = sector.series, sector.draws, sector.time_basis.periods_per_year
    length = length or min(math.ceil(_YEARS * year), len(series.periods) - 1)
    rates = pd.Series(np.where(series.observed, series.rates, np.nan))
    before = rates.rolling(year, min_periods=1).mean().shift(1)
    rise = rates.rolling(length, min_periods=length // 2 + 1).mean().shift(1 - length) - before
    if not (rise > 0).any():
        return None
    first, chosen = int(rise.idxmax()), np.resize(np.arange(len(draws["factor"])), _PATHS)
    rows = slice(first, first + length)
    threshold = thresholds(sector.model, draws, series)[chosen, rows]
    probit = paths_ahead(sector.model, series, draws, first, threshold, chosen, rng)["probit"]
    own = {name: values[chosen] for name, values in draws.items() if values.ndim == 1}
    replayed = series.take(rows).draw(probit, own, rng)["rate"]
    return _Run(series.periods[rows], before[first], rates.to_numpy()[rows], replayed)

"""The covariates of future periods: known values first, then a scenario's."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from creditrho.arrays import Array
from creditrho.data.periods import describe_periods, period_at, period_in_words, period_labels
from creditrho.data.terms import Term, term_values
from creditrho.errors import InputError, unknown_name
from creditrho.fitting.fit import Fit
from creditrho.model.preparation import without_unused
from creditrho.posterior.cautions import Caution
from creditrho.posterior.record import check_equations
from creditrho.reading.macro.indicators import MacroSource, Options
from creditrho.reading.macro.scenarios import BASELINES, read_scenarios

type Scenarios = MacroSource | Mapping[str, MacroSource | None] | None


def chosen_baseline(given: str | None, scenarios: list[str]) -> str | None:
    """Return the scenario that the others are measured against, if there are others."""
    if given is not None and str(given) not in scenarios:
        raise unknown_name("scenario as the baseline:", given, scenarios)
    if len(scenarios) == 1:
        return None
    named = (n for pattern in BASELINES for n in scenarios if re.search(pattern, n.lower()))
    return next(named, scenarios[0]) if given is None else str(given)


def named_paths(
    fit: Fit, sources: Mapping[str, MacroSource | None], options: Options, are_chosen: bool = True
) -> dict[str, pd.DataFrame | None]:
    """Return each scenario's series by name. A source with several names them by their labels.

    A source with one labelled scenario takes that label too, unless the user chose the sources'
    names (`are_chosen`).
    """
    paths: dict[str, pd.DataFrame | None] = {}
    for name, source in sources.items():
        found = {"": None} if source is None else _read(fit, str(name), source, options)
        for label, frame in found.items():
            paths[f"{name} / {label}" if label and len(sources) > 1 else label or str(name)] = frame
    stated = {
        name if frame is None or name not in sources else frame.attrs.get("name", name): frame
        for name, frame in paths.items()
    }
    return paths if are_chosen or len(stated) < len(paths) else stated


def _read(fit: Fit, name: str, source: MacroSource, options: Options) -> dict[str, pd.DataFrame]:
    check_equations(fit)
    if fit.macro is None:
        raise InputError(
            f"The {fit.model.name} model has no covariates, so a scenario changes nothing. "
            "Fit the model named stress, or leave the scenario out."
        )
    options = replace(options, frequency=options.frequency or fit.history.frequency)
    try:
        return read_scenarios(source, fit.model.terms, fit.history.periods, options)
    except InputError as error:
        raise InputError(f"Scenario {name!r}: {error}") from error


def _unlagged(terms: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(str(replace(Term.parse(term), lag=0)) for term in terms))


class Scenario:
    """A fit's macro series, continued by `given` after the history's last period.

    A term takes its fitted mean in any gap before the scenario, and also after it if it `reverts`.
    """

    def __init__(
        self, fit: Fit, name: str, given: pd.DataFrame | None, reverts: bool = False
    ) -> None:
        self._terms, self._macro, self._name = fit.model.terms, fit.macro, name
        self._fit, self._reverts = fit, reverts
        #: The first and last period that the scenario itself gives.
        self.span: tuple[pd.Period, pd.Period] | None = None
        if given is None or fit.macro is None:
            return
        last = fit.history.periods[-1]
        if given.loc[last + 1 :].isna().all(axis=None):
            raise InputError(
                f"Scenario {name!r} ends in {period_in_words(given.index[-1])}. Give periods after "
                f"{period_in_words(last)}."
            )
        stated = given.attrs.get("start")
        start = period_at(given.index, stated, "start") if stated else self._first_new(given)
        future = self._future = given.loc[start:].dropna(how="all")
        #: Whether its first rows are of the past, and nothing says where they end.
        self._is_start_open = (
            not stated
            and start == last + 1
            and given.index[0] < last - 2 * fit.history.time_basis.periods_per_year
            and fit.macro.index[-1] <= last
        )
        self.span = future.index[0], future.index[-1]
        known = fit.macro[fit.macro.index < self.span[0]]
        self._macro, self._own_first = known.combine_first(given), given.combine_first(known)

    def _first_new(self, given: pd.DataFrame) -> pd.Period:
        """Return the first period after any rows of history, which repeat the fit's macro series.

        They may have been revised since. So they need only agree as closely as the earlier rows do.
        """
        last, known = self._fit.history.periods[-1], self._fit.macro
        ours, theirs = (
            term_values(_unlagged(self._terms), each, given.index, False) for each in (known, given)
        )
        apart = (ours - theirs).abs()
        slack = 3 * apart.loc[:last].max().fillna(0) + 1e-6 * ours.abs().max()
        ahead = given.loc[last + 1 :].dropna(how="all").index
        is_known = ours.notna().all(axis=1)[ahead]
        is_old = (is_known & ~(apart > slack).any(axis=1)[ahead]).cummin()
        # A scenario may happen to start as things turned out, but hardly to go on so for long.
        is_history = given.index[0] < last - 4 or is_old.sum() >= 4
        # It may also set out from the last row or two that are known.
        is_history |= is_old.equals(is_known) and is_old.sum() <= 2
        return ahead[is_old.sum()] if is_history and not is_old.all() else ahead[0]

    def _given_terms(self, periods: pd.PeriodIndex) -> Array:
        values = term_values(self._terms, self._macro, periods).to_numpy()
        if self.span is None:
            return values
        # Compute growth from the scenario's past values, which may be revisions of the fit's.
        own = term_values(self._terms, self._own_first, periods, False).to_numpy()
        return np.where(self._is_its_own(periods), own, values)

    def _is_its_own(self, periods: pd.PeriodIndex) -> np.ndarray:
        """Mark by period and term where the scenario's values have taken over from known ones."""
        assert self.span is not None
        lags = np.array([Term.parse(term).lag for term in self._terms])
        return periods.asi8[:, None] - lags >= self.span[0].ordinal

    def _fitted_terms(self) -> pd.DataFrame:
        history = self._fit.history
        periods = history.periods[~period_labels(history.periods).isin(history.excluded)]
        return term_values(self._terms, self._fit.macro, periods)

    def _last_covered(self, periods: pd.PeriodIndex) -> pd.Period:
        """Return the last of these periods that has every term, or the one before them."""
        values = without_unused(self._given_terms(periods), self._fit.model, self._fit.sectors)
        return max(periods[~np.isnan(values).any(axis=1)], default=periods[0] - 1)

    def _is_in_gap(self, periods: pd.PeriodIndex) -> np.ndarray:
        """Mark by period and term what is unknown since the scenario starts late."""
        values = self._given_terms(periods)
        if self.span is None or self._macro is None:
            return np.zeros(values.shape, dtype=bool)
        reaches = np.array([Term.parse(term).reach(periods) for term in self._terms])
        is_late = self._macro.reindex([self.span[0] - 1]).isna().any(axis=None)
        return np.isnan(values) & is_late & (periods.asi8[:, None] - reaches < self.span[0].ordinal)

    def covariates(self, periods: pd.PeriodIndex) -> Array:
        """Return the terms by period and term."""
        if self._macro is None:
            return np.empty((len(periods), 0))
        values = self._given_terms(periods)
        has_ended = np.logical_and.accumulate(np.isnan(values)[::-1])[::-1]
        if (is_filled := self._is_in_gap(periods) | (has_ended & self._reverts)).any():
            values = np.where(is_filled, self._fitted_terms().mean().to_numpy(), values)
        values = without_unused(values, self._fit.model, self._fit.sectors)
        if np.isnan(values).any():
            row, column = np.argwhere(np.isnan(values))[0]
            term = Term.parse(self._terms[column])
            whose = f"scenario {self._name!r} does" if self.span else "the fit's macro series do"
            raise InputError(
                f"Forecasting {period_in_words(periods[row])} needs {term.column!r} up to "
                f"{period_in_words(periods[row] - term.lag)} for {term}, which {whose} not give. "
                "Supply a scenario that covers it without a gap, or shorten the horizon."
            )
        return values

    def first_among(self, periods: pd.PeriodIndex) -> int:
        """Return the position of the scenario's start, or 0 if it is none of these periods."""
        return periods.get_loc(self.span[0]) if self.span and self.span[0] in periods else 0

    def record(self, periods: pd.PeriodIndex) -> dict[str, Any]:
        """Return as plain data its sources, and each series until the forecast ends."""
        path = self._future[self._future.index <= periods[-1]]
        series = {
            name: dict(zip(period_labels(path.index), path[name], strict=True)) for name in path
        }
        return {name: self._future.attrs[name] for name in ("sources", "digest")} | {
            "series": series
        }

    def cautions(self, periods: pd.PeriodIndex) -> Iterator[Caution]:
        if self._terms:
            yield from self._about_its_periods(periods)
        if self.span is not None:
            yield from self._about_its_values(periods)

    def _about_its_periods(self, periods: pd.PeriodIndex) -> Iterator[Caution]:
        every = pd.period_range(self._fit.history.periods[-1] + 1, periods[-1])
        first, last = map(period_in_words, periods[[0, -1]])
        is_in_gap = without_unused(
            1.0 * self._is_in_gap(every), self._fit.model, self._fit.sectors
        ).any(axis=1)
        if is_in_gap.any():
            yield self._doubt(
                f"starts after a gap in the macro series, so the terms of "
                f"{describe_periods(every[is_in_gap])} are taken at their historical means.",
                "Put the values of the periods in between above the scenario's rows.",
            )
        end = max(self._last_covered(every), *every[is_in_gap][-1:], every[0] - 1)
        if self._reverts and end < periods[-1]:
            yield Caution(
                "scenario",
                about=f"After {period_in_words(end)}, macro terms that are not given go on at "
                f"their historical means, until {last}.",
                advice="To choose their path, supply a scenario that reaches so far.",
            )
        if self.span is None:
            return
        start = period_in_words(self.span[0])
        # A provision has no horizon to choose, but it has a reporting date.
        dated = "Give the book a column reporting_date, to count from that day." * self._reverts
        if periods[-1] - min(Term.parse(term).lag for term in self._terms) < self.span[0]:
            yield self._doubt(
                f"starts in {start}, too late to affect a forecast that ends in {last}.",
                dated or "Lengthen the horizon.",
            )
        elif self.span[0] > periods[0]:
            yield self._doubt(
                f"starts in {start}. The forecast counts from {first}, and takes the fit's macro "
                "series until then.",
                dated or "A history that ends later would shorten that stretch.",
            )
        elif (
            self._is_start_open
            and len(self._future) > 5 * self._fit.history.time_basis.periods_per_year
        ):
            yield self._doubt(
                f"begins with rows of history, and is taken to start in {start}.",
                "If it starts later, add a column scenario that labels the earlier rows 'actual'.",
            )

    def _about_its_values(self, periods: pd.PeriodIndex) -> Iterator[Caution]:
        fitted, values = self._fitted_terms(), self._given_terms(periods)
        low, high = fitted.min().values, fitted.max().values
        beyond = np.maximum(2 * low - high - values, values - 2 * high + low)
        beyond = np.where(self._is_its_own(periods), np.nan_to_num(beyond), 0)
        beyond = without_unused(beyond, self._fit.model, self._fit.sectors)
        for column in np.flatnonzero(beyond.max(axis=0) > 0):
            row = beyond[:, column].argmax()
            yield self._doubt(
                f"takes {self._terms[column]} to {values[row, column]:.3g} in "
                f"{period_in_words(periods[row])}, far outside the fitted {low[column]:.3g} to "
                f"{high[column]:.3g}.",
                "Check its unit and its base year.",
            )
        for term in (each for each in map(Term.parse, self._terms) if each.transform == "level"):
            usual, most = fitted[str(term)].abs(), self._future[term.held_as].abs().max()
            # Values a hundred times too small can lie well inside the fitted range.
            if 0 < most < usual.median() / 10 and (usual <= most).mean() < 0.1:
                yield self._doubt(
                    f"keeps {term.column!r} within ±{most:.3g}, where the fitted values are "
                    f"typically of size {usual.median():.3g}.",
                    "If it is in fractions and they are in percent, multiply it by 100.",
                )
        assert self.span is not None
        assert self._fit.macro is not None
        for name, path in self._future.items():
            known = self._fit.macro[name].loc[: self.span[0] - 1].dropna()
            # A sudden start near zero suggests that the scenario gives deviations, not levels.
            if (
                len(known)
                and abs(path.iloc[0]) < known.min() / 2
                and known.iloc[-1] - path.iloc[0] > known.diff().abs().max()
            ):
                yield self._doubt(
                    f"starts {name!r} at {path.iloc[0]:.3g}, after {known.iloc[-1]:.3g}.",
                    "If it gives deviations from a baseline, add them to that baseline.",
                )

    def _doubt(self, finding: str, advice: str) -> Caution:
        return Caution("scenario", about=f"Scenario {self._name!r} {finding}", advice=advice)

"""The covariates of future periods: known values first, then a scenario's."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from creditrho.data.periods import period_labels
from creditrho.data.terms import Term, term_values
from creditrho.errors import InputError, unknown_name
from creditrho.fitting.fit import Fit
from creditrho.model.preparation import without_unused
from creditrho.posterior.cautions import Caution
from creditrho.posterior.record import check_equations
from creditrho.reading.macro.indicators import MacroSource, Options
from creditrho.reading.macro.read import read_scenarios
from creditrho.theory.vasicek import Array

type Scenarios = MacroSource | Mapping[str, MacroSource | None] | None


def chosen_baseline(given: str | None, scenarios: list[str]) -> str | None:
    """Return the scenario that the others are measured against, if there are others."""
    if given is not None and str(given) not in scenarios:
        raise unknown_name("scenario as the baseline:", given, scenarios)
    if len(scenarios) == 1:
        return None
    plainest_first = r"^base(?:line)?$", "baseline", r"(?<![a-z])base(?:case)?(?![a-z]| rate)"
    named = (n for pattern in plainest_first for n in scenarios if re.search(pattern, n.lower()))
    return next(named, scenarios[0]) if given is None else str(given)


def named_paths(
    fit: Fit, sources: Mapping[str, MacroSource | None], options: Options
) -> dict[str, pd.DataFrame | None]:
    """The series of each scenario. A source that holds several gives them their own names."""
    paths: dict[str, pd.DataFrame | None] = {}
    for name, source in sources.items():
        found = {"": None} if source is None else _read(fit, str(name), source, options)
        for label, frame in found.items():
            paths[f"{name} / {label}" if label and len(sources) > 1 else label or str(name)] = frame
    return paths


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


class Scenario:
    """A fit's macro series, continued by `given` after the history's last period.

    If it `reverts`, a term that has ended goes on at its fitted mean.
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
        future = self._future = given[given.index > last].dropna(how="all")
        if future.empty:
            raise InputError(
                f"Scenario {name!r} ends in {given.index[-1]}. Give periods after {last}."
            )
        self.span = future.index[0], future.index[-1]
        known = fit.macro[fit.macro.index < self.span[0]]
        self._macro, self._own_first = known.combine_first(given), given.combine_first(known)

    def _given_terms(self, periods: pd.PeriodIndex) -> Array:
        values = term_values(self._terms, self._macro, periods).to_numpy()
        if self.span is None:
            return values
        # A scenario of a later vintage grows from its own past values, and not from the fit's.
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

    def covariates(self, periods: pd.PeriodIndex) -> Array:
        """Return the terms by period and term."""
        if self._macro is None:
            return np.empty((len(periods), 0))
        values = self._given_terms(periods)
        if self._reverts:
            has_ended = np.logical_and.accumulate(np.isnan(values)[::-1])[::-1]
            values = np.where(has_ended, self._fitted_terms().mean().to_numpy(), values)
        values = without_unused(values, self._fit.model, self._fit.sectors)
        if np.isnan(values).any():
            row, column = np.argwhere(np.isnan(values))[0]
            term = Term.parse(self._terms[column])
            whose = f"scenario {self._name!r} does" if self.span else "the fit's macro series do"
            raise InputError(
                f"Forecasting {periods[row]} needs {term.column!r} up to {periods[row] - term.lag} "
                f"for {term}, which {whose} not give. Supply a scenario that covers it without a "
                "gap, or shorten the horizon."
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
        return self._future.attrs | {"series": series}

    def cautions(self, periods: pd.PeriodIndex) -> Iterator[Caution]:
        if self._reverts and self._terms and (end := self._last_covered(periods)) < periods[-1]:
            yield Caution(
                "scenario",
                about=f"After {end}, macro terms that are not given go on at their historical "
                f"means, until {periods[-1]}.",
                advice="To choose their path, supply a scenario that reaches so far.",
            )
        if self.span is None:
            return
        start, last = self.span[0], periods[-1]
        # A provision has no horizon to choose, but it has a reporting date.
        dated = "Give the book a column reporting_date, to count from that day." * self._reverts
        if last - min(Term.parse(term).lag for term in self._terms) < start:
            yield self._doubt(
                f"starts in {start}, too late to affect a forecast that ends in {last}.",
                dated or "Lengthen the horizon.",
            )
        elif start > periods[0]:
            yield self._doubt(
                f"starts in {start}. The forecast counts from {periods[0]}, and takes the fit's "
                "macro series until then.",
                dated or "A history that ends later would shorten that stretch.",
            )
        fitted, values = self._fitted_terms(), self._given_terms(periods)
        low, high = fitted.min().values, fitted.max().values
        beyond = np.maximum(2 * low - high - values, values - 2 * high + low)
        beyond = np.where(self._is_its_own(periods), np.nan_to_num(beyond), 0)
        beyond = without_unused(beyond, self._fit.model, self._fit.sectors)
        for column in np.flatnonzero(beyond.max(axis=0) > 0):
            row = beyond[:, column].argmax()
            yield self._doubt(
                f"takes {self._terms[column]} to {values[row, column]:.3g} in {periods[row]}, far "
                f"outside the fitted {low[column]:.3g} to {high[column]:.3g}.",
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

    def _doubt(self, finding: str, advice: str) -> Caution:
        return Caution("scenario", about=f"Scenario {self._name!r} {finding}", advice=advice)

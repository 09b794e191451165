"""The covariates of future periods: known values first, then a scenario's."""

import warnings

import numpy as np
import pandas as pd

from creditrho.data.macro import MacroSource, macro_for_terms
from creditrho.data.terms import Term, term_values
from creditrho.errors import DataWarning, InputError
from creditrho.inference.fit import Fit
from creditrho.theory.vasicek import Array


class Scenario:
    """A fit's macro series, continued by `source` after the history's last period."""

    def __init__(self, fit: Fit, name: str, source: MacroSource | None) -> None:
        self._terms, self._macro, self._name = fit.model.terms, fit.macro, name
        #: The first and last period that the scenario itself gives.
        self.span: tuple[pd.Period, pd.Period] | None = None
        if source is None:
            return
        if fit.macro is None:
            raise InputError(
                f"The {fit.model.name} model has no covariates, so a scenario changes nothing. "
                "Fit macro or time-varying, or leave the scenario out."
            )
        last = fit.history.periods[-1]
        try:
            given = macro_for_terms(source, self._terms, fit.history.periods)
        except InputError as error:
            raise InputError(f"Scenario {name!r}: {error}") from error
        assert given is not None
        future = given[given.index > last].dropna(how="all")
        if future.empty:
            raise InputError(
                f"Scenario {name!r} ends in {given.index[-1]}. Give periods after {last}."
            )
        self.span = future.index[0], future.index[-1]
        known = fit.macro[fit.macro.index < self.span[0]]
        self._macro = known.combine_first(given)
        fitted = term_values(self._terms, fit.macro, fit.history.periods)
        self._fitted_range = fitted.min().to_numpy(), fitted.max().to_numpy()

    def covariates(self, periods: pd.PeriodIndex) -> Array:
        """By period and term."""
        if self._macro is None:
            return np.empty((len(periods), 0))
        values = term_values(self._terms, self._macro, periods).to_numpy()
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

    def covered(self, periods: pd.PeriodIndex) -> pd.PeriodIndex:
        """Those from the scenario's start on; all of them if it has none among them."""
        return (
            periods[periods >= self.span[0]] if self.span and self.span[0] in periods else periods
        )

    def warn_of_doubts(self, periods: pd.PeriodIndex) -> None:
        if self.span is None:
            return
        start, last = self.span[0], periods[-1]
        if last - min(Term.parse(term).lag for term in self._terms) < start:
            self._warn(
                f"starts in {start}, too late to affect a forecast that ends in {last}. Lengthen "
                "the horizon."
            )
        elif start > periods[0]:
            self._warn(
                f"starts in {start}. The forecast counts from {periods[0]}, and takes the fit's "
                "macro series until then. A history that ends later would shorten that stretch."
            )
        values, (low, high) = self.covariates(periods), self._fitted_range
        for row, column in np.argwhere((values < 2 * low - high) | (values > 2 * high - low))[:1]:
            self._warn(
                f"takes {self._terms[column]} to {values[row, column]:.3g} in {periods[row]}, far "
                f"outside the fitted {low[column]:.3g} to {high[column]:.3g}. Check its unit and "
                "its base year."
            )

    def _warn(self, message: str) -> None:
        warnings.warn(f"Scenario {self._name!r} {message}", DataWarning, stacklevel=4)

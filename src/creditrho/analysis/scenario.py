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

    def warn_if_unused(self, last: pd.Period) -> None:
        if self.span and last - min(Term.parse(term).lag for term in self._terms) < self.span[0]:
            warnings.warn(
                f"Scenario {self._name!r} starts in {self.span[0]}, too late to affect a forecast "
                f"that ends in {last}. Lengthen the horizon.",
                DataWarning,
                stacklevel=3,
            )

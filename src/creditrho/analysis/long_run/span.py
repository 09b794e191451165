"""A sector's default rates over a span that may reach before and after its data."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from creditrho.arrays import Array
from creditrho.data.periods import describe_periods, period_at, period_in_words
from creditrho.data.terms import term_values
from creditrho.errors import InputError
from creditrho.fitting.fit import Fit
from creditrho.model.parts.calendar import Break
from creditrho.model.parts.part import NUMPY
from creditrho.model.preparation import without_unused
from creditrho.model.process import thresholds
from creditrho.posterior.paths import probits_around
from creditrho.posterior.record import Sector
from creditrho.randomness import stream

type Edge = str | int | pd.Period | None

_MOST_PERIODS = 2400


def span_of(fit: Fit, start: Edge, end: Edge) -> pd.PeriodIndex:
    """Return the span, by default the history's. A year stands for all its quarters or months."""
    own = fit.history.periods
    first = own[0] if start is None else period_at(own, start, "start")
    last = own[-1] if end is None else period_at(own, end, "end")
    if first > last or (max(last, own[-1]) - min(first, own[0])).n > _MOST_PERIODS:
        raise InputError(
            f"The span from {period_in_words(first)} to {period_in_words(last)} is empty, or lies "
            f"over {_MOST_PERIODS} periods from the data. Correct its ends."
        )
    return pd.period_range(first, last)


def rates_over(fit: Fit, sector: Sector, span: pd.PeriodIndex, seed: int) -> Array:
    """Return p_t by draw and period. Periods outside the data are drawn given those inside."""
    draws, series, rng = sector.draws, sector.series, stream(seed, "long run", sector.name)
    own = series.periods
    before, after = max((own[0] - span[0]).n, 0), max((span[-1] - own[-1]).n, 0)
    if before and (fit.model.correlation or fit.model.has_users_dynamics):
        raise InputError(
            f"The {fit.model.name} model cannot be run backwards from {period_in_words(own[0])}, "
            f"where {sector.name!r} starts. Start the span there, or fit a constant correlation "
            "with a built-in factor."
        )
    whole = pd.period_range(own[0] - before, own[-1] + after)
    # A term with memory acts on the span from every period before it.
    needed = span if series.lead_in is None else whole
    threshold = thresholds(
        fit.model, draws, series, _covariates(fit, sector.name, whole, needed), before
    )
    # Periods before a break are restated at today's level, which is that of the long run.
    for part in (each for each in fit.model.parts.calendar.parts if isinstance(each, Break)):
        threshold = threshold - part.by_period(draws, whole, NUMPY)
    probit = probits_around(sector, threshold, before, rng)
    return ndtr(probit[:, whole.get_indexer(span)])


def _covariates(fit: Fit, sector: str, whole: pd.PeriodIndex, needed: pd.PeriodIndex) -> Array:
    """Return the covariates over `whole`. They are 0 outside `needed`, where no rate is used."""
    if fit.macro is None:
        return np.empty((len(whole), 0))
    values = term_values(fit.model.terms, fit.macro, needed)
    values.iloc[:, :] = without_unused(values.to_numpy(), fit.model, [sector])
    for term, column in values.items():
        if column.isna().any():
            raise InputError(
                f"{term} has no value for {describe_periods(needed[column.isna()])}. Shorten the "
                "span, or fit again with macro series that cover it."
            )
    return values.reindex(whole, fill_value=0.0).to_numpy()

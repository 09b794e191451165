"""The few periods whose macro terms are extreme enough to decide a slope."""

from collections.abc import Iterator

import numpy as np

from creditrho.data.periods import describe_periods
from creditrho.model.memory import standardised_terms
from creditrho.model.parts.part import NUMPY
from creditrho.posterior.cautions import Caution
from creditrho.posterior.record import Sector

#: In fewer periods, nothing says what is usual.
_LEAST_PERIODS = 12
#: A value is extreme beyond so many robust standard deviations. In US quarterly data the crisis of
#: 2008, from which a stress model must learn, reaches 10; the pandemic reaches 18 to 50.
_EXTREME = 12


def extreme_terms(sector: Sector) -> Iterator[Caution]:
    """Yield the periods, a tenth at most, that hold over half the information about a slope.

    Under an AR(1) factor, a slope is learnt from what the last period's terms do not foretell.
    """
    series, rows = sector.series, np.flatnonzero(sector.series.observed)
    if not series.uses.any() or len(rows) < _LEAST_PERIODS:
        return
    terms = series.standardised
    if series.lead_in is not None:
        terms = standardised_terms(series, np.median(sector.draws["memory"]), NUMPY)[0].T
    terms = terms[rows][:, series.uses > 0]
    if theta := np.median(sector.model.parts.factor.persistence(sector.draws)).clip(-0.999, 0.999):
        carried, rows = theta ** np.diff(rows)[:, None], rows[1:]
        terms = (terms[1:] - carried * terms[:-1]) / np.sqrt(1 - carried**2)
    distance = np.abs(terms - np.median(terms, axis=0))
    usual = 1.4826 * np.median(distance, axis=0)
    is_extreme = distance > _EXTREME * usual
    share = (is_extreme * distance**2).sum(axis=0) / np.maximum((distance**2).sum(axis=0), 1e-300)
    # A term that seldom moves at all is a dummy, which is meant to rest on a few periods.
    moves = (np.diff(series.covariates[:, series.uses > 0], axis=0) != 0).mean(axis=0) > 0.5
    decides = moves & (share > 0.5) & (is_extreme.mean(axis=0) <= 0.1)
    if decides.any():
        periods = describe_periods(series.periods[rows[is_extreme[:, decides].any(axis=1)]])
        yield Caution("extreme terms", sector.name, {"share": float(share[decides].max())}, periods)

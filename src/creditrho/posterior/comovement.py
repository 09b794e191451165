"""Whether each two sectors of a joint fit move together, from year to year, as the fit says.

The model learns the correlations between sectors from the shocks of single periods. Noise in those
shocks can hide a correlation that is plain over a year, and capital and portfolio totals depend on
the correlation over a year.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri

from creditrho.arrays import Array
from creditrho.posterior.cautions import Caution
from creditrho.posterior.predictive import replicated_histories
from creditrho.posterior.record import Record
from creditrho.remedies import remedy

_REPLICATES = 400
#: If the model is right, the chance that any pair at all gets a caution is at most about this.
_FALSE_ALARMS = 0.02
#: Correlations that are closer than this give much the same totals.
_LEAST_GAP = 0.25
_LEAST_YEARS = 5
_LEAST_WITH_DEFAULTS = 5


def misjudged_pairs(fit: Record) -> Iterator[Caution]:
    """Yield the pairs whose correlation lies far outside those of replicates, the worst first."""
    year, names, changes = fit.history.time_basis.periods_per_year, [], []
    if not fit.model.is_joint or len(fit.history.periods) <= (_LEAST_YEARS + 1) * year:
        return
    for sector, drawn in replicated_histories(fit, "pairs", _REPLICATES):
        series = sector.series
        rates = np.vstack([series.rates, drawn["rate"]])
        # With defaults in only a few periods, a correlation turns on one or two coincidences.
        has_defaults = (series.rates[series.observed] > 0).sum() >= _LEAST_WITH_DEFAULTS
        if has_defaults and len(series.periods) >= 2 * year:
            names.append(sector.name)
            changes.append(_one_year_changes(np.where(series.observed, rates, np.nan), year))
    if len(names) < 2:
        return
    first, second = np.triu_indices(len(names), 1)
    by_history = np.stack(changes, axis=1)
    scores = (_fisher_z(each, _LEAST_YEARS * year)[first, second] for each in by_history)
    observed, (total, squares) = next(scores), np.zeros((2, len(first)))
    for replicate in scores:
        total, squares = total + replicate, squares + replicate**2
    mean = total / (len(by_history) - 1)
    sd = np.sqrt(np.maximum(squares / (len(by_history) - 1) - mean**2, 1e-12))
    gap = np.abs(np.tanh(observed) - np.tanh(mean))
    is_rare = np.abs(observed - mean) / sd > -ndtri(_FALSE_ALARMS / 2 / len(first))
    for pair in sorted(np.flatnonzero(is_rare & (gap > _LEAST_GAP)), key=lambda pair: -gap[pair]):
        figures = {"observed": np.tanh(observed[pair]), "predicted": np.tanh(mean[pair])}
        yield Caution("pair", names[first[pair]], figures, names[second[pair]], _advice(fit))


def _one_year_changes(rates: Array, year: int) -> Array:
    """Return how the probit of the last year's mean rate has changed since a year before.

    The first row of `rates` is the data, and the others are replicates.
    """
    means = sliding_window_view(rates, year, axis=-1).mean(axis=-1)
    least = np.min(rates[0], where=rates[0] > 0, initial=0.5) / (2 * year)
    probits = ndtri(means.clip(least, 1 - least))
    return probits[:, year:] - probits[:, :-year]


def _fisher_z(changes: Array, least: int) -> Array:
    """Return the artanh of each two sectors' correlation, in the periods that both have.

    It is 0 where they share under `least` periods, or where one of them does not move.
    """
    is_known, values = 1.0 * ~np.isnan(changes), np.nan_to_num(changes)
    shared = is_known @ is_known.T
    means = values @ is_known.T / shared.clip(1)
    variances = (values**2 @ is_known.T / shared.clip(1) - means**2).clip(1e-12)
    covariances = values @ values.T / shared.clip(1) - means * means.T
    correlations = (covariances / np.sqrt(variances * variances.T)).clip(-0.9999, 0.9999)
    return np.arctanh(correlations) * (shared >= least)


def _advice(fit: Record) -> str:
    if fit.history.frequency != "Y":
        return remedy("Fit history.yearly().", "Fit with --yearly.", "Fit the yearly figures.")
    if fit.model.dependence != "free" and not fit.model.has_moves:
        return 'Fit a joint model whose dependence is "free", which gives each pair its own tie.'
    return "Look for a break or an outlier in the two."

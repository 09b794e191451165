"""Whether the data look as the model says they should."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from creditrho.analysis.arguments import FitSource, as_fit
from creditrho.analysis.tables import interval_rows
from creditrho.arrays import Array
from creditrho.data.periods import period_labels
from creditrho.fitting.fit import Fit
from creditrho.posterior.predictive import replicated_histories
from creditrho.posterior.record import Sector, check_equations, sectors_of, thinned_indices
from creditrho.posterior.shocks import autocorrelation, innovations
from creditrho.posterior.summary import IntervalKind
from creditrho.posterior.verdicts import flagged
from creditrho.randomness import stream


def _distance_from_uniform(shocks: Array) -> Array:
    count = shocks.shape[1]
    gaps = np.sort(ndtr(shocks), axis=1) - (np.arange(count) + 0.5) / count
    return np.abs(gaps).max(axis=1) + 0.5 / count


_CHECKS: dict[str, Callable[[Array], Array]] = {
    "pit_distance": _distance_from_uniform,
    "autocorrelation": autocorrelation,
    "autocorrelation_of_squares": lambda shocks: autocorrelation(shocks**2),
    "worst_shock": lambda shocks: shocks.max(axis=1),
}


def _statistics(fit: Fit, most: int | None = None) -> Iterator[tuple[str, Array, Array]]:
    """Yield each sector with its statistics by draw and check: of the data, and of replicates."""
    for sector, drawn in replicated_histories(fit, "checks", most):
        if sector.series.pool == "large" or sector.series.observed.sum() < 3:
            shocks = innovations(sector)
            shocks = shocks[thinned_indices(len(shocks), most or len(shocks))]
            replicated = stream(fit.seed, "checks", sector.name).standard_normal(shocks.shape)
        else:
            shocks, replicated = _surprises(sector, drawn["rate"])
        found, expected = (
            np.column_stack([check(each) for check in _CHECKS.values()])
            for each in (shocks, replicated)
        )
        yield sector.name, np.broadcast_to(found, expected.shape), expected


def _surprises(sector: Sector, replicated: Array) -> list[Array]:
    """Standardise a finite pool's own rates, and its replicates in the same way.

    The factor's draws cannot be used instead. Where counts carry little information, those draws
    come mostly from the prior, and so would always agree with the model.
    """
    series = sector.series
    size = series.obligors if series.has_counts else np.median(sector.draws["obligors"])
    probits = ndtri((np.vstack([series.rates, replicated]) * size + 0.5) / (size + 1))
    probits = probits[:, series.observed]
    scores = (probits - probits[1:].mean(axis=0)) / np.maximum(probits[1:].std(axis=0), 1e-6)
    scores -= scores.mean(axis=1, keepdims=True)
    memory = autocorrelation(scores[1:]).mean() * sector.model.parts.factor.has_memory
    scores[:, 1:] = (scores[:, 1:] - memory * scores[:, :-1]) / np.sqrt(1 - memory**2)
    return np.split(scores / np.maximum(scores.std(axis=1, keepdims=True), 1e-6), [1])


def p_values(fit: Fit, draws: int | None) -> dict[str, Array]:
    """Return the p-values of `predictive_checks` by sector, from at most `draws` draws."""
    return {name: (rep >= own).mean(axis=0) for name, own, rep in _statistics(fit, draws)}


def predictive_checks(
    fit: FitSource, *, level: float = 0.95, kind: IntervalKind = "equal-tailed"
) -> pd.DataFrame:
    """Run posterior predictive checks on the model's residuals, here called surprises.

    In a large pool the surprises are the factor's innovations. In a finite one they are its
    standardised rates.

    Parameters
    ----------
    fit : Fit or path
        A fit, or the file that it was saved in.
    level : float
        The probability that the intervals hold, as a fraction.
    kind : {"equal-tailed", "hdi"}
        The kind of interval.

    Returns
    -------
    pandas.DataFrame
        For each `sector`, `mean`, `sd`, `lower`, `median` and `upper` of four statistics: the PIT's
        Kolmogorov distance from uniform, the lag-1 autocorrelation of the surprises and of their
        squares, and the worst one. `p_value` is the chance of a larger one under the model, so one
        near 0 marks a misfit.

    Examples
    --------
    >>> fit = cr.Model().fit(cr.datasets.moodys().select(["Ba", "B"]), seed=1)
    >>> cr.analysis.predictive_checks(fit).groupby("sector").size().tolist()
    [4, 4]
    """
    fit = as_fit(fit)
    check_equations(fit)
    parts = []
    for name, found, expected in _statistics(fit):
        rows = interval_rows(found, level, kind, sector=name, parameter=list(_CHECKS))
        parts.append(rows.assign(p_value=(expected >= found).mean(axis=0)))
    return flagged(pd.concat(parts), fit, "predictive_checks")


def pit(
    fit: FitSource, *, level: float = 0.95, kind: IntervalKind = "equal-tailed"
) -> pd.DataFrame:
    """Return each period's probability integral transform (PIT), given the earlier periods.

    The parameters have seen the whole history. `backtest` gives the out-of-sample form.

    Parameters
    ----------
    fit : Fit or path
        A fit, or the file that it was saved in.
    level : float
        The probability that the intervals hold, as a fraction.
    kind : {"equal-tailed", "hdi"}
        The kind of interval.

    Returns
    -------
    pandas.DataFrame
        For each `sector` and `period`, `mean`, `sd`, `lower`, `median` and `upper` of a share from
        0 to 1.
    """
    fit = as_fit(fit)
    parts = []
    for sector in sectors_of(fit):
        series = sector.series
        values = ndtr(innovations(sector)[:, series.observed])
        periods = period_labels(series.periods[series.observed])
        labels = {"sector": sector.name, "parameter": "pit", "period": periods}
        parts.append(interval_rows(values, level, kind, **labels))
    return flagged(pd.concat(parts), fit, "pit")

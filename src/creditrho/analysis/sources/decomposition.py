"""Lee's three sources of risk, and how much of each period's loss they account for."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from creditrho.analysis.arguments import Fits, FitSource, as_fit, labelled
from creditrho.analysis.tables import interval_rows
from creditrho.arrays import Array
from creditrho.data.periods import period_labels
from creditrho.errors import InputError, checked_count, list_names, warn
from creditrho.fitting.fit import Fit
from creditrho.posterior.record import Sector, sectors_of, thinned_indices
from creditrho.posterior.results import as_results
from creditrho.posterior.summary import IntervalKind
from creditrho.posterior.verdicts import flagged
from creditrho.theory.copula import ConditionalLoss

#: The parameter behind each source.
SOURCES = {"macro": "pd", "correlation": "rho", "frailty": "factor"}


def source_paths(fit: Fit, sector: str) -> tuple[pd.PeriodIndex, dict[str, Array]]:
    """The sector's periods, and each source by draw and period."""
    own = Sector(fit, sector)
    return own.periods, {source: own.path(name) for source, name in SOURCES.items()}


def risk_sources(
    fits: Fits, *, level: float = 0.95, kind: IntervalKind = "equal-tailed"
) -> pd.DataFrame:
    """Return the paths of macro PD, correlation and pure frailty.

    Parameters
    ----------
    fits : Fit, path, or a sequence or mapping of them
        A mapping gives each fit its label.
    level : float
        The probability that the intervals hold, as a fraction.
    kind : {"equal-tailed", "hdi"}
        The kind of interval.

    Returns
    -------
    pandas.DataFrame
        For each `model`, `sector`, `source` and `period`, `mean`, `sd`, `lower`, `median` and
        `upper`. Frailty is the factor, so a low value is a bad period.
    """
    tables = []
    for label, fit in labelled(fits).items():
        parts = []
        for sector in fit.sectors:
            periods, paths = source_paths(fit, sector)
            for source, path in paths.items():
                labels = {"model": label, "sector": sector, "source": source}
                labels |= {"parameter": SOURCES[source], "period": period_labels(periods)}
                parts.append(interval_rows(path, level, kind, **labels))
        tables.append(flagged(pd.concat(parts), fit, "risk_sources"))
    return as_results(pd.concat(tables, ignore_index=True), "risk_sources")


def contributions(
    fit: FitSource,
    *,
    sectors: Sequence[str] | None = None,
    cause: str | None = None,
    draws: int = 1000,
    level: float = 0.95,
    kind: IntervalKind = "equal-tailed",
) -> pd.DataFrame:
    """Split each period's rate into base, macro, correlation, frailty and remainder.

    These are Hoeffding's main effects, E[loss | source] − E[loss].

    Parameters
    ----------
    fit : Fit or path
        A fit, or the file that it was saved in.
    sectors : sequence of str, optional
        By default all.
    cause : str, optional
        The sector whose sources are taken. By default they are each sector's own.
    draws : int
        The number of posterior draws to use.
    level : float
        The probability that the intervals hold, as a fraction.
    kind : {"equal-tailed", "hdi"}
        The kind of interval.

    Returns
    -------
    pandas.DataFrame
        For each `sector`, `cause`, `source` and `period`: `mean`, `sd`, `lower`, `median` and
        `upper` as fractions, and the `realised` rate, which the means add up to.
    """
    fit = as_fit(fit)
    wanted, parts = checked_count("draws", draws, 20), []
    names = [each.name for each in sectors_of(fit, sectors)]
    for sector in names:
        periods, paths = source_paths(fit, cause or sector)
        loss = fit.history.rates[sector].reindex(periods).dropna()
        if loss.nunique() < 3:
            continue
        chosen = np.ix_(
            thinned_indices(len(paths["frailty"]), wanted), periods.get_indexer(loss.index)
        )
        conditional = ConditionalLoss(loss.to_numpy())
        effects = {source: conditional.effect(path[chosen]) for source, path in paths.items()}
        effects = {"base": np.full_like(effects["frailty"], loss.mean())} | effects
        effects["remainder"] = loss.to_numpy() - sum(effects.values())
        for source, effect in effects.items():
            labels = {"sector": sector, "cause": cause or sector, "source": source}
            labels |= {"parameter": "contribution", "period": period_labels(loss.index)}
            parts.append(interval_rows(effect, level, kind, **labels).assign(realised=loss.values))
    _check_coverage(names, {part.at[0, "sector"] for part in parts})
    return flagged(pd.concat(parts), fit, "contributions", ("sector", "cause"))


def _check_coverage(names: list[str], covered: set[str]) -> None:
    problem = "under three distinct rates in the sources' periods leave nothing to decompose."
    if not covered:
        raise InputError(f"In every sector, {problem} Supply a longer history.")
    if skipped := [sector for sector in names if sector not in covered]:
        warn(f"Left out: {list_names(skipped)}, where {problem}")

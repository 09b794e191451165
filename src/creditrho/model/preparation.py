"""From a history to the Series that a model can use, with warnings of what is lost or assumed."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from creditrho.arrays import Array
from creditrho.data.history import MIN_PERIODS, History
from creditrho.data.periods import describe_periods, describe_span
from creditrho.data.terms import Term, term_values
from creditrho.errors import InputError, list_names, warn
from creditrho.model.cells import MISSING
from creditrho.model.observing.counts import Counts
from creditrho.model.observing.pool import Pool, has_true_zeros
from creditrho.model.observing.rates import Rates
from creditrho.model.parts.part import for_sector
from creditrho.model.series import Series, UnusableSector
from creditrho.model.specification import Specification


def observe(history: History, sector: str, specification: Specification, rows: slice) -> Series:
    size, floor = specification.size_of(sector), for_sector(specification.floor, sector)
    if history.has_counts:
        if size not in (None, "large"):
            raise InputError("The history has counts, with their own obligors. Leave the size out.")
        return Counts.of(history, sector, rows)
    if size is None and floor is None:
        size = "infer" if has_true_zeros(history, history.rates[sector].to_numpy()[rows]) else None
    if size in (None, "large"):
        return Rates.of(history, sector, rows, floor)
    return Pool.of(history, sector, rows, None if size == "infer" else float(size or 0))


def _observe_in_joint_model(
    specification: Specification, history: History, sector: str, rows: slice
) -> Series:
    """Return the series of one sector of a joint model.

    A sector without usable data gets a series in which every period is missing, provided that the
    model can infer its PD from the other grades. If each sector has a separate prior on h, the
    model cannot, and the error is raised.
    """
    try:
        series = observe(history, sector, specification, rows)
        series.check_spread()
        if series.observed.sum() < MIN_PERIODS:
            raise UnusableSector(f"Sector {sector!r} has under {MIN_PERIODS} periods. Add more.")
    except UnusableSector:
        if "h" in specification.effective_priors:
            raise
        zeros, way = np.zeros(len(history.periods[rows])), Counts if history.has_counts else Rates
        kind = np.full(len(zeros), MISSING)
        return way(sector, history.periods[rows], kind, zeros, zeros, np.empty((len(zeros), 0)))
    return series


def without_unused(covariates: Array, specification: Specification, sectors: list[str]) -> Array:
    """Set the terms that none of these sectors uses to 0, so that they need no values."""
    threshold = specification.parts.threshold
    unused = set.intersection(*(set(threshold.unused_by(sector)) for sector in sectors))
    return np.where(np.isin(range(covariates.shape[1]), list(unused)), 0.0, covariates)


def prepare(
    specification: Specification,
    history: History,
    sector: str,
    macro: pd.DataFrame | None,
) -> Series:
    """Return the sector's series, from its first usable period to its last.

    In a joint model, the series also covers the periods in which this sector was not observed.
    """
    observed = history.rates[sector].notna().to_numpy() | specification.is_joint
    covariates = np.empty((len(observed), 0))
    if specification.terms:
        covariates = term_values(specification.terms, macro, history.periods).to_numpy()
    unused = specification.parts.threshold.unused_by(sector)
    own = [index for index in range(len(specification.terms)) if index not in unused]
    # A missing macro value costs this sector a period only if the term is used by this sector, or
    # by a sector that is fitted jointly with it.
    together = history.sectors if specification.is_joint and unused else [sector]
    covariates = without_unused(covariates, specification, together)
    covered = np.isfinite(covariates).all(axis=1)
    usable = np.flatnonzero(observed & covered)
    if len(usable) < MIN_PERIODS:
        cause = "Supply a longer history."
        if observed.sum() >= MIN_PERIODS:
            cause = "The macro series, with their lags, do not cover it: supply longer ones."
        raise UnusableSector(
            f"Sector {sector!r} has {len(usable)} usable periods and needs {MIN_PERIODS}. {cause}"
        )
    rows = slice(usable[0], usable[-1] + 1)
    order = max((part.order for part in specification.users_parts), default=1)
    if usable[-1] - usable[0] < order:
        raise UnusableSector(
            f"Sector {sector!r} needs more periods than its parts' order of {order}. Add some."
        )
    if specification.is_joint:
        series = _observe_in_joint_model(specification, history, sector, rows)
    else:
        series = observe(history, sector, specification, rows)
    check_covariates(
        covariates[rows, own], tuple(specification.terms[i] for i in own), series.periods
    )
    fixed_pd = specification.parts.threshold.known_pd(sector, history.rates[sector].iloc[rows])
    per_unit = tuple(Term.parse(term).is_reference for term in specification.terms)
    return replace(
        series,
        covariates=np.nan_to_num(covariates[rows]),
        fixed_pd=fixed_pd,
        per_unit=per_unit,
        unused=unused,
        excluded=history.excluded,
        history_periods=history.periods,
        lead_in=_lead_in(specification, macro, series.periods[0], together),
    )


def _lead_in(
    specification: Specification, macro: pd.DataFrame | None, first: pd.Period, sectors: list[str]
) -> Array | None:
    """Return the macro terms of the periods before `first`, back to the latest gap in them.

    Only a model whose macro terms act with memory needs these values. Any other gets None.
    """
    if macro is None or not specification.remembers:
        return None
    earlier = term_values(specification.terms, macro, macro.index[macro.index < first], False)
    values = without_unused(earlier.to_numpy(), specification, sectors)
    gaps = np.flatnonzero(~np.isfinite(values).all(axis=1))
    return values[gaps[-1] + 1 :] if len(gaps) else values


def prepare_all(
    specification: Specification,
    history: History,
    macro: pd.DataFrame | None,
    to_sample: bool = False,
) -> tuple[list[Series], dict[str, str]]:
    """Return the usable sectors' series, and the reason why each other sector is left out.

    Warn of the sectors and periods that are not used.
    """
    by_sector = (specification.obligors, specification.floor)
    named = [name for each in by_sector if isinstance(each, dict) for name in each]
    # One model may serve several selections of a history, so this is no error.
    if to_sample and (unknown := [name for name in named if name not in history.rates]):
        message = f"Sizes or floors are given for {list_names(unknown)}, which the history lacks."
        warn(f"{message} Check the names.")
    usable, left_out, losses = [], {}, defaultdict(list)
    for sector in history.sectors:
        try:
            if specification.is_joint and history.has_counts and sector in history.totals:
                raise UnusableSector(
                    f"Sector {sector!r} is the total of others, whose defaults it would count "
                    "again. Fit it on its own."
                )
            series = prepare(specification, history, sector, macro)
            if to_sample:
                series.check_spread()
        except UnusableSector as error:
            left_out[sector] = str(error)
            continue
        usable.append(series)
        if specification.terms:
            lost = history.rates[sector].dropna().index.difference(series.periods)
            losses[describe_periods(lost)].append(sector)
    warn_of_left_out(left_out, len(usable))
    for periods, sectors in losses.items():
        if periods:
            warn(
                f"{list_names(sectors)}: periods {periods} are lost for want of macro values. "
                "Supply macro series that cover them and their lags."
            )
    return usable, left_out


def warn_of_left_out(reasons: dict[str, str], remaining: int) -> None:
    first = next(iter(reasons.values()), "The history has no sector.")
    if not remaining:
        raise InputError(f"No sector can be fitted. {first}")
    if reasons:
        warn(f"Left out: {list_names(reasons)}. {first}")


def check_covariates(values: Array, terms: tuple[str, ...], periods: pd.PeriodIndex) -> None:
    """Refuse covariates that have gaps, or whose coefficients the data cannot tell apart."""
    for term, column in zip(terms, values.T, strict=True):
        if (gaps := ~np.isfinite(column)).any():
            raise InputError(
                f"Covariate {term} has no value for {describe_periods(periods[gaps])}. Fill the "
                "gap in the macro series, or use periods on one side of it."
            )
        if column.std() <= 1e-10 * np.abs(column).max():
            raise InputError(
                f"Covariate {term} is constant over {describe_span(periods)}, so it cannot "
                "be told from the intercept. Remove it."
            )
    if len(terms) > 1:
        twins = np.argwhere(np.triu(np.abs(np.corrcoef(values.T)), 1) > 1 - 1e-10)
        if len(twins):
            first, second = (terms[index] for index in twins[0])
            raise InputError(
                f"Covariates {first} and {second} duplicate each other. Remove one of them."
            )

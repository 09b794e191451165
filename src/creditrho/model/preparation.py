"""From a history to the Series that a model can use, with warnings of what is lost or assumed."""

import warnings
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from creditrho.data.history import MIN_PERIODS, History, describe_periods
from creditrho.data.terms import term_values
from creditrho.errors import DataWarning, InputError, list_names
from creditrho.model.cells import ABOVE, BELOW, COUNT, EXACT, MISSING
from creditrho.model.parts import BySector, FixedPD
from creditrho.model.series import Series, UnusableSector
from creditrho.model.specification import Specification
from creditrho.remedies import remedy
from creditrho.theory.vasicek import Array

_HIGH_FLOOR = "the floor is above most of the positive rates. Check that it is a fraction."
_NO_FLOOR = "the floors name no such sector, so its smallest positive rate is used. Add it."
_FEW_RATES = (
    "nearly all rates are zero, and are taken only as below the smallest other one, so the PD may "
    "be far too high. Supply counts or a floor, or use a joint model that smooths the PD."
)


def for_sector(value: BySector | None, sector: str) -> float | None:
    return value.get(sector) if isinstance(value, Mapping) else value


def observe(history: History, sector: str, floor: BySector | None, rows: slice) -> Series:
    """The sector's observations in these rows, with rates at the edge censored."""
    rates = history.rates[sector].to_numpy(dtype=float)[rows]
    periods, missing, none = history.periods[rows], np.isnan(rates), np.empty((len(rates), 0))
    if history.defaults is not None and history.obligors is not None:
        defaults = np.where(missing, 0.0, history.defaults[sector].to_numpy(dtype=float)[rows])
        obligors = np.where(missing, 0.0, history.obligors[sector].to_numpy(dtype=float)[rows])
        return Series(sector, periods, np.where(missing, MISSING, COUNT), defaults, obligors, none)
    kind = np.select([missing, rates <= 0, rates >= 1], [MISSING, BELOW, ABOVE], EXACT)
    inside = rates[kind == EXACT]
    lowest = for_sector(floor, sector) or (inside.min() if inside.size else None)
    if (kind == ABOVE).any() and not inside.size:
        raise UnusableSector(
            f"Sector {sector!r} has rates of 100% and none between 0 and 100%. "
            "Supply its defaults and obligors as counts."
        )
    if lowest is None:
        how = remedy("with Model(floor=...)", "with --floor", "when the model is fitted")
        raise UnusableSector(
            f"Sector {sector!r} has no rate between 0 and 100%, so nothing says how small its "
            f"zeros are. Supply counts, or set a floor {how}: the smallest "
            "rate that could have been seen, about 1 / obligors."
        )
    limited = np.select(
        [missing, kind == BELOW, kind == ABOVE], [0.5, lowest, inside.max(initial=0)], rates
    )
    return Series(sector, periods, kind, ndtri(limited), np.zeros(len(kind)), none)


def prepare(
    specification: Specification,
    history: History,
    sector: str,
    macro: pd.DataFrame | None,
) -> Series:
    """The sector from its first usable period to its last."""
    observed = history.rates[sector].notna().to_numpy()
    covariates = np.empty((len(observed), 0))
    if specification.terms:
        covariates = term_values(specification.terms, macro, history.periods).to_numpy()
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
    series = observe(history, sector, specification.floor, rows)
    check_covariates(covariates[rows], specification.terms, series.periods)
    fixed_pd = _fixed_pd(specification, sector, history.rates[sector].iloc[rows])
    return replace(series, covariates=covariates[rows], fixed_pd=fixed_pd)


def prepare_all(
    specification: Specification,
    history: History,
    macro: pd.DataFrame | None,
    to_sample: bool = False,
) -> tuple[list[Series], dict[str, str]]:
    """The usable sectors, and why each other one is left out. Warns of what is not used."""
    usable, left_out, losses = [], {}, defaultdict(list)
    for sector in history.sectors:
        try:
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
    for doubt in floor_doubts(specification.floor, usable) if to_sample else ():
        warnings.warn(doubt, DataWarning, stacklevel=4)
    for periods, sectors in losses.items():
        if periods:
            warnings.warn(
                f"{list_names(sectors)}: periods {periods} are lost for want of macro values. "
                "Supply macro series that cover them and their lags.",
                DataWarning,
                stacklevel=4,
            )
    return usable, left_out


def floor_doubts(floor: BySector | None, sectors: list[Series]) -> list[str]:
    """Where the floor, rather than the data, decides what the zeros mean."""
    doubts = defaultdict(list)
    for series in sectors:
        exact, zeros = series.value[series.kind == EXACT], series.value[series.kind == BELOW]
        if not len(exact) or not len(zeros):
            continue
        if for_sector(floor, series.sector) is not None:
            doubt = _HIGH_FLOOR if zeros[0] > np.median(exact) else ""
        elif floor is not None:
            doubt = _NO_FLOOR
        else:
            doubt = _FEW_RATES if len(exact) < 3 and len(zeros) > 4 * len(exact) else ""
        doubts[doubt].append(series.sector)
    return [f"{list_names(names)}: {doubt}" for doubt, names in doubts.items() if doubt]


def warn_of_left_out(reasons: dict[str, str], remaining: int) -> None:
    first = next(iter(reasons.values()), "The history has no sector.")
    if not remaining:
        raise InputError(f"No sector can be fitted. {first}")
    if reasons:
        warnings.warn(f"Left out: {list_names(reasons)}. {first}", DataWarning, stacklevel=5)


def _fixed_pd(specification: Specification, sector: str, rates: pd.Series) -> float | None:
    if not isinstance(specification.threshold, FixedPD):
        return None
    given = specification.threshold.pd
    value = float(rates.mean()) if isinstance(given, str) else for_sector(given, sector)
    if value is None or not 0 < value < 1:
        raise UnusableSector(
            f"Sector {sector!r} has no fixed PD between 0 and 1. Give it one in FixedPD."
        )
    return value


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
                f"Covariate {term} is constant from {periods[0]} to {periods[-1]}, so it cannot "
                "be told from the intercept. Remove it."
            )
    if len(terms) > 1:
        twins = np.argwhere(np.triu(np.abs(np.corrcoef(values.T)), 1) > 1 - 1e-10)
        if len(twins):
            first, second = (terms[index] for index in twins[0])
            raise InputError(
                f"Covariates {first} and {second} duplicate each other. Remove one of them."
            )

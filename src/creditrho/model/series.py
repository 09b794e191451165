"""One sector's data as the model sees it: censored, with gaps, beside its covariates."""

import warnings
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtri

from creditrho.data.history import MIN_PERIODS, History
from creditrho.data.terms import term_values
from creditrho.errors import DataWarning, InputError, list_names
from creditrho.model.cells import ABOVE, BELOW, CENTRE, COUNT, EXACT, MISSING, PRECISION
from creditrho.model.parts import BySector, FixedPD
from creditrho.model.specification import Specification
from creditrho.theory import binomial
from creditrho.theory.vasicek import Array


class UnusableSector(InputError):
    """This sector cannot be fitted, though others may be."""


@dataclass(frozen=True, eq=False)
class Series:
    """Every array has one row per period."""

    sector: str
    periods: pd.PeriodIndex
    kind: np.ndarray
    #: The probit of a rate or of its censoring limit, or a number of defaults.
    value: Array
    obligors: Array
    covariates: Array
    fixed_pd: float | None = None
    #: The covariates of the whole series, if this is only its beginning.
    whole_covariates: Array | None = None

    @property
    def observed(self) -> np.ndarray:
        return self.kind != MISSING

    @property
    def observed_rows(self) -> list[int]:
        return np.flatnonzero(self.observed).tolist()

    @property
    def has_counts(self) -> bool:
        return bool((self.kind == COUNT).any())

    @property
    def scaling(self) -> tuple[Array, Array]:
        """The covariates' means and standard deviations, in terms of which priors are stated."""
        whole = self.covariates if self.whole_covariates is None else self.whole_covariates
        return whole.mean(axis=0), whole.std(axis=0)

    @property
    def standardised(self) -> Array:
        centre, scale = self.scaling
        return (self.covariates - centre) / scale

    @property
    def rough_probit(self) -> Array:
        """A finite probit for each observation, good for starting values only."""
        return ndtri((self.value + 0.5) / (self.obligors + 1)) if self.has_counts else self.value

    def until(self, length: int) -> Self:
        """The first periods, under the same priors as the whole."""
        return replace(self.take(slice(length)), whole_covariates=self.covariates)

    def take(self, rows: slice | np.ndarray) -> Self:
        fields = ("periods", "kind", "value", "obligors", "covariates")
        return replace(self, **{name: getattr(self, name)[rows] for name in fields})

    def check_spread(self) -> None:
        """Refuse rates that could all be one value: their posterior is improper at rho = 0."""
        if (self.kind == EXACT).sum() > 1 and np.ptp(self.value[self.observed]) == 0:
            raise UnusableSector(
                f"Sector {self.sector!r} has one and the same rate, or zero, from "
                f"{self.periods[0]} to {self.periods[-1]}, which would make rho exactly 0. Supply "
                "counts, or more decimals, or for the zeros a floor below that rate."
            )

    def _reliability(self) -> Array:
        """How much of a typical factor shock each period reveals, from 0 to 1."""
        signal = 0.05 * self.cells[:, PRECISION]
        return signal / (1 + signal)

    def level_summary(self) -> Array:
        """The mean probit, the number of periods behind it, its binomial variance, and a flag.

        The flag is 1 if every rate is censored below; the mean is then their limit.
        """
        weight, precision = self._reliability(), self.cells[:, PRECISION].sum()
        if not weight.any():
            seen = self.observed.any()
            return np.array([self.value[self.observed].mean() if seen else -2, 1, 1, seen])
        mean = np.average(self.cells[:, CENTRE], weights=weight)
        return np.array([mean, self.observed.sum(), 1 / precision, 0])

    def pin(self) -> float:
        """How firmly the data fix the size of the factor's innovations, from 0 to 1."""
        periods = self._reliability().sum()
        return periods / (periods + 5)

    @cached_property
    def cells(self) -> Array:
        """The cell table (see cells.py)."""
        exact, counted = self.kind == EXACT, self.kind == COUNT
        precision = np.where(exact, 1e12, 0.0)
        centre = np.where(exact, self.value, 0.0)
        coefficient = np.zeros(len(self.kind))
        if counted.any():
            defaults, obligors = self.value[counted], self.obligors[counted]
            precision[counted], centre[counted] = _gaussian_stand_in(defaults, obligors)
            coefficient[counted] = binomial.log_coefficient(defaults, obligors)
        return np.column_stack([self.kind, precision, centre, self.obligors, coefficient])


def _gaussian_stand_in(defaults: Array, obligors: Array) -> tuple[Array, Array]:
    """Expand each binomial around its mode under a rough prior."""
    rough = ndtri((defaults + 0.5) / (obligors + 1))
    pooled = ndtri((defaults.sum() + 0.5) / (obligors.sum() + 1))
    spread = max(0.3, float(rough.std()))
    probit = pooled + spread * binomial.conditional_mode(pooled, spread, defaults, obligors)[0]
    slope, curvature = binomial.slope_and_curvature(probit, defaults, obligors)
    # No default at all only bounds the probit. Pulling it to any centre would make a funnel.
    one_sided = (defaults == 0) | (defaults == obligors)
    curvature = np.where(one_sided, 1e-9, np.maximum(curvature, 1e-9))
    return curvature, np.where(one_sided, probit, probit + slope / curvature)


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
        raise UnusableSector(
            f"Sector {sector!r} has no rate between 0 and 100%, so nothing says how small its "
            "zeros are. Supply counts, or a floor (--floor, or Model(floor=...)): the smallest "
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
    for periods, sectors in losses.items():
        if periods:
            warnings.warn(
                f"{list_names(sectors)}: periods {periods} are lost for want of macro values. "
                "Supply macro series that cover them and their lags.",
                DataWarning,
                stacklevel=4,
            )
    return usable, left_out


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


def describe_periods(periods: pd.PeriodIndex) -> str:
    """Periods as runs: "1991Q1–1991Q4, 1995Q2"."""
    breaks = np.flatnonzero(np.diff(periods.asi8) > 1) + 1
    runs = [periods[rows] for rows in np.split(np.arange(len(periods)), breaks) if len(rows)]
    return ", ".join(str(run[0]) if len(run) == 1 else f"{run[0]}–{run[-1]}" for run in runs)

"""Pluto and Tasche's most prudent bounds on the PDs of grades with few defaults."""

from numbers import Real

import numpy as np
from scipy.optimize import brentq
from scipy.special import betaincinv, ndtr, ndtri

from creditrho.arrays import Array
from creditrho.classical.rows import Row
from creditrho.data.grades import grade_order, is_agency_grade
from creditrho.data.history import History
from creditrho.data.time_basis import FREQUENCY_NAMES
from creditrho.errors import InputError, list_names, warn
from creditrho.remedies import remedy
from creditrho.theory.default_count import period_tail
from creditrho.theory.default_sum import MOST_THETA, DefaultSum

PRUDENT = "most-prudent"
ONE_SIDED = "one-sided"


def prudent_rows(history: History, rho: float | None, theta: float, level: float) -> list[Row]:
    """Each grade is pooled with all after it, which are taken to be no better."""
    if history.defaults is None or history.obligors is None:
        raise InputError(f"{PRUDENT} needs counts. Add the number of obligors to the rates.")
    if rho is None:
        how = remedy("rho=0.12", "--rho 0.12", "a rho")
        raise InputError(f"{PRUDENT} needs an asset correlation. Give one, such as {how}.")
    for name, value in {"rho": rho, "theta": theta}.items():
        if not isinstance(value, Real) or not 0 <= value <= MOST_THETA:
            raise InputError(f"{name} is {value!r}. Give a fraction from 0 to {MOST_THETA}.")
    basis = history.time_basis
    if basis.is_part_of_year:
        warn(
            f"The counts are {FREQUENCY_NAMES[basis.frequency]}, so each bound is on the PD of one "
            f"{basis.period_name}, not of a year. For a one-year PD, give yearly counts."
        )
    kept = basis.disjoint(history.periods)
    defaults, obligors = (each.fillna(0)[kept] for each in (history.defaults, history.obligors))
    _check_order(history.sectors, defaults.sum().to_numpy(), obligors.sum().to_numpy())
    rows: list[Row] = []
    for index, sector in enumerate(history.sectors):
        sizes = obligors.iloc[:, index:].sum(axis=1).loc[lambda pooled: pooled > 0]
        total, own = defaults.iloc[:, index:].sum(axis=None), obligors[sector].sum()
        bound = upper_bound(sizes.to_numpy(), sizes.index.asi8, total, rho, theta, level)
        note = f"rho {rho:g}, theta {theta:g}; pooled, {total:,.0f} of {sizes.sum():,.0f} defaulted"
        note += "; below the better grade's bound" if rows and bound < rows[-1].upper else ""
        observed = defaults[sector].sum() / own if own else np.nan
        rows.append(Row(sector, PRUDENT, "pd", observed, 0.0, bound, ONE_SIDED, note))
    return rows


def upper_bound(
    obligors: Array, times: Array, defaults: float, rho: float, theta: float, level: float
) -> float:
    """The PD at which more defaults than these have the chance `level`, in an open pool."""
    if defaults >= obligors.sum():
        return 1.0
    independent = float(betaincinv(defaults + 1, obligors.sum() - defaults, level))
    if rho == 0:
        return independent

    def excess(threshold: float) -> float:
        pds, rhos = np.full((2, len(obligors)), [[ndtr(threshold)], [rho]])
        if len(obligors) == 1:
            return float(period_tail(defaults + 1, obligors, pds, rhos)[0]) - level
        return DefaultSum(obligors, pds, rhos, times, theta).tail(defaults + 1) - level

    low = high = float(ndtri(independent))
    while excess(low) > 0:
        low, high = low - 0.4, low
    while excess(high) < 0:
        if high > 6:
            return 1.0
        low, high = high, high + 0.4
    return float(ndtr(brentq(excess, low, high, xtol=1e-6)))


def _check_order(grades: list[str], defaults: Array, obligors: Array) -> None:
    """Pooling with better grades would give a bound that is too low, so look for such."""
    in_order = sorted(grades, key=grade_order)
    if all(map(is_agency_grade, grades)) and in_order != grades:
        warn(
            f"{PRUDENT} takes the grades from best to worst, and these run {list_names(grades)}. "
            f"Select them in the order {list_names(in_order, 30)}."
        )
    later, pool = (each[::-1].cumsum()[::-1] for each in (defaults, obligors))
    with np.errstate(invalid="ignore"):
        chance = period_tail(defaults, obligors, np.nan_to_num(later / pool), 0.0)
    for index in np.flatnonzero(chance < 0.01)[:1]:
        warn(
            f"{grades[index]} defaults more often than the sectors after it, so its most prudent "
            "bound is too low. List the grades from best to worst, or select them in that order."
        )

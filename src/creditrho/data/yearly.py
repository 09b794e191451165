"""The figures of whole calendar years, from those of quarters or months."""

from typing import Any

import numpy as np
import pandas as pd

from creditrho.arrays import Array
from creditrho.data.periods import describe_periods, period_labels
from creditrho.data.time_basis import FREQUENCY_NAMES, TimeBasis
from creditrho.errors import InputError, list_names
from creditrho.notes import Note, doubt


def yearly_fields(
    frames: dict[str, pd.DataFrame], basis: TimeBasis, measure: str, excluded: tuple[str, ...]
) -> tuple[dict[str, Any], list[Note]]:
    """Return the yearly history's frames and excluded years, and the notes on how they were made.

    `frames` has the rates, and the defaults and obligors if there are any.
    """
    periods, sectors = frames["rates"].index, frames["rates"].columns
    years = pd.period_range(*periods[[0, -1]].asfreq("Y"), name=periods.name)
    whole = pd.period_range(
        years[0].asfreq(periods.freq, "start"), years[-1].asfreq(periods.freq, "end")
    )
    # The cohort of a year's first period covers just that year, and the others reach beyond it.
    used = slice(1) if basis.overlaps else slice(None)

    def by_year(frame: pd.DataFrame) -> Array:
        values = frame.reindex(whole).to_numpy(float).T
        return values.reshape(len(sectors), len(years), -1)[..., used]

    rates = by_year(frames["rates"])
    found = {"rates": basis.figure_of_year(rates, measure)}
    is_whole = ~np.isnan(found["rates"])
    if basis.has_counts:
        counts = by_year(frames["defaults"]), by_year(frames["obligors"])
        defaults, obligors = _counts(*counts, found["rates"], measure)
        found = {"rates": defaults / obligors, "defaults": defaults, "obligors": obligors}
    if not is_whole.any():
        raise InputError(
            f"No calendar year has all its {basis.period_name}s, so there is no yearly figure. "
            f"Supply a longer history, or keep the {basis.period_name}s."
        )
    first, last = np.flatnonzero(is_whole.any(axis=0))[[0, -1]]
    kept = slice(first, last + 1)
    is_excluded = period_labels(whole).isin(excluded).reshape(len(years), -1)[:, used].any(axis=1)
    fields: dict[str, Any] = {
        name: pd.DataFrame(np.where(is_whole, values, np.nan).T, years, sectors).iloc[kept]
        for name, values in found.items()
    }
    fields["excluded"] = tuple(period_labels(years[kept][is_excluded[kept]]))
    is_partial = ~is_whole & ~np.isnan(rates).all(axis=-1)
    return fields, [_method(basis, measure), *_incomplete(is_partial, years, sectors)]


def _counts(defaults: Array, obligors: Array, rate: Array, measure: str) -> tuple[Array, Array]:
    """Add up a year's defaults, among as many obligors as give the year's rate.

    In a closed pool those are the obligors at the start of the year.
    """
    if measure == "arrears":
        return defaults.mean(axis=-1).round(), obligors.mean(axis=-1).round()
    total = defaults.sum(axis=-1)
    return total, np.divide(total, rate, out=obligors.mean(axis=-1), where=total > 0).round()


def _method(basis: TimeBasis, measure: str) -> Note:
    own = f"its {basis.period_name}s"
    if basis.overlaps:
        return Note("Made yearly: each year has the cohort that was formed at its start.")
    if measure == "defaults" and (basis.is_part_of_year or basis.is_annualised):
        return Note(f"Made yearly: a year's rate is the chance of a default in any of {own}.")
    how = "sum" if measure == "losses" and basis.is_part_of_year else "mean"
    finding = f"Made yearly: a year's rate is the {how} of those of {own}."
    if not basis.is_assumed or measure == "arrears":
        return Note(finding)
    return doubt(
        f"{finding} That takes the {FREQUENCY_NAMES[basis.frequency]} rates as annualised, though "
        "the source does not say so.",
        "State their horizon when reading them.",
    )


def _incomplete(is_partial: np.ndarray, years: pd.PeriodIndex, sectors: pd.Index) -> list[Note]:
    by_years: dict[str, list[str]] = {}
    for sector, own in zip(sectors, is_partial, strict=True):
        if own.any():
            by_years.setdefault(describe_periods(years[own]), []).append(sector)
    lists = [
        which + f" of {list_names(names)}" * (len(names) < len(sectors))
        for which, names in by_years.items()
    ]
    more = f"; and {len(lists) - 5} more such groups" * (len(lists) > 5)
    return [Note(f"Incomplete years are left out: {'; '.join(lists[:5])}{more}.")] * bool(lists)

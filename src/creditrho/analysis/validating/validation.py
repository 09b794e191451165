"""Back-tests of given PDs that allow for correlated defaults."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from creditrho.analysis.arguments import FitSource, as_fit
from creditrho.analysis.validating.dependence import (
    DefaultDependence,
    Rho,
    Theta,
    fitted_dependence,
    fitted_sectors,
    given_dependence,
)
from creditrho.analysis.validating.lights import Tail, summed, tail_of_sum, tested
from creditrho.analysis.validating.ranking import order_cautions
from creditrho.analysis.validating.system import System
from creditrho.arrays import Array
from creditrho.data.history import History
from creditrho.data.periods import period_labels
from creditrho.data.time_basis import FREQUENCY_NAMES
from creditrho.errors import InputError, check_level, list_names
from creditrho.fitting.fit import Fit
from creditrho.posterior.cautions import Caution, Cautions, with_cautions
from creditrho.posterior.nouns import Nouns
from creditrho.posterior.record import Sector, nouns_of
from creditrho.posterior.results import as_results
from creditrho.posterior.review import data_cautions
from creditrho.posterior.table_facts import set_data
from creditrho.posterior.verdicts import results_of
from creditrho.reading.assigned_pds import PDs, PDTable, assigned_pds
from creditrho.reading.histories.read import HistorySource, read_history
from creditrho.remedies import remedy
from creditrho.sampler.verdict import FAILED, PASSED
from creditrho.theory.default_count import independent_tail, jeffreys, period_tail

#: The chance at which a light turns red, as in Tasche's traffic lights.
RED = 0.001


def validate(
    history: HistorySource,
    pd: PDs | PDTable,
    *,
    rho: Rho | None = None,
    theta: Theta | None = None,
    fit: FitSource | None = None,
    level: float = 0.95,
) -> "pd.DataFrame":
    """Test whether PDs are too low for the observed defaults: each period, and all together.

    Parameters
    ----------
    history : History, path or DataFrame
        Counts of defaults and obligors. One period is enough.
    pd : float, mapping or table
        The PDs to test: a fraction, a mapping by sector (and then by period), or a table.
    rho : float, str or mapping, optional
        The asset correlation as a fraction, or an exposure class for Basel's; or either by sector.
    theta : float or mapping, optional
        The factor's autocorrelation from one period to the next. By default it is 0.
    fit : Fit or path, optional
        Supplies rho and theta instead, with their uncertainty.
    level : float
        A light is amber from the count whose chance is at most 1 − `level`, and red from 0.1%.

    Returns
    -------
    pandas.DataFrame
        A row for each `sector`, `period` (empty for all together) and `test`, with `p_value`,
        `light`, and the counts `critical` and `critical_red`. The test "vasicek" allows for the
        correlation; "jeffreys" and "binomial" do not. The test "system", whose sector is empty,
        takes all sectors together on one factor. Its rows also have the portfolio's
        `jeffreys_p_value`, and the area under the ROC curve: `auc`, `auc_lower` and `auc_upper`.

    Examples
    --------
    >>> history = cr.cohorts("example:records", by="all")
    >>> table = cr.validate(history, 0.05, rho="corporate")
    >>> table.query("period == ''")["test"].tolist()
    ['vasicek', 'jeffreys', 'binomial']
    """
    check_level(level)
    if (rho is None) == (fit is None) or (fit is not None and theta is not None):
        how = remedy("rho= (and theta=), or fit=", "--rho (and --theta), or --fit", "rho, or a fit")
        raise InputError(f"A back-test needs the asset correlation from one place. Give {how}.")
    data = read_history(history, least_periods=1)
    return _validate(data, pd, rho, theta, fit, np.array([[1 - level], [min(1 - level, RED)]]))


def _validate(
    data: History,
    given: PDs | PDTable,
    rho: Rho | None,
    theta: Theta | None,
    source: FitSource | None,
    chances: Array,
) -> pd.DataFrame:
    if data.defaults is None or data.obligors is None:
        raise InputError(
            f"{data.source} has rates, and a back-test needs counts. Add the number of obligors, "
            "or give defaults and obligors."
        )
    pds, fit = assigned_pds(given, data), None if source is None else as_fit(source)
    sectors = list(data.rates.columns[(data.rates.notna() & pds.notna()).any()])
    # Skip a total that the fit lacks. The sectors that it sums are still tested.
    sectors = [s for s in sectors if fit is None or s in fit.sectors or s not in data.totals]
    fitted, parts = {} if fit is None else fitted_sectors(fit, sectors), []
    for sector in sectors:
        columns = {"pd": pds, "obligors": data.obligors, "defaults": data.defaults}
        counts = pd.DataFrame({name: each[sector] for name, each in columns.items()}).dropna()
        if fit is None:
            dependence = given_dependence(rho, theta, sector, counts["pd"].to_numpy())
        else:
            dependence = fitted_dependence(fit, fitted[sector], data.time_basis, len(counts))
        kept = data.time_basis.disjoint(counts.index)
        rows = pd.concat(
            [
                *_each_period(counts, dependence, chances),
                *_all(counts, dependence, chances, kept),
            ]
        )
        rows.insert(0, "sector", sector)
        if fit is not None:
            rows["verdict"] = PASSED if Sector(fit, fitted[sector]).passed else FAILED
        parts.append(rows)
    found = [] if fit is None else list(_of_fit(data, fit, fitted))
    if len(grades := [sector for sector in sectors if sector not in data.totals]) > 1:
        system = System.of(data, pds, grades)
        dependence = system.given(rho, theta) if fit is None else system.fitted(fit, fitted)
        rows = system.tested(dependence, chances)
        if fit is not None:
            rows["verdict"] = (
                PASSED if all(Sector(fit, fitted[g]).passed for g in grades) else FAILED
            )
        parts.append(rows)
        found += order_cautions(system.obligors, system.pds, system.defaults)
    table = pd.concat(parts, ignore_index=True).astype({"obligors": int, "defaults": int})
    cautions = Cautions([*_cautions(data, table), *found])
    cautions.warn()
    carried = [*Cautions(data_cautions(data)).of_kind("reading"), *cautions]
    if fit is not None:
        of_fit = fit.cautions.without("left out", "reading", "part of a year")
        for sector, supplier in fitted.items():
            carried += [
                e._replace(sector=e.sector and sector) for e in of_fit.of_sectors([supplier])
            ]
    table = with_cautions(table, carried, {"": grades})
    table = as_results(table, "validate") if fit is None else results_of(table, fit, "validate")
    # The data that are tested need not be those of the fit.
    set_data(table, data, Nouns.of(data))
    return table


def _each_period(
    counts: pd.DataFrame, dependence: DefaultDependence, chances: Array
) -> list[pd.DataFrame]:
    size, pds = counts["obligors"].to_numpy(), counts["pd"].to_numpy()
    rhos, weights = dependence.by_rho()

    def mixed(count: Array) -> Array:
        return weights @ period_tail(count[..., None, :], size, pds, rhos)

    labelled = counts.set_axis(period_labels(counts.index))
    tails = {"vasicek": mixed} | _independent(size, pds)
    rows = [tested(labelled, name, tail, chances) for name, tail in tails.items()]
    rows[0]["rho"] = weights @ rhos
    return [pd.concat(rows).sort_index(kind="stable")]


def _independent(size: Array, pds: Array) -> dict[str, Tail]:
    tests = {"jeffreys": jeffreys, "binomial": independent_tail}
    return {name: partial(test, obligors=size, pd=pds) for name, test in tests.items()}


def _all(
    counts: pd.DataFrame, dependence: DefaultDependence, chances: Array, kept: np.ndarray
) -> list[pd.DataFrame]:
    """The tests of the periods in `kept` together."""
    times = counts.index.asi8
    size, pds, defaults = (counts[n].to_numpy()[kept] for n in ("obligors", "pd", "defaults"))
    whole = summed(size, pds, defaults)
    rhos, thetas, weights = dependence = dependence._replace(rhos=dependence.rhos[:, kept])

    def of_one_period(count: Array) -> Array:
        return period_tail(count, size, pds, rhos.T) @ weights[:, None]

    tail: Tail = of_one_period
    if len(size) > 1:
        tail = tail_of_sum(size, pds, times[kept], dependence, defaults.sum(), chances)
    rows = [tested(whole, "vasicek", tail, chances)]
    rows[0][["rho", "theta"]] = weights @ rhos @ size / size.sum(), weights @ thetas
    tails = _independent(whole["obligors"].to_numpy(), whole["pd"].to_numpy())
    rows += [tested(whole, name, tail, chances) for name, tail in tails.items()]
    return [each.assign(periods=len(size)) for each in rows]


def _cautions(data: History, table: pd.DataFrame) -> Iterator[Caution]:
    """Flag PDs that may be in the wrong unit or for a longer horizon, as they pass every test."""
    if (basis := data.time_basis).is_part_of_year:
        yearly = remedy('use read(..., horizon="year")', "give --horizon year", "say so in reading")
        yield Caution(
            "back-test",
            about=f"The counts are {FREQUENCY_NAMES[data.frequency]}, so each PD is taken as that "
            f"of one {basis.span}.",
            advice=f"Divide a one-year PD by {basis.periods_per_year}; or, if each count covers a "
            f"year, {yearly}.",
        )
    elif basis.is_assumed:
        advice = remedy('use read(..., horizon="year")', "give --horizon year", "say so in reading")
        yield Caution(
            "back-test",
            about=f"The counts are {FREQUENCY_NAMES[data.frequency]}, and are added up as if none "
            "overlapped.",
            advice=f"If each cohort is followed for a year, {advice}.",
        )
    whole = table[(table["period"] == "") & (table["test"] == "vasicek")]
    far = whole.loc[whole["pd"] * whole["obligors"] > 15 * (whole["defaults"] + 1), "sector"]
    finding = (
        f"The PD of {list_names(far)} is over 15 times the observed rate, and the tests look only "
        "for PDs that are too low."
    )
    for sector in far:
        yield Caution("back-test", sector, {}, finding, "Check its unit: 0.5% is 0.005.")


def _of_fit(data: History, fit: Fit, fitted: dict[str, str]) -> Iterator[Caution]:
    """Yield cautions if the fit's rho is in doubt, or belongs to another sector or horizon."""
    yield from fit.cautions.of_kind("level", "long cycle", "leftover shocks").of_sectors(
        fitted.values()
    )
    lacking = [sector for sector, source in fitted.items() if source != sector]
    finding = (
        f"{list_names(lacking)}: the correlation is that of the fit's only {nouns_of(fit).sector}, "
    )
    for sector in lacking:
        yield Caution("back-test", sector, about=f"{finding}{fit.sectors[0]}.")
    ours, theirs = data.time_basis.span, fit.history.time_basis.span
    advice = f"Fit figures that each cover a {ours}."
    if ours != theirs:
        finding = f"The fit's correlation is that of one {theirs}, and each count covers a {ours}. "
        finding += "It was converted approximately." if ours == "year" else "It is used as it is."
        yield Caution("back-test", about=finding, advice=advice)
    elif ours == "year":
        for each in fit.cautions.of_kind("short swings").of_sectors(fitted.values()):
            yield Caution("back-test", about=each.wording, advice=advice)

"""Back-tests of given PDs that allow for correlated defaults."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtr

from creditrho.analysis.arguments import FitSource, as_fit
from creditrho.analysis.validating.dependence import (
    DefaultDependence,
    Rho,
    Theta,
    fitted_dependence,
    fitted_sectors,
    given_dependence,
)
from creditrho.data.history import History
from creditrho.data.time_basis import FREQUENCY_NAMES
from creditrho.errors import InputError, check_level, list_names
from creditrho.fitting.fit import Fit
from creditrho.posterior.cautions import Caution, Cautions, with_cautions
from creditrho.posterior.record import Sector
from creditrho.posterior.review import data_cautions
from creditrho.reading.assigned_pds import PDs, PDTable, assigned_pds
from creditrho.reading.histories.read import HistorySource, read, short_histories
from creditrho.remedies import remedy
from creditrho.sampler.verdict import FAILED, PASSED
from creditrho.theory.default_count import critical_count, independent_tail, jeffreys, period_tail
from creditrho.theory.default_sum import DefaultSum
from creditrho.theory.vasicek import Array

#: The chance at which a light turns red, as in Tasche's traffic lights.
RED = 0.001

type _Tail = Callable[[Array], Array]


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

    `pd` is a fraction, a mapping by sector (and then by period), or a table. `rho` is a number or
    an exposure class, and `theta` the factor's autocorrelation, by default 0; both may be given by
    sector. A `fit` supplies them instead, with their uncertainty.

    The `vasicek` test allows for the correlation; `jeffreys` and `binomial` do not. `period` is
    empty for all periods together. The `light` is amber from the count `critical`, whose chance is
    at most 1 − `level`, and red from `critical_red`, whose chance is at most 0.1%.
    """
    check_level(level)
    if (rho is None) == (fit is None) or (fit is not None and theta is not None):
        how = remedy("rho= (and theta=), or fit=", "--rho (and --theta), or --fit", "rho, or a fit")
        raise InputError(f"A back-test needs the asset correlation from one place. Give {how}.")
    with short_histories():
        data = read(history)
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
    # A total that was not fitted is left to its parts.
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
    table = pd.concat(parts, ignore_index=True).astype({"obligors": int, "defaults": int})
    cautions = Cautions(
        [*_cautions(data, table), *([] if fit is None else _of_fit(data, fit, fitted))]
    )
    cautions.warn(stacklevel=3)
    carried = [*Cautions(data_cautions(data)).of_kind("reading"), *cautions]
    if fit is not None:
        of_fit = fit.cautions.without("left out", "reading", "part of a year")
        for sector, supplier in fitted.items():
            carried += [
                e._replace(sector=e.sector and sector) for e in of_fit.of_sectors([supplier])
            ]
    return with_cautions(table, carried)


def _each_period(
    counts: pd.DataFrame, dependence: DefaultDependence, chances: Array
) -> list[pd.DataFrame]:
    size, pds = counts["obligors"].to_numpy(), counts["pd"].to_numpy()
    rhos, weights = dependence.by_rho()

    def mixed(count: Array) -> Array:
        return weights @ period_tail(count[..., None, :], size, pds, rhos)

    labelled = counts.set_axis(counts.index.astype(str))
    tails = {"vasicek": mixed} | _independent(size, pds)
    rows = [_tested(labelled, name, tail, chances) for name, tail in tails.items()]
    rows[0]["rho"] = weights @ rhos
    return [pd.concat(rows).sort_index(kind="stable")]


def _independent(size: Array, pds: Array) -> dict[str, _Tail]:
    tests = {"jeffreys": jeffreys, "binomial": independent_tail}
    return {name: partial(test, obligors=size, pd=pds) for name, test in tests.items()}


def _all(
    counts: pd.DataFrame, dependence: DefaultDependence, chances: Array, kept: np.ndarray
) -> list[pd.DataFrame]:
    """The tests of the periods in `kept` together."""
    times = counts.index.asi8
    size, pds, defaults = (counts[n].to_numpy()[kept] for n in ("obligors", "pd", "defaults"))
    total = {
        "pd": round(size @ pds / size.sum(), 15),
        "obligors": size.sum(),
        "defaults": defaults.sum(),
    }
    whole = pd.DataFrame(total, index=[""])
    rhos, thetas, weights = dependence._replace(rhos=dependence.rhos[:, kept])
    if len(size) == 1:
        rows = [
            _tested(
                whole,
                "vasicek",
                lambda d: period_tail(d, size, pds, rhos.T) @ weights[:, None],
                chances,
            )
        ]
    else:
        # A posterior's own Monte Carlo error is larger than that of a coarser lattice.
        fineness = {} if len(weights) == 1 else {"fineness": 4.0}
        sums = [
            DefaultSum(size, pds, own, times[kept], theta, **fineness)
            for own, theta in zip(rhos, thetas, strict=True)
        ]
        rows = [
            _tested(whole, "vasicek", _mixed_tail(sums, weights, defaults.sum(), chances), chances)
        ]
    rows[0][["rho", "theta"]] = weights @ rhos @ size / size.sum(), weights @ thetas
    tails = _independent(whole["obligors"].to_numpy(), whole["pd"].to_numpy())
    rows += [_tested(whole, name, tail, chances) for name, tail in tails.items()]
    return [each.assign(periods=len(size)) for each in rows]


def _mixed_tail(sums: list[DefaultSum], weights: Array, observed: float, chances: Array) -> _Tail:
    """Good up to the count at which the light turns red, and at the observed one."""
    mean, most = sums[0].mean, sums[0].obligors.sum()
    # A lognormal sum is a little wider in the tail than the true one.
    spread = np.sqrt(np.log1p([(each.sd / mean) ** 2 for each in sums]))
    tops = mean * np.geomspace(1.00001, 1e4, 4000)[:, None]
    is_rare = ndtr(-np.log(tops / mean) / spread - spread / 2) @ weights < chances.min() / 2
    reach = 1.15 * (tops[is_rare.argmax(), 0] - mean) + 3
    while True:
        top = min(mean + reach, most)
        tails = [each.tail_up_to(top) for each in sums]
        if top == most or weights @ [tail(top) for tail in tails] < chances.min():
            break
        reach *= 2
    at_observed = weights @ [
        tail(observed) if each.resolves(observed, top) else each.tail(observed)
        for each, tail in zip(sums, tails, strict=True)
    ]

    def mixed(count: Array) -> Array:
        chance = np.tensordot(weights, [tail(count) for tail in tails], axes=1)
        return np.where(count == observed, at_observed, chance)

    return mixed


def _tested(counts: pd.DataFrame, test: str, tail: _Tail, chances: Array) -> pd.DataFrame:
    defaults = counts["defaults"].to_numpy()
    p_value = np.minimum(np.ravel(tail(defaults[None])), 1)
    amber, red = critical_count(tail, counts["obligors"].to_numpy(), chances)
    lights = np.select([defaults >= red, defaults >= amber], ["red", "amber"], "green")
    rows = counts.rename_axis("period").reset_index()
    rows.insert(1, "test", test)
    found = {"p_value": p_value, "light": lights, "critical": amber, "critical_red": red}
    return rows.assign(
        **found, level=round(1 - chances[0, 0], 12), rho=0.0, theta=np.nan, periods=1
    )


def _cautions(data: History, table: pd.DataFrame) -> Iterator[Caution]:
    """PDs in the wrong unit, or for a longer time, pass every test."""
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
    """The fit's rho may be in doubt, or that of another sector, or of another length of time."""
    yield from fit.cautions.of_kind("level", "long cycle", "leftover shocks").of_sectors(
        fitted.values()
    )
    lacking = [sector for sector, source in fitted.items() if source != sector]
    finding = f"{list_names(lacking)}: the correlation is that of the fit's only sector, "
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

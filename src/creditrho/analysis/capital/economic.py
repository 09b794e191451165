"""Economic capital in closed form: large pools on one factor."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

import numpy as np
import pandas as pd

from creditrho.analysis.arguments import FitSource, as_fit
from creditrho.analysis.capital.irb import (
    CAPITAL_RATIO,
    checked_book,
    regulatory_columns,
    total_rwa,
)
from creditrho.analysis.capital.loan_rates import LoanRates
from creditrho.analysis.capital.pools import LoanPool, capital_cautions, pools
from creditrho.analysis.capital.tail import check_capital
from creditrho.analysis.loans.options import LoanOptions, PDKind
from creditrho.analysis.tables import interval_rows, point_rows
from creditrho.arrays import Array
from creditrho.data.history import ALL_SECTORS
from creditrho.errors import check_level
from creditrho.fitting.fit import Fit
from creditrho.posterior.cautions import Cautions, with_cautions
from creditrho.posterior.lgd_cycle import LgdCycle
from creditrho.posterior.long_run_rate import LongRunRate
from creditrho.posterior.summary import IntervalKind
from creditrho.posterior.verdicts import flagged, with_verdicts
from creditrho.reading.tables.sources import Source
from creditrho.theory.basel import CONFIDENCE, Rules
from creditrho.theory.mixture import SCORES, tail_of

_FIGURES = ["capital", "lower", "upper", "plug_in", "predictive", "shortfall", "add_on"]


def economic_capital(
    book: Source,
    fit: FitSource,
    *,
    pds: PDKind = "fit",
    lgd_cycle: LgdCycle = None,
    confidence: float = CONFIDENCE,
    rules: Rules = "current",
    level: float = 0.95,
    kind: IntervalKind = "equal-tailed",
) -> pd.DataFrame:
    """Compute the regulatory and economic capital of the performing loans.

    Parameters
    ----------
    book : path or DataFrame
        A loan book, as `read_book` takes it. Its `sector` names those of the fit.
    fit : Fit or path
        A fit, or the file that it was saved in.
    pds, lgd_cycle
        As for `capital`.
    confidence : float
        The chance that the loss stays below its quantile, as a fraction.
    rules : {"current", "basel2"}
        Basel II has a lower PD floor and no 1.25 for financials, and multiplies by 1.06.
    level : float
        The probability that the intervals hold, as a fraction.
    kind : {"equal-tailed", "hdi"}
        The kind of interval.

    Returns
    -------
    pandas.DataFrame
        For each `sector` and in total, `mean`, `sd`, `lower`, `median` and `upper` of each
        `parameter`, in money. Those named `loss_…` are losses, and those named `economic_…` have
        the expected loss taken off. `loss_quantile` has an interval, while `loss_predictive` and
        `loss_shortfall` have the parameters' uncertainty mixed in. `regulatory_at_posterior_pd`
        puts each draw of PD into Basel's formula.
    """
    fit = as_fit(fit)
    check_level(confidence, "confidence")
    check_capital(fit)
    chosen, parts, drawn, fixed = pools(checked_book(book), fit), [], {}, {}
    cautions, rates = _loan_rates(chosen, fit, LoanOptions(pds, lgd_cycle), confidence)
    posterior_pds = {pool.sector: pool.pd for pool in chosen}
    chosen = [replace(pool, rate=own.together()) for pool, own in zip(chosen, rates, strict=True)]
    for pool in chosen:
        expected = pool.at_risk * pool.pd
        quantile = pool.at_risk * pool.rate.quantile(confidence)
        regulatory = CAPITAL_RATIO * total_rwa(pool.loans, rules, pds=posterior_pds[pool.sector])
        drawn[pool.sector] = np.column_stack([regulatory, expected, quantile, quantile - expected])
        as_booked = CAPITAL_RATIO * regulatory_columns(pool.loans, rules)["rwa"].sum()
        fixed[pool.sector] = np.array([as_booked, pool.at_risk * _plug_in(pool.rate, confidence)])
    tails = {p.sector: p.at_risk * np.array(p.rate.tail(confidence)) for p in chosen}
    if len(chosen) > 1:
        for figures in (drawn, fixed):
            figures[ALL_SECTORS] = np.sum(list(figures.values()), axis=0)
        losses = reduce(np.add, (pool.at_risk * pool.rate.at(SCORES) for pool in chosen))
        tails[ALL_SECTORS] = np.array(tail_of(confidence, losses))
    names = ["regulatory_at_posterior_pd", "loss_expected", "loss_quantile", "economic_capital"]
    for sector, draws in drawn.items():
        (regulatory, plug_in), (quantile, shortfall) = fixed[sector], tails[sector]
        predictive = quantile - draws[:, 1].mean()
        points = {"loss_predictive": quantile, "loss_shortfall": shortfall}
        points |= {"economic_plug_in": plug_in, "economic_predictive": predictive}
        points |= {"economic_add_on": predictive - plug_in, "regulatory_capital": regulatory}
        parts.append(interval_rows(draws, level, kind, sector=sector, parameter=names))
        parts.append(point_rows(points, sector=sector))
    table = flagged(pd.concat(parts).assign(confidence=confidence), fit, "economic_capital")
    members = {ALL_SECTORS: [pool.sector for pool in chosen]}
    return with_cautions(table, cautions, members)


def _loan_rates(
    chosen: list[LoanPool], fit: Fit, options: LoanOptions, confidence: float
) -> tuple[Cautions, Iterator[LoanRates]]:
    loans = pd.concat(pool.loans[["sector", "pd", "lgd"]] for pool in chosen)
    options.check(fit, loans)
    (of_book := Cautions(options.cautions(fit, loans))).warn()
    cautions = Cautions([*capital_cautions(fit, chosen, confidence), *of_book])
    return cautions, (LoanRates(fit, pool.sector, pool.loans, options) for pool in chosen)


def _plug_in(rate: LongRunRate, confidence: float) -> float:
    return rate.plug_in(confidence) - float(np.median(rate.pd))


def economic_columns(
    loans: pd.DataFrame, fit: Fit, options: LoanOptions, level: float, kind: IntervalKind
) -> tuple[pd.DataFrame, Cautions]:
    """Return the columns that `capital` adds. They are missing where the fit says nothing."""

    def unexpected(_: LongRunRate, loss: LongRunRate) -> Array:
        return loss.quantile(CONFIDENCE) - loss.pd

    def points(_: LongRunRate, loss: LongRunRate) -> list[float]:
        plug_in = _plug_in(loss, CONFIDENCE)
        predictive, shortfall = np.array(loss.tail(CONFIDENCE)) - loss.pd.mean()
        return [plug_in, predictive, shortfall, predictive - plug_in]

    def downturn_lgd(defaults: LongRunRate, loss: LongRunRate) -> Array:
        return loss.quantile(CONFIDENCE) / defaults.quantile(CONFIDENCE)

    check_capital(fit)
    chosen, parts = pools(loans, fit), []
    cautions, rates = _loan_rates(chosen, fit, options, CONFIDENCE)
    for pool, own in zip(chosen, rates, strict=True):
        per_unit = np.hstack([own.intervals(unexpected, level, kind), own.by_loan(points)])
        columns = pd.DataFrame(per_unit, pool.loans.index, _FIGURES).add_prefix("economic_")
        columns = columns.mul(pool.loans["ead"], axis=0)
        if options.lgd_cycle:
            ends = own.intervals(downturn_lgd, level, kind, is_proportional=False)
            columns[["downturn_lgd", "downturn_lgd_lower", "downturn_lgd_upper"]] = ends.clip(0, 1)
        parts.append(columns)
    table, names = pd.concat(parts).reindex(loans.index), [pool.sector for pool in chosen]
    of_sectors = pd.DataFrame({"sector": names, "level": level, "kind": kind})
    of_sectors = with_verdicts(of_sectors, fit.verdicts).set_index("sector")
    sectors = loans.get("sector", pd.Series(names[0], loans.index)).where(loans["pd"] < 1)
    of_sectors = of_sectors.reindex(sectors).set_axis(loans.index)
    # A performing loan of a fitted sector with nothing at risk needs no capital.
    table.loc[
        of_sectors["level"].notna() & table["economic_capital"].isna(),
        "economic_capital":"economic_add_on",
    ] = 0.0
    return table.join(of_sectors), cautions.of_sectors(names)

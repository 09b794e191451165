"""Economic capital in closed form: large pools on one factor."""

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
from creditrho.analysis.capital.pools import LoanPool, capital_cautions, pools
from creditrho.analysis.capital.tail import check_capital
from creditrho.analysis.tables import interval_rows, point_rows
from creditrho.data.history import ALL_SECTORS
from creditrho.errors import check_level
from creditrho.fitting.fit import Fit
from creditrho.posterior.cautions import with_cautions
from creditrho.posterior.summary import IntervalKind, summarise
from creditrho.posterior.verdicts import flagged, with_verdicts
from creditrho.reading.tables.sources import Source
from creditrho.theory.basel import CONFIDENCE, Rules
from creditrho.theory.mixture import SCORES, tail_of


def economic_capital(
    book: Source,
    fit: FitSource,
    *,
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
    for pool in chosen:
        expected = pool.at_risk * pool.pd
        quantile = pool.at_risk * pool.rate.quantile(confidence)
        regulatory = CAPITAL_RATIO * total_rwa(pool.loans, rules, pds=pool.pd)
        drawn[pool.sector] = np.column_stack([regulatory, expected, quantile, quantile - expected])
        as_booked = CAPITAL_RATIO * regulatory_columns(pool.loans, rules)["rwa"].sum()
        fixed[pool.sector] = np.array([as_booked, pool.at_risk * _plug_in(pool, confidence)])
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
    return with_cautions(table, capital_cautions(fit, chosen, confidence), members)


def _plug_in(pool: LoanPool, confidence: float) -> float:
    return pool.rate.plug_in(confidence) - float(np.median(pool.pd))


def unit_capital(loans: pd.DataFrame, fit: Fit, level: float, kind: IntervalKind) -> pd.DataFrame:
    """By sector: the columns that `capital` adds, per unit of EAD × LGD."""
    check_capital(fit)
    chosen, rows = pools(loans, fit), []
    for pool in chosen:
        unexpected = pool.rate.quantile(CONFIDENCE) - pool.pd
        summary, plug_in = summarise(unexpected, level, kind).iloc[0], _plug_in(pool, CONFIDENCE)
        predictive, shortfall = np.array(pool.rate.tail(CONFIDENCE)) - pool.pd.mean()
        figures = {"capital": summary["median"], **summary[["lower", "upper"]], "plug_in": plug_in}
        figures |= {
            "predictive": predictive,
            "shortfall": shortfall,
            "add_on": predictive - plug_in,
        }
        row = {f"economic_{name}": value for name, value in figures.items()}
        rows.append({"sector": pool.sector} | row | {"level": level, "kind": kind})
    table = with_verdicts(pd.DataFrame(rows), fit.verdicts).set_index("sector")
    table.attrs["cautions"] = capital_cautions(fit, chosen, CONFIDENCE).of_sectors(table.index)
    return table

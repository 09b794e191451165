"""What a sector's posterior implies for a bad year, per unit of exposure."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
import pandas as pd

from creditrho.analysis.arguments import FitSource, as_fit, check_one_year
from creditrho.analysis.capital.next_year import MOST_CONFIDENCE, NextYearRate
from creditrho.analysis.capital.tail_priors import tail_cautions
from creditrho.analysis.tables import interval_rows, point_rows
from creditrho.errors import InputError, check_level, unknown_name, warn
from creditrho.fitting.fit import Fit
from creditrho.posterior.cautions import Cautions, with_cautions
from creditrho.posterior.long_run_rate import LongRunRate, long_run_rate
from creditrho.posterior.record import Sector, check_equations, sectors_of
from creditrho.posterior.summary import IntervalKind
from creditrho.posterior.verdicts import flagged
from creditrho.theory.basel import CONFIDENCE


def check_capital(fit: Fit) -> None:
    """Check that the fit has what tail figures need: Vasicek's form, and a one-year PD and rho."""
    check_equations(fit)
    check_one_year(fit)
    warn_unless_rho_is_yearly(fit)


def warn_unless_rho_is_yearly(fit: Fit) -> None:
    """Quarters that cancel within a year, or cohorts that overlap, can overstate a year's rho."""
    kinds = ("overlap", "leftover shocks") if fit.history.overlaps else ("short swings",)
    for message in fit.cautions.of_kind(*kinds).for_programmers():
        warn(message)


def warn_unless_factor_is_normal(fit: Fit) -> None:
    """Some figures exist only for Vasicek's normal factor."""
    for part in (each for each in fit.model.users_parts if each.role == "factor"):
        warn(
            f"These figures take the factor as normal, with the fit's PD and rho, and not as "
            f"{part.label} makes it. tail_risk, capital and simulate_capital follow its own paths."
        )


def tail_risk(
    fit: FitSource,
    *,
    period: Literal["long-run", "next"] = "long-run",
    confidence: float = CONFIDENCE,
    level: float = 0.95,
    kind: IntervalKind = "equal-tailed",
) -> pd.DataFrame:
    """Compute the tail of a large pool's one-year default rate.

    Parameters
    ----------
    fit : Fit or path
        A fit, or the file that it was saved in.
    period : {"long-run", "next"}
        Any year, from the long-run PD and rho, as capital takes it; or the year after the history,
        given where the cycle stands now.
    confidence : float
        The chance that the loss stays below its quantile, as a fraction.
    level : float
        The probability that the intervals hold, as a fraction.
    kind : {"equal-tailed", "hdi"}
        The kind of interval.

    Returns
    -------
    pandas.DataFrame
        For each `sector` and `parameter`, `mean`, `sd`, `lower`, `median` and `upper` as fractions.
        `quantile` is the tail quantile for known parameters, so it has a credible interval.
        `predictive_quantile` and `predictive_shortfall` include the parameters' uncertainty, and
        `quantile_add_on` is `predictive_quantile` less `plug_in_quantile`. `cautions` says where a
        long-run quantile depends largely on the priors.

    Examples
    --------
    >>> fit = cr.Model().fit(cr.datasets.moodys().select(["Ba", "B"]), seed=1)
    >>> table = cr.analysis.tail_risk(fit).query("parameter == 'quantile'")
    >>> table["median"].is_monotonic_increasing
    True
    """
    fit = as_fit(fit)
    check_level(confidence, "confidence")
    rates: Iterator[LongRunRate | NextYearRate]
    if period == "long-run":
        check_capital(fit)
        rates, doubts = (
            map(long_run_rate, sectors_of(fit)),
            tail_cautions(fit, fit.sectors, confidence),
        )
    elif period == "next":
        _check_next_year(fit, confidence)
        rates, doubts = (NextYearRate(fit, sector) for sector in sectors_of(fit)), Cautions()
    else:
        raise unknown_name("period", period, ("long-run", "next"))
    doubts.warn()
    pairs = zip(fit.sectors, rates, strict=True)
    table = pd.concat(tail_rows(name, rate, confidence, level, kind) for name, rate in pairs)
    table = flagged(table.assign(confidence=confidence), fit, "tail_risk")
    return with_cautions(table, [*fit.cautions, *doubts])


def _check_next_year(fit: Fit, confidence: float) -> None:
    check_equations(fit)
    if fit.history.time_basis.is_assumed:
        check_one_year(fit)
    if confidence > MOST_CONFIDENCE:
        raise InputError(
            f"confidence is {confidence}, but next year's tail is simulated, and too few paths "
            "reach so far. Give 0.9999 or less."
        )


def tail_rows(
    sector: str,
    rate: LongRunRate | NextYearRate,
    confidence: float,
    level: float,
    kind: IntervalKind,
) -> pd.DataFrame:
    draws = np.column_stack([rate.pd, rate.rho, rate.quantile(confidence)])
    rows = interval_rows(draws, level, kind, sector=sector, parameter=["pd", "rho", "quantile"])
    plug_in, (quantile, shortfall) = rate.plug_in(confidence), rate.tail(confidence)
    points = {"plug_in_quantile": plug_in, "predictive_quantile": quantile}
    points |= {"predictive_shortfall": shortfall, "quantile_add_on": quantile - plug_in}
    return pd.concat([rows, point_rows(points, sector=sector)])


def margin_of_conservatism(fit: FitSource, quantile: float = 0.9) -> pd.DataFrame:
    """Return the one-year PD that is unlikely to be exceeded.

    This is the PD of all years, seen or not. For the average of a stated span, which is more
    certain, see `long_run_average`. The PD of a quarter or a month is compounded over a year.

    Parameters
    ----------
    fit : Fit or path
        A fit, or the file that it was saved in.
    quantile : float
        The chance that the conservative PD is not exceeded, as a fraction.

    Returns
    -------
    pandas.DataFrame
        For each `sector`: the median `pd`, the `conservative_pd`, and the `margin` between them, as
        fractions; and the `relative_margin`.

    Examples
    --------
    >>> fit = cr.Model().fit(cr.datasets.moodys().select(["Ba", "B"]), seed=1)
    >>> bool((cr.analysis.margin_of_conservatism(fit)["margin"] > 0).all())
    True
    """
    fit = as_fit(fit)
    if fit.history.time_basis.is_assumed:
        check_one_year(fit)
    check_level(quantile, "quantile")
    rows = [
        (name, *np.quantile(Sector(fit, name).one_year()[0], [0.5, quantile]))
        for name in fit.sectors
    ]
    table = pd.DataFrame(rows, columns=["sector", "pd", "conservative_pd"])
    table["margin"] = table["conservative_pd"] - table["pd"]
    return flagged(
        table.assign(relative_margin=table["margin"] / table["pd"], level=quantile),
        fit,
        "margin_of_conservatism",
    )

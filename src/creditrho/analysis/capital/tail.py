"""What a sector's posterior implies for a bad year, per unit of exposure."""

import numpy as np
import pandas as pd

from creditrho.analysis.arguments import FitSource, as_fit
from creditrho.analysis.tables import interval_rows, point_rows
from creditrho.data.time_basis import FREQUENCY_NAMES
from creditrho.errors import InputError, check_level, warn
from creditrho.fitting.fit import Fit
from creditrho.posterior.cautions import Cautions
from creditrho.posterior.long_run_rate import long_run_rate
from creditrho.posterior.record import Sector, check_equations, sectors_of
from creditrho.posterior.review import data_cautions
from creditrho.posterior.summary import IntervalKind
from creditrho.posterior.verdicts import flagged
from creditrho.remedies import remedy
from creditrho.theory.basel import CONFIDENCE


def check_one_year(fit: Fit) -> None:
    """Capital needs a one-year PD. One for a quarter would understate it severalfold."""
    if fit.history.time_basis.is_part_of_year:
        # No command that computes capital reads the history, so its advice names no flag.
        yearly = remedy('after read(..., horizon="year")', "with a horizon of a year")
        annualised = remedy("after read(..., annualise=True)", "annualised")
        other = "Fit yearly counts" if fit.history.has_counts else f"Fit them again {annualised}"
        raise InputError(
            f"The fit's {FREQUENCY_NAMES[fit.history.frequency]} figures each cover one period, "
            f"and this needs a one-year PD. {other}; or, if each covers a year already, {yearly}."
        )
    for message in Cautions(data_cautions(fit.history)).of_kind("assumed annual").for_programmers():
        warn(message)


def check_capital(fit: Fit) -> None:
    """A tail rests on the Vasicek form, and on a one-year PD and rho."""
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
    confidence: float = CONFIDENCE,
    level: float = 0.95,
    kind: IntervalKind = "equal-tailed",
) -> pd.DataFrame:
    """Compute the tail of a large pool's one-year default rate, from its long-run PD and rho.

    Parameters
    ----------
    fit : Fit or path
        A fit, or the file that it was saved in.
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
        `quantile` is that under the true parameters, so it has an interval. `predictive_quantile`
        and `predictive_shortfall` have their uncertainty mixed in, and `quantile_add_on` is the
        first of these less `plug_in_quantile`.

    Examples
    --------
    >>> fit = cr.Model().fit(cr.datasets.moodys().select(["Ba", "B"]), seed=1)
    >>> table = cr.analysis.tail_risk(fit).query("parameter == 'quantile'")
    >>> table["median"].is_monotonic_increasing
    True
    """
    fit = as_fit(fit)
    check_level(confidence, "confidence")
    check_capital(fit)
    parts = [tail_rows(sector, confidence, level, kind) for sector in sectors_of(fit)]
    return flagged(pd.concat(parts).assign(confidence=confidence), fit, "tail_risk")


def tail_rows(sector: Sector, confidence: float, level: float, kind: IntervalKind) -> pd.DataFrame:
    rate = long_run_rate(sector)
    draws = np.column_stack([rate.pd, rate.rho, rate.quantile(confidence)])
    rows = interval_rows(
        draws, level, kind, sector=sector.name, parameter=["pd", "rho", "quantile"]
    )
    plug_in, (quantile, shortfall) = rate.plug_in(confidence), rate.tail(confidence)
    points = {"plug_in_quantile": plug_in, "predictive_quantile": quantile}
    points |= {"predictive_shortfall": shortfall, "quantile_add_on": quantile - plug_in}
    return pd.concat([rows, point_rows(points, sector=sector.name)])


def margin_of_conservatism(fit: FitSource, quantile: float = 0.9) -> pd.DataFrame:
    """Return the one-year PD that is unlikely to be exceeded.

    The PD of a quarter or a month is compounded over a year.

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

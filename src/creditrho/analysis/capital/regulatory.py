"""The posterior correlation set against Basel's."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from creditrho.analysis.arguments import FitSource, as_fit, check_one_year
from creditrho.analysis.capital.irb import checked_book, regulatory_columns, total_rwa
from creditrho.analysis.capital.pools import pools
from creditrho.analysis.capital.tail import warn_unless_rho_is_yearly
from creditrho.analysis.tables import interval_rows, point_rows
from creditrho.data.history import ALL_SECTORS
from creditrho.data.periods import period_labels
from creditrho.errors import InputError, check_level
from creditrho.posterior.record import Sector, varies_over_time
from creditrho.posterior.results import as_results
from creditrho.posterior.summary import IntervalKind
from creditrho.posterior.verdicts import flagged
from creditrho.reading.tables.sources import Source
from creditrho.theory import basel_correlation
from creditrho.theory.basel import Rules

type Classes = str | Mapping[str, str]


def against_basel(
    fit: FitSource,
    classes: Classes,
    *,
    sales: float = 50,
    rules: Rules = "current",
    level: float = 0.95,
    kind: IntervalKind = "equal-tailed",
) -> pd.DataFrame:
    """Set the posterior correlation against Basel's.

    Basel's value is taken at each draw of the long-run PD.

    Parameters
    ----------
    fit : Fit or path
        A fit, or the file that it was saved in.
    classes : str or mapping of sector to str
        One exposure class, or that of each sector.
    sales : float or array_like
        Yearly sales in € million, which matter for SMEs. At 50 there is no reduction.
    rules : {"current", "basel2"}
        Basel II has a lower PD floor and no 1.25 for financials, and multiplies by 1.06.
    level : float
        The probability that the intervals hold, as a fraction.
    kind : {"equal-tailed", "hdi"}
        The kind of interval.

    Returns
    -------
    pandas.DataFrame
        For each `sector`, and `period` if rho moves: `mean`, `sd`, `lower`, `median` and `upper` of
        `rho` and of any `rho_total`, the `regulatory` value, and the `probability` that it is
        exceeded.

    Examples
    --------
    >>> fit = cr.Model().fit(cr.datasets.moodys().select(["Ba", "B"]), seed=1)
    >>> cr.analysis.against_basel(fit, "corporate")["regulatory"].round(1).tolist()
    [0.2, 0.1]
    """
    fit = as_fit(fit)
    by_sector = dict.fromkeys(fit.sectors, classes) if isinstance(classes, str) else classes
    # A sector that the fit left out may stay in the mapping.
    unfitted = set(fit.history.sectors) - set(fit.sectors)
    by_sector = {sector: name for sector, name in by_sector.items() if sector not in unfitted}
    if not by_sector:
        raise InputError('Map a fitted sector to a class, as in {"mortgages": "mortgage"}.')
    if set(by_sector.values()) - {"mortgage", "qrre", "qrre_transactor"}:
        check_one_year(fit)
    warn_unless_rho_is_yearly(fit)
    parts = []
    for sector, name in by_sector.items():
        own = Sector(fit, sector)
        parameters, periods = own.draws, period_labels(own.periods)
        basel = basel_correlation(own.one_year()[0], name, sales=sales, rules=rules)
        for parameter in ("rho", "rho_total") if "rho_total" in parameters else ("rho",):
            draws = parameters[parameter].reshape(len(basel), -1)
            labels = {"sector": sector, "exposure_class": name, "parameter": parameter}
            period = periods if varies_over_time(fit, parameter) else ""
            rows = interval_rows(draws, level, kind, **labels, period=period)
            exceeds = (draws > basel[:, None]).mean(axis=0)
            parts.append(rows.assign(regulatory=np.median(basel), probability=exceeds))
    return flagged(pd.concat(parts), fit, "against_basel")


def rwa_sensitivity(
    book: Source,
    fit: FitSource | None = None,
    *,
    correlations: Sequence[float] = (0.01, 0.02, 0.04, 0.08, 0.12, 0.16, 0.24),
    rules: Rules = "current",
    level: float = 0.95,
    kind: IntervalKind = "equal-tailed",
) -> pd.DataFrame:
    """Compute each sector's RWA at Basel's correlation, and at others.

    PDs stay the book's, and defaulted loans are left out.

    Parameters
    ----------
    book : path or DataFrame
        A loan book, as `read_book` takes it. Its `sector` names those of the fit.
    fit : Fit or path, optional
        Adds the posterior correlation. Without it, a book that has no sectors is taken as a whole.
    correlations : sequence of float
        Further correlations, as fractions.
    rules : {"current", "basel2"}
        Basel II has a lower PD floor and no 1.25 for financials, and multiplies by 1.06.
    level : float
        The probability that the intervals hold, as a fraction.
    kind : {"equal-tailed", "hdi"}
        The kind of interval.

    Returns
    -------
    pandas.DataFrame
        For each `sector` and `correlation`: the RWA in money as `mean`, `sd`, `lower`, `median` and
        `upper`, and `relative`, its ratio to Basel's.
    """
    fit = None if fit is None else as_fit(fit)
    for value in correlations:
        check_level(value, "A correlation")
    if fit is not None and fit.history.time_basis.is_part_of_year:
        check_one_year(fit)
    if fit is not None:
        warn_unless_rho_is_yearly(fit)
    loans, parts = checked_book(book), []
    posterior = {} if fit is None else {pool.sector: pool.rho for pool in pools(loans, fit)}
    if "sector" not in loans:
        loans = loans.assign(sector=next(iter(posterior), ALL_SECTORS))
    for sector, own in loans[loans["pd"] < 1].groupby("sector", sort=False):
        basel = regulatory_columns(own, rules)["rwa"].sum()
        at_given = total_rwa(own, rules, rhos=np.array(correlations, dtype=float))
        figures = {"Basel": basel} | dict(zip(map(str, correlations), at_given, strict=True))
        rows = [point_rows({"rwa": v}, sector=sector, correlation=n) for n, v in figures.items()]
        if sector in posterior:
            # RWA is smooth in rho, so a grid spares a million loans 4,000 passes.
            grid = np.quantile(posterior[sector], np.linspace(0, 1, 41))
            grid = np.union1d(grid, np.linspace(grid[0], grid[-1], 40))
            draws = np.interp(posterior[sector], grid, total_rwa(own, rules, rhos=grid))
            labels = {"sector": sector, "correlation": "posterior", "parameter": "rwa"}
            rows.insert(0, interval_rows(draws, level, kind, **labels))
        parts += [row.assign(relative=row["median"] / (basel or np.nan)) for row in rows]
    if not parts:
        raise InputError("Every loan in the book is in default, so RWA does not depend on rho.")
    table = pd.concat(parts, ignore_index=True)
    return (
        as_results(table, "rwa_sensitivity")
        if fit is None
        else flagged(table, fit, "rwa_sensitivity")
    )

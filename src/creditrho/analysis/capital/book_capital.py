"""Capital loan by loan."""

from typing import TYPE_CHECKING

import pandas as pd

from creditrho.analysis.capital.irb import CAPITAL_RATIO, checked_book, regulatory_columns
from creditrho.analysis.tables import with_results
from creditrho.errors import InputError
from creditrho.posterior.table_facts import set_kind
from creditrho.reading.tables.sources import Source
from creditrho.theory.basel import Rules

if TYPE_CHECKING:
    from creditrho.analysis.arguments import FitSource
    from creditrho.analysis.loans.options import PDKind
    from creditrho.posterior.lgd_cycle import LgdCycle
    from creditrho.posterior.summary import IntervalKind


def capital(
    book: Source,
    fit: "FitSource | None" = None,
    *,
    pds: "PDKind" = "fit",
    lgd_cycle: "LgdCycle" = None,
    rules: Rules = "current",
    level: float = 0.95,
    kind: "IntervalKind" = "equal-tailed",
) -> pd.DataFrame:
    """Compute each loan's IRB capital, and with a fit its economic capital.

    Parameters
    ----------
    book : path or DataFrame
        A loan book, as `read_book` takes it.
    fit : Fit or path, optional
        Supplies the posterior PD and rho of each loan's sector.
    pds : {"fit", "long-run", "current"}
        Whether economic capital takes each sector's PD from the fit, or the book's own PDs. Those
        are either averages through the cycle, or those of the next twelve months, which are first
        converted to such averages. Regulatory capital always takes the book's PDs as they are.
    lgd_cycle : {"frye-jacobs", "fit"}, optional
        As for `expected_credit_loss`. It adds `downturn_lgd`, the LGD of the 99.9% year, within
        `downturn_lgd_lower` to `downturn_lgd_upper`.
    rules : {"current", "basel2"}
        Basel II has a lower PD floor and no 1.25 for financials, and multiplies by 1.06.
    level : float
        The probability that the intervals hold, as a fraction.
    kind : {"equal-tailed", "hdi"}
        The kind of interval.

    Returns
    -------
    pandas.DataFrame
        The book, then `correlation`, `risk_weight` as a fraction, and `rwa` and `expected_loss` in
        the currency of `ead`. A fit adds `regulatory_capital` and `economic_capital`: the median
        99.9% loss less the expected loss, within `economic_lower` to `economic_upper`.
        `economic_predictive` and `economic_shortfall` have the parameters' uncertainty mixed in,
        and `economic_add_on` is the first of these less `economic_plug_in`.

    Examples
    --------
    >>> loan = {"exposure_class": "corporate", "ead": 100, "lgd": 0.45, "pd": 0.01}
    >>> cr.capital(pd.DataFrame([loan | {"maturity": 2.5}]))["rwa"].round(2).item()
    92.32
    """
    return with_capital(checked_book(book), fit, pds, lgd_cycle, rules, level, kind)


def with_capital(
    loans: pd.DataFrame,
    fit: "FitSource | None",
    pds: "PDKind",
    lgd_cycle: "LgdCycle",
    rules: Rules,
    level: float,
    kind: "IntervalKind",
) -> pd.DataFrame:
    columns = regulatory_columns(loans, rules)
    of_fit = {}
    if fit is not None:
        # Imported here, so that the regulatory figures do not wait for the libraries of a fit.
        from creditrho.analysis.arguments import as_fit
        from creditrho.analysis.capital.economic import economic_columns
        from creditrho.analysis.loans.options import LoanOptions
        from creditrho.posterior.record import fingerprint

        fit = as_fit(fit)
        columns["regulatory_capital"] = CAPITAL_RATIO * columns["rwa"]
        economic, cautions = economic_columns(loans, fit, LoanOptions(pds, lgd_cycle), level, kind)
        columns |= {str(name): values.to_numpy() for name, values in economic.items()}
        of_fit = {"fit": fingerprint(fit), "cautions": cautions}
    elif pds != "fit" or lgd_cycle:
        raise InputError(
            "Own PDs and a cycle of the LGD apply only to economic capital. Give a fit."
        )
    table = with_results(loans, columns)
    set_kind(table, "capital")
    table.attrs |= of_fit
    return table

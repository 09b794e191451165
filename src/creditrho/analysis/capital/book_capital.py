"""Capital loan by loan."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from creditrho.analysis.capital.irb import CAPITAL_RATIO, checked_book, regulatory_columns
from creditrho.analysis.tables import with_results
from creditrho.posterior.table_facts import set_kind
from creditrho.reading.tables.sources import Source
from creditrho.theory.basel import Rules

if TYPE_CHECKING:
    from creditrho.analysis.arguments import FitSource
    from creditrho.posterior.summary import IntervalKind


def capital(
    book: Source,
    fit: "FitSource | None" = None,
    *,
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
    return with_capital(checked_book(book), fit, rules, level, kind)


def with_capital(
    loans: pd.DataFrame, fit: "FitSource | None", rules: Rules, level: float, kind: "IntervalKind"
) -> pd.DataFrame:
    columns = regulatory_columns(loans, rules)
    of_fit = {}
    if fit is not None:
        # Imported here, so that the regulatory figures do not wait for the libraries of a fit.
        from creditrho.analysis.arguments import as_fit
        from creditrho.analysis.capital.economic import unit_capital
        from creditrho.posterior.record import fingerprint

        fit = as_fit(fit)
        columns["regulatory_capital"] = CAPITAL_RATIO * columns["rwa"]
        by_sector = unit_capital(loans, fit, level, kind)
        columns |= _economic_columns(loans, by_sector)
        of_fit = {"fit": fingerprint(fit), "cautions": by_sector.attrs["cautions"]}
    table = with_results(loans, columns)
    set_kind(table, "capital")
    table.attrs |= of_fit
    return table


def _economic_columns(loans: pd.DataFrame, by_sector: pd.DataFrame) -> dict[str, np.ndarray]:
    per_unit = by_sector.reindex(loans["sector"].where(loans["pd"] < 1))
    at_risk = (loans["ead"] * loans["lgd"]).to_numpy()
    return {
        str(name): values.to_numpy() * at_risk if "economic" in str(name) else values.to_numpy()
        for name, values in per_unit.items()
    }

"""Capital loan by loan."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from creditrho.analysis.capital.irb import CAPITAL_RATIO, checked_book, regulatory_columns
from creditrho.analysis.tables import with_results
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
    """The book, with each row's IRB correlation, risk_weight, rwa and expected_loss.

    `rules` is "current" or "basel2". With a `fit`, columns named economic_… follow: the 99.9% loss
    less the expected loss, from the posterior PD and rho of the row's sector. `economic_capital`
    is the median, with an interval; `economic_predictive` and `economic_shortfall` have parameter
    uncertainty mixed in; `economic_add_on` is the predictive figure less `economic_plug_in`.
    """
    return with_capital(checked_book(book), fit, rules, level, kind)


def with_capital(
    loans: pd.DataFrame, fit: "FitSource | None", rules: Rules, level: float, kind: "IntervalKind"
) -> pd.DataFrame:
    columns = regulatory_columns(loans, rules)
    if fit is not None:
        columns["regulatory_capital"] = CAPITAL_RATIO * columns["rwa"]
        columns |= _economic_columns(loans, fit, level, kind)
    return with_results(loans, columns)


def _economic_columns(
    loans: pd.DataFrame, fit: "FitSource", level: float, kind: "IntervalKind"
) -> dict[str, np.ndarray]:
    # Imported here, so that the regulatory figures do not wait for the libraries of a fit.
    from creditrho.analysis.arguments import as_fit
    from creditrho.analysis.capital.economic import unit_capital

    by_sector = unit_capital(loans, as_fit(fit), level, kind)
    per_unit = by_sector.reindex(loans["sector"].where(loans["pd"] < 1))
    at_risk = (loans["ead"] * loans["lgd"]).to_numpy()
    return {
        str(name): values.to_numpy() * at_risk if "economic" in str(name) else values.to_numpy()
        for name, values in per_unit.items()
    }

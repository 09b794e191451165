"""The public formulas: each checks its arguments, which the library's own loops need not."""

import numpy as np
from numpy.typing import ArrayLike

from creditrho.theory import basel
from creditrho.theory.basel import DEFAULT_MATURITY, Rules
from creditrho.theory.correlation import default_correlation as _default_correlation
from creditrho.theory.ranges import Range, checked_flags
from creditrho.theory.vasicek import Array

_HINT = "not a percentage: write 2% as 0.02"
_SHARE = Range(0, 1, f"a fraction from 0 to 1, {_HINT}")
_UNCERTAIN_PD = Range(0, 1, f"a fraction above 0 and below 1, {_HINT}", without=(0, 1))
_RHO = Range(0, 1, f"a fraction of 0 or more and below 1, {_HINT}", without=(1,))
_CORRELATION = Range(-1, 1, f"a fraction from -1 to 1, {_HINT}")
_YEARS = Range(0, np.inf, "years, 0 or more")
_SALES = Range(0, np.inf, "yearly sales in millions of euros, 0 or more")


def basel_correlation(
    pd: ArrayLike, exposure_class: str, *, sales: ArrayLike = 50, rules: Rules = "current"
) -> Array:
    """The regulatory asset correlation, after the PD floor. `sales`, in € million, is for SMEs."""
    pd = _SHARE.checked("pd", pd)
    return basel.basel_correlation(
        pd, exposure_class, sales=_sales(sales, exposure_class), rules=rules
    )


def risk_weight(
    pd: ArrayLike,
    lgd: ArrayLike,
    exposure_class: str,
    *,
    maturity: ArrayLike = DEFAULT_MATURITY,
    sales: ArrayLike = 50,
    rules: Rules = "current",
    correlation: ArrayLike | None = None,
    short_term: ArrayLike = False,
) -> Array:
    """The risk weight of a performing exposure, as a fraction; `correlation` replaces Basel's.

    `maturity` is held to between one and five years. Where `short_term` is true, the exposure is
    exempt from that floor, and has one of a day.
    """
    return basel.risk_weight(
        _SHARE.checked("pd", pd),
        _SHARE.checked("lgd", lgd),
        exposure_class,
        maturity=(
            _YEARS.checked("maturity", maturity) if basel.has_maturity(exposure_class) else maturity
        ),
        sales=_sales(sales, exposure_class),
        rules=rules,
        correlation=None if correlation is None else _RHO.checked("correlation", correlation),
        short_term=checked_flags("short_term", short_term),
    )


def default_correlation(pd_a: ArrayLike, pd_b: ArrayLike, asset_correlation: ArrayLike) -> Array:
    """Correlation of two obligors' default indicators (Aas eq. B.1)."""
    return _default_correlation(
        _UNCERTAIN_PD.checked("pd_a", pd_a),
        _UNCERTAIN_PD.checked("pd_b", pd_b),
        _CORRELATION.checked("asset_correlation", asset_correlation),
    )


def _sales(sales: ArrayLike, exposure_class: str) -> ArrayLike:
    return _SALES.checked("sales", sales) if exposure_class == "sme" else sales

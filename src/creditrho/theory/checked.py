"""The public formulas: each checks its arguments, which the library's own loops need not."""

import numpy as np
from numpy.typing import ArrayLike

from creditrho.arrays import Array
from creditrho.theory import basel
from creditrho.theory.basel import DEFAULT_MATURITY, Rules
from creditrho.theory.correlation import default_correlation as _default_correlation
from creditrho.theory.ranges import Range, checked_flags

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
    """Compute the regulatory asset correlation, after the PD floor.

    Parameters
    ----------
    pd : array_like
        The one-year PD, as a fraction.
    exposure_class : str
        A class such as "corporate", "sme", "mortgage" or "qrre".
    sales : float or array_like
        Yearly sales in € million, which matter for SMEs. At 50 there is no reduction.
    rules : {"current", "basel2"}
        Basel II has a lower PD floor and no 1.25 for financials, and multiplies by 1.06.

    Returns
    -------
    numpy.ndarray
        Fractions. The arguments broadcast against each other.

    Examples
    --------
    >>> float(cr.theory.basel_correlation(0.01, "corporate").round(4))
    0.1928
    """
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
    """Compute the IRB risk weight of a performing exposure.

    Parameters
    ----------
    pd : array_like
        The one-year PD, as a fraction.
    lgd : array_like
        As a fraction.
    exposure_class : str
        A class such as "corporate", "sme", "mortgage" or "qrre".
    maturity : array_like
        In years. It is held to between one and five.
    sales : float or array_like
        Yearly sales in € million, which matter for SMEs. At 50 there is no reduction.
    rules : {"current", "basel2"}
        Basel II has a lower PD floor and no 1.25 for financials, and multiplies by 1.06.
    correlation : array_like, optional
        Replaces Basel's.
    short_term : array_like of bool
        Where this is true, the floor on the maturity is a day.

    Returns
    -------
    numpy.ndarray
        Fractions, so that 1 is 100%. The arguments broadcast against each other.

    Examples
    --------
    >>> float(cr.theory.risk_weight(0.01, 0.45, "corporate").round(4))
    0.9232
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
    """Compute the correlation of two obligors' default indicators, by Aas's eq. B.1.

    Parameters
    ----------
    pd_a, pd_b : array_like
        Their PDs, as fractions.
    asset_correlation : array_like
        As a fraction.

    Returns
    -------
    numpy.ndarray
        Fractions. The arguments broadcast against each other.
    """
    return _default_correlation(
        _UNCERTAIN_PD.checked("pd_a", pd_a),
        _UNCERTAIN_PD.checked("pd_b", pd_b),
        _CORRELATION.checked("asset_correlation", asset_correlation),
    )


def _sales(sales: ArrayLike, exposure_class: str) -> ArrayLike:
    return _SALES.checked("sales", sales) if exposure_class == "sme" else sales

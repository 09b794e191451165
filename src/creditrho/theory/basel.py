"""The IRB risk-weight functions (CRE31 and CRE32), and those of Basel II."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from creditrho.arrays import Array
from creditrho.errors import unknown_name
from creditrho.theory import vasicek

type Rules = Literal["current", "basel2"]

CONFIDENCE = 0.999
DEFAULT_MATURITY = 2.5
ONE_DAY = 1 / 365
#: The maturity adjustment has a pole at a PD of 2.93e-6, which sovereigns can reach for want of a
#: floor. Below this PD it keeps the value that it has here, so capital still falls with PD.
LEAST_ADJUSTED_PD = 1e-5


class _Class(NamedTuple):
    at_high_pd: float
    at_low_pd: float
    decay: float
    has_maturity: bool
    floor: float


CLASSES = {
    "corporate": _Class(0.12, 0.24, 50, True, 0.0005),
    "bank": _Class(0.12, 0.24, 50, True, 0.0005),
    "sovereign": _Class(0.12, 0.24, 50, True, 0.0),
    "sme": _Class(0.12, 0.24, 50, True, 0.0005),
    "financial": _Class(0.15, 0.30, 50, True, 0.0005),
    "hvcre": _Class(0.12, 0.30, 50, True, 0.0005),
    "mortgage": _Class(0.15, 0.15, 1, False, 0.0005),
    "qrre": _Class(0.04, 0.04, 1, False, 0.001),
    "qrre_transactor": _Class(0.04, 0.04, 1, False, 0.0005),
    "other_retail": _Class(0.03, 0.16, 35, False, 0.0005),
}


def _class(name: str) -> _Class:
    if not isinstance(name, str) or name not in CLASSES:
        raise unknown_name("exposure class", name, CLASSES)
    return CLASSES[name]


def scaling_factor(rules: Rules) -> float:
    if rules not in ("current", "basel2"):
        raise unknown_name("rules", rules, ("current", "basel2"))
    return 1.06 if rules == "basel2" else 1.0


def floored_pd(pd: ArrayLike, exposure_class: str, rules: Rules) -> Array:
    scaling_factor(rules)
    floor = _class(exposure_class).floor
    return np.maximum(pd, min(floor, 0.0003) if rules == "basel2" else floor)


def has_maturity(exposure_class: str) -> bool:
    return _class(exposure_class).has_maturity


def effective_maturity(maturity: ArrayLike, short_term: ArrayLike) -> Array:
    """At most five years, and at least one year, or one day where `short_term`."""
    return np.minimum(np.maximum(maturity, np.maximum(np.logical_not(short_term), ONE_DAY)), 5)


def basel_correlation(
    pd: ArrayLike, exposure_class: str, *, sales: ArrayLike = 50, rules: Rules = "current"
) -> Array:
    # The multiplier of 1.25 for financials came with Basel III.
    as_bank = exposure_class == "financial" and rules == "basel2"
    high, low, decay, *_ = _class("bank" if as_bank else exposure_class)
    weight = np.expm1(-decay * floored_pd(pd, exposure_class, rules)) / np.expm1(-decay)
    correlation = low + (high - low) * weight
    if exposure_class == "sme":
        return correlation - 0.04 * (1 - (np.clip(sales, 5, 50) - 5) / 45)
    return correlation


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
    """Linear in `lgd`, which may therefore be an amount of money."""
    floored = floored_pd(pd, exposure_class, rules)
    if correlation is None:
        correlation = basel_correlation(pd, exposure_class, sales=sales, rules=rules)
    unexpected = np.maximum(vasicek.quantile(CONFIDENCE, floored, correlation) - floored, 0)
    if has_maturity(exposure_class):
        slope = (0.11852 - 0.05478 * np.log(np.maximum(floored, LEAST_ADJUSTED_PD))) ** 2
        years = effective_maturity(maturity, short_term)
        # Under a year, a sovereign's tiny PD can turn the adjustment negative.
        unexpected = unexpected * np.maximum(1 + (years - 2.5) * slope, 0) / (1 - 1.5 * slope)
    return 12.5 * scaling_factor(rules) * np.multiply(lgd, unexpected)

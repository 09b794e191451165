"""Vasicek and Basel formulas in NumPy and SciPy, broadcast over posterior draws."""

from creditrho.theory.checked import basel_correlation, default_correlation, risk_weight
from creditrho.theory.firm import merton

__all__ = ["basel_correlation", "default_correlation", "merton", "risk_weight"]

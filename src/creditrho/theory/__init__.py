"""Vasicek and Basel formulas in NumPy and SciPy, broadcast over posterior draws."""

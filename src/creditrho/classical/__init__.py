"""The estimators of the papers, as a yardstick for the posterior."""

from creditrho.classical.any_model import maximum_likelihood
from creditrho.classical.estimates import estimate
from creditrho.classical.segments import between_sectors, factor_path

__all__ = ["between_sectors", "estimate", "factor_path", "maximum_likelihood"]

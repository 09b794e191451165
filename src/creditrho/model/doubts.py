"""What a posterior can show to be amiss with its model, however well it was sampled."""

import math

import numpy as np

from creditrho.model.priors import Prior
from creditrho.model.series import Series
from creditrho.model.specification import Specification
from creditrho.theory.vasicek import Array


def plain_autocorrelation(specification: Specification, series: Series, draws: Array) -> float:
    """That of a supposedly independent factor, if above 0.3 and significant at 1%; else NaN."""
    factor, observed = draws.mean(axis=(0, 1)), series.observed
    if specification.parts.factor.has_memory or not observed.any():
        return math.nan
    centred = np.where(observed, factor - factor[observed].mean(), 0.0)
    count = observed.sum()
    estimate = float(centred[1:] @ centred[:-1] / max(centred @ centred, 1e-300))
    return estimate if estimate > max(0.3, 2.33 / math.sqrt(count) - 1 / count) else math.nan


def is_mostly_prior(draws: Array, prior: Prior) -> bool:
    """Whether the draws keep two thirds of the prior's variance, on the prior's quantile scale."""
    return bool(12 * prior.cdf(draws).var() > 2 / 3)

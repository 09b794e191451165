"""The density of each observation given the past, on one scale for every model."""

import numpy as np

from creditrho.model.parts.threshold import thresholds
from creditrho.model.process import Parameters, Process
from creditrho.model.series import Series
from creditrho.model.specification import Specification
from creditrho.theory.vasicek import Array


def log_density(series: Series, t: int, mean: Array, sd: Array, draws: Parameters) -> Array:
    """Of period t, if its probit PD is N(mean, sd²).

    It is 0 for a period that was not observed.
    """
    return series.log_density(t, mean, sd, draws) if series.observed[t] else np.zeros_like(mean)


def one_step_moments(
    specification: Specification, series: Series, parameters: Parameters
) -> list[tuple[Array, Array]]:
    """For each period, the mean and sd of its probit given a draw's earlier factors.

    Draws from a shorter history give them up to the first period that they have not seen.
    """
    process, factor = Process(specification, parameters), parameters["factor"]
    threshold = thresholds(parameters, series)
    moments = [process.predictive(threshold[..., 0])]
    for t in range(1, min(len(series.periods), factor.shape[-1] + 1)):
        process.advance(factor[..., t - 1])
        moments.append(process.predictive(threshold[..., t]))
    return moments


def pointwise_log_likelihood(
    specification: Specification, series: Series, parameters: Parameters
) -> Array:
    """By draw and observed period, with that period's own factor integrated out."""
    moments = one_step_moments(specification, series, parameters)
    terms = [log_density(series, t, *moments[t], parameters) for t in series.observed_rows]
    return np.stack(terms, axis=-1)

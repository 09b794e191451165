"""The density of each observation given the past, on one scale for every model."""

import numpy as np

from creditrho.arrays import Array
from creditrho.model.process import Parameters, Process, thresholds
from creditrho.model.series import Series
from creditrho.model.shock import Shock
from creditrho.model.specification import Specification

_NORMAL = Shock()


def log_density(
    series: Series, t: int, mean: Array, sd: Array, draws: Parameters, shock: Shock = _NORMAL
) -> Array:
    """Of period t, if its probit PD is the mean less sd times the shock.

    It is 0 for a period that was not observed.
    """
    if not series.observed[t]:
        return np.zeros_like(mean)
    if shock.is_normal:
        return series.log_density(t, mean, sd, draws)
    return series.log_density_under(shock, t, mean, sd, draws)


def one_step_moments(
    specification: Specification, series: Series, parameters: Parameters
) -> list[tuple[Array, Array]]:
    """For each period, the mean and sd of its probit given a draw's earlier factors.

    Draws from a shorter history give them up to the first period that they have not seen.
    """
    process, factor = Process(specification, parameters), parameters["factor"]
    threshold = thresholds(specification, parameters, series)
    moments = [process.predictive(threshold[..., 0])]
    for t in range(1, min(len(series.periods), factor.shape[-1] + 1)):
        process.advance(factor[..., t - 1])
        moments.append(process.predictive(threshold[..., t]))
    return moments


def one_step_probits(
    specification: Specification, series: Series, parameters: Parameters, scores: Array
) -> Array:
    """Return each period's probit given the earlier factors, at these standard normal scores."""
    mean, sd = np.transpose(one_step_moments(specification, series, parameters), (1, 2, 0))
    return mean - sd * specification.parts.factor.shock_at(parameters).from_scores(-scores)


def pointwise_log_likelihood(
    specification: Specification, series: Series, parameters: Parameters
) -> Array:
    """By draw and observed period, with that period's own factor integrated out."""
    moments = one_step_moments(specification, series, parameters)
    shock = specification.parts.factor.shock_at(parameters)
    terms = [log_density(series, t, *moments[t], parameters, shock) for t in series.observed_rows]
    return np.stack(terms, axis=-1)

"""The model run forwards in NumPy, for many parameter draws at once."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from creditrho.arrays import Array
from creditrho.model.parts.part import NUMPY
from creditrho.model.parts.threshold import levels
from creditrho.model.series import Series
from creditrho.model.specification import Specification
from creditrho.theory.vasicek import loading_of

type Parameters = Mapping[str, Array]


def thresholds(
    specification: Specification,
    reported: Parameters,
    series: Series,
    covariates: Array | None = None,
    before: int = 0,
) -> Array:
    """Return h_t by draw and period. `covariates` and `before` are as for `levels`."""
    found, calendar = levels(reported, series, covariates, before), specification.parts.calendar
    if not calendar.parts:
        return found
    periods = pd.period_range(series.periods[0] - before, periods=found.shape[-1])
    return found + calendar.by_period(reported, periods, NUMPY)


class Process:
    """What each draw implies for the coming period, given the factors it has been told of."""

    def __init__(self, specification: Specification, parameters: Parameters) -> None:
        parts = specification.parts
        self._correlation, self._factor = parts.correlation, parts.factor
        rho = parameters[self._correlation.rest]
        self._values = {**parameters, **self._correlation.dynamics(parameters)}
        self._values["loading"] = loading_of(rho)
        self._past: list[Array] = []
        self._logit = self._rest = logit(rho)
        self.factor_mean, self.factor_sd = np.zeros_like(self._rest), np.ones_like(self._rest)

    @property
    def rho(self) -> Array:
        return expit(self._logit)

    def probit(self, threshold: Array, factor: Array) -> Array:
        # From the logit, so that it stays finite when rho rounds to 1.
        loading = np.exp(0.5 * self._logit)
        return threshold * np.hypot(1, loading) - loading * factor

    def predictive(self, threshold: Array) -> tuple[Array, Array]:
        """Mean and sd of the coming period's probit PD."""
        return self.probit(threshold, self.factor_mean), np.exp(0.5 * self._logit) * self.factor_sd

    def advance(self, factor: Array) -> None:
        """Move on by one period, in which the factor took this value."""
        correlation, last = self._correlation, self._logit - self._rest
        self._past = [*self._past, factor][-max(correlation.order, self._factor.order) :]
        if correlation.has_memory:
            shift = correlation.shift(self._values, last, self._past[-correlation.order :], NUMPY)
            # Beyond this, rho is 0 or 1 to every digit, and a runaway must not overflow.
            self._logit = np.clip(self._rest + shift, -200, 200)
        self.factor_mean, sd = self._factor.moments(self._values, self._past, NUMPY)
        self.factor_sd = np.broadcast_to(sd, np.shape(factor))

    def run(self, threshold: Array, factor: Array) -> dict[str, Array]:
        """Return the paths of `probit` and `rho` that follow from the factor's, and that too."""
        paths = {name: np.empty(factor.shape) for name in ("probit", "rho")}
        for t in range(factor.shape[-1]):
            paths["probit"][..., t] = self.probit(threshold[..., t], factor[..., t])
            paths["rho"][..., t] = self.rho
            self.advance(factor[..., t])
        return paths | {"factor": factor}


def continued(
    specification: Specification, parameters: Parameters, periods: int, draws: np.ndarray
) -> Process:
    """The process of these draws as it stands after their first `periods` factors."""
    scalars = {name: values[draws] for name, values in parameters.items() if values.ndim == 1}
    process = Process(specification, scalars)
    order = max(specification.parts.correlation.order, specification.parts.factor.order)
    for t in range(max(0, periods - order), periods):
        if specification.correlation:
            process._logit = logit(parameters["rho"][draws, t])
        process.advance(parameters["factor"][draws, t])
    return process

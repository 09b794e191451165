"""The model run forwards in NumPy, for many parameter draws at once."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import expit, logit, ndtri

from creditrho.model.specification import LOGISTIC_SLOPE, Specification
from creditrho.theory.vasicek import Array

#: A path whose correlation passes this has run away: with a large a1 it does not come back.
RUNAWAY_RHO = 0.9

type Parameters = Mapping[str, Array]


def thresholds(parameters: Parameters, covariates: Array) -> Array:
    """h_t by draw and period, from the reported parameters and one row of covariates a period."""
    if "beta" in parameters:
        return parameters["beta0"][..., None] + parameters["beta"] @ covariates.T
    return np.repeat(ndtri(parameters["pd"])[..., None], len(covariates), axis=-1)


def comes_to_rest(a1: Any, loading: Any) -> Any:
    """Whether the recursion returns to ρ̄ after a small shock, as it always does for a1 ≤ 4.

    Otherwise ρ̄ is a tipping point, and the same alphas have a second, lower fixed point that is
    the true resting level. Allowing both would count each recursion twice.
    """
    return a1 * loading**2 < (1 + loading**2) ** 2


def ar1_paths(shocks: Array, theta: Array) -> Array:
    """Stationary AR(1) paths of unit variance along the last axis."""
    paths = shocks.copy()
    for t in range(1, shocks.shape[-1]):
        paths[..., t] = theta * paths[..., t - 1] + np.sqrt(1 - theta**2) * shocks[..., t]
    return paths


class Process:
    """What each draw implies for the coming period, given the factors it has been told of."""

    def __init__(self, specification: Specification, parameters: Parameters) -> None:
        self._rest = parameters["rho_rest" if specification.correlation else "rho"]
        self._theta = parameters.get("theta", 0.0)
        self._a1 = LOGISTIC_SLOPE * parameters.get("alpha1", 0.0)
        self._a2 = LOGISTIC_SLOPE * parameters.get("alpha2", 0.0)
        self._window = specification.correlation.window if specification.correlation else 1
        self._excess: list[Array] = []
        self._logit = self._rest_logit = logit(self._rest)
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
        self._excess = [*self._excess, factor**2 - 1][-self._window :]
        shock = self._a2 * sum(self._excess) / self._window
        self._logit = self._rest_logit + self._a1 * (self.rho - self._rest) + shock
        self.factor_mean = self._theta * factor
        self.factor_sd = np.broadcast_to(np.sqrt(1 - self._theta**2), np.shape(factor))

    def run(self, threshold: Array, shocks: Array) -> dict[str, Array]:
        """Paths of `probit`, `rho` and `factor`, from standard normal shocks by draw and period."""
        paths = {name: np.empty(shocks.shape) for name in ("probit", "rho", "factor")}
        for t in range(shocks.shape[-1]):
            factor = self.factor_mean + self.factor_sd * shocks[..., t]
            paths["probit"][..., t] = self.probit(threshold[..., t], factor)
            paths["rho"][..., t], paths["factor"][..., t] = self.rho, factor
            self.advance(factor)
        return paths


def continued(
    specification: Specification, parameters: Parameters, periods: int, draws: np.ndarray
) -> Process:
    """The process of these draws as it stands after their first `periods` factors."""
    scalars = {name: values[draws] for name, values in parameters.items() if values.ndim == 1}
    process = Process(specification, scalars)
    # Only the recursion remembers more than the last period.
    for t in range(0 if specification.correlation else periods - 1, periods):
        process.advance(parameters["factor"][draws, t])
    return process

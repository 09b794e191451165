"""The model run forwards in NumPy, for many parameter draws at once."""

from collections.abc import Mapping

import numpy as np
from scipy.special import expit, logit

from creditrho.model.parts.part import NUMPY
from creditrho.model.specification import Specification
from creditrho.theory.vasicek import Array

type Parameters = Mapping[str, Array]


class Process:
    """What each draw implies for the coming period, given the factors it has been told of."""

    def __init__(self, specification: Specification, parameters: Parameters) -> None:
        self._correlation, self._factor = (
            specification.parts.correlation,
            specification.parts.factor,
        )
        self._values = {**parameters, **self._correlation.dynamics(parameters)}
        self._excess: list[Array] = []
        self._logit = self._rest = logit(parameters[self._correlation.rest])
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
        self._excess = [*self._excess, factor**2 - 1][-self._correlation.window :]
        self._logit = self._correlation.next_logit(
            self._values, self._rest, self._logit, sum(self._excess), NUMPY
        )
        self.factor_mean, sd = self._factor.ahead(self._values, factor, NUMPY)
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
    for t in range(max(0, periods - specification.parts.correlation.window), periods):
        if specification.correlation:
            process._logit = logit(parameters["rho"][draws, t])
        process.advance(parameters["factor"][draws, t])
    return process

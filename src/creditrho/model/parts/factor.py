"""The systematic factor f_t, which is standard normal in every period."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from creditrho.model.parameters import default_priors
from creditrho.model.parts.part import Part, Values
from creditrho.model.priors import Prior
from creditrho.model.series import Series
from creditrho.theory.vasicek import Array


def ar1_paths(theta: Any, shocks: Array) -> Array:
    """Turn standard normal shocks along the last axis into stationary paths of variance 1."""
    paths = shocks.copy()
    theta = np.reshape(theta, (*np.shape(theta), *[1] * (paths.ndim - 1 - np.ndim(theta))))
    for t in range(1, shocks.shape[-1]):
        paths[..., t] = theta * paths[..., t - 1] + np.sqrt(1 - theta**2) * shocks[..., t]
    return paths


def ar1_shocks(theta: Any, paths: Array) -> Array:
    shocks, theta = paths.copy(), np.asarray(theta)[..., None]
    shocks[..., 1:] = (paths[..., 1:] - theta * paths[..., :-1]) / np.sqrt(1 - theta**2)
    return shocks


class Factor(Part):
    """Independent from period to period, unless a subclass says otherwise."""

    def equations(self) -> list[str]:
        return ["f_t ~ Normal(0, 1), independent"]

    def persistence(self, values: Values) -> Any:
        """Return its lag-1 autocorrelation, from either form of the parameters."""
        return 0.0

    def ahead(self, values: Values, last: Any, xp: Any) -> tuple[Any, Any]:
        """Return its mean and sd one period after it was `last`."""
        theta = self.persistence(values)
        return theta * last, xp.sqrt(1 - theta**2)

    def paths(self, values: Values, shocks: Array) -> Array:
        """Turn standard normal shocks along the last axis into paths."""
        return ar1_paths(self.persistence(values), shocks)

    def shocks(self, values: Values, paths: Array) -> Array:
        """Return the shocks that `paths` would turn into these paths."""
        return ar1_shocks(self.persistence(values), paths)


@dataclass(frozen=True)
class AR1(Factor):
    """A persistent factor, whose correlation over k periods is theta to the power k.

    Give it as a model's `factor`. Without it, periods are independent, and intervals are too narrow
    if bad ones come in runs.

    Examples
    --------
    >>> cr.Model(factor=cr.AR1()).name
    'ar1'
    """

    has_memory = True

    def default_priors(self) -> dict[str, Prior]:
        return default_priors("theta")

    def equations(self) -> list[str]:
        return ["f_t ~ Normal(0, 1), corr(f_s, f_t) = theta^|s−t|"]

    def entry(self) -> dict[str, Any]:
        return {"process": "ar1"}

    def persistence(self, values: Values) -> Any:
        return values["theta"]

    def report(self, sampled: Values, series: Series, xp: Any) -> dict[str, Any]:
        return {"theta": sampled["theta"]}

    def recover(self, reported: Values, series: Series) -> dict[str, Any]:
        return {"theta": reported["theta"]}

    def given_names(self) -> list[str]:
        return ["theta"]

"""How the sectors' factors move together."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from creditrho.arrays import Array
from creditrho.model.parameters import default_priors
from creditrho.model.parts.bases import Values
from creditrho.model.parts.part import Part
from creditrho.model.priors import Prior
from creditrho.model.series import Series


def correlation_root(correlation: Array) -> Array:
    """A square root of each correlation matrix; unlike Cholesky's it allows singular ones."""
    values, vectors = np.linalg.eigh(correlation)
    return vectors * np.sqrt(np.maximum(values, 0))[..., None, :]


@dataclass(frozen=True)
class Dependence(Part):
    """Each sector stands alone, unless a subclass says otherwise."""

    #: The concentration of the LKJ prior, where there is one.
    eta: float = 1.0
    has_global_factor: ClassVar[bool] = False
    #: The weights of each sector's factor on the global factor and on the sector's independent
    #: path, unless the weights are sampled.
    weights: ClassVar[tuple[float, float]] = (0.0, 1.0)

    def partial_shapes(self, sectors: int) -> Array:
        """Return the shape of each partial correlation's symmetric beta prior."""
        return np.empty(0)

    def report(self, sampled: Values, series: Series, xp: Any) -> dict[str, Any]:
        return {name: sampled[name] for name in self.default_priors() if name in sampled}


class GlobalFactor(Dependence):
    has_global_factor = True

    def equations(self) -> list[str]:
        return ["f_kt = λ_k g_t + √(1 − λ_k²) e_kt, with one global factor g (λ is global_loading)"]

    def default_priors(self) -> dict[str, Prior]:
        return default_priors("global_loading")

    def given_names(self, periods: pd.PeriodIndex) -> list[str]:
        return ["global_loading"]

    def from_given(self, given: Values, series: Series) -> dict[str, Any]:
        return {"global_loading": given["global_loading"]}


class CommonFactor(Dependence):
    """Rates on one factor would move in lockstep, so each sector's probit gets noise of its own."""

    has_global_factor, weights = True, (1.0, 0.0)

    def equations(self) -> list[str]:
        return ["f_kt = g_t in every sector; rates add noise of sd `noise` to their probits"]

    def default_priors(self) -> dict[str, Prior]:
        return default_priors("noise")


class FreeCorrelation(Dependence):
    def equations(self) -> list[str]:
        return [f"corr(f_kt, f_lt) = R_kl, with R ~ LKJ({self.eta:g})"]

    def partial_shapes(self, sectors: int) -> Array:
        """LKJ is the law of a C-vine whose partial correlations are independent betas."""
        return self.eta + (sectors - 2 - np.tril_indices(sectors, -1)[1]) / 2


def correlation_from_root(diagonal: Array, below: Array, order: np.ndarray) -> Array:
    """Return the matrices by draw, from the Cholesky factor of the sectors taken in this order."""
    root = np.eye(len(order)) * diagonal[..., order, None]
    root[..., *np.tril_indices(len(order), -1)] = below
    root = root[..., np.argsort(order), :]
    return np.where(np.eye(len(order)), 1, np.clip(root @ root.swapaxes(-1, -2), -1, 1))


DEPENDENCES = {"global": GlobalFactor, "common": CommonFactor, "free": FreeCorrelation}

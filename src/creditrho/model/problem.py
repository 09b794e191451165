"""A model applied to data, as plain arrays: all that the sampler needs besides compiled code."""

from abc import ABC, abstractmethod
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from creditrho.model.priors import Prior
from creditrho.theory.vasicek import Array

#: Positive parameters are sampled as SOFTPLUS_SCALE·softplus(u): like a logarithm near zero,
#: and linear above it, where a logarithm would make the prior's tail too steep.
SOFTPLUS_SCALE = 0.1


class Problem(ABC):
    """Problems with the same `structure` share one compiled function, whatever their data."""

    #: Its random stream's name.
    name: str
    structure: str
    #: How hard its posterior is to sample. A "rough" one may need SMC, and a "cliff" does.
    terrain: Literal["gentle", "plain", "steep", "jagged", "rough", "cliff", "wide"]
    #: The value of every pm.Data of the graph.
    data: dict[str, Array]
    #: An unconstrained starting value for every free variable; it fixes their order and shapes.
    start: dict[str, Array]
    #: The shape of each variable that `reported` needs.
    outputs: dict[str, tuple[int, ...]]

    @abstractmethod
    def reported(self, outputs: dict[str, Array], rng: np.random.Generator) -> dict[str, Array]:
        """Draws of the parameters that users see."""

    def inputs(self) -> list[Array]:
        """All the numbers that its draws depend on."""
        return list(self.data.values())

    def add_prior(self, name: str, priors: Prior | list[Prior], guess: ArrayLike) -> None:
        """Register a variable whose priors, of one family, enter as data so as not to recompile."""
        several = priors if isinstance(priors, list) else [priors]
        shape = (len(several),) if isinstance(priors, list) else ()
        for argument in several[0].arguments:
            values = [prior.arguments[argument] for prior in several]
            self.data[f"{name}_{argument}"] = np.reshape(values, shape)
        lower, upper = np.array([prior.support for prior in several]).T.reshape(2, *shape)
        self.start[name] = unconstrain(np.asarray(guess, dtype=float), lower, upper)


def unconstrain(value: Array, lower: ArrayLike, upper: ArrayLike) -> Array:
    """The inverse of the graph's transforms, after moving the value inside its support."""
    if np.isfinite(upper).all():
        share = np.clip(np.subtract(value, lower) / np.subtract(upper, lower), 0.02, 0.98)
        return np.log(share / (1 - share))
    if np.isfinite(lower).all():
        scaled = np.maximum(value, 1e-3) / SOFTPLUS_SCALE
        return scaled + np.log(-np.expm1(-scaled))
    return value

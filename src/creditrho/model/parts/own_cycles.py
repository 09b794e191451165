"""Whether each sector of a joint model has a persistence of its own."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from creditrho.arrays import Array
from creditrho.model.parameters import default_priors
from creditrho.model.parts.bases import Values
from creditrho.model.parts.part import Part
from creditrho.model.priors import Prior
from creditrho.model.series import Series
from creditrho.model.slots import MOST_OWN_ODDS


@dataclass(frozen=True)
class OwnCycles(Part):
    """The logit of each sector's `own_theta` is normal around the logit of the global theta.

    The sampled `theta` is the persistence of the global factor. The reported `theta` is the lag-1
    autocorrelation of a sector's whole factor.
    """

    #: The lower end of theta's range, which the logit maps to −∞: -1 if theta may be negative, or
    #: else 0.
    least: float = 0.0

    def default_priors(self) -> dict[str, Prior]:
        return default_priors("theta_spread")

    def equations(self) -> list[str]:
        logit = "logit (1 + {})/2" if self.least else "logit {}"
        return [
            "g has the persistence theta (reported as global_theta), and e_k or the noise "
            "own_theta_k",
            f"{logit.format('own_theta_k')} ~ Normal({logit.format('theta')}, theta_spread)",
            f"but the odds of own_theta_k are bent to stay below {MOST_OWN_ODDS:g} times theta's",
        ]

    def own_theta(self, sampled: Values, distance: Any, xp: Any) -> Any:
        """Return the `own_theta` whose logit lies about `distance` from the global theta's logit.

        A positive distance is bounded. Otherwise a sector's own cycle could be so persistent that
        it hardly moves, and sectors that move in lockstep would be given large own cycles which no
        history could reveal.
        """
        bounded = -xp.log((1 + (MOST_OWN_ODDS - 1) * xp.exp(-distance)) / MOST_OWN_ODDS)
        centre = xp.log((sampled["theta"] - self.least) / (1 - sampled["theta"]))
        return self.least + (1 - self.least) * xp.expit(centre + bounded)

    def distance(self, theta: Array, own_theta: Array) -> Array:
        """Invert `own_theta`. A fit of an earlier release may lie beyond the bound."""
        own, shared = ((each - self.least) / (1 - each) for each in (own_theta, theta))
        return -np.log(np.maximum(MOST_OWN_ODDS * shared / own - 1, 1e-12) / (MOST_OWN_ODDS - 1))

    @staticmethod
    def information(series: Series, explained: float) -> float:
        """Return roughly the Fisher information that the data have on the logit of `own_theta`.

        `explained` is the share of the sector's variance that the other sectors explain. Near 1,
        the sector has no cycle of its own from which to learn `own_theta`.
        """
        return 0.05 * series.informative_periods() * min(3 * (1 - explained), 1)

    @staticmethod
    def shift_sd(spread: Any, information: Any) -> Any:
        """Return the prior sd of `own_theta_shift`, which is defined as distance · sd / `spread`.

        The shift's posterior sd is then near 1, whether it is the prior's spread or the data that
        constrain the distance, so that neither case makes a funnel.
        """
        return (1 + information * spread**2) ** 0.5

    def report(self, sampled: Values, series: Series, xp: Any) -> dict[str, Any]:
        if "own_theta" not in sampled:
            return {}
        theta, own, share = sampled["theta"], sampled["own_theta"], sampled.get("global_loading", 1)
        found = {"theta": own + share**2 * (theta - own), "global_theta": theta, "own_theta": own}
        return found | {"theta_spread": sampled["theta_spread"]}

    def recover(self, reported: Values, series: Series) -> dict[str, Any]:
        return {"theta": reported["global_theta"]} if "global_theta" in reported else {}

"""How the correlation recursion carries its own past forward.

A new kind is a class here, and its term in `graph/path_kernel.py`.
"""

from typing import Any, ClassVar

import numpy as np

from creditrho.arrays import Array
from creditrho.model.parts.bases import Values
from creditrho.model.priors import Prior

#: The slope k of Lee's logistic function, which the paper leaves unstated: alpha = a / k.
LOGISTIC_SLOPE = 10.0


class Persistence:
    """Lee's equation 11, with a1 at most 4, where the recursion is a contraction."""

    #: The name of the sampled parameter, and the name of the parameter that users give and see.
    name, given = "a1", "alpha1"
    #: The parameter's prior, if that is not its default one, and its largest value.
    prior: Prior | None = None
    most = 4.0
    term, gloss = "a1 (ρ_{t−1} − ρ̄)", ""
    #: Whether ρ can run away to 1.
    can_run_away: ClassVar[bool] = False

    def pull(self, value: Any, last_shift: Any, loading: Any, xp: Any) -> Any:
        """Return what the last period adds to the logit of ρ."""
        rest = 2 * xp.log(loading)
        return value * (xp.expit(rest + last_shift) - xp.expit(rest))

    def report(self, value: Any, rest: Any) -> dict[str, Any]:
        return {"alpha1": value / LOGISTIC_SLOPE}

    def recover(self, reported: Values) -> Any:
        return LOGISTIC_SLOPE * reported["alpha1"]

    def comes_to_rest(self, value: Any, loading: Any) -> Any:
        """Whether the recursion returns to ρ̄ after a small shock, as it always does for a1 ≤ 4.

        Otherwise ρ̄ is a tipping point, and the same alphas have a second, lower fixed point that
        is the true resting level. Allowing both would count each recursion twice.
        """
        return value * loading**2 < (1 + loading**2) ** 2

    def from_free(self, coordinate: Array) -> Array:
        """Map an unconstrained coordinate of maximum likelihood to the parameter.

        The map is flat at each bound, so an estimate on a bound is an ordinary maximum.
        """
        return self.most * np.sin(2 * coordinate) ** 2


class Free(Persistence):
    """The paper's full range."""

    prior, most = Prior("HalfNormal", 20), np.inf
    gloss = "where ρ̄ is a level of rest: a1 ρ̄ (1 − ρ̄) < 1"
    can_run_away = True

    def from_free(self, coordinate: Array) -> Array:
        return 40 * coordinate**2


class Stable(Persistence):
    """Linear in the logit. It has the slope of equation 11 at rest, and cannot run away."""

    name, given = "phi", "phi"
    most = 1.0
    term = "phi (logit ρ_{t−1} − logit ρ̄)"

    def pull(self, value: Any, last_shift: Any, loading: Any, xp: Any) -> Any:
        return value * last_shift

    def report(self, value: Any, rest: Any) -> dict[str, Any]:
        return {"phi": value, "alpha1": value / (LOGISTIC_SLOPE * rest * (1 - rest))}

    def recover(self, reported: Values) -> Any:
        return reported["phi"]

    def comes_to_rest(self, value: Any, loading: Any) -> Any:
        return value <= 1


PERSISTENCES = {"bounded": Persistence(), "stable": Stable(), "free": Free()}

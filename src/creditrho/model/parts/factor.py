"""The systematic factor f_t. The built-in ones are standard normal in every period."""

from dataclasses import dataclass
from typing import Any

from creditrho.model.parameters import default_priors
from creditrho.model.parts.bases import Factor, Values
from creditrho.model.parts.part import NUMPY, PlainPart
from creditrho.model.shock import Shock


class FactorLaw(PlainPart, Factor):
    """The internal base class of factors. Periods are independent unless a subclass differs."""

    _internal = ("moments", "persistence")

    def equations(self) -> list[str]:
        return ["f_t ~ Normal(0, 1), independent"]

    def moments(self, values: Values, past: list[Any], xp: Any) -> tuple[Any, Any]:
        """Return the next factor's mean and sd, given any number of past factors, even none."""
        return self.ahead(values, past[-self.order :], xp) if past else (0.0, 1.0)

    def persistence(self, values: Values, xp: Any = NUMPY) -> Any:
        """Return the slope of the next factor's mean in the last factor: theta for AR1 and AR2."""
        high, low = (self.ahead(values, [xp.sign(each)], xp)[0] for each in (1.0, -1.0))
        return (high - low) / 2

    def shock_at(self, values: Values) -> Shock:
        """Return the distribution of its shock at these draws."""
        return Shock()


@dataclass(frozen=True)
class AR1(FactorLaw):
    """A persistent factor, whose correlation over k periods is theta to the power k.

    Give it as a model's `factor`. Without it, periods are independent, and intervals are too narrow
    if bad ones come in runs.

    Examples
    --------
    >>> cr.Model(factor=cr.AR1()).name
    'ar1'
    """

    priors = default_priors("theta")
    has_memory, label = True, "ar1"

    def ahead(self, p: Values, past: list[Any], xp: Any) -> tuple[Any, Any]:
        return p["theta"] * past[-1], xp.sqrt(1 - p["theta"] ** 2)

    def equations(self) -> list[str]:
        return ["f_t ~ Normal(0, 1), corr(f_s, f_t) = theta^|s−t|"]


@dataclass(frozen=True)
class AR2(FactorLaw):
    """A persistent factor with momentum, so that a worsening tends to go on.

    Give it as a model's `factor`. `theta` is the correlation of one period with the next, as for
    `AR1`, which is the case of a `momentum` of 0.

    Examples
    --------
    >>> list(cr.Model(factor=cr.AR2()).effective_priors)
    ['h', 'loading', 'theta', 'momentum']
    """

    priors = default_priors("theta", "momentum")
    has_memory, label, order = True, "ar2", 2

    def ahead(self, p: Values, past: list[Any], xp: Any) -> tuple[Any, Any]:
        theta, momentum = p["theta"], p["momentum"]
        if len(past) == 1:
            return theta * past[-1], xp.sqrt(1 - theta**2)
        mean = theta * (1 + momentum) * past[-1] - momentum * past[-2]
        return mean, xp.sqrt((1 - theta**2) * (1 - momentum**2))

    def equations(self) -> list[str]:
        return [
            "f_t = theta (1 + momentum) f_{t−1} − momentum·f_{t−2} + a shock, and has variance 1"
        ]


#: The built-in factors, by their names in a model file.
PROCESSES = {kind.label: kind for kind in (AR1, AR2)}

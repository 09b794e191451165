"""The asset correlation ρ_t. It is sampled as the loading √(ρ / (1 − ρ))."""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import pandas as pd

from creditrho.errors import checked_count, unknown_name
from creditrho.model.parameters import default_priors
from creditrho.model.parts.bases import Correlation, Values
from creditrho.model.parts.part import Part
from creditrho.model.parts.persistence import LOGISTIC_SLOPE, PERSISTENCES, Persistence
from creditrho.model.priors import Prior
from creditrho.model.series import Series
from creditrho.theory.vasicek import loading_of

#: A path whose correlation passes this has run away: with a large a1 it does not come back.
RUNAWAY_RHO = 0.9


class CorrelationLaw(Part, Correlation):
    """The internal base class of correlations. Rho is constant unless a subclass differs."""

    #: The name of the reported parameter that holds the correlation's resting level.
    rest: ClassVar[str] = "rho"

    def default_priors(self) -> dict[str, Prior]:
        return default_priors("loading")

    def equations(self) -> list[str]:
        return ["ρ_t = ρ"]

    def dynamics(self, reported: Values) -> dict[str, Any]:
        """Return the sampled parameters that `shift` takes, besides the loading."""
        return {}

    def recover(self, reported: Values, series: Series) -> dict[str, Any]:
        return {"loading": loading_of(reported[self.rest])} | self.dynamics(reported)

    def given_names(self, periods: pd.PeriodIndex) -> list[str]:
        return ["rho"]

    def from_given(self, given: Values, series: Series) -> dict[str, Any]:
        return {"loading": loading_of(given["rho"])} | self.dynamics(given)


@dataclass(frozen=True)
class Recursive(CorrelationLaw):
    """A correlation that is driven by its own past and by the squared factor.

    Parameters
    ----------
    window : int
        The number of past periods whose squared factors are averaged.
    persistence : {"bounded", "stable", "free"}
        "bounded" keeps a1 at most 4, where the recursion is a contraction, and where data seldom
        inform it. "stable" is linear in the logit, with a persistence `phi` that they do. "free" is
        the paper's full range, in which the correlation can run away to 1; it is sampled by SMC.

    Examples
    --------
    >>> cr.Model(correlation=cr.Recursive(2, "stable")).name
    'recursive'
    """

    window: int = 1
    persistence: Literal["bounded", "stable", "free"] = "bounded"

    has_memory = True
    rest = "rho_rest"

    def __post_init__(self) -> None:
        object.__setattr__(self, "window", checked_count("window", self.window))
        if self.persistence not in tuple(PERSISTENCES):
            raise unknown_name("persistence", self.persistence, PERSISTENCES)

    @property
    def order(self) -> int:  # type: ignore[override]
        return self.window

    @property
    def carry(self) -> Persistence:
        return PERSISTENCES[self.persistence]

    def default_priors(self) -> dict[str, Prior]:
        own = {self.carry.name: self.carry.prior} if self.carry.prior else {}
        return default_priors("loading", self.carry.name, "a2") | own

    def equations(self) -> list[str]:
        shock = "f²_{t−1}" if self.window == 1 else f"mean(f²_{{t−1}} … f²_{{t−{self.window}}})"
        return [f"logit ρ_t = logit ρ̄ + {self.carry.term} + a2 ({shock} − 1)"]

    def entry(self) -> dict[str, Any]:
        return vars(self)

    def dynamics(self, reported: Values) -> dict[str, Any]:
        a2 = LOGISTIC_SLOPE * reported["alpha2"]
        return {self.carry.name: self.carry.recover(reported), "a2": a2}

    def shift(self, p: Values, last: Any, past: list[Any], xp: Any) -> Any:
        pull = self.carry.pull(p[self.carry.name], last, p["loading"], xp)
        return pull + p["a2"] * sum(factor**2 - 1 for factor in past) / self.window

    def comes_to_rest(self, sampled: Values) -> Any:
        return self.carry.comes_to_rest(sampled[self.carry.name], sampled["loading"])

    def report(self, sampled: Values, series: Series, xp: Any) -> dict[str, Any]:
        odds, alpha2 = sampled["loading"] ** 2, sampled["a2"] / LOGISTIC_SLOPE
        rest = odds / (1 + odds)
        own = self.carry.report(sampled[self.carry.name], rest)
        alpha0 = xp.log(odds) / LOGISTIC_SLOPE - own["alpha1"] * rest - alpha2
        return {"rho_rest": rest, "alpha0": alpha0, **own, "alpha2": alpha2}

    def given_names(self, periods: pd.PeriodIndex) -> list[str]:
        return ["rho", self.carry.given, "alpha2"]

"""What the sectors of a joint model learn from each other's PDs and correlations."""

from dataclasses import dataclass
from typing import Any

from creditrho.model.parameters import default_priors
from creditrho.model.parts.bases import Values
from creditrho.model.parts.part import Part
from creditrho.model.priors import Prior
from creditrho.model.series import Series


@dataclass(frozen=True)
class Pooling(Part):
    #: Whether the logits of the PDs lie near a straight line over the grades (`of_pd`), and whether
    #: the sectors' loadings lie near each other (`of_rho`).
    of_pd: bool
    of_rho: bool

    def default_priors(self) -> dict[str, Prior]:
        names = ["pd_intercept", "pd_slope", "pd_spread"] * self.of_pd
        return default_priors(*names, *["loading_spread"] * self.of_rho)

    def equations(self) -> list[str]:
        line = "logit PD_k ~ Normal(pd_intercept + pd_slope·(k − middle), pd_spread)"
        spread = "log loading_k ~ Normal(log loading, loading_spread)"
        return [line] * self.of_pd + [spread] * self.of_rho

    def report(self, sampled: Values, series: Series, xp: Any) -> dict[str, Any]:
        found = {name: sampled[name] for name in self.default_priors() if name != "pd_intercept"}
        if self.of_rho:
            odds = sampled["typical_loading"] ** 2
            found["rho_pooled"] = odds / (1 + odds)
        return found

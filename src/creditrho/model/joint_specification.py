"""The description of a model of several sectors whose factors move together."""

from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Literal

from creditrho.errors import InputError, unknown_name
from creditrho.model.parts.threshold import Macro
from creditrho.model.priors import Prior
from creditrho.model.specification import Specification, check_part

OPTIONS = ("dependence", "pool_rho", "smooth_pd", "eta")
_DEPENDENCE = {
    "global": "f_kt = λ_k g_t + √(1 − λ_k²) e_kt, with one global factor g (λ is global_loading)",
    "common": "f_kt = g_t in every sector; rates add noise of sd `noise` to their probits",
    "free": "corr(f_kt, f_lt) = R_kl, with R ~ LKJ(eta)",
}

# Spreads are kept away from zero: exact equality across sectors is implausible, and it is where
# a hierarchy turns into a funnel. The median is 0.3.
_SPREAD = Prior("LogNormal", -1.2, 0.5)


@dataclass(frozen=True, kw_only=True, repr=False)
class JointSpecification(Specification):
    is_joint = True

    threshold: Macro | None = None
    correlation: None = field(default=None, init=False)
    dependence: Literal["global", "common", "free"] = "global"
    #: Draw the sectors' loadings from one distribution.
    pool_rho: bool = False
    #: Take the sectors as equally spaced grades, in order, with logit PD close to a line.
    smooth_pd: bool = False
    #: The LKJ concentration under "free": 1 is uniform, more favours weak correlations.
    eta: float = 1.0

    def __post_init__(self) -> None:
        if self.dependence not in tuple(_DEPENDENCE):
            raise unknown_name("dependence", self.dependence, _DEPENDENCE)
        for name in ("pool_rho", "smooth_pd"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} is {getattr(self, name)!r}. Give true or false.")
        if not isinstance(self.eta, Real) or not 0 < self.eta < float("inf"):
            raise InputError(f"eta is {self.eta!r}. Give a number above 0.")
        check_part("threshold", self.threshold, (Macro,))
        super().__post_init__()

    @property
    def name(self) -> str:
        options = {"+macro": self.terms, "+ar1": self.factor, "+pooled": self.pool_rho}
        options["+smooth"] = self.smooth_pd
        return f"joint-{self.dependence}" + "".join(text for text, on in options.items() if on)

    def _prior_names(self) -> list[str]:
        return [name for name in super()._prior_names() if name not in ("pd", "rho")]

    def _default_priors(self) -> dict[str, Prior]:
        priors = super()._default_priors()
        if self.smooth_pd:
            del priors["h"]
            priors["pd_intercept"] = Prior("Normal", -4, 2.5)
            priors["pd_slope"] = Prior("Normal", 0, 2)
            priors["pd_spread"] = _SPREAD
        if self.pool_rho:
            priors["loading_spread"] = _SPREAD
        if self.dependence == "global":
            priors["global_loading"] = Prior("Uniform", 0, 1)
        if self.dependence == "common":
            priors["noise"] = Prior("HalfNormal", 0.5)
        return priors

    def entries(self) -> dict[str, Any]:
        return super().entries() | {"joint": {name: getattr(self, name) for name in OPTIONS}}

    def _equations(self) -> list[str]:
        _, threshold, _, factor, observation = super()._equations()
        lines = ["p_kt = Φ((h_k − √ρ_k f_kt) / √(1 − ρ_k))", factor]
        lines += [f"{threshold}, with each sector's own coefficients"] if self.terms else []
        lines.append(_DEPENDENCE[self.dependence].replace("eta", f"{self.eta:g}"))
        if self.smooth_pd:
            lines.append("logit PD_k ~ Normal(pd_intercept + pd_slope·(k − middle), pd_spread)")
        if self.pool_rho:
            lines.append("log loading_k ~ Normal(log loading, loading_spread)")
        return [*lines, observation]

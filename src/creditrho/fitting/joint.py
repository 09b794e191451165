"""The model of all sectors at once, as users meet it."""

from dataclasses import dataclass, field
from numbers import Real
from typing import Any, Literal

from creditrho.errors import InputError, unknown_name
from creditrho.fitting.fit import Fit
from creditrho.fitting.options import Form, checked_form, save_model, seed_or_new
from creditrho.fitting.running import fit_model
from creditrho.model.parts.dependence import DEPENDENCES
from creditrho.model.parts.threshold import Macro
from creditrho.model.preparation import prepare_all
from creditrho.model.problem import Problem
from creditrho.model.specification import Specification
from creditrho.reading.histories.read import HistorySource, read
from creditrho.reading.macro.read import MacroSource, macro_for_terms
from creditrho.sampler.settings import SamplerName, Settings


@dataclass(frozen=True, kw_only=True, repr=False)
class JointModel(Specification):
    """A model of all sectors at once, whose factors are correlated.

    `dependence` is "global" (each factor loads on one global factor), "common" (one factor for
    all, as in Basel) or "free" (any correlation matrix). `factor`, `priors`, `obligors` and `floor`
    are as in `Model`. `pool_rho` pools the correlations partially; `smooth_pd` takes the sectors
    as ordered grades, with PDs close to log-linear. `threshold=Macro([...])` gives each sector its
    own slopes.
    """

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
        if self.dependence not in tuple(DEPENDENCES):
            raise unknown_name("dependence", self.dependence, DEPENDENCES)
        for name in ("pool_rho", "smooth_pd"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} is {getattr(self, name)!r}. Give true or false.")
        if not isinstance(self.eta, Real) or not 0 < self.eta < float("inf"):
            raise InputError(f"eta is {self.eta!r}. Give a number above 0.")
        super().__post_init__()

    def fit(
        self,
        history: HistorySource,
        *,
        macro: MacroSource | None = None,
        seed: int | None = None,
        draws: int = 1000,
        chains: int = 4,
        tune: int | None = None,
        target_accept: float | None = None,
        sampler: SamplerName = "auto",
        time_limit: float = 600.0,
        progress: bool | None = None,
    ) -> Fit:
        """Sample the joint posterior. All sectors share one verdict.

        The arguments and the result are those of `Model.fit`.
        """
        data = read(history)
        aligned = macro_for_terms(macro, self.terms, data.periods)
        settings = Settings(
            seed_or_new(seed), draws, time_limit, chains, tune, target_accept, sampler
        )
        return fit_model(self, data, aligned, settings, progress)

    def to_pymc(
        self, history: HistorySource, *, macro: MacroSource | None = None, form: Form = "fast"
    ) -> Any:
        """Return the pm.Model: "fast" as `fit` samples it, or "plain" in PyMC's own terms."""
        from creditrho.model.graph import named
        from creditrho.model.plain import joint as plain

        build: Any = plain.build if checked_form(form) == "plain" else named.build
        data = read(history)
        aligned = macro_for_terms(macro, self.terms, data.periods)
        return build(Problem(self, prepare_all(self, data, aligned)[0]))

    save = save_model

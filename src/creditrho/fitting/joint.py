"""The model of all sectors at once, as users meet it."""

from typing import Any

from creditrho.data.macro import MacroSource, macro_for_terms
from creditrho.data.reading import HistorySource, read
from creditrho.fitting.fit import Fit
from creditrho.fitting.options import Form, checked_form, save_model, seed_or_new
from creditrho.fitting.running import fit_jointly
from creditrho.model.joint_problem import JointProblem
from creditrho.model.joint_specification import JointSpecification
from creditrho.model.preparation import prepare_all
from creditrho.sampler.attempts import Settings


class JointModel(JointSpecification):
    """A model of all sectors at once, whose factors are correlated.

    `dependence` is "global" (each factor loads on one global factor), "common" (one factor for
    all, as in Basel) or "free" (any correlation matrix). `factor`, `priors`, `obligors` and `floor`
    are as in `Model`. `pool_rho` pools the correlations partially; `smooth_pd` takes the sectors
    as ordered grades, with PDs close to log-linear. `threshold=Macro([...])` gives each sector its
    own slopes.
    """

    def fit(
        self,
        history: HistorySource,
        *,
        macro: MacroSource | None = None,
        seed: int | None = None,
        draws: int = 1000,
        time_limit: float = 600.0,
        progress: bool | None = None,
    ) -> Fit:
        """Sample the joint posterior. All sectors share one verdict."""
        data = read(history)
        aligned = macro_for_terms(macro, self.terms, data.periods)
        return fit_jointly(
            self, data, aligned, Settings(seed_or_new(seed), draws, time_limit), progress
        )

    def to_pymc(
        self, history: HistorySource, *, macro: MacroSource | None = None, form: Form = "fast"
    ) -> Any:
        """The pm.Model: "fast" as `fit` samples it, or "plain" in PyMC's own terms."""
        from creditrho.model.graph import building
        from creditrho.model.plain import joint as plain

        build: Any = plain.build if checked_form(form) == "plain" else building.build
        data = read(history)
        aligned = macro_for_terms(macro, self.terms, data.periods)
        return build(JointProblem(self, prepare_all(self, data, aligned)[0]))

    save = save_model

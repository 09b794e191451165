"""The public `MigrationModel`, of a rating system's defaults and moves between grades."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

import pandas as pd

from creditrho.data.migrations import Migrations
from creditrho.errors import InputError, unknown_name
from creditrho.fitting.base import Form, SavableModel, checked_form, seed_or_new
from creditrho.fitting.fit import Fit
from creditrho.fitting.running import fit_model
from creditrho.fitting.users_parts import check_parts
from creditrho.model import moves
from creditrho.model.migration_problem import migration_problem
from creditrho.model.preparation import prepare_all
from creditrho.model.priors import Prior
from creditrho.reading.macro.read import MacroSource, macro_for_terms
from creditrho.reading.migrations.read import MigrationSource, migrations
from creditrho.sampler.settings import SamplerName, Settings


@dataclass(frozen=True, kw_only=True, repr=False)
class MigrationModel(SavableModel):
    """A model of defaults by grade, and of the survivors' moves between grades.

    Defaults follow the joint model of grades. The moves have a separate correlation and factor,
    which is correlated with the default factor. Given it, their counts are Dirichlet-multinomial.

    Parameters
    ----------
    threshold : Macro, Seasons, Break, parts.Threshold or a list of them, optional
        The grades' PDs share one set of slopes, and the moves have another. Each grade has its own
        seasons and other dated effects.
    factor : AR1 or AR2, optional
        Lets good and bad times persist.
    priors : mapping of name to prior, optional
        As in `Model`; also move_loading, move_tie, log_concentration, upgrade_odds,
        downgrade_odds and move_decay.
    smooth_pd, pool_rho, pool_slopes, theta
        As in `JointModel`, but the first three are True by default.

    Examples
    --------
    >>> cr.MigrationModel(factor=cr.AR1()).name
    'migration+ar1'
    """

    _internal = (
        "entries",
        "has_equations",
        "is_free",
        "is_joint",
        "parts",
        "priors_for",
        "recover",
        "report",
        "size_of",
        "dependence",
        "eta",
    )
    has_moves: ClassVar[bool] = True

    dependence: str = field(default="global", init=False)
    smooth_pd: bool = True
    pool_rho: bool = True
    pool_slopes: bool = True
    theta: Literal["own", "shared"] = "own"

    def __post_init__(self) -> None:
        if self.correlation:
            raise InputError(
                "A migration model has constant correlations. Leave the recursion out."
            )
        if self.theta not in ("own", "shared"):
            raise unknown_name("theta", self.theta, ("own", "shared"))
        super().__post_init__()

    def fit(
        self,
        history: MigrationSource,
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
        """Sample the posterior of defaults and moves together. All grades share one verdict.

        Parameters
        ----------
        history : Migrations, path or DataFrame
            What `migrations` returns, or anything that it reads without options.
        macro, seed, draws, chains, tune, target_accept, sampler, time_limit, progress
            As for `Model.fit`.

        Returns
        -------
        Fit
            Its `matrix` gives the migration matrices, and `forecast` the PD by starting grade.
        """
        data, aligned = self._data(history, macro)
        settings = Settings(
            seed_or_new(seed), draws, time_limit, chains, tune, target_accept, sampler
        )
        return fit_model(self, data.history, aligned, settings, progress, migrations=data)

    def to_pymc(
        self, history: MigrationSource, *, macro: MacroSource | None = None, form: Form = "fast"
    ) -> Any:
        """Return the PyMC model.

        Parameters
        ----------
        history, macro
            As for `fit`.
        form : {"fast", "plain"}
            The form of the default model, as for `JointModel`. The moves are plain PyMC in both.

        Returns
        -------
        pymc.Model
            One model of all grades.
        """
        from creditrho.model.graph import named
        from creditrho.model.plain import joint
        from creditrho.model.plain.moves import add_moves

        build: Any = joint.build if checked_form(form) == "plain" else named.build
        data, aligned = self._data(history, macro)
        check_parts(self, data.history.periods)
        problem = migration_problem(self, prepare_all(self, data.history, aligned)[0], data)
        return add_moves(build(problem), problem)

    def _data(
        self, source: MigrationSource, macro: MacroSource | None
    ) -> tuple[Migrations, pd.DataFrame | None]:
        data = migrations(source)
        if data.history.overlaps:
            raise InputError(
                "These cohorts overlap, so their matrices cannot be multiplied one after another. "
                "Count yearly cohorts."
            )
        return data, macro_for_terms(macro, self.terms, data.history.periods)

    def entries(self) -> dict[str, Any]:
        """Return the entries of its model file."""
        entries = super().entries()
        return entries | {"joint": {"migration": True} | entries["joint"]}

    def _prior_names(self) -> list[str]:
        return [*super()._prior_names(), *moves.OWN_PRIORS]

    def _stated_priors(self) -> dict[str, Prior]:
        own = {name: self.priors.get(name, usual) for name, usual in moves.OWN_PRIORS.items()}
        return super()._stated_priors() | own

    def _equations(self) -> list[str]:
        return [
            *super()._equations()[:-1],
            "defaults_kt ~ Binomial(obligors_kt, p_kt)",
            *moves.EQUATIONS,
        ]

"""The models as users meet them: a specification that can fit, simulate and be saved."""

import secrets
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from creditrho.data.history import MIN_PERIODS, History
from creditrho.data.macro import MacroSource, macro_for_terms
from creditrho.data.reading import read
from creditrho.errors import InputError, checked_count, unknown_name
from creditrho.files import PathLike, atomic_path
from creditrho.inference import predictive
from creditrho.inference.checkpoint import remembered_seed
from creditrho.inference.fit import Fit
from creditrho.inference.fitting import fit_jointly, fit_separately, joint_problem
from creditrho.inference.sampling import Settings
from creditrho.model.joint_specification import JointSpecification
from creditrho.model.parts import AR1, Macro, Recursive
from creditrho.model.preparation import prepare_all
from creditrho.model.sector_problem import SectorProblem
from creditrho.model.specification import Specification
from creditrho.model.toml import parse_toml, read_text, to_toml
from creditrho.remedies import remedy

type HistorySource = History | PathLike | pd.DataFrame | pd.Series

NAMED_MODELS = ("static", "ar1", "macro", "recursive", "time-varying")


def _seed(given: int | None) -> int:
    return secrets.randbits(31) if given is None else checked_count("seed", given, least=0)


def _save(specification: Specification, path: PathLike) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(to_toml(specification), encoding="utf-8")


class Model(Specification):
    """A Vasicek model, fitted to each sector on its own.

    `Model()` is the static model. `threshold=Macro([...])` or `FixedPD(...)`,
    `correlation=Recursive(...)` and `factor=AR1()` replace its parts, in any combination.
    `priors` replaces default priors by name; printing the model lists them. Rates of zero or less
    are censored below `floor`, by default each sector's smallest positive rate.
    """

    def fit(
        self,
        history: HistorySource,
        *,
        macro: MacroSource | None = None,
        seed: int | None = None,
        draws: int = 1000,
        executor: Executor | None = None,
        checkpoint: PathLike | None = None,
        time_limit: float = 600.0,
        progress: bool | None = None,
    ) -> Fit:
        """Sample every sector's posterior, with four chains of `draws` draws.

        A sector's draws depend on its name, its data and the seed: not on the other sectors, nor
        on the `executor` that shares them out. With a `checkpoint` folder, finished sectors are
        kept there and not sampled again. `time_limit` is in seconds, for one attempt at one sector.
        """
        data = read(history)
        aligned = macro_for_terms(macro, self.terms, data.periods)
        if seed is None and checkpoint is not None:
            seed = remembered_seed(checkpoint, _seed(None))
        settings = Settings(_seed(seed), draws, time_limit)
        return fit_separately(self, data, aligned, settings, executor, checkpoint, progress)

    def to_pymc(
        self, history: HistorySource, *, macro: MacroSource | None = None, sector: str | None = None
    ) -> Any:
        """The pm.Model that `fit` samples, to inspect, extend or pass to `pm.sample`.

        For several sectors it holds one independent sub-model each, named as in `Ba::rho`.
        """
        import pymc as pm

        data = read(history).select(sector)
        usable = prepare_all(self, data, macro_for_terms(macro, self.terms, data.periods))[0]
        if len(data.sectors) == 1:
            return SectorProblem(self, usable[0]).build()
        with pm.Model() as whole:
            for series in usable:
                SectorProblem(self, series).build(nested=True)
        return whole

    def simulate(
        self,
        parameters: Mapping[str, Any],
        periods: int | pd.PeriodIndex = 20,
        *,
        obligors: ArrayLike | None = None,
        macro: MacroSource | None = None,
        seed: int | None = None,
    ) -> History:
        """A history of rates, or of counts if `obligors` is given.

        `parameters` has `pd` (at the covariates' means) and `rho` (at rest), and as the model
        needs them `theta`, `alpha1`, `alpha2` and `beta[TERM]`; or it maps sector names to such
        values. A number of `periods` means years from 2000.
        """
        if not isinstance(periods, pd.PeriodIndex):
            count = checked_count("periods", periods, MIN_PERIODS)
            periods = pd.period_range("2000", periods=count, freq="Y")
        if not periods.equals(pd.period_range(periods[0], periods[-1])):
            raise InputError("periods has gaps or is out of order. Use pandas.period_range.")
        if not parameters or not all(isinstance(each, Mapping) for each in parameters.values()):
            parameters = {"simulated": parameters}
        aligned = macro_for_terms(macro, self.terms, periods)
        return predictive.simulate(self, parameters, periods, obligors, aligned, _seed(seed))

    def prior_predictive(
        self,
        history: HistorySource,
        *,
        macro: MacroSource | None = None,
        draws: int = 1000,
        seed: int | None = None,
    ) -> xr.DataTree:
        """Groups `prior` and `prior_predictive`, for the periods and pool sizes of a history."""
        data, count = read(history), checked_count("draws", draws)
        aligned = macro_for_terms(macro, self.terms, data.periods)
        return predictive.prior_predictive(self, data, aligned, count, _seed(seed))

    save = _save


class JointModel(JointSpecification):
    """A model of all sectors at once, whose factors are correlated.

    `dependence` is "global" (each factor loads on one global factor), "common" (one factor for
    all, as in Basel) or "free" (any correlation matrix). `factor`, `priors` and `floor` are as in
    `Model`. `pool_rho` pools the correlations partially; `smooth_pd` takes the sectors as ordered
    grades, with PDs close to log-linear.
    """

    def fit(
        self,
        history: HistorySource,
        *,
        seed: int | None = None,
        draws: int = 1000,
        time_limit: float = 600.0,
        progress: bool | None = None,
    ) -> Fit:
        """Sample the joint posterior. All sectors share one verdict."""
        return fit_jointly(self, read(history), Settings(_seed(seed), draws, time_limit), progress)

    def to_pymc(self, history: HistorySource) -> Any:
        """The pm.Model that `fit` samples."""
        return joint_problem(self, read(history))[0].build()

    save = _save


def model_from_toml(text: str) -> Model | JointModel:
    arguments = parse_toml(text)
    return JointModel(**arguments) if "dependence" in arguments else Model(**arguments)


def load_model(
    source: PathLike, *, covariates: Sequence[str] = (), window: int | None = None
) -> Model | JointModel:
    """A model from a TOML file, or by name: static, ar1, macro, recursive or time-varying.

    `covariates` and `window` complete a named model, or replace those of a file.
    """
    if source in NAMED_MODELS:
        needs_terms = source in ("macro", "time-varying")
        if needs_terms and not covariates:
            term = "gdp:growth:4"
            example = remedy(f'covariates=["{term}"]', f"--covariate {term}", term)
            raise InputError(f"The {source} model needs a covariate, as in {example}.")
        model: Model | JointModel = Model(
            threshold=Macro(covariates) if needs_terms else None,
            correlation=Recursive() if source in ("recursive", "time-varying") else None,
            factor=AR1() if source == "ar1" else None,
        )
    elif Path(source).suffix.lower() == ".toml" or Path(source).is_file():
        try:
            model = model_from_toml(read_text(Path(source)))
        except InputError as error:
            raise InputError(f"{source}: {error}") from error
    else:
        raise unknown_name("model", source, [*NAMED_MODELS, "FILE.toml"])
    if covariates:
        if not model.terms:
            raise InputError(
                f"The {model.name} model has no covariates. Use macro or time-varying."
            )
        model = replace(model, threshold=Macro(covariates))  # type: ignore[arg-type]
    if window is not None:
        if not model.correlation:
            raise InputError(
                f"The {model.name} model has no window. Use recursive or time-varying."
            )
        model = replace(model, correlation=replace(model.correlation, window=window))
    return model

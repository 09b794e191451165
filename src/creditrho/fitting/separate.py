"""The model of one sector at a time, as users meet it."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from creditrho.data.history import MIN_PERIODS, History
from creditrho.data.macro import MacroSource, macro_for_terms
from creditrho.data.reading import HistorySource, read
from creditrho.errors import InputError, checked_count
from creditrho.files import PathLike
from creditrho.fitting import simulating
from creditrho.fitting.fit import Fit
from creditrho.fitting.options import Form, checked_form, save_model, seed_or_new
from creditrho.fitting.running import fit_separately
from creditrho.model.preparation import prepare_all
from creditrho.model.sector_problem import SectorProblem
from creditrho.model.specification import Specification
from creditrho.sampler.attempts import Settings
from creditrho.sampler.checkpoint import remembered_seed


class Model(Specification):
    """A Vasicek model, fitted to each sector on its own.

    `Model()` is the static model. `threshold=Macro([...])` or `FixedPD(...)`,
    `correlation=Recursive(...)` and `factor=AR1()` replace its parts, in any combination.
    `priors` replaces default priors by name; printing the model lists them. "empirical" gives those
    learnt from long histories, and {"base": "empirical", ...} replaces some of these.

    `obligors` is the size of the pool behind rates: a number, "infer" or "large", for all sectors
    or by name. By default it is inferred where rates of zero show a small pool. In a large pool,
    rates of zero or less are censored below `floor`, by default the smallest positive rate.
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
            seed = remembered_seed(checkpoint, seed_or_new(None))
        settings = Settings(seed_or_new(seed), draws, time_limit)
        return fit_separately(self, data, aligned, settings, executor, checkpoint, progress)

    def to_pymc(
        self,
        history: HistorySource,
        *,
        macro: MacroSource | None = None,
        sector: str | None = None,
        form: Form = "fast",
    ) -> Any:
        """The pm.Model, to inspect, extend or pass to `pm.sample`.

        The "fast" form is the one that `fit` samples; the "plain" one is the same posterior in
        PyMC's own terms. Several sectors get an independent sub-model each, named as in `Ba::rho`.
        """
        import pymc as pm

        from creditrho.model.graph import building
        from creditrho.model.plain import sector as plain

        build: Any = plain.build if checked_form(form) == "plain" else building.build
        data = read(history).select(sector)
        usable = prepare_all(self, data, macro_for_terms(macro, self.terms, data.periods))[0]
        if len(data.sectors) == 1:
            return build(SectorProblem(self, usable[0]))
        with pm.Model() as whole:
            for series in usable:
                build(SectorProblem(self, series), nested=True)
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
        needs them `theta`, `alpha1` or `phi`, `alpha2`, `beta[TERM]` and an inferred `obligors`; or
        it maps sector names to such values.
        A number of `periods` means years from 2000.
        """
        if not isinstance(periods, pd.PeriodIndex):
            count = checked_count("periods", periods, MIN_PERIODS)
            periods = pd.period_range("2000", periods=count, freq="Y")
        if not periods.equals(pd.period_range(periods[0], periods[-1])):
            raise InputError("periods has gaps or is out of order. Use pandas.period_range.")
        if not parameters or not all(isinstance(each, Mapping) for each in parameters.values()):
            parameters = {"simulated": parameters}
        aligned = macro_for_terms(macro, self.terms, periods)
        return simulating.simulate(self, parameters, periods, obligors, aligned, seed_or_new(seed))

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
        return simulating.prior_predictive(self, data, aligned, count, seed_or_new(seed))

    save = save_model

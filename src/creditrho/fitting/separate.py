"""The model of one sector at a time, as users meet it."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from creditrho.data.history import MIN_PERIODS, History
from creditrho.errors import InputError, checked_count
from creditrho.files import PathLike
from creditrho.fitting import simulating
from creditrho.fitting.fit import Fit
from creditrho.fitting.options import Form, checked_form, save_model, seed_or_new
from creditrho.fitting.running import fit_model
from creditrho.model.preparation import prepare_all
from creditrho.model.problem import Problem
from creditrho.model.specification import Specification
from creditrho.reading.histories.read import HistorySource, read
from creditrho.reading.macro.read import MacroSource, macro_for_terms
from creditrho.sampler.checkpoint import remembered_seed
from creditrho.sampler.settings import SamplerName, Settings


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
        chains: int = 4,
        tune: int | None = None,
        target_accept: float | None = None,
        sampler: SamplerName = "auto",
        executor: Executor | None = None,
        checkpoint: PathLike | None = None,
        time_limit: float = 600.0,
        progress: bool | None = None,
    ) -> Fit:
        """Sample every sector's posterior.

        A sector's draws depend on its name, its data and the seed: not on the other sectors, nor
        on the executor. A sector that misses its diagnostics is tried again with shorter steps.

        Parameters
        ----------
        history : History, path or DataFrame
            The default rates or counts, as `read` takes them.
        macro : path or DataFrame, optional
            The macro series, if the model has terms.
        seed : int, optional
            By default a new one, which the fit records.
        draws, chains : int
            The draws kept from each chain, and the number of chains. One chain never passes.
        tune : int, optional
            The tuning steps of each chain. The default suits the model.
        target_accept : float, optional
            The acceptance rate that NUTS aims for. The default suits the model.
        sampler : {"auto", "pymc"}
            "auto" runs cached machine code under nutpie, and warns and turns to PyMC if that
            fails. "pymc" uses `pm.sample` from the start, which is slower.
        executor : concurrent.futures.Executor or Dask client, optional
            Shares out the sectors.
        checkpoint : path, optional
            A folder where finished sectors are kept, so that they are not sampled again.
        time_limit : float
            Seconds for one attempt at one sector.
        progress : bool, optional
            Whether to show a bar. By default it shows in terminals and notebooks.

        Returns
        -------
        Fit
            The draws, with each sector's verdict and cautions.
        """
        data = read(history)
        aligned = macro_for_terms(macro, self.terms, data.periods)
        if seed is None and checkpoint is not None:
            seed = remembered_seed(checkpoint, seed_or_new(None))
        settings = Settings(
            seed_or_new(seed), draws, time_limit, chains, tune, target_accept, sampler
        )
        return fit_model(self, data, aligned, settings, progress, executor, checkpoint)

    def to_pymc(
        self,
        history: HistorySource,
        *,
        macro: MacroSource | None = None,
        sector: str | None = None,
        form: Form = "fast",
    ) -> Any:
        """Return the pm.Model, to inspect, extend or pass to `pm.sample`.

        The "fast" form has the density and the coordinates that `fit` samples; the "plain" one is
        the same posterior in PyMC's own terms.
        Several sectors get an independent sub-model each, named as in `Ba::rho`.
        """
        import pymc as pm

        from creditrho.model.graph import named
        from creditrho.model.plain import sector as plain

        build: Any = plain.build if checked_form(form) == "plain" else named.build
        data = read(history).select(sector)
        usable = prepare_all(self, data, macro_for_terms(macro, self.terms, data.periods))[0]
        if len(data.sectors) == 1:
            return build(Problem(self, usable))
        with pm.Model() as whole:
            for series in usable:
                build(Problem(self, [series]), nested=True)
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

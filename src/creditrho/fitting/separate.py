"""The public `Model`, which fits each sector separately."""

from concurrent.futures import Executor
from typing import Any

from creditrho.files import PathLike
from creditrho.fitting.base import BaseModel, Form, checked_form, seed_or_new
from creditrho.fitting.fit import Fit
from creditrho.fitting.running import fit_model
from creditrho.fitting.users_parts import check_parts
from creditrho.model.preparation import prepare_all
from creditrho.model.problem import Problem
from creditrho.reading.histories.read import HistorySource, read
from creditrho.reading.macro.read import MacroSource, macro_for_terms
from creditrho.sampler.checkpoint import remembered_seed
from creditrho.sampler.settings import SamplerName, Settings


class Model(BaseModel):
    """A Vasicek model, which is fitted to each sector on its own.

    Without arguments it is the static model. The three parts can be replaced in any combination.

    Parameters
    ----------
    threshold : Macro, FixedPD, Seasons, Break, parts.Threshold or a list of them, optional
        Lets PD move with macro terms or with the date, or holds it at a known value.
    correlation : Recursive or parts.Correlation, optional
        Lets the correlation move over time.
    factor : AR1, AR2 or parts.Factor, optional
        Lets good and bad times persist.
    priors : mapping of name to prior, or "empirical", optional
        These replace the default priors, which ``print(model)`` lists. "empirical" gives priors
        learnt from long histories, and ``{"base": "empirical", ...}`` overrides some of those.
    floor : float or mapping of sector to float, optional
        In a large pool, rates of zero or less are censored below this fraction. By default it is
        the smallest positive rate.
    obligors : float, "infer", "large", or a mapping of sector to these, optional
        The number of obligors behind each rate. By default it is inferred if rates of zero show
        that the pool is small, and otherwise the pool is taken as large.

    Examples
    --------
    >>> model = cr.Model(factor=cr.AR1(), priors={"rho": "Beta(2, 20)"})
    >>> model.effective_priors["rho"]
    Beta(2, 20)
    """

    _internal = ("dependence", "eta", "pool_rho", "pool_slopes", "smooth_pd", "theta")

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
        on the executor. A sector that fails its diagnostics is sampled again with smaller steps.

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
            Samples the sectors in parallel. By default this machine's cores are used.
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

        Examples
        --------
        >>> history = cr.read("example:moodys").select("Ba")
        >>> cr.Model(factor=cr.AR1()).fit(history, seed=1).passed
        True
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
        """Return the PyMC model, to inspect, extend or pass to `pm.sample`.

        Parameters
        ----------
        history : History, path or DataFrame
            Default rates or counts, as `read` takes them.
        macro : path or DataFrame, optional
            The macro series, if the model has terms.
        sector : str, optional
            The only sector to take.
        form : {"fast", "plain"}
            The fast form has the density that `fit` samples. The plain form has the same posterior,
            in standard PyMC distributions. A custom factor or correlation is always plain.

        Returns
        -------
        pymc.Model
            Several sectors get an independent sub-model each, named as in ``Ba::rho``.
        """
        import pymc as pm

        from creditrho.model.graph import named
        from creditrho.model.plain import sector as plain

        is_plain = checked_form(form) == "plain" or self.has_users_dynamics
        build: Any = plain.build if is_plain else named.build
        data = read(history).select(sector)
        check_parts(self, data.periods)
        usable = prepare_all(self, data, macro_for_terms(macro, self.terms, data.periods))[0]
        if len(data.sectors) == 1:
            return build(Problem(self, usable))
        with pm.Model() as whole:
            for series in usable:
                build(Problem(self, [series]), nested=True)
        return whole

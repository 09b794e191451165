"""The public `JointModel`, which fits all sectors at once."""

from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

from creditrho.errors import InputError, unknown_name
from creditrho.fitting.base import BaseModel, Form, checked_form, seed_or_new
from creditrho.fitting.fit import Fit
from creditrho.fitting.running import fit_model
from creditrho.fitting.users_parts import check_parts
from creditrho.model.parts.dependence import DEPENDENCES
from creditrho.model.preparation import prepare_all
from creditrho.model.problem import problems_of
from creditrho.reading.histories.read import HistorySource, read
from creditrho.reading.macro.read import MacroSource, macro_for_terms
from creditrho.sampler.settings import SamplerName, Settings


@dataclass(frozen=True, kw_only=True, repr=False)
class JointModel(BaseModel):
    """A model of all sectors at once, whose factors are correlated.

    Parameters
    ----------
    dependence : {"global", "common", "free"}
        "global": each sector's factor loads on one global factor. "common": all sectors have the
        same factor, as in Basel. "free": the factors have any correlations (up to 50 sectors).
    factor : AR1 or AR2, optional
        Lets good and bad times persist. Under AR2, all sectors have the same momentum.
    theta : {"own", "shared"}
        With a persistent factor, whether each sector's specific cycle or noise has a separate
        persistence, near the global factor's. Under "free" dependence it is always shared.
    threshold : Macro, Seasons, Break, parts.Threshold or a list of them, optional
        Each sector has its own effects, and its own slopes unless they are pooled.
    correlation : Recursive, optional
        Each sector has its own recursion, of bounded or stable persistence.
    pool_rho : bool
        Draw the sectors' loadings from one distribution.
    smooth_pd : bool
        Take the sectors as equally spaced grades, in order, with logit PD close to a line.
    pool_slopes : bool
        Give all sectors the same macro slopes and the same memory, so that grades keep their order
        under stress.
    eta : float
        The LKJ concentration of a free matrix: 1 is uniform, and more favours weak correlations.
    priors, obligors, floor
        As in `Model`.

    Examples
    --------
    >>> cr.JointModel(factor=cr.AR1(), smooth_pd=True, pool_rho=True).name
    'joint-global+ar1+pooled+smooth'
    """

    dependence: Literal["global", "common", "free"] = "global"
    pool_rho: bool = False
    smooth_pd: bool = False
    pool_slopes: bool = False
    eta: float = 1.0
    theta: Literal["own", "shared"] = "own"

    def __post_init__(self) -> None:
        if self.dependence not in tuple(DEPENDENCES):
            raise unknown_name("dependence", self.dependence, DEPENDENCES)
        for name in ("pool_rho", "smooth_pd", "pool_slopes"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} is {getattr(self, name)!r}. Give true or false.")
        if not isinstance(self.eta, Real) or not 0 < self.eta < float("inf"):
            raise InputError(f"eta is {self.eta!r}. Give a number above 0.")
        if self.theta not in ("own", "shared"):
            raise unknown_name("theta", self.theta, ("own", "shared"))
        super().__post_init__()
        if self.is_free:
            raise InputError(
                "Free persistence needs SMC, which cannot sample all sectors at once. Choose "
                "stable "
                "or bounded persistence, or fit the sectors separately."
            )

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

        Parameters
        ----------
        history : History, path or DataFrame
            Default rates or counts, as `read` takes them.
        macro : path or DataFrame, optional
            The macro series, if the model has terms.
        seed : int, optional
            By default a new one, which the fit records.
        draws, chains, tune, target_accept, sampler, time_limit, progress
            As for `Model.fit`.

        Returns
        -------
        Fit
            The draws, with the verdict and the cautions.

        Examples
        --------
        >>> history = cr.read("example:moodys").select(["Ba", "B"])
        >>> cr.JointModel().fit(history, seed=1).sectors
        ['Ba', 'B']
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
        """Return the PyMC model, to inspect, extend or pass to `pm.sample`.

        Parameters
        ----------
        history : History, path or DataFrame
            Default rates or counts, as `read` takes them.
        macro : path or DataFrame, optional
            The macro series, if the model has terms.
        form : {"fast", "plain"}
            The fast form has the density that `fit` samples. The plain form has the same posterior,
            written with standard PyMC distributions.

        Returns
        -------
        pymc.Model
            One model of all sectors.
        """
        from creditrho.model.graph import named
        from creditrho.model.plain import joint as plain

        build: Any = plain.build if checked_form(form) == "plain" else named.build
        data = read(history)
        check_parts(self, data.periods)
        aligned = macro_for_terms(macro, self.terms, data.periods)
        return build(*problems_of(self, prepare_all(self, data, aligned)[0]))

"""Users' thresholds, factors and correlations, in the form of the package's own."""

import threading
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from creditrho.arrays import Array
from creditrho.data.periods import period_in_words
from creditrho.model.parameters import default_priors
from creditrho.model.parts.bases import AnyPart, Factor, Values
from creditrho.model.parts.calendar import DatedEffect, year_after
from creditrho.model.parts.correlation import CorrelationLaw
from creditrho.model.parts.factor import FactorLaw
from creditrho.model.parts.part import NUMPY
from creditrho.model.parts.wrapping import UsersPart
from creditrho.model.priors import Prior
from creditrho.model.series import Series
from creditrho.model.shock import Shock, TabulatedShock

#: PyTensor's compiler and its functions serve one thread at a time.
_PYTENSOR_IN_USE = threading.Lock()


class _Numbers(np.ndarray):
    """Years or months as an array. A pandas Index would not broadcast against draws or tensors."""

    values = property(np.asarray)

    def to_numpy(self, dtype: Any = None) -> np.ndarray:
        return np.asarray(self, dtype)

    def isin(self, values: Any) -> np.ndarray:
        return pd.Index(self.values).isin(values)

    def map(self, mapper: Any) -> np.ndarray:
        return pd.Index(self.values).map(mapper).to_numpy()


def _as_numbers(name: str) -> property:
    return property(lambda self: np.array(getattr(self.array, name)).view(_Numbers))


class _Dates(pd.PeriodIndex):
    year, qyear, quarter, month = map(_as_numbers, ("year", "qyear", "quarter", "month"))

    def isin(self, values: Any, level: Any = None) -> np.ndarray:
        """pandas itself would find no period among labels such as "2009Q1"."""
        return np.isin(self.asi8, [pd.Period(each, self.freq).ordinal for each in values])


class UsersThreshold(UsersPart, DatedEffect):
    role, methods = "threshold", ("effect",)

    def effect(self, p: Values, periods: pd.PeriodIndex, xp: Any) -> Any:
        dates = periods.copy()
        dates.__class__ = _Dates
        found = self.call("effect", p, dates, xp)
        if xp is not NUMPY:
            return np.asarray(found) if isinstance(found, np.ndarray | pd.Index) else found
        wanted = np.broadcast_shapes(*map(np.shape, p.values()), (len(periods),))
        try:
            found = np.broadcast_to(np.asarray(found if found is not None else "", float), wanted)
        except (TypeError, ValueError) as error:
            what = f"the shape {found.shape}" if hasattr(found, "shape") else type(found).__name__
            problem = (
                f"returns {what} for {len(periods)} periods. Return one value for each period."
            )
            raise self.error("effect", problem) from error
        if len(places := np.nonzero(~np.isfinite(found))[-1]):
            raise self.error(
                "effect",
                f"is not finite in {period_in_words(periods[places.min()])}. It must be so in the "
                "history, the year after it and any forecast, at all values that its priors allow.",
            )
        return found

    def equations(self) -> list[str]:
        return [f"h_t has the effect of {self.label} added"]

    def outputs(self, values: Values, periods: pd.PeriodIndex, xp: Any) -> list[Any]:
        return [self.by_period(values, periods.append(year_after(periods)), xp)]


class UsersFactor(UsersPart, FactorLaw):
    role, methods = "factor", ("ahead", "shock")

    def __init__(self, part: AnyPart | None, saved: Mapping[str, Any] | None = None) -> None:
        super().__init__(part, saved)
        self.has_memory = getattr(type(part), "ahead", None) is not Factor.ahead
        self.has_own_shock = getattr(type(part), "shock", None) is not Factor.shock

    def __getstate__(self) -> dict[str, Any]:
        return {name: each for name, each in vars(self).items() if name != "_shock_density"}

    def ahead(self, p: Values, past: list[Any], xp: Any) -> tuple[Any, Any]:
        found = self.call("ahead", p, list(past), xp)
        if not isinstance(found, tuple | list) or len(found) != 2:
            raise self.error("ahead", "must return two things: a mean, and a standard deviation.")
        return found[0], found[1]

    def shock(self, p: Values) -> Any:
        return self.call("shock", p)

    def equations(self) -> list[str]:
        return [f"f_t follows {self.label}"]

    def shock_at(self, values: Values) -> Shock:
        if not self.has_own_shock:
            return Shock()
        with _PYTENSOR_IN_USE:
            function, names = self._shock_density
        return TabulatedShock(function, [np.asarray(values[name], float) for name in names])

    @cached_property
    def _shock_density(self) -> tuple[Callable[..., Array], list[str]]:
        """The shock's log density as a NumPy function, and the parameters that this takes."""
        import pymc as pm
        import pytensor
        import pytensor.tensor as pt
        from pytensor.graph import ancestors, rewrite_graph, vectorize_graph

        p, shocks = {name: pt.dscalar(name) for name in self._priors}, pt.dvector()
        with pm.Model(model=None) as model:
            shock = self.shock(p)
        try:
            density = pm.logp(shock, shocks) if shock.ndim == 0 == len(model.basic_RVs) else None
        except (AttributeError, NotImplementedError, TypeError, ValueError, RuntimeError):
            density = None
        if density is None or not shock.dtype.startswith("float"):
            problem = "must return one continuous PyMC distribution, as pm.StudentT.dist(...) does."
            raise self.error("shock", problem)
        density = rewrite_graph(density, include=["canonicalize", "local_remove_check_parameter"])
        names = [name for name in p if p[name] in set(ancestors([density]))]
        by_draw = {shocks: pt.dmatrix()} | {p[name]: pt.dvector() for name in names}
        # Python runs this at once, where Numba would take seconds to compile it.
        function = pytensor.function(
            [*by_draw.values()], vectorize_graph(density, by_draw), "FAST_COMPILE"
        )

        def evaluate(*arrays: Array) -> Array:
            with _PYTENSOR_IN_USE, np.errstate(all="ignore"):
                return function(*arrays)

        return evaluate, names

    def outputs(self, values: Values, periods: pd.PeriodIndex, xp: Any) -> list[Any]:
        return [each for past in self._pasts(values, xp) for each in self.ahead(values, past, xp)]

    def signature(self, periods: pd.PeriodIndex) -> list[float]:
        if self.part is None:
            return super().signature(periods)
        shocks = np.tile([-3.0, -1.0, 0.5, 2.0], (8, 1))
        densities = np.exp(self.shock_at(self.trial_values(8)).log_density(shocks))
        return [*super().signature(periods), *densities.sum(axis=0).tolist()]


class UsersCorrelation(UsersPart, CorrelationLaw):
    role, methods = "correlation", ("shift",)
    has_memory, rest = True, "rho_rest"

    def shift(self, p: Values, last: Any, past: list[Any], xp: Any) -> Any:
        return self.call("shift", p, last, list(past), xp)

    def default_priors(self) -> dict[str, Prior]:
        return default_priors("loading") | self._priors

    def equations(self) -> list[str]:
        return [f"logit ρ_t = logit ρ̄ + the shift of {self.label}"]

    def dynamics(self, reported: Values) -> dict[str, Any]:
        return {name: reported[name] for name in self._priors}

    def report(self, sampled: Values, series: Series, xp: Any) -> dict[str, Any]:
        odds = sampled["loading"] ** 2
        return {"rho_rest": odds / (1 + odds)} | self.dynamics(sampled)

    def recover(self, reported: Values, series: Series) -> dict[str, Any]:
        return CorrelationLaw.recover(self, reported, series)

    def given_names(self, periods: pd.PeriodIndex) -> list[str]:
        return ["rho", *self._priors]

    def outputs(self, values: Values, periods: pd.PeriodIndex, xp: Any) -> list[Any]:
        return [self.shift(values, 0.2 * past[0], past, xp) for past in self._pasts(values, xp)]


WRAPPERS = {kind.role: kind for kind in (UsersThreshold, UsersFactor, UsersCorrelation)}

"""Users' parts, wrapped so that the package can ask of them all that it asks of its own.

Only the public methods of a user's object are ever called, so its other members may have any name.
"""

import ast
import copy
import inspect
import threading
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, ClassVar, NoReturn

import numpy as np
import pandas as pd

from creditrho.errors import InputError
from creditrho.model.parameters import default_priors
from creditrho.model.parts.bases import AnyPart, Factor, Values
from creditrho.model.parts.calendar import DatedEffect
from creditrho.model.parts.correlation import CorrelationLaw
from creditrho.model.parts.factor import FactorLaw
from creditrho.model.parts.part import FUNCTIONS, NUMPY, PlainPart
from creditrho.model.priors import Prior, checked_prior
from creditrho.model.series import Series
from creditrho.model.shock import Shock, TabulatedShock
from creditrho.remedies import remedy
from creditrho.theory.vasicek import Array

#: PyTensor's compiler and its functions serve one thread at a time.
_PYTENSOR_IN_USE = threading.Lock()


class UsersPart(PlainPart):
    """`part` is None in a fit that was loaded without the class. `saved` then describes it."""

    role: ClassVar[str]
    #: The public methods of its kind. The first is the main one.
    methods: ClassVar[tuple[str, ...]]

    def __init__(self, part: AnyPart | None, saved: Mapping[str, Any] | None = None) -> None:
        # A later change to the user's object must not change the forecasts of a finished fit.
        self.part, self.saved = copy.deepcopy(part), dict(saved or {})
        self.label = self.saved.get("class", type(part).__name__)
        given = self.saved["priors"] if part is None else part.priors
        if not isinstance(given, Mapping):
            raise self.error("priors", 'is no mapping. Write it like {"a": "Normal(0, 1)"}.')
        try:
            self._priors = {name: checked_prior(name, prior) for name, prior in given.items()}
        except InputError as error:
            raise InputError(f"{self.label}.priors: {error}") from error
        self.order = getattr(part, "order", 1) if self.role != "threshold" else 1
        if (
            isinstance(self.order, bool)
            or not isinstance(self.order, int)
            or not 0 < self.order < 25
        ):
            raise self.error("order", f"is {self.order!r}. Give a whole number from 1 to 24.")

    def __repr__(self) -> str:
        return f"{self.label}(...)" if self.part is None else repr(self.part)

    def error(self, member: str, problem: str) -> InputError:
        return InputError(f"{self.label}.{member} {problem}")

    def refuse_absent(self) -> NoReturn:
        call = f"load(path, parts=[{self.label}])"
        how = remedy(f"Open it with {call}", *[f"In Python, open it with creditrho.{call}"] * 2)
        raise InputError(
            f"This needs the class {self.label}, and a saved fit holds no code. {how}."
        )

    @property
    def names(self) -> list[str]:
        """Those of its own parameters."""
        return list(self._priors)

    def default_priors(self) -> dict[str, Prior]:
        return dict(self._priors)

    def at_frequency(
        self, priors: Mapping[str, Prior], periods: pd.PeriodIndex
    ) -> dict[str, Prior]:
        return {name: priors[name] for name in self._priors}

    def call(self, method: str, values: Values, *arguments: Any) -> Any:
        """Call one of the user's methods, and say where and why it fails if it does."""
        if self.part is None:
            self.refuse_absent()
        p = {name: values[name] for name in self._priors}
        try:
            return getattr(self.part, method)(p, *arguments)
        except Exception as error:
            raise self.error(method, self._cause(error, method, arguments)) from error

    def _cause(self, error: Exception, method: str, arguments: tuple[Any, ...]) -> str:
        said = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0][:200]}"
        if isinstance(error, KeyError) and isinstance(name := error.args[0], str):
            return f'uses the parameter {name!r}, which has no prior. Add "{name}" to its priors.'
        if isinstance(error, IndexError) and self.role != "threshold":
            return (
                f"failed ({said}). `past` has at most `order` factors, and early in a history as "
                "few as one. Set `order`, and check len(past)."
            )
        if isinstance(error, ValueError) and "broadcast" in said:
            return f"mixes shapes that do not fit ({said}). Work with one value for each period."
        if method != "shock" and (arguments[-1] is not NUMPY or isinstance(error, AttributeError)):
            return (
                f"failed ({said}). Its parameters may be tensors, which NumPy, math and `if` "
                f"cannot take. Use arithmetic, and xp's {', '.join([*FUNCTIONS, 'expit', 'ndtr'])}."
            )
        return (
            f"failed ({said}). Each parameter holds many draws: use xp's functions on it, not `if`."
        )

    @property
    def summary(self) -> str:
        """The first line of the class's own docstring."""
        text = inspect.cleandoc(type(self.part).__doc__ or "") if self.part else ""
        is_generated = text.startswith(f"{self.label}(")
        return self.saved.get("summary", "" if is_generated else text.partition("\n")[0])

    def trial_values(self, count: int) -> dict[str, Array]:
        """Return draws of its parameters from the bulk of their priors, always the same ones."""
        shares = np.random.default_rng(0).uniform(0.1, 0.9, (len(self._priors), count))
        return {
            n: p.to_scipy().ppf(s) for (n, p), s in zip(self._priors.items(), shares, strict=True)
        }

    def outputs(self, values: Values, periods: pd.PeriodIndex, xp: Any) -> list[Any]:
        """Return what its main method makes of these values, in several circumstances."""
        raise NotImplementedError

    def signature(self, periods: pd.PeriodIndex) -> list[float]:
        """Return a few numbers that change with what it computes, and not with how."""
        if self.part is None:
            return self.saved["signature"]
        outputs = np.hstack(
            [np.ravel(e) for e in self.outputs(self.trial_values(8), periods, NUMPY)]
        )
        weights = np.random.default_rng(0).normal(size=(3, len(outputs)))
        return (weights @ np.nan_to_num(outputs)).tolist()

    def described(self, periods: pd.PeriodIndex | None) -> dict[str, Any]:
        """Return its entry in a model file, which holds no code."""
        if self.part is None:
            return self.saved
        entry: dict[str, Any] = {"role": self.role, "class": self.label, "summary": self.summary}
        entry["settings"] = _as_text(vars(self.part))
        entry |= {} if periods is None else {"signature": self.signature(periods)}
        return entry | {"priors": {name: str(prior) for name, prior in self._priors.items()}}

    def _pasts(self, values: Values, xp: Any) -> list[list[Any]]:
        """Return trial factors, in every number that `past` can have."""
        like = (
            np.ones(np.shape(next(iter(values.values()), 1.0)))
            if xp is NUMPY
            else xp.sign(np.float64(1))
        )
        trials = [
            [like * size * np.cos(2.0 * t + 0.5) for t in range(self.order)] for size in (-3, 1, 3)
        ]
        return [past[:count] for past in trials for count in range(1, self.order + 1)]


def _as_text(settings: dict[str, Any]) -> str:
    """Return the settings as a Python literal, or an empty string if they are no plain data."""
    try:
        return repr(settings) if ast.literal_eval(repr(settings)) == settings else ""
    except (SyntaxError, ValueError):
        return ""


class _Numbers(np.ndarray):
    """Years or months as an array. A pandas Index would not broadcast against draws or tensors."""

    def __getattr__(self, name: str) -> Any:
        if name not in ("isin", "map", "to_numpy", "values"):
            raise AttributeError(name)
        return getattr(pd.Index(np.asarray(self)), name)


def _as_numbers(name: str) -> property:
    return property(lambda self: np.array(getattr(self.array, name)).view(_Numbers))


class _Dates(pd.PeriodIndex):
    year, quarter, month = map(_as_numbers, ("year", "quarter", "month"))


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
            return np.broadcast_to(np.asarray(found if found is not None else "", float), wanted)
        except (TypeError, ValueError) as error:
            what = f"the shape {found.shape}" if hasattr(found, "shape") else type(found).__name__
            problem = (
                f"returns {what} for {len(periods)} periods. Return one value for each period."
            )
            raise self.error("effect", problem) from error

    def equations(self) -> list[str]:
        return [f"h_t has the effect of {self.label} added"]

    def outputs(self, values: Values, periods: pd.PeriodIndex, xp: Any) -> list[Any]:
        return [self.by_period(values, pd.period_range(periods[0], periods[-1] + 40), xp)]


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

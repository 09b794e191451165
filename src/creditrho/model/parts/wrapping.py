"""What it takes to use, check and save a user's part of any kind.

Only the public methods of a user's object are ever called, so its other members may have any name.
"""

import ast
import copy
import inspect
import re
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NoReturn

import numpy as np
import pandas as pd

from creditrho.arrays import Array
from creditrho.errors import InputError
from creditrho.model.parts.bases import AnyPart, Values
from creditrho.model.parts.part import FUNCTIONS, NUMPY, PlainPart
from creditrho.model.priors import Prior, checked_prior
from creditrho.remedies import remedy

#: The first so many periods are written out in the graph, so a larger order would not compile soon.
_MOST_ORDER = 24


class _NoPrior(KeyError):
    pass


class _Parameters(dict[str, Any]):
    def __missing__(self, name: str) -> NoReturn:
        raise _NoPrior(name)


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
        order = 1 if self.role == "threshold" else getattr(part, "order", 1)
        if not isinstance(order, int) or not 0 <= order <= _MOST_ORDER:
            raise self.error("order", f"is {order!r}. Give a whole number up to {_MOST_ORDER}.")
        self.order = max(order, 1)

    def __repr__(self) -> str:
        return f"{self.label}(...)" if self.part is None else repr(self.part)

    def error(self, member: str, problem: str) -> InputError:
        return InputError(f"{self.label}.{member} {problem}")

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
            refuse_absent([self])
        p = _Parameters({name: values[name] for name in self._priors})
        try:
            return getattr(self.part, method)(p, *arguments)
        except Exception as error:
            is_on_tensors = method != "shock" and arguments[-1] is not NUMPY
            raise self.error(method, self._cause(error, is_on_tensors)) from error

    def _cause(self, error: Exception, is_on_tensors: bool) -> str:
        """A method is always tried on arrays first, so a failure on tensors is due to those."""
        if isinstance(error, _NoPrior):
            return f"uses the parameter {error}, which has no prior. Add it to priors."
        lines = str(error).strip().replace("_Dates", "PeriodIndex").splitlines() or [""]
        said = f"{type(error).__name__}: {lines[0][:200]}"
        functions = ", ".join([*FUNCTIONS, "expit", "ndtr"])
        advice = "Correct it."
        if re.search("Index data must be|Length of values|Data must be 1-dim", said):
            advice = "Turn a pandas Index or Series into an array first, with .to_numpy()."
        elif isinstance(error, IndexError) and self.role != "threshold":
            advice = "`past` has from 1 to `order` factors. Set `order`, and check len(past)."
        elif "broadcast" in said:
            advice = "Work with one value for each period."
        elif is_on_tensors or re.search("truth value|dimensional arrays|SimpleNamespace", said):
            advice = (
                "Its parameters are arrays or tensors, which NumPy, math and `if` cannot all take. "
                f"Use arithmetic, and xp's {functions}."
            )
        elif self.role == "threshold" and isinstance(error, KeyError):
            advice = "It must cover the history, the year after it, and any forecast."
        return f"failed ({said}). {advice}"

    @property
    def summary(self) -> str:
        """The first line of the class's own docstring."""
        text = inspect.cleandoc(type(self.part).__doc__ or "") if self.part else ""
        is_generated = text.startswith(f"{self.label}(")
        return self.saved.get("summary", "" if is_generated else text.partition("\n")[0])

    def trial_values(
        self, count: int, priors: Mapping[str, Prior] | None = None
    ) -> dict[str, Array]:
        """Return the same draws each time, from the bulk of a model's `priors` or of its own."""
        priors = {name: (priors or self._priors)[name] for name in self._priors}
        shares = np.random.default_rng(0).uniform(0.1, 0.9, (len(self._priors), count))
        return {n: p.to_scipy().ppf(s) for (n, p), s in zip(priors.items(), shares, strict=True)}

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
        entry["settings"] = "" if getattr(self.part, "__slots__", ()) else _as_text(vars(self.part))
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


def refuse_absent(parts: Sequence[UsersPart]) -> NoReturn:
    names = ", ".join(dict.fromkeys(part.label for part in parts))
    call = f"load(path, parts=[{names}])"
    how = remedy(f"Open it with {call}", *[f"In Python, open it with creditrho.{call}"] * 2)
    raise InputError(f"This needs the code of {names}, which a saved fit does not hold. {how}.")


def _as_text(settings: dict[str, Any]) -> str:
    """Return the settings as a Python literal, or an empty string if they are no plain data."""
    try:
        return repr(settings) if ast.literal_eval(repr(settings)) == settings else ""
    except (SyntaxError, ValueError):
        return ""

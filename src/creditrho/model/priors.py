"""Priors as validated, serialisable values."""

import ast
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from creditrho.arrays import Array
from creditrho.errors import InputError, unknown_name
from creditrho.model import slots


class _Family(NamedTuple):
    arguments: tuple[str, ...]
    positive: tuple[str, ...]
    support: tuple[float, float]
    to_scipy: Callable[..., Any]
    #: Its shape, three arguments and log normaliser, as `graph/prior_kernel.py` takes them.
    coded: Callable[..., tuple[float, ...]]


_REAL, _POSITIVE = (-math.inf, math.inf), (0.0, math.inf)


def _normal(shape: int, mu: float, sigma: float, mass: float = 1) -> tuple[float, ...]:
    return shape, mu, sigma, 0, -math.log(mass * sigma * math.sqrt(2 * math.pi))


def _truncated(mu: float, sigma: float, lower: float, upper: float) -> tuple[float, ...]:
    # The lower tail keeps its precision, so an interval above the mean is mirrored.
    ends = np.array([lower - mu, upper - mu]) / sigma * (-1 if lower > mu else 1)
    return _normal(slots.NORMAL, mu, sigma, float(np.ptp(special.ndtr(ends))))


def _student(nu: float, mu: float, sigma: float) -> tuple[float, ...]:
    return slots.STUDENT, mu, sigma, nu, -special.betaln(nu / 2, 0.5) - math.log(sigma * nu**0.5)


def _gamma(alpha: float, rate: float) -> tuple[float, ...]:
    return slots.GAMMA, alpha, rate, 0, alpha * math.log(rate) - math.lgamma(alpha)


# Family and argument names are PyMC's.
_FAMILIES = {
    "Normal": _Family(
        ("mu", "sigma"),
        ("sigma",),
        _REAL,
        lambda s, m, sd: s.norm(m, sd),
        partial(_normal, slots.NORMAL),
    ),
    "TruncatedNormal": _Family(
        ("mu", "sigma", "lower", "upper"),
        ("sigma",),
        _REAL,
        lambda s, m, sd, a, b: s.truncnorm((a - m) / sd, (b - m) / sd, m, sd),
        _truncated,
    ),
    "StudentT": _Family(
        ("nu", "mu", "sigma"), ("nu", "sigma"), _REAL, lambda s, nu, m, sd: s.t(nu, m, sd), _student
    ),
    "Laplace": _Family(
        ("mu", "b"),
        ("b",),
        _REAL,
        lambda s, m, b: s.laplace(m, b),
        lambda m, b: (slots.LAPLACE, m, b, 0, -math.log(2 * b)),
    ),
    "HalfNormal": _Family(
        ("sigma",),
        ("sigma",),
        _POSITIVE,
        lambda s, sd: s.halfnorm(0, sd),
        partial(_normal, slots.NORMAL, 0, mass=0.5),
    ),
    "Exponential": _Family(
        ("lam",), ("lam",), _POSITIVE, lambda s, lam: s.expon(0, 1 / lam), partial(_gamma, 1)
    ),
    "LogNormal": _Family(
        ("mu", "sigma"),
        ("sigma",),
        _POSITIVE,
        lambda s, m, sd: s.lognorm(sd, 0, math.exp(m)),
        partial(_normal, slots.LOG_NORMAL),
    ),
    "Gamma": _Family(
        ("alpha", "beta"),
        ("alpha", "beta"),
        _POSITIVE,
        lambda s, a, b: s.gamma(a, 0, 1 / b),
        _gamma,
    ),
    "Beta": _Family(
        ("alpha", "beta"),
        ("alpha", "beta"),
        (0, 1),
        lambda s, a, b: s.beta(a, b),
        lambda a, b: (slots.BETA, a, b, 0, -special.betaln(a, b)),
    ),
    "Uniform": _Family(
        ("lower", "upper"),
        (),
        _REAL,
        lambda s, a, b: s.uniform(a, b - a),
        lambda a, b: (slots.FLAT, 0, 0, 0, -math.log(b - a)),
    ),
}
# The families of the built-in priors. Importing scipy.stats would take a tenth of a small fit.
_QUICK_CDFS: dict[str, Callable[..., Array]] = {
    "Normal": lambda x, m, sd: special.ndtr((x - m) / sd),
    "HalfNormal": lambda x, sd: 2 * special.ndtr(x / sd) - 1,
    "LogNormal": lambda x, m, sd: special.ndtr((np.log(x) - m) / sd),
    "Beta": lambda x, a, b: special.betainc(a, b, x),
    "Uniform": lambda x, a, b: (x - a) / (b - a),
}


@dataclass(frozen=True, init=False, repr=False)
class Prior:
    """A prior distribution.

    Wherever a prior is expected, its text form, such as "Normal(-2, 1)", does as well.

    Parameters
    ----------
    family : str
        PyMC's name for it: Normal, TruncatedNormal, StudentT, Laplace, HalfNormal, Exponential,
        LogNormal, Gamma, Beta or Uniform.
    *values, **named : float
        Its parameters, in PyMC's order or under PyMC's names.

    Examples
    --------
    >>> cr.Prior("Normal", mu=-2, sigma=1)
    Normal(-2, 1)
    """

    family: str
    values: tuple[float, ...]

    def __init__(self, family: str, *values: float, **named: float) -> None:
        if family not in _FAMILIES:
            raise unknown_name("prior family", family, _FAMILIES)
        names = _FAMILIES[family].arguments
        given = dict(zip(names, values, strict=False)) | named
        if len(values) + len(named) != len(names) or set(given) != set(names):
            raise InputError(f"A {family} prior is written {family}({', '.join(names)}).")
        for name, value in given.items():
            if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
                raise InputError(f"{family} prior: {name} is {value!r}. Give a finite number.")
            if name in _FAMILIES[family].positive and float(value) <= 0:
                raise InputError(f"{family} prior: {name} is {value}. Give a value above 0.")
        if "lower" in given and given["lower"] >= given["upper"]:
            raise InputError(f"{family} prior: lower must be below upper.")
        object.__setattr__(self, "family", family)
        object.__setattr__(self, "values", tuple(float(given[name]) for name in names))

    @classmethod
    def _parse(cls, text: object) -> Self:
        try:
            call: Any = ast.parse(text.strip(), mode="eval").body  # type: ignore[attr-defined]
            family = call.func.id
            values = [ast.literal_eval(each) for each in call.args]
            named = {each.arg or "": ast.literal_eval(each.value) for each in call.keywords}
        except (SyntaxError, AttributeError, ValueError) as error:
            raise InputError(
                f"{text!r} is not a prior. Write one like 'Normal(-2, 1)' or 'Beta(2, 20)'."
            ) from error
        return cls(family, *values, **named)

    @property
    def arguments(self) -> dict[str, float]:
        return dict(zip(_FAMILIES[self.family].arguments, self.values, strict=True))

    @property
    def support(self) -> tuple[float, float]:
        if "lower" in (arguments := self.arguments):
            return arguments["lower"], arguments["upper"]
        return _FAMILIES[self.family].support

    @property
    def is_positive(self) -> bool:
        return self.support == _POSITIVE

    @property
    def is_unbounded(self) -> bool:
        return self.support == _REAL

    def to_scipy(self) -> Any:
        """The same distribution, frozen, from scipy.stats."""
        from scipy import stats

        return _FAMILIES[self.family].to_scipy(stats, *self.values)

    def cdf(self, values: Array) -> Array:
        """Inside the support."""
        if quick := _QUICK_CDFS.get(self.family):
            return quick(values, *self.values)
        return self.to_scipy().cdf(values)

    def __repr__(self) -> str:
        return f"{self.family}({', '.join(repr(v).removesuffix('.0') for v in self.values)})"


def as_slot(prior: Prior) -> tuple[float, ...]:
    """Return the prior's columns in the table of slots, from FAMILY on (see `slots.py`)."""
    return *_FAMILIES[prior.family].coded(*prior.values), *prior.support


def checked_prior(name: str, given: Prior | str, domain: tuple[float, float] = _REAL) -> Prior:
    """The user's prior for a parameter, refused if it reaches outside the parameter's domain."""
    try:
        prior = given if isinstance(given, Prior) else Prior._parse(given)
    except InputError as error:
        raise InputError(f"Prior for {name!r}: {error}") from error
    if prior.support[0] < domain[0] or prior.support[1] > domain[1]:
        suitable = "Beta or Uniform" if math.isfinite(domain[1]) else "HalfNormal, Gamma or Uniform"
        raise InputError(
            f"Prior for {name!r}: {prior} reaches outside the range of {name}, "
            f"{domain[0]:g} to {domain[1]:g}. Choose one that stays inside, such as {suitable}."
        )
    return prior


def beta_with(mean: float, sd: float) -> Prior:
    size = mean * (1 - mean) / sd**2 - 1
    return Prior("Beta", mean * size, (1 - mean) * size)


def root_of(prior: Prior, degree: int) -> Prior:
    """The beta with the mean and variance of that root of a beta variable."""
    if degree == 1:
        return prior
    a, b = prior.values
    mean, square = (
        math.exp(special.betaln(a + k / degree, b) - special.betaln(a, b)) for k in (1, 2)
    )
    return beta_with(mean, math.sqrt(square - mean**2))

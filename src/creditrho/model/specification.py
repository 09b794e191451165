"""The description of a model, apart from any data or sampler."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, ClassVar, Literal, NamedTuple

import pandas as pd

from creditrho.data.time_basis import PERIODS_PER_YEAR
from creditrho.errors import InputError, unknown_name
from creditrho.model.parts.correlation import Correlation, Recursive
from creditrho.model.parts.factor import AR1, Factor
from creditrho.model.parts.part import NUMPY, BySector, Values, checked_fractions
from creditrho.model.parts.threshold import FixedPD, Macro, Threshold
from creditrho.model.priors import Prior, checked_prior, root_of
from creditrho.model.series import Series
from creditrho.printing import printable

type Size = float | Literal["infer", "large"]

#: A prior may be put on these in place of the sampled form they stand for.
ALTERNATIVES = {"pd": "h", "rho": "loading", "yearly_theta": "theta"}
#: Learnt from long histories by benchmarks/empirical_priors.py.
EMPIRICAL_PRIORS = {
    "loading": Prior("LogNormal", -1.386, 0.45),
    "yearly_theta": Prior("Beta", 6, 2.5),
}
#: The entry of `priors` that chooses what the others replace.
BASE = "base"

_DOMAINS = {
    "h": (-math.inf, math.inf),
    "beta": (-math.inf, math.inf),
    "pd": (0, 1),
    "rho": (0, 1),
    "theta": (-1, 1),
    "phi": (0, 1),
    "yearly_theta": (0, 1),
    "global_loading": (-1, 1),
    "pd_intercept": (-math.inf, math.inf),
    "pd_slope": (-math.inf, math.inf),
}

_IN_ASCII = {"ρ̄": "rho_rest", "ρ": "rho", "Φ": "Phi", "λ": "lambda", "√": "sqrt", "⁻¹": "^-1"}
_IN_ASCII |= {"²": "^2", "−": "-", "·": "*", "…": "...", "≤": "<="}


def checked_priors(given: Mapping[str, Prior | str] | str, known: list[str]) -> dict[str, Any]:
    """The user's priors as values, each belonging to one of the `known` parameters."""
    given = {BASE: given} if isinstance(given, str) else given
    if not isinstance(given, Mapping):
        raise InputError("priors maps names to priors, as in {'theta': 'Beta(2, 2)'}.")
    if (base := given.get(BASE, "default")) not in ("default", "empirical"):
        raise unknown_name("set of priors", base, ("default", "empirical"))
    given = {name: prior for name, prior in given.items() if name != BASE}
    for name in given:
        if name not in known:
            raise unknown_name("parameter in the priors of this model:", name, known)
        if ALTERNATIVES.get(name) in given:
            raise InputError(
                f"Priors are given for both {name!r} and {ALTERNATIVES[name]!r}, which are one "
                "quantity on two scales. Keep one of them."
            )
    priors = {
        name: checked_prior(name, prior, _DOMAINS.get(name.partition("[")[0], (0, math.inf)))
        for name, prior in given.items()
    }
    if "yearly_theta" in priors and priors["yearly_theta"].family != "Beta":
        raise InputError("The prior for 'yearly_theta' must be a Beta. Give one, or set 'theta'.")
    return ({BASE: base} if base == "empirical" else {}) | priors


def check_part(name: str, part: object, kinds: tuple[type, ...]) -> None:
    if part is not None and not isinstance(part, kinds):
        choices = " or ".join(f"{kind.__name__}(...)" for kind in kinds)
        raise InputError(f"{name} is {part!r}. Give {choices}, or leave it out.")


def _checked_size(size: Any, whose: str) -> Size:
    if isinstance(size, str) and size in ("infer", "large"):
        return "infer" if size == "infer" else "large"
    if isinstance(size, bool) or not isinstance(size, Real) or not 1 <= float(size) <= 1e12:
        raise InputError(f'obligors{whose} is {size!r}. Give "infer", "large", or 1 or more.')
    return int(float(size)) if float(size).is_integer() else float(size)


class Parts(NamedTuple):
    threshold: Threshold
    correlation: Correlation
    factor: Factor


@dataclass(frozen=True, kw_only=True, repr=False)
class Specification:
    """One choice for each part, and the priors that replace the defaults."""

    #: Whether its sectors are fitted together, over the same periods.
    is_joint: ClassVar[bool] = False
    #: False for a model that creditrho knows only by its draws.
    has_equations: ClassVar[bool] = True

    threshold: Macro | FixedPD | None = None
    correlation: Recursive | None = None
    factor: AR1 | None = None
    priors: Any = field(default_factory=dict)
    #: Rates of zero or less are censored below this; by default a sector's least positive rate.
    floor: BySector | None = None
    #: The size of the pool behind rates. By default inferred where zeros show it to be small.
    obligors: Size | Mapping[str, Size] | None = None

    def __post_init__(self) -> None:
        check_part("threshold", self.threshold, (Macro, FixedPD))
        check_part("correlation", self.correlation, (Recursive,))
        check_part("factor", self.factor, (AR1,))
        object.__setattr__(self, "priors", checked_priors(self.priors, self._prior_names()))
        if self.floor is not None:
            object.__setattr__(self, "floor", checked_fractions("floor", self.floor))
        if isinstance(self.obligors, Mapping):
            sizes = {str(s): _checked_size(n, f" of {s!r}") for s, n in self.obligors.items()}
            object.__setattr__(self, "obligors", sizes)
        elif self.obligors is not None:
            object.__setattr__(self, "obligors", _checked_size(self.obligors, ""))

    def size_of(self, sector: str) -> Size | None:
        return self.obligors.get(sector) if isinstance(self.obligors, Mapping) else self.obligors

    @property
    def parts(self) -> Parts:
        """With the plain form of each that was left out."""
        return Parts(
            self.threshold or Threshold(),
            self.correlation or Correlation(),
            self.factor or Factor(),
        )

    @property
    def terms(self) -> tuple[str, ...]:
        return tuple(self.threshold.covariates) if isinstance(self.threshold, Macro) else ()

    @property
    def is_free(self) -> bool:
        """Whether the correlation can run away."""
        return self.correlation is not None and self.correlation.carry.can_run_away

    @property
    def name(self) -> str:
        """The named model, with "+ar1" where an AR(1) factor is added to a moving part."""
        if self.correlation:
            base = "time-varying" if self.terms else "recursive"
        elif self.terms:
            base = "macro"
        else:
            return "ar1" if self.factor else "static"
        return base + ("+ar1" if self.factor else "")

    def _prior_names(self) -> list[str]:
        names = list(self._default_priors())
        names += [name for name, sampled in ALTERNATIVES.items() if sampled in names]
        return names + (["beta"] if self.terms else [])

    def _default_priors(self) -> dict[str, Prior]:
        threshold, correlation, factor = (part.default_priors() for part in self.parts)
        # The order is that of the sampler's coordinates, on which seeded draws depend.
        return threshold | {"loading": correlation["loading"]} | factor | correlation

    @property
    def effective_priors(self) -> dict[str, Prior]:
        """The prior of every sampled parameter: the user's where given, else the default."""
        given: Mapping[str, Any] = self.priors
        if BASE in given:
            taken = {ALTERNATIVES.get(name, name) for name in given}
            learnt = EMPIRICAL_PRIORS.items()
            given = {n: p for n, p in learnt if ALTERNATIVES.get(n, n) not in taken} | dict(given)
        renamed = {sampled: name for name, sampled in ALTERNATIVES.items() if name in given}
        priors = {}
        for sampled, default in self._default_priors().items():
            name = renamed.get(sampled, sampled)
            # A prior for all slopes is per standard deviation, which a reference's is not.
            shared = default if ":probit:" in name else given.get(name.partition("[")[0], default)
            priors[name] = given.get(name, shared)
        return priors

    def priors_for(self, periods: pd.PeriodIndex) -> dict[str, Prior]:
        """Those priors, with one on the yearly theta carried to the frequency of these periods."""
        degree = PERIODS_PER_YEAR.get(periods.freqstr[0], 1)
        return dict(
            ("theta", root_of(prior, degree)) if name == "yearly_theta" else (name, prior)
            for name, prior in self.effective_priors.items()
        )

    def report(self, sampled: Values, series: Series, xp: Any = NUMPY) -> dict[str, Any]:
        """From a sector's sampled parameters to those that users see."""
        (threshold, correlation, factor), odds = self.parts, sampled["loading"] ** 2
        result = {"pd": None, "rho": sampled.get("rho_path", odds / (1 + odds))}
        for part in (factor, threshold, correlation):
            result |= part.report({**sampled, "rho": result["rho"]}, series, xp)
        return result | {name: sampled[name] for name in ("factor", "obligors") if name in sampled}

    def recover(self, reported: Values, series: Series) -> dict[str, Any]:
        """The inverse of `report`."""
        return {n: v for part in self.parts for n, v in part.recover(reported, series).items()}

    def entries(self) -> dict[str, Any]:
        """As in a model file."""
        tables = {name: part.entry() for name, part in self.parts._asdict().items()}
        priors = {name: str(prior) for name, prior in self.priors.items()}
        entries = {"floor": self.floor, "obligors": self.obligors} | tables | {"priors": priors}
        return {name: entry for name, entry in entries.items() if entry}

    def __repr__(self) -> str:
        text = self.describe()
        return text if printable(text) == text else str(self)

    def __str__(self) -> str:
        """With the mathematics in ASCII, since `print` may be writing to a file of any encoding."""
        text = re.sub(r"√(\w+)", r"√(\1)", self.describe())
        return printable(re.sub("|".join(_IN_ASCII), lambda sign: _IN_ASCII[sign[0]], text))

    def describe(self) -> str:
        lines = [f"Vasicek model: {self.name}", *(f"  {line}" for line in self._equations())]
        lines.append("Priors")
        for name, prior in self.effective_priors.items():
            lines.append(f"  {name} ~ {prior}{self._gloss(name)}")
        return "\n".join(lines)

    def _gloss(self, name: str) -> str:
        rho = "ρ̄" if self.correlation else "ρ"
        if name == "loading":
            return f"    loading = √({rho} / (1 − {rho}))"
        if self.correlation and name == self.correlation.carry.name:
            return f"    {self.correlation.carry.gloss}".rstrip()
        if name == "h":
            return "    h = Φ⁻¹(PD)" + (" at the covariates' means" if self.terms else "")
        if name == "yearly_theta":
            return "    theta over one year"
        if ":probit:" in name:
            return "    per unit of the term"
        return "    per standard deviation of the term" if name.startswith("beta") else ""

    def _equations(self) -> list[str]:
        observation = "rate_t = p_t, or defaults_t ~ Binomial(obligors_t, p_t)"
        if self.obligors != "large":
            size = "inferred where rates of 0 show a small pool" if self.obligors is None else ""
            size = size or ("inferred" if self.obligors == "infer" else f"= {self.obligors}")
            observation += f", or N·rate_t ~ Binomial(N, p_t) with N {size}"
        if self.floor is not None:
            observation += f"; rates ≤ 0 censored below {self.floor}"
        equations = (part.equation() for part in self.parts)
        return ["p_t = Φ((h_t − √ρ_t f_t) / √(1 − ρ_t))", *equations, observation]

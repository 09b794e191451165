"""The description of a model, apart from any data or sampler."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, ClassVar, Literal, NamedTuple

import pandas as pd

from creditrho.data.time_basis import PERIODS_PER_YEAR
from creditrho.errors import InputError, unknown_name
from creditrho.model.parameters import ALTERNATIVES, parameter
from creditrho.model.parts.correlation import Correlation, Recursive
from creditrho.model.parts.dependence import DEPENDENCES, Dependence
from creditrho.model.parts.factor import AR1, Factor
from creditrho.model.parts.own_cycles import OwnCycles
from creditrho.model.parts.part import (
    NUMPY,
    BySector,
    Part,
    Values,
    changed_priors,
    checked_fractions,
)
from creditrho.model.parts.pooling import Pooling
from creditrho.model.parts.threshold import FixedPD, Macro, Threshold
from creditrho.model.priors import Prior, checked_prior, root_of
from creditrho.model.series import Series
from creditrho.model.typesetting import typeset
from creditrho.printing import printable
from creditrho.surface import Curated

type Size = float | Literal["infer", "large"]

#: Learnt from long histories by benchmarks/empirical_priors.py.
EMPIRICAL_PRIORS = {
    "loading": Prior("LogNormal", -1.386, 0.45),
    "yearly_theta": Prior("Beta", 6, 2.5),
}
#: What each sign leaves of a slope's default prior. The far bound is out of its reach.
_SIGNS = {"positive": (0, 5), "negative": (-5, 0)}
#: The entry of `priors` that chooses what the others replace.
BASE = "base"
#: The entries of a model file's table [joint].
JOINT_OPTIONS = ("dependence", "pool_rho", "smooth_pd", "eta", "theta")

_IN_ASCII = {"ρ̄": "rho_rest", "ρ": "rho", "Φ": "Phi", "λ": "lambda", "√": "sqrt", "⁻¹": "^-1"}
_IN_ASCII |= {"²": "^2", "−": "-", "·": "*", "…": "...", "≤": "<="}


def checked_priors(given: Mapping[str, Prior | str] | str, known: list[str]) -> dict[str, Any]:
    """Parse the user's priors, each of which must belong to one of the `known` parameters."""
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
    priors = {name: _checked_prior(name, prior) for name, prior in given.items()}
    if "yearly_theta" in priors and priors["yearly_theta"].family != "Beta":
        raise InputError("The prior for 'yearly_theta' must be a Beta. Give one, or set 'theta'.")
    return ({BASE: base} if base == "empirical" else {}) | priors


def _checked_prior(name: str, given: Prior | str) -> Prior:
    if name.startswith("beta") and isinstance(given, str) and given in _SIGNS:
        return Prior("TruncatedNormal", 1 if ":probit:" in name else 0, 0.5, *_SIGNS[given])
    return checked_prior(name, given, parameter(name).domain)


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
    dependence: Dependence
    pooling: Pooling
    cycles: Part


@dataclass(frozen=True, kw_only=True, repr=False)
class Specification(Curated):
    """One choice for each part, and the priors that replace the defaults."""

    _internal: ClassVar[tuple[str, ...]] = ("has_moves", "own_cycles", "remembers")
    #: False for a model that creditrho knows only by its draws.
    has_equations: ClassVar[bool] = True
    #: Whether it also describes the moves between grades.
    has_moves: ClassVar[bool] = False

    threshold: Macro | FixedPD | None = None
    correlation: Recursive | None = None
    factor: AR1 | None = None
    priors: Any = field(default_factory=dict)
    #: Rates of zero or less are censored below this; by default a sector's least positive rate.
    floor: BySector | None = None
    #: The size of the pool behind rates. By default inferred where zeros show it to be small.
    obligors: Size | Mapping[str, Size] | None = None
    # Only a JointModel takes the next five. Without a dependence, each sector is fitted alone.
    dependence: str | None = field(default=None, init=False)
    pool_rho: bool = field(default=False, init=False)
    smooth_pd: bool = field(default=False, init=False)
    eta: float = field(default=1.0, init=False)
    theta: str = field(default="own", init=False)

    def __post_init__(self) -> None:
        self._priors_of_subclasses()
        object.__setattr__(self, "priors", checked_priors(self.priors, self._prior_names()))
        if self.floor is not None:
            object.__setattr__(self, "floor", checked_fractions("floor", self.floor))
        if isinstance(self.obligors, Mapping):
            sizes = {str(s): _checked_size(n, f" of {s!r}") for s, n in self.obligors.items()}
            object.__setattr__(self, "obligors", sizes)
        elif self.obligors is not None:
            object.__setattr__(self, "obligors", _checked_size(self.obligors, ""))

    def _priors_of_subclasses(self) -> set[str]:
        """Check the parts, and return the parameters whose default priors they change."""
        return (
            changed_priors(
                "threshold", self.threshold, (Macro,) if self.is_joint else (Macro, FixedPD)
            )
            | changed_priors("correlation", self.correlation, (Recursive,))
            | changed_priors("factor", self.factor, (AR1,))
        )

    @property
    def is_joint(self) -> bool:
        """Whether its sectors are fitted together, over the same periods."""
        return self.dependence is not None

    @property
    def own_cycles(self) -> OwnCycles | None:
        """The part that gives each sector a persistence of its own, where the model has it."""
        if not (self.factor and self.theta == "own" and self.dependence in ("global", "common")):
            return None
        # The parts are asked for their parameters before the priors have been parsed.
        given = self.priors if isinstance(self.priors, Mapping) else {}
        prior = given.get("theta", self.factor.default_priors()["theta"])
        return OwnCycles(-1.0 if isinstance(prior, Prior) and prior.support[0] < 0 else 0.0)

    def size_of(self, sector: str) -> Size | None:
        return self.obligors.get(sector) if isinstance(self.obligors, Mapping) else self.obligors

    @property
    def parts(self) -> Parts:
        """All its parts, with the plainest form of each that was left out."""
        return Parts(
            self.threshold or Threshold(),
            self.correlation or Correlation(),
            self.factor or Factor(),
            DEPENDENCES.get(self.dependence or "", Dependence)(self.eta),
            Pooling(self.smooth_pd, self.pool_rho),
            self.own_cycles or Part(),
        )

    @property
    def terms(self) -> tuple[str, ...]:
        """The macro terms, as in "gdp:growth:4"."""
        return self.threshold.terms if isinstance(self.threshold, Macro) else ()

    @property
    def remembers(self) -> bool:
        """Whether its macro terms act with memory."""
        return isinstance(self.threshold, Macro) and self.threshold.memory

    @property
    def is_free(self) -> bool:
        """Whether the correlation can run away."""
        return self.correlation is not None and self.correlation.carry.can_run_away

    @property
    def name(self) -> str:
        """The named model, with "+ar1" where an AR(1) factor is added to a moving part."""
        if self.is_joint:
            options = {
                "+macro": self.terms,
                "+memory": self.remembers,
                "+recursive": self.correlation,
                "+ar1": self.factor,
                "+pooled": self.pool_rho,
            }
            options["+smooth"] = self.smooth_pd
            return f"joint-{self.dependence}" + "".join(text for text, on in options.items() if on)
        if self.remembers and self.factor and not self.correlation:
            return "stress"
        if self.correlation:
            base = "time-varying" if self.terms else "recursive"
        elif self.terms:
            base = "macro"
        else:
            return "ar1" if self.factor else "static"
        return base + "+memory" * self.remembers + ("+ar1" if self.factor else "")

    def _prior_names(self) -> list[str]:
        names = list(self._default_priors())
        names += [name for name, sampled in ALTERNATIVES.items() if sampled in names]
        names = [name for name in names if not (self.is_joint and name in ("pd", "rho"))]
        return names + (["beta"] if self.terms else [])

    def _default_priors(self) -> dict[str, Prior]:
        threshold, correlation, factor, dependence, pooling, cycles = (
            part.default_priors() for part in self.parts
        )
        threshold = {n: prior for n, prior in threshold.items() if n != "h" or not self.smooth_pd}
        # The order is that of the sampler's coordinates, on which seeded draws depend.
        return (
            threshold
            | {"loading": correlation["loading"]}
            | factor
            | correlation
            | pooling
            | dependence
            | cycles
        )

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
        """Return those priors, with one on the yearly theta carried to these periods' frequency."""
        degree = PERIODS_PER_YEAR.get(periods.freqstr[0], 1)
        return dict(
            ("theta", root_of(prior, degree)) if name == "yearly_theta" else (name, prior)
            for name, prior in self.effective_priors.items()
        )

    def report(self, sampled: Values, series: Series, xp: Any = NUMPY) -> dict[str, Any]:
        """Turn sampled parameters into those that users see."""
        parts = self.parts
        # Noise is no part of the correlation.
        loading = sampled["loading"] / (1 + sampled.get("noise", 0) ** 2) ** 0.5
        result = {"pd": None, "rho": sampled.get("rho_path", loading**2 / (1 + loading**2))}
        for part in (
            parts.factor,
            parts.cycles,
            parts.threshold,
            parts.correlation,
            parts.pooling,
            parts.dependence,
        ):
            result |= part.report({**sampled, "loading": loading, "rho": result["rho"]}, series, xp)
        kept = ("factor", "global_factor", "obligors")
        return result | {name: sampled[name] for name in kept if name in sampled}

    def recover(self, reported: Values, series: Series) -> dict[str, Any]:
        """Turn reported parameters back into sampled ones."""
        sampled = {n: v for part in self.parts for n, v in part.recover(reported, series).items()}
        return sampled | {
            "loading": sampled["loading"] * (1 + reported.get("noise", 0) ** 2) ** 0.5
        }

    def entries(self) -> dict[str, Any]:
        """Return the entries of its model file."""
        tables = {name: part.entry() for name, part in self.parts._asdict().items()}
        # A file cannot name a user's subclass, so it states the priors that the subclass sets.
        changed = self._priors_of_subclasses()
        priors = {n: p for n, p in self.effective_priors.items() if n in changed} | self.priors
        entries = {"floor": self.floor, "obligors": self.obligors} | tables
        entries["priors"] = {name: str(prior) for name, prior in priors.items()}
        entries["joint"] = {name: getattr(self, name) for name in JOINT_OPTIONS if self.is_joint}
        return {name: entry for name, entry in entries.items() if entry}

    def __repr__(self) -> str:
        text = self.describe()
        return text if printable(text) == text else str(self)

    def __str__(self) -> str:
        """With the mathematics in ASCII, since `print` may be writing to a file of any encoding."""
        text = re.sub(r"√(\w+)", r"√(\1)", self.describe())
        return printable(re.sub("|".join(_IN_ASCII), lambda sign: _IN_ASCII[sign[0]], text))

    def _repr_latex_(self) -> str | None:
        priors = [
            (name, str(prior), self._gloss(name)) for name, prior in self._stated_priors().items()
        ]
        return typeset(self.name, self._equations(), priors) if self.has_equations else None

    def describe(self) -> str:
        """Describe the model.

        Returns
        -------
        str
            Its name, its equations and its priors.
        """
        lines = [f"Vasicek model: {self.name}", *(f"  {line}" for line in self._equations())]
        lines.append("Priors")
        for name, prior in self._stated_priors().items():
            lines.append(f"  {name} ~ {prior}{self._gloss(name)}")
        return "\n".join(lines)

    def _stated_priors(self) -> dict[str, Prior]:
        return self.effective_priors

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
        threshold, correlation, factor, dependence, pooling, cycles = (
            part.equations() for part in self.parts
        )
        if not self.is_joint:
            probit = "p_t = Φ((h_t − √ρ_t f_t) / √(1 − ρ_t))"
            return [probit, *threshold, *correlation, *factor, observation]
        slopes = [
            f"{line}, with each sector's own coefficients" for line in threshold if self.terms
        ]
        probit = "p_kt = Φ((h_k − √ρ_k f_kt) / √(1 − ρ_k))"
        moving = [f"{line}, in each sector" for line in correlation if self.correlation]
        return [probit, *slopes, *moving, *dependence, *(cycles or factor), *pooling, observation]

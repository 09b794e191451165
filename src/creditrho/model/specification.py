"""The description of a model, apart from any data or sampler."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any, ClassVar, Literal, NamedTuple

import pandas as pd

from creditrho.data.time_basis import PERIODS_PER_YEAR
from creditrho.errors import InputError
from creditrho.model.parameters import ALTERNATIVES
from creditrho.model.parts.bases import Correlation, Factor, Threshold, Values
from creditrho.model.parts.calendar import Break, Calendar, DatedEffect, Seasons
from creditrho.model.parts.choice import accepted, changed_priors, check_names, in_order
from creditrho.model.parts.correlation import CorrelationLaw, Recursive
from creditrho.model.parts.dependence import DEPENDENCES, Dependence
from creditrho.model.parts.factor import FactorLaw
from creditrho.model.parts.own_cycles import OwnCycles
from creditrho.model.parts.part import (
    NUMPY,
    BySector,
    Part,
    checked_fractions,
)
from creditrho.model.parts.pooling import Pooling
from creditrho.model.parts.threshold import FixedPD, Level, Macro
from creditrho.model.parts.users import UsersFactor
from creditrho.model.parts.wrapping import UsersPart, refuse_absent
from creditrho.model.priors import Prior, root_of
from creditrho.model.series import Series
from creditrho.model.stated_priors import BASE, EMPIRICAL_PRIORS, checked_priors
from creditrho.model.typesetting import typeset
from creditrho.printing import printable
from creditrho.surface import Curated
from creditrho.theory.vasicek import rho_of

type Size = float | Literal["infer", "large"]

#: The entries of a model file's table [joint].
JOINT_OPTIONS = ("dependence", "pool_rho", "smooth_pd", "pool_slopes", "eta", "theta")

_IN_ASCII = {"ρ̄": "rho_rest", "ρ": "rho", "Φ": "Phi", "λ": "lambda", "√": "sqrt", "⁻¹": "^-1"}
_IN_ASCII |= {"²": "^2", "−": "-", "·": "*", "…": "...", "≤": "<="}


def _checked_size(size: Any, whose: str) -> Size:
    if isinstance(size, str) and size in ("infer", "large"):
        return "infer" if size == "infer" else "large"
    if isinstance(size, bool) or not isinstance(size, Real) or not 1 <= float(size) <= 1e12:
        raise InputError(f'obligors{whose} is {size!r}. Give "infer", "large", or 1 or more.')
    return int(float(size)) if float(size).is_integer() else float(size)


class Parts(NamedTuple):
    threshold: Level
    calendar: Calendar
    correlation: CorrelationLaw
    factor: FactorLaw
    dependence: Dependence
    pooling: Pooling
    cycles: Part


@dataclass(frozen=True, kw_only=True, repr=False)
class Specification(Curated):
    """One choice for each part, and the priors that replace the defaults."""

    _internal: ClassVar[tuple[str, ...]] = (
        *("further_priors", "has_moves", "has_own_long_run", "has_users_dynamics", "own_cycles"),
        *("recursion", "refuse_without_equations", "remembers", "users_names", "users_parts"),
    )
    #: Whether the model also describes the moves between grades.
    has_moves: ClassVar[bool] = False

    threshold: Threshold | Sequence[Threshold] | None = None
    correlation: Correlation | None = None
    factor: Factor | None = None
    priors: Any = field(default_factory=dict)
    #: A rate of zero or less counts as censored below this floor. By default the floor is the
    #: sector's smallest positive rate.
    floor: BySector | None = None
    #: The size of the pool behind rates. By default inferred where zeros show it to be small.
    obligors: Size | Mapping[str, Size] | None = None
    # Only a JointModel takes the next six. Without a dependence, each sector is fitted alone.
    dependence: str | None = field(default=None, init=False)
    pool_rho: bool = field(default=False, init=False)
    smooth_pd: bool = field(default=False, init=False)
    pool_slopes: bool = field(default=False, init=False)
    eta: float = field(default=1.0, init=False)
    theta: str = field(default="own", init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "threshold", in_order(self.threshold))
        self._check_parts()
        priors = checked_priors(self.priors, self._prior_names(), self.users_names)
        object.__setattr__(self, "priors", priors)
        if self.floor is not None:
            object.__setattr__(self, "floor", checked_fractions("floor", self.floor))
        if isinstance(self.obligors, Mapping):
            sizes = {str(s): _checked_size(n, f" of {s!r}") for s, n in self.obligors.items()}
            object.__setattr__(self, "obligors", sizes)
        elif self.obligors is not None:
            object.__setattr__(self, "obligors", _checked_size(self.obligors, ""))

    @cached_property
    def _chosen(self) -> list[Any]:
        """The parts that the model was given, with each part that a user wrote in its wrapper."""
        given: list[tuple[str, Any]] = [("threshold", part) for part in threshold_parts(self)]
        given += [("correlation", self.correlation), ("factor", self.factor)]
        return [accepted(role, part) for role, part in given if part is not None]

    def _chosen_of[P](self, kind: type[P]) -> list[P]:
        return [part for part in self._chosen if isinstance(part, kind)]

    def _check_parts(self) -> None:
        check_names(self._chosen)
        levels = [part for part in self._chosen_of(DatedEffect) if not isinstance(part, Seasons)]
        if levels and any(part.pd == "mean" for part in self._chosen_of(FixedPD)):
            raise InputError(
                f"A PD fixed at the mean rate would include the effect of {levels[0]}, which is "
                "then added again. Give FixedPD the PD without it, or let the PD be estimated."
            )
        if self.is_joint and self._chosen_of(FixedPD):
            raise InputError("threshold is a FixedPD, which a joint model has not. Leave it out.")
        if self.is_joint and self.has_users_dynamics:
            part = self.users_parts[-1]
            raise InputError(
                f"{part.label} cannot be the {part.role} of a joint or migration model, which "
                "takes users' thresholds only. Fit each sector on its own with Model, or give a "
                f"built-in {part.role}."
            )

    @property
    def users_parts(self) -> list[UsersPart]:
        return self._chosen_of(UsersPart)

    @property
    def users_names(self) -> list[str]:
        """The parameters of users' parts."""
        return [name for part in self.users_parts for name in part.names]

    @property
    def has_users_dynamics(self) -> bool:
        """Whether the factor or the correlation is a user's."""
        return any(part.role != "threshold" for part in self.users_parts)

    @property
    def has_equations(self) -> bool:
        """False if creditrho knows the model, or one of its parts, only by the draws."""
        return all(part.part is not None for part in self.users_parts)

    def refuse_without_equations(self) -> None:
        if absent := [each for each in self.users_parts if each.part is None]:
            refuse_absent(absent)

    @property
    def has_own_long_run(self) -> bool:
        """Whether the long-run PD, `pd_mean`, can differ from the mean of `pd` over time."""
        return bool(self._chosen_of(DatedEffect) or self._chosen_of(UsersFactor))

    @property
    def recursion(self) -> Recursive | None:
        return next(iter(self._chosen_of(Recursive)), None)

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
        prior = given.get("theta", self._chosen_of(FactorLaw)[0].default_priors()["theta"])
        return OwnCycles(-1.0 if isinstance(prior, Prior) and prior.support[0] < 0 else 0.0)

    def size_of(self, sector: str) -> Size | None:
        return self.obligors.get(sector) if isinstance(self.obligors, Mapping) else self.obligors

    @property
    def parts(self) -> Parts:
        """All the model's parts, with the simplest form standing in for any that was not given."""
        return Parts(
            next(iter(self._chosen_of(Level)), Level()),
            Calendar(tuple(self._chosen_of(DatedEffect))),
            next(iter(self._chosen_of(CorrelationLaw)), CorrelationLaw()),
            next(iter(self._chosen_of(FactorLaw)), FactorLaw()),
            DEPENDENCES.get(self.dependence or "", Dependence)(self.eta),
            Pooling(self.smooth_pd, self.pool_rho),
            self.own_cycles or Part(),
        )

    @property
    def terms(self) -> tuple[str, ...]:
        """The macro terms, as in "gdp:growth:4"."""
        return next((macro.terms for macro in self._chosen_of(Macro)), ())

    @property
    def remembers(self) -> bool:
        """Whether its macro terms act with memory."""
        return any(macro.memory for macro in self._chosen_of(Macro))

    @property
    def is_free(self) -> bool:
        """Whether the correlation can run away."""
        return self.recursion is not None and self.recursion.carry.can_run_away

    @property
    def name(self) -> str:
        """The named model, with each further part after a plus sign, as in "macro+ar1"."""
        parts, macro = self.parts, ["macro"] * bool(self.terms) + ["memory"] * self.remembers
        moving = ["recursive"] if self.recursion else [parts.correlation.label]
        names = [*macro, *moving, parts.factor.label]
        if self.has_moves:
            names = ["migration", *names]
        elif self.is_joint:
            pooling = ["pooled"] * self.pool_rho + ["smooth"] * self.smooth_pd
            names = [f"joint-{self.dependence}", *names, *pooling]
        elif self.terms and self.recursion:
            names = ["time-varying", *macro[1:], parts.factor.label]
        name = "+".join(filter(None, names))
        name = {"": "static", "macro+memory+ar1": "stress"}.get(name, name)
        return "+".join([name, *dict.fromkeys(part.label for part in parts.calendar.parts)])

    def _prior_names(self) -> list[str]:
        names = list(self._default_priors())
        ours = set(names) - set(self.users_names)
        names += [name for name, sampled in ALTERNATIVES.items() if sampled in ours]
        names = [name for name in names if not (self.is_joint and name in ("pd", "rho"))]
        return names + sorted({name.partition("[")[0] for name in names if "[" in name})

    def _default_priors(self) -> dict[str, Prior]:
        threshold, calendar, correlation, factor, dependence, pooling, cycles = (
            part.default_priors() for part in self.parts
        )
        threshold = {n: prior for n, prior in threshold.items() if n != "h" or not self.smooth_pd}
        # The order is that of the sampler's coordinates, on which seeded draws depend.
        return (
            threshold
            | calendar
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
        renamed = {sampled: n for sampled, n in renamed.items() if sampled not in self.users_names}
        priors = {}
        for sampled, default in self._default_priors().items():
            name = renamed.get(sampled, sampled)
            # A prior given for all slopes is per standard deviation of the term. The slope on a
            # reference rate is per unit, so it keeps its default prior.
            shared = default if ":probit:" in name else given.get(name.partition("[")[0], default)
            priors[name] = given.get(name, shared)
        return priors

    def priors_for(self, periods: pd.PeriodIndex) -> dict[str, Prior]:
        """Return `effective_priors`, with any prior on `yearly_theta` converted to one period."""
        degree = PERIODS_PER_YEAR.get(periods.freqstr[0], 1)
        return dict(
            ("theta", root_of(prior, degree)) if name == "yearly_theta" else (name, prior)
            for name, prior in self.effective_priors.items()
        )

    def further_priors(self, periods: pd.PeriodIndex) -> list[tuple[Part, dict[str, Prior]]]:
        """Return each part that has no slots in the kernel, with the priors of its parameters."""
        priors = self.effective_priors
        parts = [part for part in self._chosen if isinstance(part, DatedEffect | UsersPart)]
        return [(part, part.at_frequency(priors, periods)) for part in parts]

    def report(self, sampled: Values, series: Series, xp: Any = NUMPY) -> dict[str, Any]:
        """Turn sampled parameters into those that users see."""
        parts = self.parts
        # A sector's noise does not count towards rho, so it is taken out of the loading.
        loading = sampled["loading"] / (1 + sampled.get("noise", 0) ** 2) ** 0.5
        result = {"pd": None, "rho": sampled.get("rho_path", rho_of(loading))}
        for part in (
            parts.factor,
            parts.cycles,
            parts.threshold,
            parts.calendar,
            parts.correlation,
            parts.pooling,
            parts.dependence,
        ):
            result |= part.report({**sampled, "loading": loading, "rho": result["rho"]}, series, xp)
        if isinstance(parts.factor, UsersFactor):
            # Under a user's factor the long-run PD needs a simulation, which `stationary.py` runs.
            result.pop("pd_mean", None)
        elif parts.calendar.parts:
            levels = parts.threshold.path(sampled, series, xp)
            result["pd_mean"] = parts.calendar.long_run_pd(result, levels, series, xp)
        kept = ("factor", "global_factor", "obligors")
        return result | {name: sampled[name] for name in kept if name in sampled}

    def recover(self, reported: Values, series: Series) -> dict[str, Any]:
        """Turn reported parameters back into sampled ones."""
        sampled = {n: v for part in self.parts for n, v in part.recover(reported, series).items()}
        return sampled | {
            "loading": sampled["loading"] * (1 + reported.get("noise", 0) ** 2) ** 0.5
        }

    def entries(self) -> dict[str, Any]:
        """Return the entries of the model's TOML file, leaving out users' parts."""
        parts = self.parts
        breaks = [part.period for part in self._chosen_of(Break)]
        dated = {"seasons": bool(self._chosen_of(Seasons)), "breaks": breaks}
        is_built_in = self.factor and not isinstance(parts.factor, UsersFactor)
        tables = {
            "threshold": (parts.threshold.entry() or {}) | {n: v for n, v in dated.items() if v},
            "correlation": parts.correlation.entry(),
            "factor": {"process": parts.factor.label} if is_built_in else None,
        }
        # A file cannot name a subclass of a built-in part, so it states the priors that this sets.
        changed = {name for part in self._chosen for name in changed_priors(part)}
        priors = {n: p for n, p in self.effective_priors.items() if n in changed} | self.priors
        entries = {"floor": self.floor, "obligors": self.obligors} | tables
        entries["priors"] = {name: str(prior) for name, prior in priors.items()}
        entries["joint"] = {name: getattr(self, name) for name in JOINT_OPTIONS if self.is_joint}
        return {name: entry for name, entry in entries.items() if entry}

    def __repr__(self) -> str:
        text = self.describe()
        return text if printable(text) == text else str(self)

    def __str__(self) -> str:
        """Describe the model in ASCII, since `print` may be writing to a file of any encoding."""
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
        if self.recursion and name == self.recursion.carry.name:
            return f"    {self.recursion.carry.gloss}".rstrip()
        if name == "season" and self._chosen_of(Seasons):
            return "    given that they add up to 0"
        if name == "h":
            return "    h = Φ⁻¹(PD)" + (" at the covariates' means" if self.terms else "")
        if name == "yearly_theta":
            return "    theta over one year"
        if ":probit:" in name:
            return "    per unit of the term"
        return "    per standard deviation of the term" if name.startswith("beta[") else ""

    def _equations(self) -> list[str]:
        observation = "rate_t = p_t, or defaults_t ~ Binomial(obligors_t, p_t)"
        if self.obligors != "large":
            size = "inferred where rates of 0 show a small pool" if self.obligors is None else ""
            size = size or ("inferred" if self.obligors == "infer" else f"= {self.obligors}")
            observation += f", or N·rate_t ~ Binomial(N, p_t) with N {size}"
        if self.floor is not None:
            observation += f"; rates ≤ 0 censored below {self.floor}"
        threshold, calendar, correlation, factor, dependence, pooling, cycles = (
            part.equations() for part in self.parts
        )
        if not self.is_joint:
            probit = "p_t = Φ((h_t − √ρ_t f_t) / √(1 − ρ_t))"
            return [probit, *threshold, *calendar, *correlation, *factor, observation]
        whose = "that all sectors share" if self.pool_slopes else "of each sector's own"
        slopes = [f"{line}, with coefficients {whose}" for line in threshold if self.terms]
        probit = "p_kt = Φ((h_k − √ρ_k f_kt) / √(1 − ρ_k))"
        moving = [f"{line}, in each sector" for line in correlation if self.correlation]
        # The equations of own cycles replace those of an AR(1), but say nothing of momentum.
        cycle = cycles + factor * (not cycles or self.parts.factor.order > 1)
        return [probit, *slopes, *calendar, *moving, *dependence, *cycle, *pooling, observation]


def threshold_parts(model: Specification) -> tuple[Threshold, ...]:
    given = model.threshold
    if given is None:
        return ()
    return tuple(given) if isinstance(given, Sequence) and not isinstance(given, str) else (given,)


def with_macro[M: Specification](model: M, macro: Macro) -> M:
    """Return the model with these macro terms in place of any others. Its dated effects stay."""
    dated = [part for part in threshold_parts(model) if not isinstance(part, Level)]
    return replace(model, threshold=[macro, *dated])

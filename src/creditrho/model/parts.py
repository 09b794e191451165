"""The moving parts that a model is composed of. Leaving one out gives its plain form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Literal

from creditrho.data.terms import Term
from creditrho.errors import InputError, checked_count, unknown_name
from creditrho.printing import Printable

type BySector = float | Mapping[str, float]


def checked_fractions(name: str, value: BySector) -> BySector:
    """One fraction inside (0, 1), or one for each sector, as plain Python values."""
    if isinstance(value, Mapping):
        return {
            str(sector): checked_fractions(f"{name} of {sector!r}", each)  # type: ignore[misc]
            for sector, each in value.items()
        }
    if not isinstance(value, Real) or not 0 < value < 1:
        raise InputError(f"{name} is {value!r}. Give a fraction between 0 and 1: 1% is 0.01.")
    return float(value)


@dataclass(frozen=True)
class FixedPD(Printable):
    """A threshold held at a known PD: one value, one per sector, or each sector's "mean" rate."""

    pd: BySector | Literal["mean"]

    def __post_init__(self) -> None:
        if self.pd != "mean":
            object.__setattr__(self, "pd", checked_fractions("The fixed PD", self.pd))


@dataclass(frozen=True)
class Macro(Printable):
    """A threshold that is linear in macro terms, each `column:level|diff|growth:lag`."""

    covariates: Sequence[str]

    def __post_init__(self) -> None:
        given = [self.covariates] if isinstance(self.covariates, str) else self.covariates
        terms = tuple(str(Term.parse(text)) for text in given)
        if not terms:
            raise InputError("A macro threshold needs a covariate, such as gdp:growth:4.")
        for term in terms:
            if terms.count(term) > 1:
                raise InputError(f"Covariate {term} is given twice. Remove one of the two.")
        object.__setattr__(self, "covariates", terms)


@dataclass(frozen=True)
class Recursive:
    """A correlation driven by its own past and by the squared factor of the last `window` periods.

    "bounded" persistence keeps a1 at most 4, where the recursion is a contraction. "free" is the
    paper's full range, in which the correlation can run away to 1; it is sampled by SMC.
    """

    window: int = 1
    persistence: Literal["bounded", "free"] = "bounded"

    def __post_init__(self) -> None:
        object.__setattr__(self, "window", checked_count("window", self.window))
        if self.persistence not in ("bounded", "free"):
            raise unknown_name("persistence", self.persistence, ("bounded", "free"))


@dataclass(frozen=True)
class AR1:
    """A stationary factor whose correlation over k periods is theta to the power k."""

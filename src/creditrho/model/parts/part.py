"""What the package asks of every part, beyond the public method of its kind in `bases.py`.

Parameters come in two forms. The *sampled* ones have the priors: h, loading, theta, a1. The
*reported* ones are what users see: pd, rho, theta, alpha1. Arithmetic is written with `xp`, so that
it serves NumPy draws and PyTensor graphs alike.
"""

from collections.abc import Mapping
from numbers import Real
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from creditrho.errors import InputError
from creditrho.model.memory import fading_mean
from creditrho.model.parts.bases import AnyPart, Values
from creditrho.model.priors import Prior, checked_prior
from creditrho.model.series import Series
from creditrho.printing import Printable
from creditrho.surface import Curated

type BySector = float | Mapping[str, float]

#: The functions that NumPy and PyTensor have under one name.
FUNCTIONS = "abs clip cos exp expm1 log log1p maximum minimum pi sign sin sqrt tanh where".split()  # noqa: SIM905
NUMPY = SimpleNamespace(
    **{name: getattr(np, name) for name in FUNCTIONS},
    ndtr=ndtr,
    expit=expit,
    fading_mean=fading_mean,
)


class Part(Printable, Curated):
    _internal: ClassVar[tuple[str, ...]] = (
        *("at_frequency", "check_periods", "equations", "label", "terms", "unused_by"),
        *("first_after", "macro_effect", "shock_at"),
    )
    #: Whether a period depends on the shocks of earlier periods. The memory of macro terms does not
    #: count.
    has_memory: bool = False
    #: The word that this part adds to the model's name.
    label = ""

    def default_priors(self) -> dict[str, Prior]:
        """Return the priors of its sampled parameters."""
        return {}

    def equations(self) -> list[str]:
        return []

    def entry(self) -> dict[str, Any] | None:
        """Return this part's table in a model file."""
        return None

    def report(self, sampled: Values, series: Series, xp: Any) -> dict[str, Any]:
        """Return its reported parameters."""
        return {}

    def recover(self, reported: Values, series: Series) -> dict[str, Any]:
        """Return its sampled parameters. This is the inverse of `report`."""
        return {}

    def at_frequency(
        self, priors: Mapping[str, Prior], periods: pd.PeriodIndex
    ) -> dict[str, Prior]:
        """Pick from the model's priors those of the parameters sampled at this frequency."""
        return {name: priors[name] for name in self.default_priors()}

    def check_periods(self, periods: pd.PeriodIndex) -> None:
        """Raise an error if it cannot describe a history of these periods."""

    def given_names(self, periods: pd.PeriodIndex) -> list[str]:
        """Return the names of the values that a simulation needs from the user."""
        return []

    def from_given(self, given: Values, series: Series) -> dict[str, Any]:
        """Return the sampled parameters, from the user's values for `given_names`."""
        return self.recover(given, series)


class PlainPart(Part, AnyPart):
    """A part whose parameters are those of its `priors`, and are reported as they are sampled."""

    def default_priors(self) -> dict[str, Prior]:
        return {name: checked_prior(name, prior) for name, prior in self.priors.items()}

    def given_names(self, periods: pd.PeriodIndex) -> list[str]:
        return list(self.default_priors())

    def report(self, sampled: Values, series: Series, xp: Any) -> dict[str, Any]:
        return {name: sampled[name] for name in self.given_names(series.periods)}

    def recover(self, reported: Values, series: Series) -> dict[str, Any]:
        return self.report(reported, series, NUMPY)


def checked_fractions(name: str, value: BySector) -> BySector:
    """Check a fraction inside (0, 1), or one for each sector, and return plain Python values."""
    if isinstance(value, Mapping):
        return {
            str(sector): checked_fractions(f"{name} of {sector!r}", each)  # type: ignore[misc]
            for sector, each in value.items()
        }
    if not isinstance(value, Real) or not 0 < value < 1:
        raise InputError(f"{name} is {value!r}. Give a fraction between 0 and 1: 1% is 0.01.")
    return float(value)


def for_sector(value: BySector | None, sector: str) -> float | None:
    return value.get(sector) if isinstance(value, Mapping) else value

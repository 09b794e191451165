"""What every part of a model answers for.

Parameters come in two forms. The *sampled* ones have the priors: h, loading, theta, a1. The
*reported* ones are what users see: pd, rho, theta, alpha1. Arithmetic is written with `xp`, so that
it serves NumPy draws and PyTensor graphs alike.
"""

from collections.abc import Mapping
from numbers import Real
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit, ndtr

from creditrho.errors import InputError
from creditrho.model.priors import Prior
from creditrho.model.series import Series
from creditrho.printing import Printable

type BySector = float | Mapping[str, float]
type Values = Mapping[str, Any]

NUMPY = SimpleNamespace(ndtr=ndtr, log=np.log, sqrt=np.sqrt, expit=expit)


class Part(Printable):
    #: Whether a period depends on those before it.
    has_memory: ClassVar[bool] = False

    def default_priors(self) -> dict[str, Prior]:
        """Of its sampled parameters."""
        return {}

    def guesses(self) -> dict[str, float]:
        """Where sampling starts, for the parameters that least squares says nothing of."""
        return {}

    def equation(self) -> str:
        raise NotImplementedError

    def entry(self) -> dict[str, Any] | None:
        """Its table in a model file."""
        return None

    def report(self, sampled: Values, series: Series, xp: Any) -> dict[str, Any]:
        """Its reported parameters."""
        return {}

    def recover(self, reported: Values, series: Series) -> dict[str, Any]:
        """Its sampled parameters: the inverse of `report`."""
        return {}

    def given_names(self) -> list[str]:
        """The values that a simulation needs of the user."""
        return []

    def from_given(self, given: Values, series: Series) -> dict[str, Any]:
        """Its sampled parameters from those values."""
        return self.recover(given, series)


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


def for_sector(value: BySector | None, sector: str) -> float | None:
    return value.get(sector) if isinstance(value, Mapping) else value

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

from creditrho.errors import InputError, list_names
from creditrho.model.memory import fading_mean
from creditrho.model.priors import Prior
from creditrho.model.series import Series
from creditrho.printing import Printable
from creditrho.surface import Curated

type BySector = float | Mapping[str, float]
type Values = Mapping[str, Any]

NUMPY = SimpleNamespace(ndtr=ndtr, log=np.log, sqrt=np.sqrt, expit=expit, fading_mean=fading_mean)


class Part(Printable, Curated):
    _internal: ClassVar[tuple[str, ...]] = ("effect", "equations", "terms", "unused_by")
    #: Whether a period depends on the shocks of those before it. Macro terms never make it so.
    has_memory: ClassVar[bool] = False

    def default_priors(self) -> dict[str, Prior]:
        """Return the priors of its sampled parameters."""
        return {}

    def equations(self) -> list[str]:
        return []

    def entry(self) -> dict[str, Any] | None:
        """Return its table in a model file."""
        return None

    def report(self, sampled: Values, series: Series, xp: Any) -> dict[str, Any]:
        """Return its reported parameters."""
        return {}

    def recover(self, reported: Values, series: Series) -> dict[str, Any]:
        """Return its sampled parameters. This is the inverse of `report`."""
        return {}

    def given_names(self) -> list[str]:
        """Return the names of the values that a simulation needs from the user."""
        return []

    def from_given(self, given: Values, series: Series) -> dict[str, Any]:
        """Return its sampled parameters at those values."""
        return self.recover(given, series)


def changed_priors(name: str, part: Part | None, kinds: tuple[type[Part], ...]) -> set[str]:
    """Return the parameters whose default prior a user's subclass changes.

    Raise an error if the part is of none of these kinds, or if it changes anything else. The
    sampler would not see that, and would fit the parent class under the subclass's name.
    """
    if part is None or type(part) in kinds:
        return set()
    kind = next((kind for kind in kinds if isinstance(part, kind)), None)
    if kind is None:
        choices = " or ".join(f"{kind.__name__}(...)" for kind in kinds)
        raise InputError(f"{name} is {part!r}. Give {choices}, or leave it out.")
    own, usual = part.default_priors(), kind.default_priors(part)
    added = (each for each in type(part).__mro__ if each not in kind.__mro__)
    changes = {n for each in added for n in vars(each) if not n.startswith(("__", "_abc"))}
    changes = (changes | set(vars(part))) - {"default_priors", *getattr(kind, "__match_args__", ())}
    if changes := changes | set(own).symmetric_difference(usual):
        raise InputError(
            f"{name} is a {type(part).__name__}, whose {list_names(sorted(changes))} would not "
            "reach the "
            f"sampler: it would be fitted as {kind.__name__}. Give {kind.__name__}(...), or write "
            "your own PyMC model, starting from to_pymc, and pass its draws to from_pymc."
        )
    return {parameter for parameter in own if own[parameter] != usual[parameter]}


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

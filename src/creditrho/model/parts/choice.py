"""Checking what a model was given as its parts, and wrapping those that are the user's own."""

from collections.abc import Sequence
from typing import Any

from creditrho.errors import InputError, list_names
from creditrho.model.parameters import PARAMETERS
from creditrho.model.parts.bases import AnyPart, Correlation, Factor, Threshold
from creditrho.model.parts.calendar import Break, Seasons
from creditrho.model.parts.correlation import Recursive
from creditrho.model.parts.factor import AR1, AR2
from creditrho.model.parts.part import Part
from creditrho.model.parts.threshold import FixedPD, Level, Macro
from creditrho.model.parts.users import WRAPPERS
from creditrho.model.parts.wrapping import UsersPart

_BASES: dict[str, type[AnyPart]] = {
    "threshold": Threshold,
    "factor": Factor,
    "correlation": Correlation,
}
BUILT_IN: dict[str, tuple[type[Part], ...]] = {
    "threshold": (Macro, FixedPD, Seasons, Break),
    "factor": (AR1, AR2),
    "correlation": (Recursive,),
}
#: These mean nothing to the package unless a built-in part of the model has them.
_FREE_NAMES = {
    "a1",
    "a2",
    "alpha0",
    "alpha1",
    "alpha2",
    "phi",
    "beta",
    "memory",
    "momentum",
    "season",
}
_TAKEN_NAMES = {
    *(set(PARAMETERS) - _FREE_NAMES),
    *("base", "chain", "draw", "other", "period", "sector", "statistic", "term"),
    *("base_pd", "base_rho", "defaults", "latent", "log_obligors", "logit_pd", "probit"),
    *("rho_path", "sector_loading", "typical_loading"),
}


def in_order(threshold: Any) -> Any:
    """Return a list of threshold parts in one form: a tuple in the order of a model file."""
    if not isinstance(threshold, list | tuple):
        return threshold
    kinds = (Level, Seasons, Break, object)
    parts = sorted(threshold, key=lambda part: [isinstance(part, k) for k in kinds].index(True))
    for kind, what in ((Level, "Macro or FixedPD"), (Seasons, "Seasons")):
        if sum(isinstance(part, kind) for part in parts) > 1:
            advice = " Give all terms to one Macro." * (kind is Level)
            raise InputError(f"threshold takes one {what} at most.{advice}")
    return tuple(parts) if len(parts) > 1 else next(iter(parts), None)


def accepted(role: str, part: Any) -> Any:
    """Return a built-in part as it is, and a user's in its wrapper."""
    base, wrapper = _BASES[role], WRAPPERS[role]
    if isinstance(part, type) and issubclass(part, base):
        raise InputError(f"{role} is the class {part.__name__}. Give an object: {part.__name__}().")
    if not isinstance(part, base):
        choices = " or ".join(f"{kind.__name__}(...)" for kind in BUILT_IN[role])
        raise InputError(
            f"{role} is {part!r}. Give {choices}, or a subclass of parts.{base.__name__}; or leave "
            "it out."
        )
    if isinstance(part, UsersPart):
        return part
    parent = _built_in_parent(part) or base
    own = [n for n in wrapper.methods if getattr(type(part), n) is not getattr(parent, n)]
    # The other built-in parts have more to them than their public method.
    if own and parent in (base, AR1, AR2):
        return wrapper(part)
    if parent is base:
        raise InputError(
            f"{type(part).__name__} defines no {' or '.join(wrapper.methods)}, so it would change "
            "nothing. Add that method, or check its spelling."
        )
    changed_priors(part, role)
    return part


def _built_in_parent(part: object) -> Any:
    return next((kind for own in BUILT_IN.values() for kind in own if isinstance(part, kind)), None)


def changed_priors(part: Any, role: str = "") -> set[str]:
    """Return the parameters whose default prior a user's subclass of a built-in part changes.

    Raise an error if it changes anything else. The sampler would not see that, and would fit the
    parent class under the subclass's name.
    """
    if (kind := _built_in_parent(part)) in (None, type(part)):
        return set()
    fields = getattr(kind, "__match_args__", ())
    own, usual = part.default_priors(), kind(*(getattr(part, n) for n in fields)).default_priors()
    added = (each for each in type(part).__mro__ if each not in kind.__mro__)
    changes = {n for each in added for n in vars(each) if not n.startswith(("__", "_abc"))}
    changes = (changes | set(vars(part))) - {
        "default_priors",
        *fields,
        *["priors"] * bool(kind.priors),
    }
    if changes := changes | set(own).symmetric_difference(usual):
        raise InputError(
            f"{role} is a {type(part).__name__}, whose {list_names(sorted(changes))} would not "
            f"reach the sampler: it would be fitted as {kind.__name__}. Subclass "
            f"parts.{role.capitalize()} and define its method; or write a PyMC model, and pass its "
            "draws to from_pymc."
        )
    return {parameter for parameter in own if own[parameter] != usual[parameter]}


def check_names(parts: Sequence[Part]) -> None:
    """Refuse a parameter whose name another part has, or the package."""
    owners: dict[str, str] = {}
    for part in sorted(parts, key=lambda part: isinstance(part, UsersPart)):
        if not isinstance(part, UsersPart):
            names = {name.partition("[")[0] for name in part.default_priors()}
            names |= {"alpha0", "alpha1", "alpha2"} if isinstance(part, Recursive) else set()
            owners |= dict.fromkeys(names, type(part).__name__)
            continue
        for name in part.names:
            if not isinstance(name, str) or not name.isidentifier():
                raise part.error("priors", f"names {name!r}. Use letters, digits and underscores.")
            is_taken = name in _TAKEN_NAMES and (name, part.role) != ("theta", "factor")
            if is_taken or name in owners:
                owner = "creditrho" if is_taken else owners[name]
                problem = (
                    f"names {name!r}, which is already in use by {owner}. Choose another name."
                )
                raise part.error("priors", problem)
            owners[name] = part.label

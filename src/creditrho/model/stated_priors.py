"""The priors that a user states in place of the defaults."""

from collections.abc import Mapping
from typing import Any

from creditrho.errors import InputError, unknown_name
from creditrho.model.parameters import ALTERNATIVES, is_known, marked, parameter
from creditrho.model.priors import Prior, checked_prior

#: Learnt from long histories by benchmarks/empirical_priors.py.
EMPIRICAL_PRIORS = {
    "loading": Prior("LogNormal", -1.386, 0.45),
    "yearly_theta": Prior("Beta", 6, 2.5),
}
#: What each sign leaves of a slope's default prior. The far bound is out of its reach.
_SIGNS = {"positive": (0, 5), "negative": (-5, 0)}
#: The entry of `priors` that chooses what the others replace.
BASE = "base"


def checked_priors(
    given: Mapping[str, Prior | str] | str, known: list[str], own: list[str]
) -> dict[str, Any]:
    """Parse the user's priors, each of which must belong to one of the `known` parameters.

    Those of users' `own` parts may take any value.
    """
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
    priors = {name: _checked_prior(marked(name, own), prior) for name, prior in given.items()}
    if "yearly_theta" in priors and priors["yearly_theta"].family != "Beta":
        raise InputError("The prior for 'yearly_theta' must be a Beta. Give one, or set 'theta'.")
    return ({BASE: base} if base == "empirical" else {}) | priors


def _checked_prior(name: str, given: Prior | str) -> Prior:
    if name == "season" and is_known(name):
        prior = checked_prior(name, given)
        if prior.family != "Normal" or prior.values[0]:
            raise InputError("The seasons add up to 0, so give their prior like 'Normal(0, 0.1)'.")
        return prior
    if name.startswith("beta") and isinstance(given, str) and given in _SIGNS:
        return Prior("TruncatedNormal", 1 if ":probit:" in name else 0, 0.5, *_SIGNS[given])
    return checked_prior(name, given, parameter(name).domain)

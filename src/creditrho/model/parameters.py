"""Plain names for the parameters, for readers who do not know their symbols."""

import re

from creditrho.data.terms import Term

LABELS = {
    "pd": "PD",
    "h": "PD",
    "pd_mean": "long-run PD",
    "rho": "asset correlation",
    "loading": "asset correlation",
    "rho_rest": "resting correlation",
    "rho_total": "total correlation",
    "rho_pooled": "typical correlation",
    "theta": "persistence",
    "global_loading": "loading on the shared cycle",
    "beta0": "intercept",
    "alpha0": "correlation's intercept",
    "alpha1": "correlation's memory",
    "phi": "correlation's persistence",
    "alpha2": "correlation's response to shocks",
    "noise": "own noise",
    "pd_slope": "step in log-odds between grades",
    "obligors": "pool size",
    "log_obligors": "pool size",
}
_TRANSFORMS = {"level": "{}", "diff": "change in {}", "growth": "growth of {}", "probit": "{}"}


def term_label(text: object) -> str:
    term = Term.parse(str(text))
    lag = f" {term.lag} period{'s' * (term.lag > 1)} earlier" if term.lag else ""
    return _TRANSFORMS[term.transform].format(term.column) + lag


def parameter_label(name: str) -> str:
    """A name that creditrho does not know, such as a user's own, is its own label."""
    if slope := re.fullmatch(r"beta\[(.+:(?:level|diff|growth|probit):\d+)\]", name):
        return f"slope on {term_label(slope[1])}"
    return LABELS.get(name, name)

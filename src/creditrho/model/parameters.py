"""The one table of parameters: what each is called, where it lies, and how it is shown.

A parameter comes in up to two forms. The *sampled* one has the prior, as `loading` does. The
*reported* one is what users see, as `rho` is.
"""

import math
import re
from collections.abc import Collection
from typing import NamedTuple

from creditrho.data.terms import TRANSFORMS, Term
from creditrho.model.priors import Prior

_REAL, _POSITIVE, _UNIT, _SIGNED = (-math.inf, math.inf), (0, math.inf), (0, 1), (-1, 1)
# Spreads are kept away from zero: exact equality across sectors is implausible, and it is where
# a hierarchy turns into a funnel. The median is 0.3.
_SPREAD = Prior("LogNormal", -1.2, 0.5)


class Parameter(NamedTuple):
    #: Its name for readers who do not know its symbol.
    label: str
    domain: tuple[float, float] = _POSITIVE
    #: The default prior, if it is sampled.
    prior: Prior | None = None
    #: Where sampling starts, unless least squares can say.
    guess: float = math.nan
    #: The reported form of a sampled parameter, if that has another name.
    reported_as: str = ""
    #: The sampled parameter whose prior a prior on this one replaces.
    replaces: str = ""
    #: The dimension along which one sector's value runs, if it is more than a number.
    dim: str = "period"
    #: Whether it reads best in percent.
    is_share: bool = False
    #: Whether it is shown when a fit is printed.
    is_headline: bool = False
    #: Whether it is stored once, and not for each sector.
    is_shared: bool = False
    #: Its name on the axis of a figure, if that is not its label.
    axis: str = ""


def _share(label: str, **facts: object) -> Parameter:
    return Parameter(label, _UNIT, is_share=True)._replace(**facts)  # type: ignore[arg-type]


#: In the order in which tables show them.
PARAMETERS = {
    "pd": _share("PD", replaces="h", is_headline=True),
    "pd_mean": _share("long-run PD", is_headline=True),
    "h": Parameter("PD", _REAL, Prior("Normal", -2, 1), reported_as="pd"),
    "beta0": Parameter("intercept", _REAL),
    "beta": Parameter("slope", _REAL, Prior("Normal", 0, 0.5), dim="term"),
    "beta_per_sd": Parameter("slope per standard deviation", _REAL, dim="term"),
    "memory": Parameter(
        "memory of the macro terms", _UNIT, Prior("Uniform", 0, 1), is_headline=True
    ),
    "rho": _share(
        "asset correlation", replaces="loading", is_headline=True, axis="Asset correlation ρ"
    ),
    "rho_total": _share("total correlation", is_headline=True, axis="Total asset correlation"),
    "rho_rest": _share("resting correlation", is_headline=True, axis="Resting asset correlation"),
    "loading": Parameter("asset correlation", prior=Prior("HalfNormal", 0.5), reported_as="rho"),
    "theta": Parameter(
        "persistence",
        _SIGNED,
        Prior("Uniform", 0, 1),
        0.5,
        is_headline=True,
        axis="Factor persistence θ",
    ),
    "momentum": Parameter(
        "momentum", _SIGNED, Prior("TruncatedNormal", 0, 0.4, -1, 1), 0.0, is_headline=True
    ),
    "season": Parameter("season", _REAL, Prior("Normal", 0, 0.1)),
    "break": Parameter("level before the break", _REAL, Prior("Normal", 0, 0.5)),
    "global_theta": Parameter("persistence of the shared cycle", _SIGNED),
    "own_theta": Parameter("persistence of its own cycle", _SIGNED),
    "theta_spread": Parameter(
        "spread of the persistences", prior=Prior("LogNormal", -1.5, 1.2), guess=0.4
    ),
    "yearly_theta": Parameter("persistence over a year", _UNIT, replaces="theta"),
    "alpha0": Parameter("correlation's intercept", _REAL),
    "phi": Parameter(
        "correlation's persistence", _UNIT, Prior("Uniform", 0, 1), 0.4, is_headline=True
    ),
    "alpha1": Parameter("correlation's memory", _REAL, is_headline=True),
    "alpha2": Parameter("correlation's response to shocks", _REAL, is_headline=True),
    "a1": Parameter(
        "correlation's memory", prior=Prior("Uniform", 0, 4), guess=1, reported_as="alpha1"
    ),
    "a2": Parameter(
        "response to shocks", prior=Prior("HalfNormal", 0.5), guess=0.05, reported_as="alpha2"
    ),
    "global_loading": Parameter(
        "loading on the shared cycle", _SIGNED, Prior("Uniform", 0, 1), 0.6
    ),
    "noise": Parameter("own noise", prior=Prior("HalfNormal", 0.5)),
    "rho_pooled": _share("typical correlation"),
    "loading_spread": Parameter(
        "spread of the loadings",
        prior=_SPREAD,
        guess=0.4,
    ),
    "pd_intercept": Parameter(
        "log-odds of the middle grade",
        _REAL,
        Prior("Normal", -4, 2.5),
    ),
    "pd_slope": Parameter(
        "step in log-odds between grades",
        _REAL,
        Prior("Normal", 0, 2),
    ),
    "pd_spread": Parameter(
        "spread of the grades' log-odds",
        prior=_SPREAD,
        guess=0.4,
    ),
    "pooled": Parameter("slope or memory that all sectors share", _REAL, is_shared=True),
    "obligors": Parameter("pool size"),
    "factor": Parameter("factor", _REAL, axis="Factor (low is bad)"),
    "global_factor": Parameter(
        "shared cycle", _REAL, axis="Global factor (low is bad)", is_shared=True
    ),
    "lgd_mean": _share("typical LGD", prior=Prior("Normal", 0, 1)),
    "lgd_slope": Parameter("slope of the LGD on defaults", _REAL, Prior("Normal", 0.5, 0.5)),
    "lgd_noise": Parameter("noise of the LGD", prior=Prior("HalfNormal", 0.3)),
    "lgd_downturn": _share("downturn LGD"),
    "move_rho": _share("correlation of the moves", is_shared=True),
    "move_loading": Parameter(
        "correlation of the moves",
        prior=Prior("HalfNormal", 0.5),
        guess=0.15,
        reported_as="move_rho",
    ),
    # At a tie of 1 the moves would have no cycle of their own, and the posterior a funnel.
    "move_tie": Parameter(
        "tie of the moves to the defaults", _SIGNED, Prior("Beta", 2, 2), 0.5, is_shared=True
    ),
    "move_theta": Parameter(
        "persistence of the moves' own cycle", _SIGNED, Prior("Beta", 2, 2), 0.4, is_shared=True
    ),
    "move_memory": Parameter("memory of the moves", _UNIT, guess=0.5, is_shared=True),
    "move_beta0": Parameter("intercept of the moves", _REAL, is_shared=True),
    "move_beta": Parameter("slope of the moves", _REAL, dim="term", is_shared=True),
    "move_factor": Parameter("cycle of the moves", _REAL, is_shared=True),
    "move": _share("share of the survivors", dim="other"),
    "concentration": Parameter("concentration of the moves"),
    "log_concentration": Parameter("typical log concentration", _REAL, Prior("Normal", 5.5, 1.5)),
    "upgrade_odds": Parameter("log-odds of a step up", _REAL, Prior("Normal", -2.5, 1.5), -2.5),
    "downgrade_odds": Parameter("log-odds of a step down", _REAL, Prior("Normal", -2.5, 1.5), -2.5),
    "move_decay": Parameter("decay of far moves", prior=Prior("LogNormal", 1, 0.4), guess=3),
    "migration": _share("migration"),
    "ecl": Parameter("expected credit loss"),
    "factor_correlation": Parameter("factor correlation", _SIGNED, dim="other"),
    "asset_correlation": _share("asset correlation", dim="other"),
    "default_correlation": _share("default correlation", dim="other"),
    "factor_cholesky": Parameter("root of the factor correlations", _SIGNED, dim="other"),
    "rate": _share("default rate"),
    "cumulative_pd": _share("cumulative PD"),
    "cumulative_rate": _share("cumulative rate"),
    "cumulative_amount": Parameter("cumulative amount"),
    "cumulative_loss": Parameter("cumulative loss"),
    "excess_rate": _share("cumulative rate beyond the baseline"),
    "excess_amount": Parameter("cumulative amount beyond the baseline", _REAL),
    "scenario_pd": _share("PD over the scenario"),
    "excess_pd": _share("PD over the scenario, beyond the baseline"),
    "mean_rate": _share("mean default rate"),
    "long_run_average": _share("long-run average"),
    "contribution": _share("contribution"),
    "variance_removed": _share("variance removed"),
    "quantile": _share("quantile"),
    "plug_in_quantile": _share("plug-in quantile"),
    "predictive_quantile": _share("predictive quantile"),
    "predictive_shortfall": _share("predictive shortfall"),
    "quantile_add_on": _share("add-on to the quantile"),
}
HEADLINE = tuple(name for name, each in PARAMETERS.items() if each.is_headline)
#: A prior may be put on each key, in place of the sampled parameter that is its value.
ALTERNATIVES = {name: each.replaces for name, each in PARAMETERS.items() if each.replaces}


class OwnName(str):
    """The name of a user's variable, which gets no label or unit from a namesake in the table."""

    __slots__ = ()


def marked(name: str, own: Collection[str]) -> str:
    """Return the name, as an `OwnName` if it is one of the user's `own`, or an element of one."""
    return OwnName(name) if name in own or name.partition("[")[0] in own else name


def is_known(name: str) -> bool:
    return name in PARAMETERS and not isinstance(name, OwnName)


def parameter(name: str) -> Parameter:
    """Look a name up, also one such as beta[TERM]. A user's own parameter is its own label."""
    if isinstance(name, OwnName):
        return Parameter(name, _REAL)
    return PARAMETERS.get(name.partition("[")[0], Parameter(name, _REAL))


def default_priors(*names: str) -> dict[str, Prior]:
    return {name: prior for name in names if (prior := parameter(name).prior)}


def term_label(text: object) -> str:
    term = Term.parse(str(text))
    lag = f" {term.lag} period{'s' * (term.lag > 1)} earlier" if term.lag else ""
    return TRANSFORMS[term.transform].format(term.column) + lag


def parameter_label(name: str) -> str:
    if isinstance(name, OwnName):
        return name
    if slope := re.fullmatch(rf"beta\[(.+:(?:{'|'.join(TRANSFORMS)}):\d+)\]", name):
        return f"slope on {term_label(slope[1])}"
    if dated := re.fullmatch(r"(season|break)\[(.+)\]", name):
        return f"{PARAMETERS[dated[1]].label} {'of ' * (dated[1] == 'break')}{dated[2]}"
    return PARAMETERS[name].label if name in PARAMETERS else name

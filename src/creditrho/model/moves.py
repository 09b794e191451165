"""How the survivors move between grades. `models/migration.py` has the same as plain PyMC.

A survivor of grade i reaches grade j or worse with probability

    Φ((c_ij + macro effect − √ρ_m u_t) / √(1 − ρ_m)),    u_t = tie·g_t + √(1 − tie²) e_t,

where g is the defaults' global factor and e an AR(1) path of the moves' own. Counts are
Dirichlet-multinomial around that. The log-odds of a move against staying are normal with sd 1,
around a level for its direction that falls with the log of its distance.
"""

from collections.abc import Mapping
from typing import Literal

import numpy as np
from scipy.special import ndtr, ndtri

from creditrho.arrays import Array
from creditrho.data.time_basis import PERIODS_PER_YEAR
from creditrho.errors import unknown_name
from creditrho.model.parameters import default_priors, parameter
from creditrho.model.parts.threshold import levels
from creditrho.model.priors import Prior, root_of
from creditrho.model.series import Series
from creditrho.model.specification import Specification
from creditrho.theory.vasicek import conditional_probit

type Withdrawn = Literal["adjust", "leave"]

OWN_PRIORS = default_priors(
    "move_loading", "move_tie", "log_concentration", "upgrade_odds", "downgrade_odds", "move_decay"
)
EQUATIONS = [
    "survivors of grade i reach j or worse with Φ((c_ij − √move_rho u_t) / √(1 − move_rho))",
    "u_t = move_tie·g_t + √(1 − move_tie²) e_t",
    "moves_it ~ DirichletMultinomial(survivors_it, concentration_i times those chances)",
]


def move_priors(model: Specification, series: Series) -> dict[str, Prior]:
    """Return the priors of the moves. Their memory and slopes take those of the defaults."""
    priors = {name: model.priors.get(name, usual) for name, usual in OWN_PRIORS.items()}
    for name, prior in model.priors_for(series.periods).items():
        if name in ("theta", "memory") or name.startswith("beta["):
            priors[f"move_{name}"] = prior
    if model.factor and model.effective_priors.get("theta") == parameter("theta").prior:
        # A slow drift in the ratings would take a flat prior to 1, where there is no long run.
        yearly = default_priors("move_theta")["move_theta"]
        priors["move_theta"] = root_of(yearly, PERIODS_PER_YEAR[series.periods.freqstr[0]])
    return priors


def shares_of(cuts: Array) -> Array:
    """Turn the probits of each later grade or worse into the chance of each grade."""
    worse = ndtr(cuts)
    return np.concatenate(
        [1 - worse[..., :1], worse[..., :-1] - worse[..., 1:], worse[..., -1:]], -1
    )


def cuts_of(shares: Array) -> Array:
    """Invert `shares_of`."""
    return ndtri(shares[..., :0:-1].cumsum(axis=-1)[..., ::-1].clip(1e-300, 1 - 1e-16))


def macro_effect(draws: Mapping[str, Array], series: Series, covariates: Array) -> Array:
    """Return what the macro terms add to every cut, by draw and period."""
    if "move_beta" not in draws:
        return np.zeros((len(draws["move_rho"]), len(covariates)))
    own = {name.removeprefix("move_"): each for name, each in draws.items() if "move_" in name}
    return levels(own, series, covariates)


def survivor_shares(cuts: Array, effect: Array, rho: Array, factor: Array) -> Array:
    """Return a period's chances by draw, first and last grade. The others are by draw alone."""
    effect, rho, factor = (np.asarray(each)[..., None, None] for each in (effect, rho, factor))
    return shares_of(conditional_probit(cuts + effect, rho, factor))


def scattered(
    shares: Array, concentration: Array, seen: np.ndarray | int, rng: np.random.Generator
) -> Array:
    """Draw a period's own chances around those of the cycle, given the moves that were `seen`."""
    weights = rng.standard_gamma(concentration[..., None] * shares.clip(0) + seen) + 1e-300
    return weights / weights.sum(axis=-1, keepdims=True)


def withdrawal_rates(counts: np.ndarray, treatment: Withdrawn) -> Array:
    """Return for each grade the share of those not in default who are taken to leave."""
    if treatment not in ("adjust", "leave"):
        raise unknown_name("treatment of withdrawn ratings", treatment, ("adjust", "leave"))
    totals = counts.sum(axis=0)
    return (
        totals[:, -1] / np.maximum(totals.sum(axis=1) - totals[:, -2], 1) * (treatment == "leave")
    )


def whole_matrix(shares: Array, pds: Array, withdrawals: Array) -> Array:
    """Join the survivors' shares and the PDs. The last two columns are default and withdrawn."""
    rest = (1 - pds)[..., None]
    leaving = rest * withdrawals[:, None]
    return np.concatenate([(rest - leaving) * shares, pds[..., None], leaving], axis=-1)

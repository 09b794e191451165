"""Which parameters the data have left much as their priors had them."""

from collections.abc import Iterator

from scipy.special import ndtr

from creditrho.arrays import Array
from creditrho.model.parameters import marked, parameter
from creditrho.model.priors import Prior
from creditrho.posterior.cautions import Caution
from creditrho.posterior.record import Sector
from creditrho.remedies import remedy


def kept_variance(draws: Array, prior: Prior) -> float:
    """The share of the prior's variance that the draws keep, on the prior's quantile scale."""
    return float(12 * prior.cdf(draws.clip(*prior.support)).var())


def mostly_prior(sector: Sector) -> Iterator[Caution]:
    """Yield a caution for each parameter that keeps over two thirds of its prior's variance.

    A sector without any default always gets one for its PD: such data only bound the PD from above,
    and below that bound the posterior follows the prior.
    """
    model, series, draws = sector.model, sector.series, sector.draws
    sampled = dict(draws) | model.recover(draws, series)
    sampled |= {"pd": ndtr(sampled["h"]), "rho": draws[model.parts.correlation.rest]}
    for index, term in enumerate(model.terms):
        sampled[f"beta[{term}]"] = sampled["beta_per_sd"][:, index]
    priors = model.priors_for(series.periods)
    has_no_default = series.observed.any() and not series.rates[series.observed].any()
    if has_no_default and "pd_slope" in priors:
        yield Caution("no defaults", sector.name)
    for name, prior in priors.items():
        known_as = parameter(marked(name, model.users_names)).reported_as or name
        # The spreads of a hierarchy and a sector's noise are nuisance parameters, not results.
        if name not in sampled or name in ("noise", "pd_spread", "loading_spread", "theta_spread"):
            continue
        if name == "memory" and model.remembers and not series.fades @ series.uses:
            continue
        share = kept_variance(sampled[name], prior)
        # The data cannot show how a grade that hardly ever defaults is tied to the global factor.
        # That is to be expected, so its caution is of a kind that raises no warning.
        if (
            name == "global_loading"
            and (series.rates[series.observed] > 0).sum() <= series.observed.sum() / 5
        ):
            yield from [Caution("assumed tie", sector.name, {"kept_variance": share})] * (
                share > 2 / 3
            )
        elif share > 2 / 3 or (known_as == "pd" and has_no_default):
            advice = (
                _try_stable()
                if known_as == "alpha1" and model.recursion and not model.factor
                else ""
            )
            yield Caution("mostly prior", sector.name, {"kept_variance": share}, known_as, advice)


def _try_stable() -> str:
    """Advise a stable recursion without an AR(1) factor, whose role the recursion could take."""
    stable = remedy('persistence="stable"', "--persistence stable", "stable persistence")
    return f"For a persistence that data can inform, use {stable}, with no AR(1) factor."

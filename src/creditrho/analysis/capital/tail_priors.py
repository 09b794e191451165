"""How much a predictive tail level owes to the choice between default and empirical priors."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import softmax

from creditrho.arrays import Array
from creditrho.errors import CreditRhoWarning
from creditrho.fitting.fit import Fit
from creditrho.model.stated_priors import BASE
from creditrho.posterior.cautions import Caution, Cautions
from creditrho.posterior.long_run_rate import long_run_rate
from creditrho.posterior.record import Sector, cached, sampling_options, sectors_of
from creditrho.theory.vasicek import loading_of

#: A level rests on the priors if one of its two values is more than this multiple of the other.
_FAR_APART = 1.5
#: If reweighting leaves a smaller effective sample size than this, the model is refitted.
_LEAST_DRAWS = 100


def tail_cautions(fit: Fit, names: Iterable[str], confidence: float) -> Cautions:
    """Return a caution for each of these sectors whose two predictive levels lie far apart."""
    is_empirical, found = BASE in fit.model.priors, []
    base = "default" if is_empirical else "empirical"
    other: Any = replace(fit.model, priors=fit.model.priors | {BASE: base})
    if other.effective_priors == fit.model.effective_priors:
        return Cautions()
    for sector in sectors_of(fit, list(names)):
        if not sector.passed:
            continue
        rate = long_run_rate(sector)
        # Draws under the narrow empirical priors cannot be reweighted to the wide default ones.
        chosen = None if is_empirical else _reweighted(fit, other, sector)
        if chosen is not None:
            alternative = rate.tail(confidence, chosen)[0]
        else:
            alternative = long_run_rate(_refitted(fit, other, sector.name)).tail(confidence)[0]
        own = rate.tail(confidence)[0]
        if max(own, alternative) > _FAR_APART * min(own, alternative):
            figures = {"default": own, "empirical": own, "confidence": confidence}
            found.append(Caution("prior in the tail", sector.name, figures | {base: alternative}))
    return Cautions(found)


def _reweighted(fit: Fit, other: Any, sector: Sector) -> np.ndarray | None:
    """Resample the draws to the other priors. Return their positions, or None if too few count."""
    ours, theirs = (model.priors_for(sector.periods) for model in (fit.model, other))

    def log_weights(together: Sequence[Sector]) -> Array:
        total = np.zeros(len(sector.draws["pd"]))
        for name, values in _with_priors(together):
            if name in ours and ours[name] != theirs[name]:
                total += theirs[name].to_scipy().logpdf(values) - ours[name].to_scipy().logpdf(
                    values
                )
        return total

    if fit.model.is_joint:
        weights = softmax(cached(fit, "prior ratio", lambda: log_weights(list(sectors_of(fit)))))
    else:
        weights = softmax(log_weights([sector]))
    if not 1 / (weights**2).sum() >= min(_LEAST_DRAWS, len(weights) / 10):
        return None
    # Systematic resampling, with the draws sorted by rho, adds the least noise to a tail.
    order, marks = sector.long_run()[1].argsort(), (np.arange(len(weights)) + 0.5) / len(weights)
    return order[np.searchsorted(weights[order].cumsum(), marks).clip(0, len(order) - 1)]


def _with_priors(together: Sequence[Sector]) -> list[tuple[str, Array]]:
    """Return the draws of each loading and theta that has the prior of that name."""
    model, first = together[0].model, together[0].draws
    found = [("theta", first.get("global_theta", first["theta"]))] if "theta" in first else []
    if "rho_pooled" in first:
        return [*found, ("loading", loading_of(first["rho_pooled"]))]
    loadings = (model.recover(each.draws, each.series)["loading"] for each in together)
    return [*found, *(("loading", each) for each in loadings)]


def _refitted(fit: Fit, other: Any, name: str) -> Sector:
    alone = None if fit.model.is_joint else name

    def refit() -> Fit:
        data = fit.migrations or fit.history.select(alone)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CreditRhoWarning)
            return other.fit(data, macro=fit.macro, **sampling_options(fit), progress=False)

    return Sector(cached(fit, ("under the other priors", alone), refit), name)

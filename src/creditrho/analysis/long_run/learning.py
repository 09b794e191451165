"""Priors for a short history, from fits of long related ones."""

import warnings

import numpy as np

from creditrho.analysis.arguments import Fits, labelled
from creditrho.data.history import PERIODS_PER_YEAR
from creditrho.errors import DataWarning, InputError, list_names
from creditrho.model.parts.correlation import loading_of
from creditrho.model.priors import Prior, beta_with
from creditrho.posterior.record import constants, sectors_of
from creditrho.theory.vasicek import Array

# However alike a few sectors are, the next may differ by this much.
_LEAST_SD = {"loading": 0.3, "yearly_theta": 0.1}


def learn_priors(fits: Fits) -> dict[str, Prior]:
    """Priors on `loading`, and on `yearly_theta` if the fits have an AR(1) factor, for `priors=`.

    They take the new sector for one more of those fitted: the mean and the spread are those of all
    their draws together. The fits must not hold the periods of the history that gets these priors.
    """
    found: dict[str, list[Array]] = {"loading": [], "yearly_theta": []}
    failed = []
    for fit in labelled(fits).values():
        for sector in sectors_of(fit):
            if not sector.passed:
                failed.append(sector.name)
                continue
            rho = sector.draws.get("rho_rest", sector.draws["rho"])
            found["loading"].append(np.log(loading_of(rho)))
            for name in constants(fit, ["theta"]):
                theta = sector.draws[name].clip(0, 1)
                found["yearly_theta"].append(theta ** PERIODS_PER_YEAR[fit.history.frequency])
    if not found["loading"]:
        raise InputError("No sector passed its diagnostics. Give a fit that did.")
    if failed:
        message = f"Left out, since they failed their diagnostics: {list_names(failed)}."
        warnings.warn(message, DataWarning, stacklevel=2)
    moments = {name: _moments(each, _LEAST_SD[name]) for name, each in found.items() if each}
    priors = {"loading": Prior("LogNormal", *(round(each, 3) for each in moments["loading"]))}
    if "yearly_theta" in moments:
        mean, sd = moments["yearly_theta"]
        exact = beta_with(mean, min(sd, 0.7 * np.sqrt(mean * (1 - mean))))
        priors["yearly_theta"] = Prior("Beta", *(float(f"{each:.3g}") for each in exact.values))
    return priors


def _moments(sectors: list[Array], least_sd: float) -> tuple[float, float]:
    means = np.array([each.mean() for each in sectors])
    # The centre is itself uncertain, by the sectors' spread over their number.
    between = means.var(ddof=1) * (1 + 1 / len(means)) if len(means) > 1 else 0
    variance = np.mean([each.var() for each in sectors]) + between
    return float(means.mean()), max(float(np.sqrt(variance)), least_sd)

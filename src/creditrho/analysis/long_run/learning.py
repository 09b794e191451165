"""Priors for a short history, from fits of long related ones, by empirical Bayes."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, stats
from scipy.special import logsumexp

from creditrho.analysis.arguments import Fits, labelled
from creditrho.arrays import Array
from creditrho.errors import InputError, list_names, warn
from creditrho.model.priors import Prior
from creditrho.posterior.record import Sector, check_equations, sectors_of, thinned_indices
from creditrho.theory.vasicek import loading_of

# Bounds on the parameters of the loading's LogNormal and of theta's Beta. They keep a minimum
# spread, since a new sector may differ from a few similar ones. They also keep theta from piling
# up at 1, where no history could identify its long-run PD.
_BOUNDS = [(-5, 1), (0.3, 1.5), (1, 12), (2, 12)]


class _Evidence(NamedTuple):
    """A sector's draws, with the log density of the priors that they were fitted under."""

    loading: Array
    yearly_theta: Array | None
    log_prior: Array


def learn_priors(fits: Fits) -> dict[str, Prior]:
    """Learn priors from the fits of long histories.

    This is empirical Bayes: it chooses the priors under which the fitted sectors' data are most
    likely, so a new sector is taken to resemble them. The fits' original priors are divided out.

    Parameters
    ----------
    fits : Fit, path, or a sequence or mapping of them
        Fits of a `Model`.

    Returns
    -------
    dict of str to Prior
        For a model's `priors`: `loading`, and `yearly_theta` if the fits have an AR(1) factor.
    """
    sectors, failed = [], []
    for fit in labelled(fits).values():
        check_equations(fit)
        if fit.model.is_joint:
            raise InputError("Sectors of a joint fit inform each other. Give fits of a Model.")
        if fit.history.time_basis.is_part_of_year:
            span = fit.history.time_basis.span
            message = f"A fit's rho is that of one {span}, so these priors suit only such data."
            warn(message)
        failed += [sector.name for sector in sectors_of(fit) if not sector.passed]
        sectors += [_evidence(sector) for sector in sectors_of(fit) if sector.passed]
    if not sectors:
        raise InputError("No sector passed its diagnostics. Give a fit that did.")
    if failed:
        message = f"Left out, since they failed their diagnostics: {list_names(failed)}."
        warn(message)

    def loss(values: Array) -> float:
        total = 0.0
        for loading, theta, log_prior in sectors:
            terms = stats.lognorm.logpdf(loading, values[1], scale=np.exp(values[0])) - log_prior
            total -= logsumexp(
                terms + (0 if theta is None else stats.beta.logpdf(theta, *values[2:]))
            )
        return total

    start = [
        np.log(np.median([np.median(each.loading) for each in sectors])).clip(-4, 0),
        0.5,
        3,
        3,
    ]
    best = optimize.minimize(loss, start, bounds=_BOUNDS).x.round(2)
    priors = {"loading": Prior("LogNormal", *best[:2])}
    has_theta = any(each.yearly_theta is not None for each in sectors)
    return priors | ({"yearly_theta": Prior("Beta", *best[2:])} if has_theta else {})


def _evidence(sector: Sector) -> _Evidence:
    priors, draws = sector.model.priors_for(sector.periods), sector.draws
    chosen = thinned_indices(len(draws["pd"]), 2000)
    rho = draws[sector.model.parts.correlation.rest][chosen]
    loading = loading_of(rho)
    if "rho" in priors:
        log_prior = priors["rho"].to_scipy().logpdf(rho) + np.log(2 * loading * (1 - rho) ** 2)
    else:
        log_prior = priors["loading"].to_scipy().logpdf(loading)
    if "theta" not in priors or "theta" in sector.model.users_names:
        return _Evidence(loading, None, log_prior)
    theta, degree = (
        draws["theta"][chosen].clip(1e-3, 1),
        sector.time_basis.periods_per_year,
    )
    log_prior += priors["theta"].to_scipy().logpdf(theta) - np.log(degree * theta ** (degree - 1))
    return _Evidence(loading, theta**degree, log_prior)

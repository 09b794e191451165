"""Histories drawn from a model: at given parameters, or from the prior."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from creditrho.data.history import History
from creditrho.data.periods import describe_span
from creditrho.errors import InputError
from creditrho.model import simulation
from creditrho.model.joint_simulation import draws_from_prior, joint_given_parameters
from creditrho.model.preparation import prepare, prepare_all
from creditrho.model.problem import problems_of
from creditrho.model.specification import Specification
from creditrho.posterior.assembly import Assembly
from creditrho.posterior.pairs import with_pairs
from creditrho.randomness import stream


def simulate(
    specification: Specification,
    parameters: Mapping[str, Mapping[str, float]],
    periods: pd.PeriodIndex,
    obligors: ArrayLike | None,
    macro: pd.DataFrame | None,
    seed: int,
) -> History:
    """One history, from each sector's parameters."""
    blank = _placeholder(list(parameters), periods, obligors)
    # Counts come with their numbers of obligors, so the model's pool size does not apply.
    specification = replace(specification, obligors=None) if blank.has_counts else specification
    sectors = [prepare(specification, blank, sector, macro) for sector in parameters]
    for series in sectors:
        if len(series.periods) < len(periods):
            raise InputError(
                f"The macro series, with their lags, cover only {describe_span(series.periods)}. "
                "Simulate periods within those."
            )
    streams = [stream(seed, "simulate", sector) for sector in parameters]
    if specification.is_joint:
        # Pooling only affects the prior, so switch it off: the parameters' values are given.
        priors = {name: each for name, each in specification.priors.items() if name == "theta"}
        unpooled = replace(specification, pool_rho=False, smooth_pd=False, priors=priors)
        truths = joint_given_parameters(unpooled, sectors, parameters, stream(seed, "simulate"))
    else:
        jobs = zip(sectors, parameters.values(), streams, strict=True)
        truths = (simulation.given_parameters(specification, *job) for job in jobs)
    drawn: dict[str, dict[str, pd.Series]] = {"rate": {}, "defaults": {}}
    for series, truth, rng in zip(sectors, truths, streams, strict=True):
        for name, array in series.draw(truth["probit"], truth, rng).items():
            drawn[name][series.sector] = pd.Series(array[0], index=blank.periods)
    defaults = pd.DataFrame(drawn["defaults"]) if blank.has_counts else None
    note = f"Simulated from the {specification.name} model with seed {seed}."
    return replace(blank, rates=pd.DataFrame(drawn["rate"]), defaults=defaults, notes=(note,))


def _placeholder(
    sectors: list[str], periods: pd.PeriodIndex, obligors: ArrayLike | None
) -> History:
    # Placeholder rates. Their values do not matter, as long as they are not all equal.
    column = np.linspace(0.5, 0.4, len(periods))
    rates = pd.DataFrame(dict.fromkeys(sectors, column), periods.rename("period"))
    if obligors is None:
        return History(rates, source="simulated", is_simulated=True)
    sizes = np.asarray(obligors, dtype=float)
    if sizes.shape not in ((), (len(periods),)) or not ((sizes >= 1) & (sizes % 1 == 0)).all():
        raise InputError("obligors must be one whole number above 0, or one for each period.")
    pools = (rates * 0).add(sizes, axis=0)
    return History(rates, pools * 0, pools, unit="counts", source="simulated", is_simulated=True)


def prior_predictive(
    specification: Specification,
    history: History,
    macro: pd.DataFrame | None,
    draws: int,
    seed: int,
) -> xr.DataTree:
    usable = prepare_all(specification, history, macro)[0]
    labels = [series.sector for series in usable], history.periods, specification.terms
    prior, predictive = Assembly(*labels), Assembly(*labels)
    for problem in problems_of(specification, usable):
        rng = stream(seed, "prior", problem.name)
        for series, drawn in zip(
            problem.sectors, draws_from_prior(problem, (1, draws), rng), strict=True
        ):
            predictive.add(series, series.draw(drawn.pop("probit"), drawn, rng))
            prior.add_shared(series, {n: drawn.pop(n) for n in ("global_factor",) if n in drawn})
            prior.add(series, drawn)
    groups = {
        "prior": with_pairs(specification, prior.dataset()),
        "prior_predictive": predictive.dataset(),
    }
    return xr.DataTree.from_dict(groups)

"""Histories drawn from a model: at given parameters, or from the prior."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from creditrho.data.history import History
from creditrho.errors import InputError
from creditrho.model import simulation
from creditrho.model.preparation import prepare, prepare_all
from creditrho.model.specification import Specification
from creditrho.posterior.assembly import Assembly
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
    # Counts have their own sizes.
    specification = replace(specification, obligors=None) if blank.has_counts else specification
    drawn: dict[str, dict[str, pd.Series]] = {"rate": {}, "defaults": {}}
    for sector, values in parameters.items():
        series, rng = prepare(specification, blank, sector, macro), stream(seed, "simulate", sector)
        if len(series.periods) < len(periods):
            raise InputError(
                f"The macro series, with their lags, cover only {series.periods[0]} to "
                f"{series.periods[-1]}. Simulate periods within those."
            )
        truth = simulation.given_parameters(specification, series, values, rng)
        for name, array in series.draw(truth["probit"], truth, rng).items():
            drawn[name][sector] = pd.Series(array[0], index=blank.periods)
    defaults = pd.DataFrame(drawn["defaults"]) if blank.has_counts else None
    note = f"Simulated from the {specification.name} model with seed {seed}."
    return replace(blank, rates=pd.DataFrame(drawn["rate"]), defaults=defaults, notes=(note,))


def _placeholder(
    sectors: list[str], periods: pd.PeriodIndex, obligors: ArrayLike | None
) -> History:
    rates = pd.DataFrame(0.5, index=periods.rename("period"), columns=sectors)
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
    for series in usable:
        rng = stream(seed, "prior", series.sector)
        drawn = simulation.prior_draws(specification, series, (1, draws), rng)
        predictive.add(series, series.draw(drawn.pop("probit"), drawn, rng))
        prior.add(series, drawn)
    groups = {"prior": prior.dataset(), "prior_predictive": predictive.dataset()}
    return xr.DataTree.from_dict(groups)

"""Histories drawn from a model: at given parameters, from the prior, or from the posterior."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from creditrho.data.history import History
from creditrho.errors import InputError
from creditrho.inference.assembly import Assembly
from creditrho.inference.fit import Fit
from creditrho.model import simulation
from creditrho.model.cells import ABOVE, BELOW
from creditrho.model.density import one_step_moments
from creditrho.model.joint_specification import JointSpecification
from creditrho.model.preparation import prepare, prepare_all
from creditrho.model.process import ar1_paths
from creditrho.model.series import Series
from creditrho.model.specification import Specification
from creditrho.randomness import stream
from creditrho.theory.vasicek import Array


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
    drawn: dict[str, dict[str, pd.Series]] = {"rate": {}, "defaults": {}}
    for sector, values in parameters.items():
        series, rng = prepare(specification, blank, sector, macro), stream(seed, "simulate", sector)
        if len(series.periods) < len(periods):
            raise InputError(
                f"The macro series, with their lags, cover only {series.periods[0]} to "
                f"{series.periods[-1]}. Simulate periods within those."
            )
        probit = simulation.given_parameters(specification, series, values, rng)["probit"]
        for name, array in simulation.observations(series, probit, rng).items():
            drawn[name][sector] = pd.Series(array[0], index=blank.periods)
    defaults = pd.DataFrame(drawn["defaults"]) if blank.has_counts else None
    note = f"Simulated from the {specification.name} model with seed {seed}."
    return replace(blank, rates=pd.DataFrame(drawn["rate"]), defaults=defaults, notes=(note,))


def _placeholder(
    sectors: list[str], periods: pd.PeriodIndex, obligors: ArrayLike | None
) -> History:
    rates = pd.DataFrame(0.5, index=periods.rename("period"), columns=sectors)
    if obligors is None:
        return History(rates, source="simulated")
    sizes = np.asarray(obligors, dtype=float)
    if sizes.shape not in ((), (len(periods),)) or not ((sizes >= 1) & (sizes % 1 == 0)).all():
        raise InputError("obligors must be one whole number above 0, or one for each period.")
    pools = (rates * 0).add(sizes, axis=0)
    return History(rates, pools * 0, pools, unit="counts", source="simulated")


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
        predictive.add(series, simulation.observations(series, drawn.pop("probit"), rng))
        prior.add(series, drawn)
    groups = {"prior": prior.dataset(), "prior_predictive": predictive.dataset()}
    return xr.DataTree.from_dict(groups)


def posterior_predictive(fit: Fit, seed: int) -> xr.Dataset:
    assembly, chains = fit._assembly(), fit.posterior.sizes["chain"]
    joint = _joint_probits(fit, seed) if isinstance(fit.model, JointSpecification) else None
    for index, sector in enumerate(fit.sectors):
        series, rng = fit._series(sector), stream(seed, "predictive", sector)
        if joint is None:
            probit = simulation.new_paths(fit.model, series, fit._parameters(sector), rng)["probit"]
        else:
            probit = joint[:, index]
        by_chain = probit.reshape(chains, -1, probit.shape[-1])
        assembly.add(series, simulation.observations(series, by_chain, rng))
    return assembly.dataset()


def replicates(fit: Fit, sectors: list[Series]) -> list[Array]:
    """For each sector, a replicate of each observation by draw.

    It comes from the density that the pointwise log-likelihood evaluates, given the draw's earlier
    factors, since LOO-PIT weighs the one by the other. A joint fit has none, and gets new paths.
    """
    joint = _joint_probits(fit, fit.seed) if isinstance(fit.model, JointSpecification) else None
    arrays = []
    for index, series in enumerate(sectors):
        rng = stream(fit.seed, "replicates", series.sector)
        if joint is None:
            moments = one_step_moments(fit.model, series, fit._parameters(series.sector))
            probit = np.stack([rng.normal(mean, sd) for mean, sd in moments], axis=-1)
        else:
            probit = joint[:, index]
        arrays.append(_as_observed(series, simulation.observations(series, probit, rng)))
    return arrays


def _as_observed(series: Series, drawn: Mapping[str, Array]) -> Array:
    """Replicates of the observed periods, with rates censored to 0 and 1 as the data are."""
    if series.has_counts:
        return drawn["defaults"][..., series.observed]
    rate = drawn["rate"]
    for kind, side, edge in ((BELOW, 1, 0.0), (ABOVE, -1, 1.0)):
        for limit in series.value[series.kind == kind][:1]:
            # A rate that was seen beyond the limit shows that its period had no such limit.
            applies = side * series.value >= side * limit
            rate = np.where(applies & (side * rate < side * ndtr(limit)), edge, rate)
    return rate[..., series.observed]


def correlation_root(correlation: Array) -> Array:
    """A square root of each correlation matrix; unlike Cholesky's it allows singular ones."""
    values, vectors = np.linalg.eigh(correlation)
    return vectors * np.sqrt(np.maximum(values, 0))[..., None, :]


def _joint_probits(fit: Fit, seed: int) -> Array:
    rng = stream(seed, "predictive")
    draws: dict[Any, Array] = {
        n: v.values.reshape(-1, *v.shape[2:]) for n, v in fit.posterior.items()
    }
    shape, theta = draws["factor"].shape, draws.get("theta", np.zeros(1))
    shocks = correlation_root(draws["factor_correlation"]) @ rng.standard_normal(shape)
    rho, noise = draws["rho"][..., None], draws.get("noise", np.zeros(1))[..., None]
    stretch = np.sqrt((1 + noise**2) / (1 - rho))
    systematic = ndtri(draws["pd"])[..., None] - np.sqrt(rho) * ar1_paths(shocks, theta)
    return stretch * systematic + noise * ar1_paths(rng.standard_normal(shape), theta)

"""Histories drawn from the posterior."""

import numpy as np
import xarray as xr

from creditrho.model.density import one_step_moments
from creditrho.model.joint_process import new_probits
from creditrho.model.simulation import new_paths
from creditrho.posterior.assembly import Assembly
from creditrho.posterior.record import Record, flattened, sectors_of
from creditrho.randomness import stream
from creditrho.theory.vasicek import Array


def posterior_predictive(fit: Record, seed: int) -> xr.Dataset:
    assembly, joint = Assembly(fit.sectors, fit.history.periods), _joint_probits(fit, seed)
    for index, sector in enumerate(sectors_of(fit)):
        series, rng = sector.series, stream(seed, "predictive", sector.name)
        if joint is None:
            probit = new_paths(fit.model, series, sector.draws, rng)["probit"]
        else:
            probit = joint[:, index]
        by_chain = probit.reshape(fit.posterior.sizes["chain"], -1, probit.shape[-1])
        assembly.add(series, series.draw(by_chain, sector.draws, rng))
    return assembly.dataset()


def replicates(fit: Record) -> list[Array]:
    """For each sector, a replicate of each observation by draw.

    It comes from the density that the pointwise log-likelihood evaluates, given the draw's earlier
    factors, since LOO-PIT weighs the one by the other. A joint fit has none, and gets new paths.
    """
    joint, arrays = _joint_probits(fit, fit.seed), []
    for index, sector in enumerate(sectors_of(fit)):
        series, rng = sector.series, stream(fit.seed, "replicates", sector.name)
        if joint is None:
            moments = one_step_moments(fit.model, series, sector.draws)
            probit = np.stack([rng.normal(mean, sd) for mean, sd in moments], axis=-1)
        else:
            probit = joint[:, index]
        arrays.append(series.as_observed(series.draw(probit, sector.draws, rng)))
    return arrays


def _joint_probits(fit: Record, seed: int) -> Array | None:
    if not fit.model.is_joint:
        return None
    own = fit.posterior.sel(period=next(sectors_of(fit)).periods.astype(str))
    return new_probits(fit.model, flattened(own), stream(seed, "predictive"))

"""Histories drawn from the posterior."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from creditrho.model.density import one_step_moments
from creditrho.model.joint_process import new_probits
from creditrho.model.observing.pool import Pool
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


def predictive_bands(fit: Record, sectors: list[str], level: float) -> dict[str, pd.DataFrame]:
    """By period: where its rate should lie given the earlier ones, and whether it lies `outside`.

    Under a joint fit the earlier periods are not given.
    """
    joint, bands = _joint_probits(fit, fit.seed), {}
    for sector in sectors_of(fit, sectors):
        series, rng = sector.series, stream(fit.seed, "bands", sector.name)
        if joint is None:
            mean, sd = np.transpose(one_step_moments(fit.model, series, sector.draws), (1, 2, 0))
            # One shock for all periods keeps Monte Carlo noise out of the band's edges.
            shocks = ndtri((rng.permutation(len(mean)) + 0.5) / len(mean))
            probit = mean + sd * shocks[:, None]
        else:
            probit = joint[:, fit.sectors.index(sector.name)]
        drawn = series.draw(probit, sector.draws, rng)
        rates = drawn["rate"]
        if not series.has_counts:
            rates[:, series.observed] = series.as_observed(drawn)
        shares = [(1 - level) / 2, 0.5, (1 + level) / 2]
        lower, median, upper = np.quantile(rates, shares, axis=0, method="inverted_cdf")
        # A pool's rate need not be a whole number of defaults over its size.
        slack = 0.5 / np.median(sector.draws["obligors"]) if isinstance(series, Pool) else 1e-12
        outside = series.observed & (
            (series.rates < lower - slack) | (series.rates > upper + slack)
        )
        columns = {"lower": lower, "median": median, "upper": upper, "outside": outside}
        bands[sector.name] = pd.DataFrame(columns | {"observed": series.observed}, series.periods)
    return bands


def _joint_probits(fit: Record, seed: int) -> Array | None:
    if not fit.model.is_joint:
        return None
    own = fit.posterior.sel(period=next(sectors_of(fit)).periods.astype(str))
    return new_probits(fit.model, flattened(own), stream(seed, "predictive"))

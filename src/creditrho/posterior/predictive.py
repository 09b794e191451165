"""Histories drawn from the posterior."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from creditrho.arrays import Array
from creditrho.model.density import one_step_probits
from creditrho.model.observing.pool import Pool
from creditrho.model.simulation import new_paths, tied_shocks
from creditrho.posterior.assembly import Assembly
from creditrho.posterior.record import Record, Sector, sectors_of, thinned_indices
from creditrho.randomness import stream


def posterior_predictive(fit: Record, seed: int) -> xr.Dataset:
    assembly, chains = Assembly(fit.sectors, fit.history.periods), fit.posterior.sizes["chain"]
    for sector, drawn in replicated_histories(replace(fit, seed=seed), "predictive"):
        by_chain = {name: each.reshape(chains, -1, each.shape[-1]) for name, each in drawn.items()}
        assembly.add(sector.series, by_chain)
    return assembly.dataset()


def replicated_histories(
    fit: Record, purpose: str, most: int | None = None
) -> Iterator[tuple[Sector, dict[str, Array]]]:
    """Yield each sector with histories simulated from up to `most` of its posterior draws.

    `purpose` names the random stream.
    """
    shocks = _tied_shocks(fit)
    for index, sector in enumerate(sectors_of(fit)):
        rng, total = stream(fit.seed, purpose, sector.name), len(sector.draws["pd"])
        chosen = thinned_indices(total, most or total)
        draws = {name: values[chosen] for name, values in sector.draws.items()}
        own = None if shocks is None else shocks[chosen, index]
        probit = new_paths(fit.model, sector.series, draws, rng, own)["probit"]
        yield sector, sector.series.draw(probit, draws, rng)


def replicates(fit: Record) -> list[Array]:
    """Return for each sector a replicate of each observation, by draw.

    A replicate is drawn given that draw's earlier factors. The pointwise log-likelihood evaluates
    the same density, as it must, because LOO-PIT weights the replicates by the log-likelihood. A
    joint fit has no pointwise log-likelihood, so its replicates come from whole new paths.
    """
    joint, arrays = _tied_shocks(fit), []
    for index, sector in enumerate(sectors_of(fit)):
        series, rng = sector.series, stream(fit.seed, "replicates", sector.name)
        if joint is None:
            scores = rng.standard_normal(sector.draws["factor"].shape[::-1]).T
            probit = one_step_probits(fit.model, series, sector.draws, scores)
        else:
            probit = new_paths(fit.model, series, sector.draws, rng, joint[:, index])["probit"]
        arrays.append(series.as_observed(series.draw(probit, sector.draws, rng)))
    return arrays


def predictive_bands(fit: Record, sectors: list[str], level: float) -> dict[str, pd.DataFrame]:
    """Return each sector's predictive interval by period, and whether the rate lies `outside`.

    The interval is conditional on the earlier periods, except in a joint fit.
    """
    joint, bands = _tied_shocks(fit), {}
    for sector in sectors_of(fit, sectors):
        series, rng = sector.series, stream(fit.seed, "bands", sector.name)
        if joint is None:
            count = len(sector.draws["factor"])
            # One shock for all periods keeps Monte Carlo noise out of the band's edges.
            scores = ndtri((rng.permutation(count) + 0.5) / count)
            probit = one_step_probits(fit.model, series, sector.draws, scores[:, None])
        else:
            shocks = joint[:, fit.sectors.index(sector.name)]
            probit = new_paths(fit.model, series, sector.draws, rng, shocks)["probit"]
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


def _tied_shocks(fit: Record) -> Array | None:
    """Draw the shocks that tie the sectors of a joint fit, by draw, sector and period."""
    if not fit.model.is_joint:
        return None
    count, posterior = len(fit.sectors), fit.posterior
    shape = (
        posterior.sizes["chain"] * posterior.sizes["draw"],
        count,
        len(next(sectors_of(fit)).periods),
    )
    is_one = "global_loading" in posterior or fit.model.dependence == "common"
    correlation = (
        None if is_one else posterior["factor_correlation"].values.reshape(-1, count, count)
    )
    return tied_shocks(correlation, shape, stream(fit.seed, "predictive"))

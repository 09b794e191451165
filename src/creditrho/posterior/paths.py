"""A sector's probit PDs beyond its data, drawn given the data, whatever the kind of fit."""

import numpy as np

from creditrho.model.noise import shown_noise, with_noise
from creditrho.model.process import continued
from creditrho.posterior.record import Sector
from creditrho.theory.vasicek import Array, conditional_probit


def paths_ahead(
    sector: Sector, threshold: Array, chosen: np.ndarray, rng: np.random.Generator
) -> dict[str, Array]:
    """Return `probit`, `rho` and `factor` of the chosen draws, in the periods after the data.

    `threshold` is by chosen draw and coming period.
    """
    draws, count = sector.draws, threshold.shape[-1]
    process = continued(sector.model, draws, len(sector.periods), chosen)
    drawn = process.run(threshold, rng.standard_normal(threshold.shape))
    # The noise carries on from the last period of the data, which is put in front and then dropped.
    shown = np.pad(
        shown_noise(sector.series, draws)[chosen, -1:], [(0, 0), (0, count)], constant_values=np.nan
    )
    scalars = {name: values[chosen] for name, values in draws.items() if values.ndim == 1}
    probit = np.pad(drawn["probit"], [(0, 0), (1, 0)])
    return drawn | {
        "probit": with_noise(probit, scalars, sector.model.parts.factor, rng, shown)[:, 1:]
    }


def probits_around(
    sector: Sector, threshold: Array, before: int, rng: np.random.Generator
) -> Array:
    """Return the probits by draw and period, starting `before` periods ahead of the data.

    They go on after the data for as long as `threshold` does.
    """
    draws, law, count = sector.draws, sector.model.parts.factor, len(threshold)
    end = before + len(sector.periods)
    # A stationary Gaussian process runs backwards as it does forwards.
    shocks = np.column_stack([draws["factor"][:, 0], rng.standard_normal((count, before))])
    factor = np.column_stack([law.paths(draws, shocks)[:, :0:-1], draws["factor"]])
    probit = conditional_probit(threshold[:, :end], draws["rho"].reshape(count, -1), factor)
    shown = np.pad(shown_noise(sector.series, draws), [(0, 0), (before, 0)], constant_values=np.nan)
    probit = with_noise(probit[:, ::-1], draws, law, rng, shown[:, ::-1])[:, ::-1]
    ahead = paths_ahead(sector, threshold[:, end:], np.arange(count), rng)["probit"]
    return np.column_stack([probit, ahead])

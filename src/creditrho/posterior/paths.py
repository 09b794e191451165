"""A sector's probit PDs beyond its data, drawn given the data, whatever the kind of fit."""

import numpy as np

from creditrho.arrays import Array
from creditrho.model.cycles import factor_onwards, shown_noise, with_noise
from creditrho.model.process import Parameters, continued
from creditrho.model.series import Series
from creditrho.model.specification import Specification
from creditrho.posterior.record import Sector
from creditrho.theory.vasicek import conditional_probit


def paths_ahead(
    model: Specification,
    series: Series,
    draws: Parameters,
    known: int,
    threshold: Array,
    chosen: np.ndarray,
    rng: np.random.Generator,
    shocks: Array | None = None,
) -> dict[str, Array]:
    """Return `probit`, `rho` and `factor` of the chosen draws, after their first `known` periods.

    `threshold` has a row for each chosen draw and a column for each coming period. So has `shocks`,
    if given, which holds the shocks that this sector shares with others.
    """
    law, count = model.parts.factor, threshold.shape[-1]
    last = {name: values[chosen] for name, values in draws.items() if values.ndim == 1}
    recent = slice(max(known - law.order, 0), known)
    last |= {n: draws[n][chosen, recent] for n in ("factor", "global_factor") if n in draws}
    drawn = continued(model, draws, known, chosen).run(
        threshold, factor_onwards(law, last, count, rng, shocks)
    )
    # The noise carries on from the last known period, which is put in front and then dropped.
    shown = np.full((len(chosen), 1 + count), np.nan)
    shown[:, 0] = shown_noise(model, series, draws)[chosen, known - 1]
    probit = np.pad(drawn["probit"], [(0, 0), (1, 0)])
    return drawn | {"probit": with_noise(probit, last, law, rng, shown)[:, 1:]}


def probits_around(
    sector: Sector, threshold: Array, before: int, rng: np.random.Generator
) -> Array:
    """Return the probits by draw and period, starting `before` periods earlier than the data.

    The probits continue after the data, up to the last period of `threshold`.
    """
    model, series, draws, count = sector.model, sector.series, sector.draws, len(threshold)
    law, known = model.parts.factor, len(series.periods)
    earlier = factor_onwards(law, draws, before, rng, is_backwards=True)
    factor = np.column_stack([earlier[:, ::-1], draws["factor"]])
    probit = conditional_probit(
        threshold[:, : before + known], draws["rho"].reshape(count, -1), factor
    )
    shown = np.pad(shown_noise(model, series, draws), [(0, 0), (before, 0)], constant_values=np.nan)
    probit = with_noise(probit[:, ::-1], draws, law, rng, shown[:, ::-1])[:, ::-1]
    ahead = paths_ahead(
        model, series, draws, known, threshold[:, before + known :], np.arange(count), rng
    )
    return np.column_stack([probit, ahead["probit"]])

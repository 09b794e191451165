"""A linear map from the sampler's coordinates to the loadings of a joint model.

It changes how easily the posterior is sampled, and never the posterior itself. It straightens two
shapes:

- Sectors that move in lockstep fix the ratios of their loadings closely, and leave their common
  scale open. That is a thin ridge, so the map shrinks the steps across it and not those along it.
- Pooled loadings about which the data say little follow the typical loading. That is a funnel, so
  the map moves them with it.

With z the coordinates, sector k's unconstrained loading is

    centre_k + step_k z_k + response_k Σ_j weight_j z_j + pull_k log(typical loading).
"""

import numpy as np
import pandas as pd

from creditrho.arrays import Array
from creditrho.model.series import Series

#: The map's columns for a sector whose coordinate is simply its unconstrained loading.
UNCHANGED = (0.0, 1.0, 0.0, 0.0, 0.0)
#: The prior median of `loading_spread`.
_USUAL_SPREAD = 0.3


def loading_map(
    sectors: list[Series], explained: Array, start: Array, per_log: Array, is_pooled: bool
) -> tuple[Array, float]:
    """Return the columns from `slots.LOADING_CENTRE` on, and the log of the map's determinant.

    `explained` is the result of `shared_variance`. `start` has the guessed loadings on the
    unconstrained scale, and `per_log` the derivative of each with respect to the log loading.
    """
    periods = np.array([max(series.observed.sum(), 1) for series in sectors])
    # These are the standard errors of a log loading: the sector's own, and the one that all share.
    own, shared = np.sqrt((1 - explained) / periods), explained / np.sqrt(2 * periods)
    ratio = shared / own
    gain = np.hypot(1, np.linalg.norm(ratio))
    information = np.array([series.informative_periods() ** 2 for series in sectors]) / periods
    pull = is_pooled / (1 + _USUAL_SPREAD**2 * information)
    centre = start - pull * start.mean()
    columns = [centre, per_log * own, pull, per_log * shared, ratio / (1 + gain)]
    return np.column_stack(columns), float(np.log(per_log * own).sum() + np.log(gain))


def shared_variance(sectors: list[Series]) -> Array:
    """Return the share of each sector's changes that the mean change of all others explains."""
    if len(sectors) == 1:
        return np.zeros(1)
    probits = [np.where(each.observed, each.rough_probit, np.nan) for each in sectors]
    changes = pd.DataFrame(np.diff(probits).T)
    scores = changes / changes.std().where(changes.count() >= 5)
    others = scores.rsub(scores.sum(axis=1), axis=0)
    with np.errstate(all="ignore"):
        return scores.corrwith(others).fillna(0).clip(0, 1 - 1e-9).to_numpy() ** 2

"""Seasons in the data that the model has left out."""

from collections.abc import Iterator

import numpy as np
from scipy.special import fdtrc

from creditrho.model.process import thresholds
from creditrho.posterior.cautions import Caution
from creditrho.posterior.record import Record, Sector, thinned_indices

#: Seasons are clear if chance would give them this seldom, and they make up this much of the
#: swings.
_RARE, _LEAST_SHARE = 0.001, 0.15


def seasons_left(fit: Record, sector: Sector) -> Iterator[Caution]:
    """Test whether the season adds to what the last two periods say of a rate's probit."""
    series, count = sector.series, sector.time_basis.periods_per_year
    seen = series.observed
    rows = 2 + np.flatnonzero(seen[2:] & seen[1:-1] & seen[:-2])
    if count == 1 or len(rows) < 3 * count + 3:
        return
    some = {name: values[thinned_indices(len(values), 50)] for name, values in sector.draws.items()}
    swing = series.rough_probit - thresholds(fit.model, some, series).mean(axis=0)
    seasons = np.eye(count)[series.periods.asi8[rows] % count]
    past = np.column_stack([swing[rows - 1], swing[rows - 2]])

    def squares_left(levels: np.ndarray) -> float:
        design = np.column_stack([past, levels])
        return float(((swing[rows] - design @ np.linalg.lstsq(design, swing[rows])[0]) ** 2).sum())

    without, left = squares_left(np.ones(len(rows))), max(squares_left(seasons), 1e-12)
    freedom = count - 1, len(rows) - count - 2
    ratio = max(without - left, 0) / left * freedom[1] / freedom[0]
    if fdtrc(*freedom, ratio) < _RARE and (share := 1 - left / without) > _LEAST_SHARE:
        yield Caution("seasons", sector.name, {"share": share})

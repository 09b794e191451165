"""A fitted model's innovations, which are independent standard normals if the model is right."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from creditrho.arrays import Array
from creditrho.model.cycles import surprises
from creditrho.posterior.record import Sector


def innovations(sector: Sector) -> Array:
    """Return the innovations by draw and period. A high one means more defaults than expected."""
    draws = sector.draws | {"factor": sector.path("factor")}
    return -surprises(sector.model, sector.series, draws)


def mean_shocks(sectors: Iterable[Sector]) -> pd.DataFrame:
    """Return the innovations' posterior means by period and sector, in the observed periods."""
    return pd.DataFrame(
        {
            each.name: pd.Series(innovations(each).mean(axis=0), each.periods)[each.series.observed]
            for each in sectors
        }
    )


def autocorrelation(paths: Array, lag: int = 1) -> Array:
    """One value for each row of paths."""
    centred = paths - paths.mean(axis=1, keepdims=True)
    products = (centred[:, lag:] * centred[:, :-lag]).sum(axis=1)
    return products / np.maximum((centred**2).sum(axis=1), 1e-300)

"""A fit's observed LGDs beside the default rates of the same periods."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from creditrho.errors import InputError
from creditrho.model.cells import EXACT
from creditrho.model.cycles import systematic_probit
from creditrho.model.lgd import Pairs
from creditrho.posterior.record import Sector


def lgd_pairs(sector: Sector, lgds: pd.Series) -> Pairs:
    """A year's LGD goes with the mean rate of its quarters or months, if all were seen."""
    series, by_draw = sector.series, systematic_probit(sector.model, sector.series, sector.draws)
    rates = pd.DataFrame(
        ndtr(np.where(series.kind == EXACT, series.value, by_draw)).T, series.periods
    )
    rates = rates[series.observed]
    groups = rates.groupby(rates.index.asfreq(lgds.index.freq))
    first = lgds.index[0]
    length = (
        first.asfreq(series.periods.freq, "end") - first.asfreq(series.periods.freq, "start")
    ).n
    means = groups.mean()[groups.size() == length + 1]
    shared = means.index.intersection(lgds.dropna().index)
    if len(shared) < 3:
        raise InputError(
            f"Sector {sector.name!r} has both an LGD and a default rate in {len(shared)} periods, "
            "and needs 3. Supply more, or leave its LGDs out."
        )
    probits = ndtri(means.loc[shared].to_numpy().clip(1e-300, 1 - 1e-16))
    return Pairs(ndtri(lgds[shared].to_numpy()), probits.mean(axis=1), probits.std(axis=1))

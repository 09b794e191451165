"""Cumulative PDs that are averaged over the future's shocks, for one posterior draw at a time."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from creditrho.analysis.forecasting.paths import Outlook
from creditrho.analysis.forecasting.repeats import Repeats
from creditrho.fitting.fit import Fit
from creditrho.posterior.record import evenly
from creditrho.theory.vasicek import Array

#: The most paths times periods that are held at once.
_BATCH = 1_000_000
#: Beyond this many sectors times periods times scenarios, fewer paths are simulated.
_AMPLE = 600


class ExpectedPDs(NamedTuple):
    """Both are by sector. The mean takes every draw; the spread takes fewer, with more paths."""

    #: By scenario and period.
    mean: dict[str, Array]
    #: By scenario, draw and period.
    by_draw: dict[str, Array]


def expected_pds(fit: Fit, outlook: Outlook, sectors: Sequence[str], seed: int) -> ExpectedPDs:
    total = fit.posterior.sizes["chain"] * fit.posterior.sizes["draw"]
    work = len(fit.sectors if fit.migrations else sectors) * len(outlook.periods)
    share = np.clip(_AMPLE / max(work * len(outlook.scenarios), 1), 0.1, 1)

    def averaged(draws: np.ndarray, repeats: int) -> dict[str, Array]:
        cells = len(draws) * repeats * outlook.longest * (len(fit.sectors) if fit.migrations else 1)
        batches = np.array_split(draws, min(-(-cells // _BATCH), len(draws)))
        parts = defaultdict(list)
        for batch in batches:
            chance = Repeats(batch, repeats, seed, is_shared=bool(fit.migrations))
            for sector, by_scenario in outlook.by_sector(chance, sectors):
                paths = np.array([drawn["cumulative_pd"] for drawn in by_scenario.values()])
                parts[sector].append(paths.reshape(len(paths), len(batch), repeats, -1).mean(2))
        return {sector: np.concatenate(own, axis=1) for sector, own in parts.items()}

    for_mean = averaged(np.arange(total), int(np.ceil(40_000 * share / total)))
    return ExpectedPDs(
        {sector: values.mean(axis=1) for sector, values in for_mean.items()},
        averaged(evenly(total, int(500 * share**0.4)), int(128 * share**0.6)),
    )

"""Whether a fitted model predicts anything like its data, which no sampler's verdict says."""

from collections.abc import Iterator, Mapping

import numpy as np

from creditrho.arrays import Array
from creditrho.model.series import Series
from creditrho.posterior.cautions import Caution

# A statistic is a misfit if the share of replicates that are as extreme is below _FEW. For the mean
# rate a share below _SOME is enough, if the rate is also _SEVERAL times off their median.
_FEW, _SOME, _SEVERAL = 0.0025, 0.05, 4


def misfits(series: Series, drawn: Mapping[str, Array], has_floor: bool) -> Iterator[Caution]:
    """Yield the statistics of the data that lie far outside those of replicated histories."""
    if not series.observed.any():
        return
    seen = series.rates[series.observed]
    shown = series.as_observed(drawn).reshape(-1, len(seen))
    shown = shown / series.obligors[series.observed] if series.has_counts else shown
    # Observed zeros count as true zeros, so the mean rate is compared with uncensored replicates.
    # If the user gave a floor, zeros hide rates up to it, and the replicates are censored too.
    whole = shown if has_floor else drawn["rate"][..., series.observed].reshape(shown.shape)
    for name, data, replicates in (
        ("mean rate", seen.mean(), whole.mean(axis=1)),
        ("share of zeros", (seen == 0).mean(), (shown == 0).mean(axis=1)),
        ("worst period", seen.max(), shown.max(axis=1)),
    ):
        rarity = min((replicates <= data + 1e-12).mean(), (replicates >= data - 1e-12).mean())
        usual = np.median(replicates)
        is_off = name == "mean rate" and max(data, usual) > _SEVERAL * min(data, usual)
        if rarity < (_SOME if is_off else _FEW):
            figures = {"observed": float(data), "predicted": float(usual)}
            yield Caution("misfit", series.sector, figures, name)

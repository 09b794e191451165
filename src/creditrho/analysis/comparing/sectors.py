"""Comparing one parameter across sectors."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from creditrho.analysis.arguments import FitSource, as_fit
from creditrho.analysis.tables import Tables, interval_rows
from creditrho.data.history import window_mask
from creditrho.errors import InputError
from creditrho.posterior.record import sectors_of
from creditrho.posterior.summary import IntervalKind
from creditrho.posterior.verdicts import flagged
from creditrho.randomness import stream
from creditrho.sampler.verdict import FAILED, PASSED
from creditrho.theory.vasicek import Array


def compare_sectors(
    fit: FitSource,
    parameter: str = "rho",
    *,
    sectors: Sequence[str] | None = None,
    start: str | int | None = None,
    end: str | int | None = None,
    per_period: bool = False,
    level: float = 0.95,
    kind: IntervalKind = "equal-tailed",
) -> Tables:
    """Two tables: `pairs` and `ranks`.

    `pairs` has sector − other with its interval, and the `probability` that it is above 0. `ranks`
    has the probability of each rank, 1 being the highest. A moving parameter is compared by its
    mean over the periods from `start` to `end` that all sectors share, or `per_period`.
    """
    fit = as_fit(fit)
    names = [each.name for each in sectors_of(fit, sectors)]
    if len(names) < 2:
        raise InputError(f"Comparing needs two sectors, and there is only {names[0]!r}.")
    draws = fit.draws(parameter)
    if set(draws.dims) - {"period"} != {"chain", "draw", "sector"}:
        raise InputError(
            f"{parameter} is not one value for each sector. Choose one that is, such as rho, or "
            "name an element, as in beta[TERM]."
        )
    values = draws.sel(sector=names).values
    values = values.reshape(-1, *values.shape[2:])
    if "period" in draws.dims:
        slices = _over_time(fit.history.periods, values, start, end, per_period)
    elif start is None and end is None and not per_period:
        slices = {"": values}
    else:
        raise InputError(f"{parameter} does not move in this model. Leave the periods out.")
    pairs = [
        interval_rows(
            difference,
            level,
            kind,
            sector=name,
            other=names[i + 1 :],
            parameter=parameter,
            period=p,
        ).assign(probability=0.5 + 0.5 * np.sign(difference).mean(axis=0))
        for p, each in slices.items()
        for i, name in enumerate(names[:-1])
        for difference in [each[:, [i]] - each[:, i + 1 :]]
    ]
    rng = stream(fit.seed, "ranks")
    ranks = [
        pd.DataFrame({"sector": names, "parameter": parameter, "period": period}).join(
            _rank_probabilities(each, rng)
        )
        for period, each in slices.items()
    ]
    marked = flagged(pd.concat(ranks), fit.verdicts)
    # A rank rests on every sector's draws.
    marked["verdict"] = FAILED if (marked["verdict"] == FAILED).any() else PASSED
    return Tables(pairs=flagged(pd.concat(pairs), fit.verdicts, ("sector", "other")), ranks=marked)


def _over_time(
    periods: pd.PeriodIndex,
    values: Array,
    start: str | int | None,
    end: str | int | None,
    per_period: bool,
) -> dict[str, Array]:
    shared = np.flatnonzero(window_mask(periods, start, end) & np.isfinite(values[0]).all(axis=0))
    if not len(shared):
        raise InputError("The sectors share no period in this window. Choose others, or widen it.")
    if per_period or len(shared) == 1:
        return {str(periods[t]): values[..., t] for t in shared}
    return {f"{periods[shared[0]]}–{periods[shared[-1]]}": values[..., shared].mean(axis=-1)}


def _rank_probabilities(values: Array, rng: np.random.Generator) -> pd.DataFrame:
    count = values.shape[1]
    # Ties, as between equal fixed PDs, are broken at random.
    order = np.lexsort((rng.random(values.shape), -values), axis=1)
    shares = np.array([np.bincount(place, minlength=count) for place in order.T]).T / len(values)
    table = pd.DataFrame(shares, columns=[f"rank_{rank + 1}" for rank in range(count)])
    return pd.concat([pd.DataFrame({"mean_rank": shares @ np.arange(1, count + 1)}), table], axis=1)

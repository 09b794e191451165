"""Comparing one parameter across sectors."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import chain
from typing import Literal

import numpy as np
import pandas as pd

from creditrho.analysis.arguments import FitSource, as_fit
from creditrho.analysis.tables import Tables, interval_rows
from creditrho.arrays import Array
from creditrho.data.periods import period_label, period_labels, window_mask
from creditrho.errors import InputError, list_names, unknown_name
from creditrho.fitting.fit import Fit
from creditrho.model.series import in_long_run
from creditrho.posterior.cautions import Caution, Cautions
from creditrho.posterior.record import sectors_of
from creditrho.posterior.shocks import mean_shocks
from creditrho.posterior.summary import IntervalKind
from creditrho.posterior.verdicts import results_of, with_verdicts
from creditrho.randomness import stream
from creditrho.remedies import remedy
from creditrho.sampler.verdict import FAILED, PASSED

type Scale = Literal["difference", "ratio"]


def compare_sectors(
    fit: FitSource,
    parameter: str = "rho",
    *,
    sectors: Sequence[str] | None = None,
    start: str | int | None = None,
    end: str | int | None = None,
    per_period: bool = False,
    scale: Scale = "difference",
    groups: Mapping[str, Sequence[str]] | None = None,
    level: float = 0.95,
    kind: IntervalKind = "equal-tailed",
) -> Tables:
    """Compare a parameter between each two sectors, or groups of sectors.

    Parameters
    ----------
    fit : Fit or path
        A fit, or the file that it was saved in.
    parameter : str
        One with a value for each sector, such as "rho", "pd" or "beta[TERM]".
    sectors : sequence of str, optional
        By default all.
    start, end : str or int, optional
        A moving parameter is compared by its mean over the shared periods in this window.
    per_period : bool
        Compare a moving parameter in each period instead.
    scale : {"difference", "ratio"}
        Sector − other, or sector ÷ other. The uncertainty about a shared cycle cancels in a ratio,
        so a joint fit estimates ratios more precisely than differences.
    groups : mapping, optional
        Each group's sectors. The groups are then compared, each by the mean of its sectors.
    level : float
        The probability of the intervals.
    kind : {"equal-tailed", "hdi"}
        The kind of interval.

    Returns
    -------
    Tables
        `pairs` has each contrast with its interval, and the `probability` that `sector` is above
        `other`. `ranks` has the probability of each rank, 1 being the highest.

    Examples
    --------
    >>> fit = cr.Model().fit(cr.datasets.moodys().select(["Ba", "B"]), seed=1)
    >>> cr.compare_sectors(fit, "pd", sectors=["B", "Ba"]).pairs["probability"].round(2).item()
    1.0
    """
    fit = as_fit(fit)
    if scale not in ("difference", "ratio"):
        raise unknown_name("scale", scale, ("difference", "ratio"))
    members = _members(fit, sectors, groups)
    names, used = list(members), list(dict.fromkeys(chain(*members.values())))
    if len(names) < 2:
        what = "sectors" if groups is None else "groups"
        raise InputError(
            f"Comparing needs two {what}, and there is only "
            f"{list_names(map(repr, names)) or 'none'}."
        )
    draws = fit.draws(parameter)
    if set(draws.dims) - {"period"} != {"chain", "draw", "sector"}:
        raise InputError(
            f"{parameter} is not one value for each sector. Choose one that is, such as rho, or "
            "name an element, as in beta[TERM]."
        )
    values = draws.sel(sector=used).values
    values = values.reshape(-1, *values.shape[2:])
    if scale == "ratio" and (values <= 0).any():
        advice = remedy('scale="difference"', "--scale difference", "differences")
        raise InputError(f"{parameter} can be 0 or less, so its ratios mean nothing. Use {advice}.")
    if groups is not None:
        values = np.stack(
            [values[:, list(map(used.index, own))].mean(axis=1) for own in members.values()], axis=1
        )
    if "period" in draws.dims:
        slices = _over_time(
            fit.history.periods, values, start, end, per_period, fit.history.excluded
        )
    elif start is None and end is None and not per_period:
        slices = {"": values}
    else:
        raise InputError(f"{parameter} does not move in this model. Leave the periods out.")
    contrast = np.divide if scale == "ratio" else np.subtract
    pairs = [
        interval_rows(
            contrast(each[:, [i]], each[:, i + 1 :]),
            level,
            kind,
            sector=name,
            other=names[i + 1 :],
            parameter=parameter,
            period=period,
        ).assign(probability=0.5 + 0.5 * np.sign(each[:, [i]] - each[:, i + 1 :]).mean(axis=0))
        for period, each in slices.items()
        for i, name in enumerate(names[:-1])
    ]
    rng = stream(fit.seed, "ranks")
    ranks = [
        pd.DataFrame({"sector": names, "parameter": parameter, "period": period}).join(
            _rank_probabilities(each, rng)
        )
        for period, each in slices.items()
    ]
    failed = set(fit.verdicts.loc[fit.verdicts["verdict"] == FAILED, "sector"])
    verdicts = pd.DataFrame(
        {
            "sector": names,
            "verdict": [FAILED if failed & set(members[name]) else PASSED for name in names],
        }
    )
    # A rank rests on every sector's draws.
    marked = pd.concat(ranks, ignore_index=True).assign(
        verdict=FAILED if failed & set(used) else PASSED
    )
    table = with_verdicts(pd.concat(pairs), verdicts, ("sector", "other")).assign(scale=scale)
    (own := Cautions(_shared_cycle(fit, used, parameter))).warn()
    table.attrs["cautions"] = Cautions([*own, *fit.cautions.of_sectors(used)])
    return Tables(
        pairs=results_of(table, fit, "compare_sectors"),
        ranks=results_of(marked, fit, "compare_sectors"),
    )


def _members(
    fit: Fit, sectors: Sequence[str] | None, groups: Mapping[str, Sequence[str]] | None
) -> dict[str, list[str]]:
    if groups is None:
        return {each.name: [each.name] for each in sectors_of(fit, sectors)}
    if sectors is not None:
        raise InputError("Both sectors and groups are given. The groups name their own sectors.")
    if not isinstance(groups, Mapping) or not all(map(_are_names, groups.values())):
        raise InputError(
            'groups maps each name to its sectors, as in {"investment": ["A", "BBB"]}.'
        )
    return {str(name): [each.name for each in sectors_of(fit, own)] for name, own in groups.items()}


def _are_names(given: object) -> bool:
    """Say whether this is one sector's name, or a collection of at least one name."""
    if isinstance(given, np.ndarray):
        given = given.tolist()
    is_filled = isinstance(given, Collection) and len(given) > 0
    return is_filled and all(isinstance(name, str) for name in given)  # type: ignore[attr-defined]


def _shared_cycle(fit: Fit, sectors: list[str], parameter: str) -> Iterator[Caution]:
    """Yield a caution if separate fits' shocks move together, which their contrasts ignore."""
    if fit.model.is_joint or not fit.model.has_equations or parameter == "obligors":
        return
    shocks = mean_shocks(sectors_of(fit, sectors))
    between = shocks.corr(min_periods=5).to_numpy()[np.triu_indices(len(sectors), 1)]
    if len(between := between[np.isfinite(between)]):
        # Between independent sectors, the mean correlation has about this standard error.
        error = 1 / np.sqrt(len(between) * shocks.count().median())
        if (mean := float(between.mean())) > max(0.2, 2.33 * error):
            yield Caution("shared cycle", figures={"correlation": mean}, about=f"{mean:.2f}")


def _over_time(
    periods: pd.PeriodIndex,
    values: Array,
    start: str | int | None,
    end: str | int | None,
    per_period: bool,
    excluded: Sequence[str],
) -> dict[str, Array]:
    shared = np.flatnonzero(window_mask(periods, start, end) & np.isfinite(values[0]).all(axis=0))
    if not len(shared):
        raise InputError("The sectors share no period in this window. Choose others, or widen it.")
    if per_period or len(shared) == 1:
        return {period_label(periods[t]): values[..., t] for t in shared}
    shared = shared[in_long_run(periods[shared], excluded)]
    span = "–".join(period_labels(periods[shared[[0, -1]]]))
    return {span: values[..., shared].mean(axis=-1)}


def _rank_probabilities(values: Array, rng: np.random.Generator) -> pd.DataFrame:
    count = values.shape[1]
    # Ties, as between equal fixed PDs, are broken at random.
    order = np.lexsort((rng.random(values.shape), -values), axis=1)
    shares = np.array([np.bincount(place, minlength=count) for place in order.T]).T / len(values)
    table = pd.DataFrame(shares, columns=[f"rank_{rank + 1}" for rank in range(count)])
    return pd.concat([pd.DataFrame({"mean_rank": shares @ np.arange(1, count + 1)}), table], axis=1)

"""Ranking fits of the same data by how well they predict it."""

from collections import defaultdict
from collections.abc import Iterator
from functools import reduce
from threading import Event
from typing import Literal

import numpy as np
import pandas as pd

from creditrho.analysis.arguments import Fits, labelled
from creditrho.analysis.backtesting.leave_future_out import (
    fitted_together,
    leave_future_out,
    leave_one_out,
    training_periods,
)
from creditrho.data.history import ALL_SECTORS, MIN_PERIODS
from creditrho.data.periods import period_in_words
from creditrho.errors import InputError, checked_count, unknown_name
from creditrho.fitting.fit import Fit
from creditrho.model.series import Series
from creditrho.posterior.record import Sector, check_refittable
from creditrho.remedies import remedy
from creditrho.sampler.progress import progress_bar
from creditrho.sampler.scheduling import side_by_side
from creditrho.sampler.verdict import FAILED, PASSED

type Method = Literal["lfo", "loo"]


def compare_models(
    fits: Fits,
    *,
    method: Method = "lfo",
    min_periods: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Rank models by how well they predict the same history.

    A joint fit predicts each sector from the past of all. Its score for all together is that of
    their joint density, so it shows whether joining the sectors helped.

    Parameters
    ----------
    fits : sequence of Fit or path, or mapping of label to these
        Fits of one history.
    method : {"lfo", "loo"}
        "lfo" predicts each period from those before it. "loo" predicts it from all others, and is
        refused for models in which periods depend on each other.
    min_periods : int, optional
        The periods before the first prediction. By default they are a third of all.
    progress : bool, optional
        Whether to show a bar. By default it shows in terminals and notebooks.

    Returns
    -------
    pandas.DataFrame
        For each `sector` and for all together, each `model` with its `rank`, its log predictive
        density `elpd`, and the `se` of that. `difference` is to the best: within two
        `difference_se` of 0, the data do not tell the two apart. `periods`, `refits`, `pareto_k`
        and `verdict` say what the score rests on.

    Examples
    --------
    >>> history = cr.datasets.quarterly().select("business", start=2010)
    >>> fits = [cr.load_model(name).fit(history, seed=1) for name in ("static", "ar1")]
    >>> cr.compare_models(fits)["rank"].tolist()
    [1, 2]
    """
    models = labelled(fits)
    if len(models) < 2:
        raise InputError("Comparing models needs two or more fits, in a list or a dict.")
    if min_periods is not None:
        checked_count("min_periods", min_periods, MIN_PERIODS)
    for fit in models.values():
        check_method(fit, method)
    first, *others = models.values()
    sectors = [name for name in first.sectors if all(name in fit.sectors for fit in others)]
    # A grade without data has nothing to predict.
    sectors = [name for name in sectors if Sector(first, name).series.observed.any()]
    if not sectors:
        raise InputError("The fits share no sector. Fit every model to the same history.")
    scored = {sector: _scored_periods(models, sector, method, min_periods) for sector in sectors}
    labels = [(sector, label) for sector in sectors for label in models]
    jobs = [(models[label], sector, scored[sector]) for sector, label in labels]
    table = pd.concat(
        part.assign(sector=sector, model=label)
        for (sector, label), part in zip(labels, scores(jobs, method, progress), strict=True)
    )
    groups = list(table.groupby("sector", sort=False))
    # A joint fit's refit serves all its sectors, and counts once.
    is_joint = table["model"].map({label: fit.model.is_joint for label, fit in models.items()})
    is_repeat = is_joint.to_numpy() & table.duplicated(["model", "period"]).to_numpy()
    whole = table.assign(elpd=table["share"], refitted=table["refitted"] & ~is_repeat)
    groups += [(ALL_SECTORS, whole)] if len(sectors) > 1 else []
    return pd.concat([_ranking(s, rows, method) for s, rows in groups], ignore_index=True)


def check_method(fit: Fit, method: Method) -> None:
    if method not in ("lfo", "loo"):
        raise unknown_name("method", method, ("lfo", "loo"))
    check_refittable(fit)
    if method == "loo" and any(part.has_memory for part in fit.model.parts):
        advice = remedy('method="lfo"', "--method lfo", "leave-future-out")
        raise InputError(
            f"In the {fit.model.name} model later periods depend on the one left out, so LOO "
            f"would leak it. Use {advice}."
        )


def _scored_periods(
    models: dict[str, Fit], sector: str, method: Method, min_periods: int | None
) -> pd.PeriodIndex:
    """The periods that every model predicts, having checked that they are the same data."""

    def observations(series: Series) -> pd.DataFrame:
        values = {
            "kind": series.kind,
            "value": series.value,
            "obligors": series.obligors * series.has_counts,
        }
        return pd.DataFrame(values, index=series.periods)[series.observed]

    if len({fit.history.frequency for fit in models.values()}) > 1:
        raise InputError("The fits differ in frequency. Fit every model to the same history.")
    data = {label: observations(Sector(fit, sector).series) for label, fit in models.items()}
    shared = reduce(pd.Index.intersection, (each.index for each in data.values()))
    (first_label, first), *others = data.items()
    for label, other in others:
        same = np.isclose(first.loc[shared], other.loc[shared], rtol=1e-9).all(axis=1)
        if not same.all():
            raise InputError(
                f"{first_label} and {label} differ in the data of {sector!r} for "
                f"{period_in_words(shared[~same][0])}. Fit both to the same history, with the same "
                "floor and pools."
            )
    start = training_periods(min_periods, len(shared), sector)
    return shared if method == "loo" else shared[start:]


def scores(
    jobs: list[tuple[Fit, str, pd.PeriodIndex]], method: Method, progress: bool | None
) -> list[pd.DataFrame]:
    """For each fit's sector, return a row for each period from the first given.

    `elpd` is the sector's own score, and `share` an equal part of the score of all the sectors that
    were fitted with it. Both are NaN in periods that were not given.
    """
    leave_out = leave_one_out if method == "loo" else leave_future_out
    wanted = {(fit, sector): periods for fit, sector, periods in jobs}

    def walk(job: tuple[Fit, list[Series], int], stop: Event) -> Iterator[list[tuple[object, ...]]]:
        fit, sectors, _ = job
        asked = {
            k: wanted[fit, s.sector] for k, s in enumerate(sectors) if (fit, s.sector) in wanted
        }
        for held in leave_out(*job, stop):
            period, about = (
                sectors[0].periods[held.t],
                (held.pareto_k, held.refitted, held.draws.passed),
            )
            scored = tuple(k for k, periods in asked.items() if period in periods)
            share = held.log_score(scored) / len(scored) if scored else np.nan
            figures = {k: (held.log_score((k,)), share) for k in scored}
            yield [
                ((fit, sectors[k].sector), period, *figures.get(k, (np.nan, np.nan)), *about)
                for k in asked
            ]

    walks = []
    for fit in dict.fromkeys(fit for fit, _, _ in jobs):
        for sectors in fitted_together(fit, [sector for own, sector in wanted if own is fit]):
            first = min(wanted[fit, s.sector][0] for s in sectors if (fit, s.sector) in wanted)
            walks.append((fit, sectors, sectors[0].periods.get_loc(first)))
    with progress_bar(sum(len(s[0].periods) - t for _, s, t in walks), "period", progress) as bar:
        found = side_by_side(walk, walks, bar)
    rows = defaultdict(list)
    for key, *row in (each for steps in found for step in steps for each in step):
        rows[key].append(row)
    columns = ["period", "elpd", "share", "pareto_k", "refitted", "passed"]
    tables = (pd.DataFrame(rows[fit, sector], columns=columns) for fit, sector, _ in jobs)
    return [table.sort_values("period", ignore_index=True) for table in tables]


def error_of_sum(terms: np.ndarray) -> float:
    """Newey and West's standard error, since a poor model's scores are autocorrelated."""
    centred, reach = terms - terms.mean(), int(len(terms) ** (1 / 3))
    runs = sum((1 - k / (reach + 1)) * (centred[k:] @ centred[:-k]) for k in range(1, reach + 1))
    variance = centred @ centred + 2 * max(runs, 0)
    return float(np.sqrt(variance * len(terms) / (len(terms) - 1))) if len(terms) > 1 else np.nan


def _ranking(sector: str, table: pd.DataFrame, method: str) -> pd.DataFrame:
    # Summed within each period first, because sectors share their bad years.
    by_period = table.dropna(subset="elpd").pivot_table("elpd", "period", "model", aggfunc="sum")
    order, rows = by_period.sum().sort_values(ascending=False).index, []
    for rank, label in enumerate(order, start=1):
        own, terms = table[table["model"] == label], by_period[label].to_numpy()
        differences = terms - by_period[order[0]].to_numpy()
        row = {"sector": sector, "model": label, "rank": rank}
        row |= {"elpd": terms.sum(), "se": error_of_sum(terms)}
        row |= {"difference": differences.sum(), "difference_se": error_of_sum(differences)}
        row |= {"method": method, "periods": len(terms), "refits": own["refitted"].sum()}
        row |= {"pareto_k": own["pareto_k"].max()}
        rows.append(row | {"verdict": PASSED if own["passed"].all() else FAILED})
    return pd.DataFrame(rows)

"""Ranking fits of the same data by how well they predict it."""

from collections.abc import Iterator
from functools import reduce
from threading import Event
from typing import Literal

import numpy as np
import pandas as pd

from creditrho.analysis.arguments import Fits, labelled
from creditrho.analysis.backtesting.leave_future_out import (
    check_separate,
    leave_future_out,
    leave_one_out,
    training_periods,
)
from creditrho.data.history import ALL_SECTORS, MIN_PERIODS
from creditrho.errors import InputError, checked_count, unknown_name
from creditrho.fitting.fit import Fit
from creditrho.model.series import Series
from creditrho.posterior.record import Sector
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
    """Each model's log predictive density (`elpd`), by sector and for all together, best first.

    `fits` is a list, or maps labels to fits. "lfo" predicts each period from those before it,
    after `min_periods` (by default a third). "loo" predicts it from all others, and is refused for
    models in which periods depend on each other. `difference` is to the best model: within two
    `difference_se` of 0, the data do not tell the two apart.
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
    groups += [(ALL_SECTORS, table)] if len(sectors) > 1 else []
    return pd.concat([_ranking(s, rows, method) for s, rows in groups], ignore_index=True)


def check_method(fit: Fit, method: Method) -> None:
    if method not in ("lfo", "loo"):
        raise unknown_name("method", method, ("lfo", "loo"))
    check_separate(fit)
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
                f"{shared[~same][0]}. Fit both to the same history, with the same floor and pools."
            )
    start = training_periods(min_periods, len(shared), sector)
    return shared if method == "loo" else shared[start:]


def scores(
    jobs: list[tuple[Fit, str, pd.PeriodIndex]], method: Method, progress: bool | None
) -> list[pd.DataFrame]:
    """For each fit's sector, a row for each period from the first given; others' `elpd` is NaN."""
    leave_out = leave_one_out if method == "loo" else leave_future_out

    def walk(job: tuple[Fit, Series, int], stop: Event) -> Iterator[tuple[object, ...]]:
        for held in leave_out(*job, stop):
            yield job[1].periods[held.t], held.log_score, held.pareto_k, held.refitted, held.passed

    walks = []
    for fit, sector, periods in jobs:
        series = Sector(fit, sector).series
        walks.append((fit, series, series.periods.get_loc(periods[0])))
    with progress_bar(sum(len(s.periods) - t for _, s, t in walks), "period", progress) as bar:
        found = side_by_side(walk, walks, bar)
    tables = []
    for rows, (_, _, periods) in zip(found, jobs, strict=True):
        table = pd.DataFrame(rows, columns=["period", "elpd", "pareto_k", "refitted", "passed"])
        table["elpd"] = table["elpd"].where(table["period"].isin(periods))
        tables.append(table.sort_values("period", ignore_index=True))
    return tables


def error_of_sum(terms: np.ndarray) -> float:
    """Newey and West's standard error, since a poor model's scores come in runs."""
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

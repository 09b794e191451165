"""Forecasts made in the past, set against what happened."""

from collections.abc import Iterator
from threading import Event

import numpy as np
import pandas as pd
from scipy.special import ndtr

from creditrho.analysis.arguments import FitSource, as_fit
from creditrho.analysis.backtesting.leave_future_out import (
    HeldOutPosterior,
    fitted_together,
    leave_future_out,
    training_periods,
)
from creditrho.analysis.tables import Tables, interval_rows
from creditrho.data.history import ALL_SECTORS, MIN_PERIODS
from creditrho.data.periods import period_label
from creditrho.errors import InputError, checked_count
from creditrho.fitting.fit import Fit
from creditrho.model.cells import ABOVE, BELOW
from creditrho.model.process import Parameters, thresholds
from creditrho.model.series import Series
from creditrho.posterior.cautions import with_cautions
from creditrho.posterior.paths import paths_ahead
from creditrho.posterior.summary import IntervalKind
from creditrho.posterior.verdicts import results_of
from creditrho.randomness import stream
from creditrho.sampler.progress import progress_bar
from creditrho.sampler.scheduling import side_by_side
from creditrho.sampler.verdict import FAILED, PASSED

_PATHS = 8000


def backtest(
    fit: FitSource,
    horizon: int = 1,
    *,
    min_periods: int | None = None,
    level: float = 0.95,
    kind: IntervalKind = "equal-tailed",
    progress: bool | None = None,
) -> Tables:
    """Forecast each past rate from the earlier ones, and count how often the intervals cover it.

    The macro series are taken as they turned out. A censored rate counts as covered if the
    interval reaches past the censoring limit.

    Parameters
    ----------
    fit : Fit or path
        A fit, or the file that it was saved in.
    horizon : int
        The periods between the last known rate and the one that is forecast.
    min_periods : int, optional
        The periods before the first prediction. By default they are a third of all.
    level : float
        The probability that the intervals hold, as a fraction.
    kind : {"equal-tailed", "hdi"}
        The kind of interval.
    progress : bool, optional
        Whether to show a bar. By default it shows in terminals and notebooks.

    Returns
    -------
    mapping of name to pandas.DataFrame
        `forecasts` has for each `sector` and `period` the `origin`, `mean`, `sd`, `lower`, `median`
        and `upper`, the `realised` rate, its `pit` and the `outcome`. `coverage` has for each
        sector the number of `forecasts`, their `coverage`, the misses `below` and `above`, and the
        `mean_width`.
    """
    fit = as_fit(fit)
    together = fitted_together(fit, fit.sectors)
    steps = checked_count("horizon", horizon)
    if min_periods is not None:
        checked_count("min_periods", min_periods, MIN_PERIODS)
    firsts = {}
    for series in (series for sectors in together for series in sectors):
        # A grade without data has nothing to be set against.
        if not (observed := series.observed_rows):
            continue
        first = observed[training_periods(min_periods, len(observed), series.sector) - 1] + 1
        if first + steps - 1 > observed[-1]:
            raise InputError(
                f"Sector {series.sector!r} is too short for a horizon of {steps}. Lower it."
            )
        firsts[series] = first
    streams = {series: stream(fit.seed, "backtest", series.sector) for series in firsts}

    def walk(sectors: list[Series], stop: Event) -> Iterator[tuple[Series, pd.DataFrame]]:
        tested = {k: series for k, series in enumerate(sectors) if series in firsts}
        for held in leave_future_out(fit, sectors, min(firsts[s] for s in tested.values()), stop):
            for k, series in tested.items():
                if (
                    held.t >= firsts[series]
                    and (target := held.t + steps - 1) in series.observed_rows
                ):
                    yield (
                        series,
                        _forecast(
                            fit,
                            series,
                            held,
                            held.draws.parameters[k],
                            target,
                            level,
                            kind,
                            streams[series],
                        ),
                    )

    total = sum(int(series.observed[first + steps - 1 :].sum()) for series, first in firsts.items())
    with progress_bar(total, "forecast", progress) as bar:
        parts = side_by_side(walk, together, bar)
    rows: dict[Series, list[pd.DataFrame]] = {series: [] for series in firsts}
    for series, row in (each for part in parts for each in part[::-1]):
        rows[series].append(row)
    forecasts = pd.concat([row for own in rows.values() for row in own], ignore_index=True)
    groups = list(forecasts.groupby("sector", sort=False))
    groups += [(ALL_SECTORS, forecasts)] if len(groups) > 1 else []
    tables = {"coverage": pd.DataFrame([_coverage(*g) for g in groups]), "forecasts": forecasts}
    tables = {name: with_cautions(table, fit.cautions) for name, table in tables.items()}
    return Tables(**{name: results_of(table, fit, "backtest") for name, table in tables.items()})


def _forecast(
    fit: Fit,
    series: Series,
    held: HeldOutPosterior,
    draws: Parameters,
    target: int,
    level: float,
    kind: IntervalKind,
    rng: np.random.Generator,
) -> pd.DataFrame:
    chosen = rng.choice(len(held.log_weights), _PATHS, p=np.exp(held.log_weights))
    threshold = thresholds(fit.model, draws, series)[chosen, held.t : target + 1]
    probit = paths_ahead(fit.model, series, draws, held.t, threshold, chosen, rng)["probit"][:, -1:]
    own = {name: values[chosen] for name, values in draws.items() if values.ndim == 1}
    rates = series.take(np.array([target])).draw(probit, own, rng)["rate"][:, 0]
    period, origin = series.periods[target], series.periods[held.t - 1]
    labels = {"sector": series.sector, "parameter": "rate", "period": period_label(period)}
    row = interval_rows(rates, level, kind, **labels, origin=period_label(origin))
    realised = seen = fit.history.rates.at[period, series.sector]
    if series.kind[target] in (BELOW, ABOVE):
        seen = ndtr(series.value[target])
    below = (seen < row["lower"]) & (series.kind[target] != ABOVE)
    above = (seen > row["upper"]) & (series.kind[target] != BELOW)
    return row.assign(
        realised=realised,
        pit=0.5 + 0.5 * np.sign(seen - rates).mean(),
        outcome=np.select([below, above], ["below", "above"], "covered"),
        verdict=PASSED if held.draws.passed else FAILED,
    )


def _coverage(sector: str, rows: pd.DataFrame) -> dict[str, object]:
    return {
        "sector": sector,
        "forecasts": len(rows),
        "level": rows["level"].iloc[0],
        "coverage": (rows["outcome"] == "covered").mean(),
        "below": (rows["outcome"] == "below").sum(),
        "above": (rows["outcome"] == "above").sum(),
        "mean_width": (rows["upper"] - rows["lower"]).mean(),
        "verdict": FAILED if (rows["verdict"] == FAILED).any() else PASSED,
    }

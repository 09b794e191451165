"""Every sector's classical estimates, in one table."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from creditrho.arrays import Array
from creditrho.classical import moments
from creditrho.classical.any_model import common_factor_rows, model_rows
from creditrho.classical.prudent import PRUDENT, prudent_rows
from creditrho.classical.rows import (
    NO_MAXIMUM,
    NO_ROOT,
    Row,
    bootstrap_row,
    corrected_row,
    to_table,
)
from creditrho.classical.static import static_mle
from creditrho.data.history import MIN_PERIODS, History, without_totals
from creditrho.data.time_basis import TimeBasis
from creditrho.errors import InputError, check_level, checked_count, unknown_name
from creditrho.model.parts.factor import AR1
from creditrho.model.parts.part import BySector
from creditrho.model.preparation import prepare
from creditrho.model.series import Series, UnusableSector
from creditrho.model.specification import Specification
from creditrho.randomness import stream
from creditrho.reading.histories.read import read_history
from creditrho.reading.tables.sources import Source
from creditrho.theory import vasicek

_MOMENT_METHODS = {
    "moments": moments.moments,
    "joint-default": moments.joint_default,
    "beta": moments.beta,
    "mode": moments.mode,
}
DEFAULT_METHODS = (
    "moments",
    "joint-default",
    "beta",
    "mle",
    "mle-delta",
    "mle-fixed-pd",
    "mle-ar1",
)
_ACROSS_SECTORS = ("mle-common", PRUDENT)
METHODS = (*DEFAULT_METHODS, "mode", "frei-wunsch", *_ACROSS_SECTORS)


def periods_needed_by(methods: Sequence[str]) -> int:
    return 1 if PRUDENT in methods else MIN_PERIODS


def estimate(
    history: History | Source,
    *,
    methods: Sequence[str] = DEFAULT_METHODS,
    smooth_over: Sequence[str] = (),
    level: float = 0.95,
    replicates: int = 1000,
    floor: BySector | None = None,
    seed: int = 0,
    correction: Literal["bootstrap", "jackknife"] | None = None,
    lags: int | None = None,
    rho: float | None = None,
    theta: float = 0.0,
) -> pd.DataFrame:
    """Estimate PD and rho by the papers' methods, with bootstrap or delta-method intervals.

    Parameters
    ----------
    history : History, path or DataFrame
        Default rates or counts, as `read` takes them.
    methods : sequence of str
        Any of "moments", "joint-default", "beta", "mle", "mle-delta", "mle-fixed-pd", "mle-ar1",
        "mle-common", "frei-wunsch" and "most-prudent". "mle-common" puts the counts of all sectors
        on one factor. "most-prudent" bounds each PD from above, and takes the sectors as grades,
        best first.
    smooth_over : sequence of str, optional
        The grades that Bluhm's log-linear smoothing is fitted to.
    level : float
        The probability that the intervals hold, as a fraction.
    replicates : int
        The number of bootstrap samples.
    floor : float or mapping of sector to float, optional
        As for `Model`.
    seed : int
        For the bootstrap.
    correction : {"bootstrap", "jackknife"}, optional
        Adds rows such as "mle+jackknife", with the bias taken out.
    lags : int, optional
        The autocovariances that "frei-wunsch" takes.
    rho, theta : float, optional
        The asset correlation and the persistence that "most-prudent" assumes, as fractions.

    Returns
    -------
    pandas.DataFrame
        For each `sector`, `method` and `parameter`, the `estimate` with `lower` and `upper`.
        `quantile` is the 99.9% point of the default rate. `note` says where an estimate is on the
        boundary or does not exist.

    Examples
    --------
    >>> history = cr.read("example:moodys").select("Ba")
    >>> table = cr.classical.estimate(history, methods=["moments"])
    >>> table.query("parameter == 'rho'")["estimate"].round(2).item()
    0.13
    """
    check_level(level)
    methods = [methods] if isinstance(methods, str) else methods
    data = read_history(history, least_periods=periods_needed_by(methods))
    if correction not in (None, "bootstrap", "jackknife"):
        raise unknown_name("correction", correction, ("bootstrap", "jackknife"))
    if PRUDENT not in methods and (rho is not None or theta):
        raise InputError(f"Only {PRUDENT} takes a rho or a theta. Add it, or leave them out.")
    for method in methods:
        if method not in METHODS:
            raise unknown_name("method", method, METHODS)
    if "mle-common" in methods and not data.has_counts:
        raise InputError("mle-common needs counts: on one factor, rates would move in lockstep.")
    count, seed = checked_count("replicates", replicates, 0), checked_count("seed", seed, 0)
    rows = []
    for sector in data.sectors:
        sample = _Sample(data, sector, Specification(floor=floor, obligors="large"), count, seed)
        for method in (each for each in methods if each not in _ACROSS_SECTORS):
            rows += sample.rows(method, level, correction, lags)
    if smooth_over or set(methods) & set(_ACROSS_SECTORS):
        data = without_totals(data)
    rows += prudent_rows(data, rho, theta, level) if PRUDENT in methods else []
    rows += _smoothed_rows(data, smooth_over) if smooth_over else []
    rows += common_factor_rows(data, level) if "mle-common" in methods else []
    return _with_time_notes(to_table(rows, level), data.time_basis)


def _with_time_notes(table: pd.DataFrame, basis: TimeBasis) -> pd.DataFrame:
    """Say in each row concerned that its figure is no year's, or its interval too narrow."""
    rows, note = table["parameter"].isin(["pd", "quantile"]), f"covers one {basis.period_name}"
    if basis.overlaps:
        rows = table["lower"].notna() & ~table["method"].isin([PRUDENT, "mle-ar1", "frei-wunsch"])
        note = "the cohorts overlap, so the interval is too narrow"
    if basis.overlaps or basis.is_part_of_year:
        table.loc[rows, "note"] = (table.loc[rows, "note"] + f"; {note}").str.removeprefix("; ")
    return table


class _Sample:
    """One sector's observed periods and their resamples; the first is the sample itself."""

    def __init__(
        self, history: History, sector: str, static: Specification, replicates: int, seed: int
    ) -> None:
        self._history, self._sector, self._static = history, sector, static
        self._rates = history.rates[sector].dropna().to_numpy()
        size = len(self._rates)
        drawn = stream(seed, "bootstrap", sector).integers(size or 1, size=(replicates, size))
        self._picks = np.vstack([np.arange(size), drawn])

    def rows(
        self, method: str, level: float, correction: str | None, lags: int | None
    ) -> list[Row]:
        head = (self._sector, method)
        if len(self._rates) < MIN_PERIODS:
            return [Row(*head, name, np.nan, note="too few periods") for name in ("pd", "rho")]
        if method == "frei-wunsch":
            return self._frei_wunsch_rows(level, lags)
        series = None
        if method not in _MOMENT_METHODS:
            try:
                series = prepare(self._static, self._history, self._sector, None)
            except UnusableSector:
                return [Row(*head, name, np.nan, note=NO_MAXIMUM) for name in ("pd", "rho")]
            if method in ("mle-delta", "mle-ar1"):
                model = Specification(factor=AR1() if method == "mle-ar1" else None)
                return model_rows(model, series, method, level)
        values = self._estimates(method, series, self._picks)
        absent = NO_MAXIMUM if series else NO_ROOT
        rows = [bootstrap_row((*head, name), each, level, absent) for name, each in values.items()]
        if series and method == "mle":
            whole = model_rows(self._static, series, method, level)
            rows += [row for row in whole if row.parameter == "log_likelihood"]
        if correction:
            size, again = len(self._rates), {name: each[1:] for name, each in values.items()}
            if correction == "jackknife":
                left = np.arange(size - 1) + (np.arange(size - 1) >= np.arange(size)[:, None])
                again = self._estimates(method, series, left)
            weight, label = size - 1 if correction == "jackknife" else 1, f"{method}+{correction}"
            rows += [
                corrected_row((self._sector, label, name), each[0], again[name], weight, absent)
                for name, each in values.items()
            ]
        return rows

    def _estimates(self, method: str, series: Series | None, picks: np.ndarray) -> dict[str, Array]:
        """For each row of picks among the observed periods."""
        if series is None:
            pools = self._history.obligors
            obligors = None if pools is None else pools[self._sector].dropna().to_numpy()[picks]
            found = _MOMENT_METHODS[method](self._rates[picks], obligors)
            return dict(zip(("pd", "rho"), found, strict=True))
        weights = np.zeros((len(picks), len(series.kind)))
        replicate = np.arange(len(weights))[:, None]
        np.add.at(weights, (replicate, np.flatnonzero(series.observed)[picks]), 1)
        fixed = self._rates[picks].mean(axis=1) if method == "mle-fixed-pd" else None
        pds, rhos = static_mle(series, weights, fixed)
        return {"pd": pds, "rho": rhos, "quantile": vasicek.quantile(0.999, pds, rhos)}

    def _frei_wunsch_rows(self, level: float, lags: int | None) -> list[Row]:
        size, pools, head = len(self._rates), self._history.obligors, (self._sector, "frei-wunsch")
        lags = round(size ** (1 / 3)) if lags is None else checked_count("lags", lags, 0)
        obligors = None if pools is None else pools[self._sector].to_numpy()
        rates = self._history.rates[self._sector].to_numpy()
        rho, error = moments.frei_wunsch(rates, obligors, min(lags, size - 1))
        mean, half = (
            Row(*head, "pd", self._rates.mean()),
            stdtrit(size - 1, (1 + level) / 2) * error,
        )
        if not rho < 1:
            return [mean, Row(*head, "rho", np.nan, note=NO_ROOT)]
        ends = max(rho - half, 0), min(rho + half, 1)
        return [mean, Row(*head, "rho", rho, *ends, "delta", f"{min(lags, size - 1)} lags")]


def _smoothed_rows(history: History, grades: Sequence[str]) -> list[Row]:
    used = history.rates.columns.isin(history.select(grades).sectors)
    means, sds = history.rates.mean().to_numpy(), history.rates.std().to_numpy()
    if used.sum() < 2 or not ((means[used] > 0) & (sds[used] > 0)).all():
        raise InputError("Smoothing takes logarithms: name two or more grades that had defaults.")
    return [
        Row(sector, "moments-smoothed", name, value, note=NO_ROOT if np.isnan(value) else "")
        for sector, *values in zip(
            history.sectors, *moments.smoothed(means, sds, used), strict=True
        )
        for name, value in zip(("pd", "rho"), values, strict=True)
    ]

"""Every sector's classical estimates, in one table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from creditrho.classical import moments
from creditrho.classical.any_model import common_factor_rows, model_rows
from creditrho.classical.rows import NO_MAXIMUM, NO_ROOT, Row, bootstrap_row, to_table
from creditrho.classical.static import static_mle
from creditrho.data.history import MIN_PERIODS, History
from creditrho.data.reader.sources import Source
from creditrho.data.reading import read
from creditrho.errors import InputError, check_level, checked_count, unknown_name
from creditrho.model.parts.factor import AR1
from creditrho.model.parts.part import BySector
from creditrho.model.preparation import prepare
from creditrho.model.series import UnusableSector
from creditrho.model.specification import Specification
from creditrho.randomness import stream
from creditrho.theory import vasicek
from creditrho.theory.vasicek import Array

_MOMENT_METHODS = {
    "moments": moments.moments,
    "joint-default": moments.joint_default,
    "beta": moments.beta,
}
DEFAULT_METHODS = (*_MOMENT_METHODS, "mle", "mle-delta", "mle-fixed-pd", "mle-ar1")
METHODS = (*DEFAULT_METHODS, "mle-common")


def estimate(
    history: History | Source,
    *,
    methods: Sequence[str] = DEFAULT_METHODS,
    smooth_over: Sequence[str] = (),
    level: float = 0.95,
    replicates: int = 1000,
    floor: BySector | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """PD and rho by the papers' methods, with bootstrap or delta-method intervals.

    The likelihood methods also give `quantile`, the 99.9% point of the default rate. "mle-common"
    puts counts of all sectors on one factor. `smooth_over` names the grades that Bluhm's log-linear
    smoothing is fitted to. `note` says where an estimate is on the boundary or does not exist.
    """
    check_level(level)
    data, methods = read(history), [methods] if isinstance(methods, str) else methods
    for method in methods:
        if method not in METHODS:
            raise unknown_name("method", method, METHODS)
    if "mle-common" in methods and not data.has_counts:
        raise InputError("mle-common needs counts: on one factor, rates would move in lockstep.")
    count, seed = checked_count("replicates", replicates, 0), checked_count("seed", seed, 0)
    rows = []
    for sector in data.sectors:
        sample = _Sample(data, sector, Specification(floor=floor, obligors="large"), count, seed)
        rows += [row for m in methods if m != "mle-common" for row in sample.rows(m, level)]
    rows += _smoothed_rows(data, smooth_over) if smooth_over else []
    rows += common_factor_rows(data, level) if "mle-common" in methods else []
    return to_table(rows, level)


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

    def rows(self, method: str, level: float) -> list[Row]:
        head = (self._sector, method)
        if len(self._rates) < MIN_PERIODS:
            return [Row(*head, name, np.nan, note="too few periods") for name in ("pd", "rho")]
        if method in _MOMENT_METHODS:
            pools = self._history.obligors
            obligors = (
                None if pools is None else pools[self._sector].dropna().to_numpy()[self._picks]
            )
            found = _MOMENT_METHODS[method](self._rates[self._picks], obligors)
            return self._bootstrap_rows(
                head, dict(zip(("pd", "rho"), found, strict=True)), level, NO_ROOT
            )
        try:
            series = prepare(self._static, self._history, self._sector, None)
        except UnusableSector:
            return [Row(*head, name, np.nan, note=NO_MAXIMUM) for name in ("pd", "rho")]
        if method in ("mle-delta", "mle-ar1"):
            model = Specification(factor=AR1() if method == "mle-ar1" else None)
            return model_rows(model, series, method, level)
        weights = np.zeros((len(self._picks), len(series.kind)))
        replicate = np.arange(len(weights))[:, None]
        np.add.at(weights, (replicate, np.flatnonzero(series.observed)[self._picks]), 1)
        fixed = self._rates[self._picks].mean(axis=1) if method == "mle-fixed-pd" else None
        pds, rhos = static_mle(series, weights, fixed)
        values = {"pd": pds, "rho": rhos, "quantile": vasicek.quantile(0.999, pds, rhos)}
        rows = self._bootstrap_rows(head, values, level, NO_MAXIMUM)
        if method == "mle":
            whole = model_rows(self._static, series, method, level)
            rows += [row for row in whole if row.parameter == "log_likelihood"]
        return rows

    @staticmethod
    def _bootstrap_rows(
        head: tuple[str, str], values: dict[str, Array], level: float, absent: str
    ) -> list[Row]:
        return [bootstrap_row((*head, name), each, level, absent) for name, each in values.items()]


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

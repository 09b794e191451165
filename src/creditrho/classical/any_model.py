"""Maximum likelihood for any model, with delta-method intervals."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from creditrho.arrays import Array
from creditrho.classical import likelihood
from creditrho.classical.newton import derivatives, maximise
from creditrho.classical.rows import NO_MAXIMUM, Row, delta_rows, to_table
from creditrho.classical.static import LEAST_LOADING, is_informative
from creditrho.data.history import ALL_SECTORS, History
from creditrho.errors import InputError, check_level
from creditrho.model.cells import EXACT
from creditrho.model.least_squares import least_squares
from creditrho.model.observing.pool import Pool
from creditrho.model.parts.threshold import levels
from creditrho.model.preparation import prepare_all
from creditrho.model.series import Series
from creditrho.model.specification import Specification
from creditrho.reading.histories.read import read
from creditrho.reading.macro.read import MacroSource, macro_for_terms
from creditrho.reading.tables.sources import Source
from creditrho.theory import vasicek
from creditrho.theory.vasicek import rho_of

_APPROXIMATE = "approximate: censored or missing periods enter the recursion by their expectation"


def maximum_likelihood(
    model: Specification,
    history: History | Source,
    *,
    macro: MacroSource | None = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Estimate each sector's parameters under a model, by maximum likelihood.

    Rates are those of a large pool, unless the model gives its size. The recursion has many local
    maxima: this is the best smooth one from a fixed set of starts.

    Parameters
    ----------
    model : Model
        Its priors play no part.
    history : History, path or DataFrame
        Default rates or counts, as `read` takes them.
    macro : path or DataFrame, optional
        The macro series, if the model has terms.
    level : float
        The probability that the intervals hold, as a fraction.

    Returns
    -------
    pandas.DataFrame
        As for `estimate`, with delta-method intervals.
    """
    check_level(level)
    if not isinstance(model, Specification):
        raise InputError(
            f"model is of type {type(model).__name__}. Give a Model: load_model makes one from a "
            "name or a file, and a fit has one as fit.model."
        )
    data = read(history)
    if model.is_joint:
        raise InputError("Joint models have no estimator here. Use between_sectors, or a Model.")
    if model.parts.calendar.parts or model.users_parts or model.parts.factor.order > 1:
        raise InputError(
            f"The {model.name} model has no estimator here, which takes macro terms, AR1 and "
            "Recursive only. Use Model.fit."
        )
    aligned = macro_for_terms(macro, model.terms, data.periods)
    if any(model.parts.threshold.unused_by(sector) for sector in data.sectors):
        raise InputError(
            "The sectors differ in their terms. Estimate each under a model with its own."
        )
    sizes = {sector: model.size_of(sector) or "large" for sector in data.sectors}
    if "infer" in sizes.values():
        raise InputError(
            "Maximum likelihood does not infer a pool's size. Give it, or use Model.fit."
        )
    usable = prepare_all(replace(model, obligors=sizes), data, aligned)[0]
    usable = [series.as_counts() if isinstance(series, Pool) else series for series in usable]
    rows = [row for s in usable for row in model_rows(model, s, f"mle-{model.name}", level)]
    return to_table(rows, level)


class _Likelihood:
    """In free coordinates, in which each boundary is an ordinary maximum at zero."""

    def __init__(self, specification: Specification, series: Series) -> None:
        self._specification, self._series = specification, series
        self._all_exact = bool((series.kind == EXACT).all())
        if specification.recursion and (
            series.has_counts or (specification.factor and not self._all_exact)
        ):
            raise InputError(
                f"Sector {series.sector!r}: with latent periods the {specification.name} "
                "likelihood has no tractable form. Use Model.fit, which samples them."
            )
        self.most_theta = 0.9999 if self._all_exact else likelihood.MOST_THETA
        guesses, slopes, _ = least_squares(series)
        choices: dict[str, list[float]] = {"loading": [guesses["loading"]]}
        choices |= {} if series.fixed_pd else {"h": [guesses["h"]]}
        choices |= {"theta": [0.7]} if specification.factor else {}
        if specification.remembers:
            choices["memory"] = [np.arcsin(np.sqrt(guesses["memory"])), 0.7]
        if specification.recursion:
            choices["loading"].append(0.7 * guesses["loading"])
            choices |= {
                specification.recursion.carry.name: [0.1, 0.3, 0.5, 0.7],
                "a2": [0.3, 0.55, 0.8],
            }
        self._names = list(choices)
        self.starts = np.array([[*each, *slopes] for each in itertools.product(*choices.values())])

    def sampled(self, points: Array) -> dict[str, Array]:
        free = dict(zip(self._names, points.T, strict=False))
        values = {"loading": np.abs(free["loading"]), "factor": np.zeros((len(points), 0))}
        values["h"] = (
            free["h"] if "h" in free else np.full(len(points), ndtri(self._series.fixed_pd))
        )
        if "theta" in free:
            values["theta"] = self.most_theta * np.sin(free["theta"]) ** 2
        if "memory" in free:
            values["memory"] = 0.9999 * np.sin(free["memory"]) ** 2
        if self._specification.recursion:
            carry = self._specification.recursion.carry
            values |= {carry.name: carry.from_free(free[carry.name]), "a2": free["a2"] ** 2}
        if self._specification.terms:
            values["beta_per_sd"] = points[:, len(self._names) :]
        return values

    def __call__(self, points: Array, which: np.ndarray) -> Array:
        sampled = self.sampled(points)
        parameters, loading = self._specification.report(sampled, self._series), sampled["loading"]
        threshold = levels(parameters, self._series)
        if self._specification.recursion:
            value = likelihood.recursive(self._specification, self._series, parameters, threshold)
            return np.where(self._specification.recursion.comes_to_rest(sampled), value, -np.inf)
        mean = threshold * np.hypot(1, loading)[:, None]
        if self._specification.factor:
            return likelihood.autoregressive(self._series, mean, loading, sampled["theta"])
        return likelihood.independent(self._series, mean, loading)

    def report(self, points: Array) -> dict[str, Array]:
        parameters = self._specification.report(self.sampled(points), self._series)
        for index, term in enumerate(self._specification.terms):
            parameters[f"beta[{term}]"] = parameters["beta"][:, index]
        if self._specification.recursion:
            parameters = {k: v for k, v in parameters.items() if k not in ("rho", "rho_total")}
        elif not self._specification.terms:
            parameters["quantile"] = vasicek.quantile(0.999, parameters["pd"], parameters["rho"])
        return {name: values for name, values in parameters.items() if values.ndim == 1}


def model_rows(
    specification: Specification, series: Series, method: str, level: float
) -> list[Row]:
    head, objective = (series.sector, method), _Likelihood(specification, series)
    if not is_informative(series, series.observed[None].astype(float))[0]:
        return [Row(*head, name, np.nan, note=NO_MAXIMUM) for name in ("pd", "rho")]
    best, value, note = _best_maximum(objective)
    found = {name: value.ravel() for name, value in objective.sampled(best[None]).items()}
    limits = {("theta", "theta"): objective.most_theta, ("a2", "alpha2"): np.inf}
    if specification.recursion:
        carry = specification.recursion.carry
        limits[carry.name, carry.given] = carry.most
    at_edge = {
        reported
        for (name, reported), most in limits.items()
        if name in found and not 1e-4 < found[name][0] < most - 1e-4
    }
    is_flat = found["loading"][0] < LEAST_LOADING
    at_edge |= {"rho", "rho_rest"} if is_flat else set()
    rows = delta_rows(head, objective, best, objective.report, level, at_edge)
    if is_flat:
        # Without a factor, its dynamics mean nothing.
        rows = [
            Row(*row[:3], np.nan, note="not identified at rho = 0")
            if row.parameter.startswith(("theta", "alpha", "phi"))
            else row
            for row in rows
        ]
    if is_flat and not series.has_counts:
        value, note = np.nan, "unbounded as rho goes to 0"
        rows = [Row(*row[:4], note=row.note) for row in rows]
    elif specification.recursion and (series.kind != EXACT).any():
        note = "; ".join(filter(None, [note, _APPROXIMATE]))
    return [*rows, Row(*head, "log_likelihood", value, note=note)]


@np.errstate(all="ignore")
def _best_maximum(objective: _Likelihood) -> tuple[Array, float, str]:
    """The highest smooth maximum, its value, and a note if a spike lies higher.

    At the recursion's runaway edge the likelihood has spikes too narrow to be estimates.
    """
    points, values = maximise(objective, objective.starts)
    derived = derivatives(objective, points, np.arange(len(points)))
    gradient, hessian = (np.nan_to_num(each, nan=1e9, posinf=1e9, neginf=1e9) for each in derived)
    smooth = (np.abs(gradient).max(axis=1) < 0.5) & (np.linalg.eigvalsh(hessian)[:, -1] < 0)
    best = np.where(smooth, values, -np.inf).argmax() if smooth.any() else values.argmax()
    note = ""
    if values.max() > values[best] + 0.01:
        note = f"a spike at the edge of running away reaches {values.max():.2f}"
    return points[best], float(values[best]), note


def common_factor_rows(history: History, level: float) -> list[Row]:
    """Counts of all sectors on one factor, with one rho and a PD each."""
    assert history.defaults is not None
    assert history.obligors is not None
    sectors = [name for name in history.sectors if history.defaults[name].sum() > 0]
    head = (ALL_SECTORS, "mle-common")
    if not sectors:
        return [Row(*head, "rho", np.nan, note=NO_MAXIMUM)]
    defaults, obligors = (
        f[sectors].fillna(0).to_numpy() for f in (history.defaults, history.obligors)
    )

    def objective(points: Array, which: np.ndarray) -> Array:
        loading = np.abs(points[:, 0])
        mean = points[:, 1:] * np.hypot(1, loading)[:, None]
        return likelihood.common_factor(defaults, obligors, mean, loading)

    def report(points: Array) -> dict[str, Array]:
        pds = {f"pd[{name}]": ndtr(points[:, i + 1]) for i, name in enumerate(sectors)}
        return {"rho": rho_of(points[:, 0])} | pds

    start = np.array([[0.3, *ndtri(defaults.sum(axis=0) / (obligors.sum(axis=0) + 1))]])
    (best,), (value,) = maximise(objective, start)
    at_edge = {"rho"} if abs(best[0]) < LEAST_LOADING else set()
    return [
        *delta_rows(head, objective, best, report, level, at_edge),
        Row(*head, "log_likelihood", value),
    ]

"""Parameters from the prior or from the user, and histories from parameters."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from creditrho.errors import InputError, unknown_name
from creditrho.model.process import Parameters, Process, comes_to_rest, thresholds
from creditrho.model.sector_problem import reported_parameters
from creditrho.model.series import Series
from creditrho.model.specification import LOGISTIC_SLOPE, Specification
from creditrho.theory.vasicek import Array

_RANGES = {"pd": (0, 1), "rho": (0, 1), "theta": (-1, 1)}


def prior_draws(
    specification: Specification, series: Series, shape: tuple[int, ...], rng: np.random.Generator
) -> dict[str, Array]:
    """The reported parameters, paths included, drawn from the prior."""
    priors = {name: prior.to_scipy() for name, prior in specification.effective_priors.items()}
    drawn = {name: prior.rvs(shape, random_state=rng) for name, prior in priors.items()}
    if specification.is_free:
        _redraw_until_at_rest(drawn, priors, rng)
    if series.fixed_pd is not None:
        drawn["pd"] = np.full(shape, series.fixed_pd)
    return _with_paths(specification, series, drawn, rng)


def _loading(drawn: dict[str, Array]) -> Array:
    return np.sqrt(drawn["rho"] / (1 - drawn["rho"])) if "rho" in drawn else drawn["loading"]


def _redraw_until_at_rest(
    drawn: dict[str, Array], priors: Mapping[str, Any], rng: np.random.Generator
) -> None:
    for _ in range(1000):
        restless = ~comes_to_rest(drawn["a1"], _loading(drawn))
        if not restless.any():
            return
        for name, prior in priors.items():
            drawn[name][restless] = prior.rvs(restless.sum(), random_state=rng)
    raise InputError("The priors leave almost no room for a1·rho·(1 − rho) < 1. Lower that of a1.")


def given_parameters(
    specification: Specification,
    series: Series,
    values: Mapping[str, float],
    rng: np.random.Generator,
) -> dict[str, Array]:
    """The reported parameters at the user's values, with one path drawn for them."""
    slopes = [f"beta[{term}]" for term in specification.terms]
    names = ["pd", "rho", *slopes, *(["theta"] if specification.factor else [])]
    names += ["alpha1", "alpha2"] if specification.correlation else []
    values = ({"pd": series.fixed_pd} if series.fixed_pd else {}) | dict(values)
    for name, value in values.items():
        if name not in names:
            raise unknown_name("parameter of this model:", name, names)
        lower, upper = _RANGES.get(name, (-np.inf, np.inf))
        if not isinstance(value, Real) or not lower < value < upper:
            raise InputError(f"{name} is {value!r}. Give a number between {lower} and {upper}.")
    if absent := [name for name in names if name not in values]:
        raise InputError(f"Simulating {specification.name} needs a value for {', '.join(absent)}.")
    drawn = {name: np.array([value], dtype=float) for name, value in values.items()}
    for name, scale in zip(slopes, series.covariates.std(axis=0), strict=True):
        drawn[name] *= scale
    if specification.correlation:
        drawn |= {f"a{i}": LOGISTIC_SLOPE * drawn[f"alpha{i}"] for i in (1, 2)}
    return _with_paths(specification, series, drawn, rng)


def _with_paths(
    specification: Specification, series: Series, drawn: dict[str, Array], rng: np.random.Generator
) -> dict[str, Array]:
    if "pd" in drawn:
        drawn["h"] = ndtri(drawn["pd"])
    drawn["loading"] = _loading(drawn)
    if specification.terms:
        drawn["beta_per_sd"] = np.stack([drawn[f"beta[{t}]"] for t in specification.terms], axis=-1)
    paths = new_paths(
        specification, series, reported_parameters(series, drawn | {"factor": 0}), rng
    )
    drawn |= {"rho_path": paths["rho"]} if specification.correlation else {}
    return reported_parameters(series, drawn | {"factor": paths["factor"]}) | {
        "probit": paths["probit"]
    }


def new_paths(
    specification: Specification, series: Series, parameters: Parameters, rng: np.random.Generator
) -> dict[str, Array]:
    """A new factor path for each draw, with the correlations and probits that follow from it."""
    threshold = thresholds(parameters, series.covariates)
    return Process(specification, parameters).run(threshold, rng.standard_normal(threshold.shape))


def observations(series: Series, probit: Array, rng: np.random.Generator) -> dict[str, Array]:
    """`rate`, and `defaults` if the series has counts, given the probit PDs."""
    if not series.has_counts:
        return {"rate": ndtr(probit)}
    drawn = rng.binomial(series.obligors.astype(np.int64), ndtr(probit))
    defaults = np.where(series.observed, drawn, np.nan)
    return {"rate": defaults / np.maximum(series.obligors, 1), "defaults": defaults}

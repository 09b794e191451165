"""Parameters from the prior or from the user, and histories from parameters."""

from collections.abc import Mapping
from functools import reduce
from numbers import Real
from operator import or_
from typing import Any

import numpy as np
from scipy.special import ndtri

from creditrho.arrays import Array
from creditrho.errors import InputError, unknown_name
from creditrho.model.cycles import new_factor, with_noise
from creditrho.model.parameters import is_known, marked, parameter
from creditrho.model.parts.correlation import Recursive
from creditrho.model.parts.dependence import correlation_root
from creditrho.model.process import Parameters, Process, thresholds
from creditrho.model.series import Series
from creditrho.model.specification import Specification
from creditrho.theory.vasicek import loading_of


def prior_draws(
    specification: Specification,
    series: Series,
    shape: tuple[int, ...],
    rng: np.random.Generator,
    tied: Parameters | None = None,
    shocks: Array | None = None,
) -> dict[str, Array]:
    """Draw the reported parameters, paths included, from the prior.

    In a joint model, `tied` has the sampled parameters that were drawn with the other sectors'.
    """
    further = (own for _, own in specification.further_priors(series.periods))
    stated = reduce(or_, further, specification.priors_for(series.periods))
    priors = {name: prior.to_scipy() for name, prior in stated.items()}
    drawn = {name: prior.rvs(shape, random_state=rng) for name, prior in priors.items()}
    if tied is not None:
        # Whether a sector has noise and a persistence of its own depends on the others too.
        drawn = {n: v for n, v in drawn.items() if n not in ("noise", "theta_spread")} | dict(tied)
    if specification.recursion and specification.is_free:
        _redraw_until_at_rest(specification.recursion, drawn, priors, rng)
    if series.fixed_pd is not None:
        drawn["pd"] = np.full(shape, series.fixed_pd)
    if series.size_prior:
        drawn["log_obligors"] = series.size_prior.to_scipy().rvs(shape, random_state=rng)
    if specification.terms:
        drawn["beta_per_sd"] = series.uses * np.stack(
            [drawn[f"beta[{t}]"] for t in specification.terms], axis=-1
        )
    sampled = _as_sampled(drawn)
    return _with_paths(specification, series, sampled | sizes(series, sampled), rng, shocks)


def sizes(series: Series, sampled: Parameters) -> dict[str, Array]:
    """Return `obligors` for each draw, if the pool's size is given or inferred."""
    if series.size_prior:
        return {"obligors": np.exp(sampled["log_obligors"])}
    return {"obligors": np.full_like(sampled["h"], series.size)} if series.pool == "given" else {}


def _as_sampled(drawn: dict[str, Array]) -> dict[str, Array]:
    """Add h and the loading to the draws, if their priors were stated on pd and rho."""
    sampled = drawn | ({"h": ndtri(drawn["pd"])} if "pd" in drawn else {})
    return sampled | ({"loading": loading_of(drawn["rho"])} if "rho" in drawn else {})


def _redraw_until_at_rest(
    recursion: Recursive,
    drawn: dict[str, Array],
    priors: Mapping[str, Any],
    rng: np.random.Generator,
) -> None:
    for _ in range(1000):
        restless = ~recursion.comes_to_rest(_as_sampled(drawn))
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
    tied: Parameters | None = None,
    shocks: Array | None = None,
) -> dict[str, Array]:
    """Return the reported parameters at the user's values, with one path drawn for them."""
    names = [name for part in specification.parts for name in part.given_names(series.periods)]
    names += ["obligors"] if series.size_prior else []
    idle = {f"beta[{specification.terms[index]}]": 0.0 for index in series.unused}
    values = ({"pd": series.fixed_pd} if series.fixed_pd else {}) | idle | dict(values)
    for name, value in values.items():
        if name not in names:
            raise unknown_name("parameter of this model:", name, names)
        checked_value(marked(name, specification.users_names), value)
    if absent := [name for name in names if name not in values]:
        raise InputError(f"Simulating {specification.name} needs a value for {', '.join(absent)}.")
    given = {name: np.array([value], dtype=float) for name, value in values.items()}
    sampled = {n: v for p in specification.parts for n, v in p.from_given(given, series).items()}
    sampled |= {"obligors": given["obligors"]} if series.size_prior else sizes(series, sampled)
    sampled |= dict(tied or {})
    sampled["loading"] = sampled["loading"] * np.hypot(1, sampled.get("noise", 0))
    with np.errstate(invalid="ignore"):
        drawn = _with_paths(specification, series, sampled, rng, shocks)
    if np.isnan(drawn["probit"]).any():
        own = ", ".join(f"{name} = {values[name]:g}" for name in specification.users_names)
        raise InputError(
            f"{specification.name} gives no number at {own}. Give values that it allows."
        )
    return drawn


def checked_value(name: str, value: object) -> Array:
    # The priors of phi and memory stop at 0, which is an ordinary value to simulate from.
    lower, upper = (-1, 1) if name == "phi" and is_known(name) else parameter(name).domain
    is_inside = isinstance(value, Real) and lower < float(value) < upper
    if not is_inside and (name, value) != ("memory", 0):
        raise InputError(f"{name} is {value!r}. Give a number between {lower} and {upper}.")
    return np.array([value], dtype=float)


def _with_paths(
    specification: Specification,
    series: Series,
    sampled: dict[str, Array],
    rng: np.random.Generator,
    shocks: Array | None,
) -> dict[str, Array]:
    paths = new_paths(specification, series, specification.report(sampled, series), rng, shocks)
    sampled |= {"rho_path": paths["rho"]} if specification.correlation else {}
    reported = specification.report(sampled | {"factor": paths["factor"]}, series)
    return reported | {"probit": paths["probit"]}


def new_paths(
    specification: Specification,
    series: Series,
    parameters: Parameters,
    rng: np.random.Generator,
    shocks: Array | None = None,
) -> dict[str, Array]:
    """Draw a new factor path for each draw, with the correlations and probits that follow from it.

    The sectors of a joint model are tied by their `shocks`, as `cycles.new_factor` takes them.
    """
    law, threshold = specification.parts.factor, thresholds(specification, parameters, series)
    shocks = rng.standard_normal(threshold.shape) if shocks is None else shocks
    paths = Process(specification, parameters).run(
        threshold, new_factor(law, parameters, shocks, rng)
    )
    return paths | {"probit": with_noise(paths["probit"], parameters, law, rng)}


def tied_shocks(
    correlation: Array | None, shape: tuple[int, ...], rng: np.random.Generator
) -> Array:
    """Draw shocks shaped (..., sector, period), with this correlation, or else the same for all."""
    if correlation is None:
        return np.broadcast_to(rng.standard_normal((*shape[:-2], 1, shape[-1])), shape)
    return correlation_root(correlation) @ rng.standard_normal(shape)

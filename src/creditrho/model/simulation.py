"""Parameters from the prior or from the user, and histories from parameters."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import ndtri

from creditrho.errors import InputError, unknown_name
from creditrho.model.noise import with_noise
from creditrho.model.parameters import parameter
from creditrho.model.parts.correlation import Recursive, loading_of
from creditrho.model.parts.dependence import correlation_root
from creditrho.model.parts.threshold import thresholds
from creditrho.model.process import Parameters, Process
from creditrho.model.series import Series
from creditrho.model.specification import Specification
from creditrho.theory.vasicek import Array, conditional_probit


def prior_draws(
    specification: Specification, series: Series, shape: tuple[int, ...], rng: np.random.Generator
) -> dict[str, Array]:
    """The reported parameters, paths included, drawn from the prior."""
    priors = {name: p.to_scipy() for name, p in specification.priors_for(series.periods).items()}
    drawn = {name: prior.rvs(shape, random_state=rng) for name, prior in priors.items()}
    if specification.correlation and specification.is_free:
        _redraw_until_at_rest(specification.correlation, drawn, priors, rng)
    if series.fixed_pd is not None:
        drawn["pd"] = np.full(shape, series.fixed_pd)
    if series.size_prior:
        drawn["log_obligors"] = series.size_prior.to_scipy().rvs(shape, random_state=rng)
    if specification.terms:
        drawn["beta_per_sd"] = np.stack([drawn[f"beta[{t}]"] for t in specification.terms], axis=-1)
    sampled = _as_sampled(drawn)
    return _with_paths(specification, series, sampled | sizes(series, sampled), rng)


def sizes(series: Series, sampled: Parameters) -> dict[str, Array]:
    """`obligors` for each draw, if the pool has a size of its own."""
    if series.size_prior:
        return {"obligors": np.exp(sampled["log_obligors"])}
    return {"obligors": np.full_like(sampled["h"], series.size)} if series.pool == "given" else {}


def _as_sampled(drawn: dict[str, Array]) -> dict[str, Array]:
    """With h and the loading, where the priors are on pd and rho."""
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
) -> dict[str, Array]:
    """The reported parameters at the user's values, with one path drawn for them."""
    names = [name for part in specification.parts for name in part.given_names()]
    names += ["obligors"] if series.size_prior else []
    values = ({"pd": series.fixed_pd} if series.fixed_pd else {}) | dict(values)
    for name, value in values.items():
        if name not in names:
            raise unknown_name("parameter of this model:", name, names)
        # The prior of phi stops at 0, which is an ordinary value to simulate from.
        lower, upper = (-1, 1) if name == "phi" else parameter(name).domain
        if not isinstance(value, Real) or not lower < value < upper:
            raise InputError(f"{name} is {value!r}. Give a number between {lower} and {upper}.")
    if absent := [name for name in names if name not in values]:
        raise InputError(f"Simulating {specification.name} needs a value for {', '.join(absent)}.")
    given = {name: np.array([value], dtype=float) for name, value in values.items()}
    sampled = {n: v for p in specification.parts for n, v in p.from_given(given, series).items()}
    sampled |= {"obligors": given["obligors"]} if series.size_prior else sizes(series, sampled)
    return _with_paths(specification, series, sampled, rng)


def _with_paths(
    specification: Specification,
    series: Series,
    sampled: dict[str, Array],
    rng: np.random.Generator,
) -> dict[str, Array]:
    paths = new_paths(specification, series, specification.report(sampled, series), rng)
    sampled |= {"rho_path": paths["rho"]} if specification.correlation else {}
    reported = specification.report(sampled | {"factor": paths["factor"]}, series)
    return reported | {"probit": paths["probit"]}


def new_paths(
    specification: Specification, series: Series, parameters: Parameters, rng: np.random.Generator
) -> dict[str, Array]:
    """A new factor path for each draw, with the correlations and probits that follow from it."""
    threshold = thresholds(parameters, series.covariates)
    return Process(specification, parameters).run(threshold, rng.standard_normal(threshold.shape))


def new_joint_probits(
    specification: Specification, draws: Parameters, rng: np.random.Generator
) -> Array:
    """Draw new paths for all sectors of a joint model, by draw, sector and period."""
    shape, law = draws["factor"].shape, specification.parts.factor
    shocks = correlation_root(draws["factor_correlation"]) @ rng.standard_normal(shape)
    threshold = ndtri(draws["pd"]).reshape(*shape[:-1], -1)
    probit = conditional_probit(threshold, draws["rho"][..., None], law.paths(draws, shocks))
    return with_noise(probit, draws, law, rng)

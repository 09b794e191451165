"""One sector, under any combination of parts."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import ndtr, ndtri

from creditrho.data.periods import period_labels
from creditrho.model.cells import EXACT
from creditrho.model.graph.distribution import Vasicek
from creditrho.model.graph.fit_draws import take_draws_of
from creditrho.model.graph.named import add_reported, empty_model
from creditrho.model.graph.ops import Tensor
from creditrho.model.graph.recursions import probit_of
from creditrho.model.observing.rates import Rates
from creditrho.model.parameters import parameter
from creditrho.model.plain.pieces import (
    FactorPaths,
    dimension,
    dynamics,
    loadings,
    named_paths,
    observe_pools,
    observe_rates,
    threshold_of,
    variable,
)
from creditrho.model.problem import Problem
from creditrho.model.specification import Specification
from creditrho.theory.vasicek import loading_of

type Values = dict[str, Tensor]


def build(problem: Problem, nested: bool = False) -> pm.Model:
    specification, series = problem.specification, problem.sectors[0]
    model, period = empty_model(problem, nested)
    with model:
        sampled = _parameters(problem)
        threshold = threshold_of(problem, sampled)
        if not isinstance(series, Rates):
            paths = _binomial(problem, sampled, threshold, period)
        elif specification.has_users_dynamics or any(
            part.has_memory for part in specification.parts
        ):
            paths = _dependent_rates(specification, series, sampled, threshold)
        else:
            paths = _independent_rates(series, sampled, threshold, period)
        take_draws_of(series.sector)
        add_reported(problem, sampled | paths, period)
    return model


def _parameters(problem: Problem) -> Values:
    specification, recursion = problem.specification, problem.specification.recursion
    sampled = {
        name: variable(name, prior)
        for name, prior in (problem.priors | problem.further.priors).items()
    }
    if "base_rho" in sampled:
        sampled["loading"] = loading_of(sampled.pop("base_rho"))
    if "base_pd" in sampled:
        sampled["h"] = pm.math.probit(sampled.pop("base_pd"))
    if problem.sectors[0].fixed_pd:
        sampled["h"] = pt.as_tensor(ndtri(problem.sectors[0].fixed_pd))
    if problem.is_whitened:
        first, every = problem.slope_priors[0], problem.slope_priors
        arguments = {name: [prior.arguments[name] for prior in every] for name in first.arguments}
        sampled["beta_per_sd"] = getattr(pm, first.family)("beta_per_sd", **arguments, dims="term")
    elif specification.terms:
        slopes = [variable(f"beta_per_sd_{i}", p) for i, p in enumerate(problem.slope_priors)]
        sampled["beta_per_sd"] = pt.stack(slopes)
    if specification.terms:
        sampled["beta_per_sd"] = sampled["beta_per_sd"] * problem.uses[0]
    if recursion and specification.is_free:
        pm.Potential("comes_to_rest", pt.switch(recursion.comes_to_rest(sampled), 0.0, -np.inf))
        pm.modelcontext(None).set_initval(
            sampled[recursion.carry.name], parameter(recursion.carry.name).guess
        )
    return sampled


def _factor(loading: Tensor, threshold: Tensor, probit: Tensor) -> Tensor:
    return (threshold * pt.sqrt(1 + loading**2) - probit) / loading


def _binomial(problem: Problem, sampled: Values, threshold: Tensor, period: str) -> Values:
    specification, series, seen = (
        problem.specification,
        problem.sectors[0],
        problem.sectors[0].observed,
    )
    if specification.factor:
        factor = FactorPaths(specification.parts.factor, seen.shape).variable(
            "factor", sampled, period
        )
    else:
        factor = pm.Normal("factor", dims=period)
    loading = loadings(specification, dynamics(specification, sampled), [factor], len(seen))
    pds = pm.math.invprobit(probit_of(loading, threshold, factor))[seen]
    dims = period if seen.all() else dimension("observed", period_labels(series.periods[seen]))
    if not series.has_counts:
        size = pt.as_tensor(np.float64(series.size))
        if series.size_prior:
            size = pt.exp(variable("log_obligors", series.size_prior))
        observe_pools(pds, size, series.value[seen], dims)
        return named_paths(specification, loading, factor) | {"obligors": size}
    obligors, defaults = (each[seen].astype(np.int64) for each in (series.obligors, series.value))
    pm.Binomial("defaults", obligors, pds, observed=defaults, dims=dims)
    return named_paths(specification, loading, factor)


def _independent_rates(series: Rates, sampled: Values, threshold: Tensor, period: str) -> Values:
    seen, odds = series.observed, sampled["loading"] ** 2
    dims = period if seen.all() else dimension("observed", period_labels(series.periods[seen]))
    law = {"pd": pm.math.invprobit(threshold)[seen], "rho": odds / (1 + odds)}
    data = {"observed": ndtr(series.value[seen]), "dims": dims}
    if (series.kind[seen] == EXACT).all():
        Vasicek("rate", **law, **data)
    else:
        # PyMC takes a rate that equals a limit as censored, and the floor is a rate that was seen.
        lower, upper = (
            np.where(series.kind == EXACT, np.nextafter(limit, edge), limit)[seen]
            for edge, limit in enumerate(series.limits())
        )
        pm.Censored("rate", Vasicek.dist(**law), lower, upper, **data)
    if (series.kind != EXACT).any():
        return {}
    return {"factor": _factor(sampled["loading"], threshold, series.value)}


def _dependent_rates(
    specification: Specification, series: Rates, sampled: Values, threshold: Tensor
) -> Values:
    names, length = list(dynamics(specification, sampled)), len(series.periods)
    law = FactorPaths(specification.parts.factor, (length,))

    def implied(probit: Tensor, h: Tensor, values: Values) -> tuple[Tensor, Tensor]:
        loading = loadings(specification, values, [h, probit], length, _factor)
        return loading, _factor(loading, h, probit)

    def log_density(probit: Tensor, h: Tensor, *given: Tensor) -> Tensor:
        values = dict(zip(names, given, strict=True))
        loading, factor = implied(probit, h, values)
        return law.log_density(factor, values) - pt.log(loading).sum()

    def draw(h: Tensor, *given: Tensor) -> Tensor:
        values = dict(zip(names, given, strict=True))
        factor = law.draw(values)
        return probit_of(loadings(specification, values, [factor], length), h, factor)

    parameters, labels = [threshold, *map(sampled.get, names)], period_labels(series.periods).values
    probit = observe_rates(series.kind, series.value, labels, parameters, log_density, draw)
    return named_paths(specification, *implied(probit, threshold, {n: sampled[n] for n in names}))

"""Several sectors at once. Each factor mixes the global one with a path of the sector's own."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from creditrho.data.periods import period_labels
from creditrho.model.cells import MISSING
from creditrho.model.cycles import of_cycle
from creditrho.model.graph.fit_draws import not_predictive, take_draws_of
from creditrho.model.graph.named import add_reported, empty_model, own_theta
from creditrho.model.graph.ops import Tensor
from creditrho.model.graph.recursions import probit_of
from creditrho.model.parts.factor import AR1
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
from creditrho.model.priors import Prior
from creditrho.model.problem import Problem
from creditrho.model.slots import SHARED

type Values = dict[str, Tensor]

_PATHS = ("sector", "period")


def build(problem: Problem) -> pm.Model:
    model, _ = empty_model(problem)
    with model:
        model.add_coord("other", model.coords["sector"])
        sampled = _parameters(problem)
        values = _cycle(problem, sampled) | {"threshold": threshold_of(problem, sampled)}
        paths = (_rates if problem.has_exact else _binomial)(problem, values, sampled["obligors"])
        add_reported(problem, sampled | paths, "period")
        take_draws_of(None)
    return model


def _parameters(problem: Problem) -> Values:
    priors, specification = problem.priors, problem.specification

    def of_sectors(name: str, prior: Prior) -> Tensor:
        if problem.is_pooled(name):
            return variable(problem.variable_name(name), prior) * np.ones(len(problem.sectors))
        is_shared = name in SHARED and name in priors
        return variable(problem.variable_name(name), prior, dims=None if is_shared else "sector")

    every = priors | problem.further.priors
    sampled = {name: of_sectors(name, prior) for name, prior in every.items() if name != "loading"}
    sampled |= own_theta(problem, sampled)
    if specification.smooth_pd:
        line = sampled["pd_intercept"] + sampled["pd_slope"] * problem.grades
        logit = pm.Normal("logit_pd", line, sampled["pd_spread"], dims="sector")
        sampled["h"] = pm.math.probit(pt.sigmoid(logit))
    if specification.pool_rho:
        typical = sampled["typical_loading"] = variable("loading", priors["loading"])
        sampled["loading"] = pm.LogNormal(
            "sector_loading", pt.log(typical), sampled["loading_spread"], dims="sector"
        )
    else:
        sampled["loading"] = variable("loading", priors["loading"], dims="sector")
    if numbered := list(enumerate(problem.slope_priors)):
        slopes = [of_sectors(f"beta_per_sd_{i}", prior) for i, prior in numbered]
        sampled["beta_per_sd"] = pt.stack(slopes, axis=-1) * problem.uses
    sampled["obligors"] = pt.as_tensor(problem.sizes)
    if problem.inferred:
        dims = dimension("inferred_sector", [problem.sectors[i].sector for i in problem.inferred])
        log_size = pm.Uniform(
            "log_obligors", *np.transpose([p.support for p in problem.size_priors]), dims=dims
        )
        sampled["obligors"] = sampled["obligors"][problem.inferred].set(pt.exp(log_size))
    return sampled


def _cycle(problem: Problem, sampled: Values) -> Values:
    """Return all that the paths depend on, with one value for each sector unless it is shared."""
    specification, ones = problem.specification, pt.ones(len(problem.sectors))
    parts = specification.parts
    share = sampled.get("global_loading", parts.dependence.weights[0] * ones)
    values = dynamics(specification, sampled)
    values["noise"] = sampled.get("noise", 0 * ones)
    values |= {"share": share, "weight": pt.sqrt(1 - share**2)}
    between = pt.outer(share, share) + pt.diag(1 - share**2)
    if problem.has_global_factor:
        values["global_factor"] = _global_paths(problem).variable("global_factor", values, "period")
    else:
        root = pm.LKJCorr(
            "factor_cholesky",
            n=len(problem.sectors),
            eta=specification.eta,
            dims=("sector", "other"),
        )
        between = values["between"] = root @ root.T
    pm.Deterministic("factor_correlation", between, dims=("sector", "other"))
    return values


def _global_paths(problem: Problem) -> FactorPaths:
    return FactorPaths(problem.specification.parts.factor, (len(problem.sectors[0].periods),))


def _own_paths(problem: Problem) -> FactorPaths:
    """Beside one common factor, a sector's own path is noise, which has no momentum."""
    law, shape = (
        problem.specification.parts.factor,
        (len(problem.sectors), len(problem.sectors[0].periods)),
    )
    return FactorPaths(
        AR1() if law.has_memory and problem.specification.dependence == "common" else law, shape
    )


def _offset(values: Values) -> Tensor:
    return values["share"][:, None] * values.get(
        "global_factor", pt.zeros_like(values["threshold"])
    )


def _loadings(problem: Problem, values: Values, sequences: list[Tensor], *factor_of: Any) -> Tensor:
    """Return √(ρ / (1 − ρ)) by sector and period. Noise is no part of ρ."""
    specification, length = problem.specification, len(problem.sectors[0].periods)
    p = {name: values[name] for name in specification.parts.correlation.default_priors()}
    p["loading"] /= pt.sqrt(1 + values["noise"] ** 2)
    return loadings(specification, p, [each.T for each in sequences], length, *factor_of).T


def _cells(problem: Problem) -> tuple[np.ndarray, ...]:
    """Return each cell's label, kind, value and obligors, sector by sector."""
    labels = [
        f"{each.sector}, {label}"
        for each in problem.sectors
        for label in period_labels(each.periods)
    ]
    fields = (
        [getattr(each, name) for each in problem.sectors] for name in ("kind", "value", "obligors")
    )
    return np.array(labels), *map(np.concatenate, fields)


def _binomial(problem: Problem, values: Values, sizes: Tensor) -> Values:
    labels, kind, value, obligors = _cells(problem)
    factor, seen = _offset(values), kind != MISSING
    if problem.specification.dependence != "common":
        own, weight = of_cycle("own", values), values["weight"][:, None]
        factor = _own_paths(problem).variable("factor", own, _PATHS, factor, weight)
    loading = _loadings(problem, values, [factor])
    pds = pm.math.invprobit(probit_of(loading, values["threshold"], factor)).ravel()[seen]
    dims = dimension("observed", labels[seen])
    if problem.sectors[0].has_counts:
        counts = [each[seen].astype(np.int64) for each in (obligors, value)]
        pm.Binomial("defaults", counts[0], pds, observed=counts[1], dims=dims)
    else:
        observe_pools(pds, sizes.repeat(len(problem.sectors[0].periods))[seen], value[seen], dims)
    return named_paths(problem.specification, loading, factor)


def _rates(problem: Problem, given: Values, sizes: Tensor) -> Values:
    labels, kind, value, _ = _cells(problem)
    shape = len(problem.sectors), len(problem.sectors[0].periods)
    if problem.has_global_factor:
        not_predictive(given["global_factor"])

    def own_part(
        loading: Tensor,
        probit: Tensor,
        threshold: Tensor,
        offset: Tensor,
        weight: Tensor,
        noise: Tensor,
    ) -> tuple[Tensor, Tensor]:
        """Return the own path that gives this probit, and how strongly it moves that."""
        stretch = pt.sqrt(1 + noise**2)
        scale = stretch * loading * weight + noise
        return (stretch * probit_of(loading, threshold, offset) - probit) / scale, scale

    def implied(probits: Tensor, values: Values) -> tuple[Tensor, ...]:
        constants = (values[name][:, None] * np.ones(shape) for name in ("weight", "noise"))
        rows = [probits.reshape(shape), values["threshold"], _offset(values), *constants]
        loading = _loadings(
            problem, values, rows, lambda last, *row: row[2] + row[3] * own_part(last, *row)[0]
        )
        own, scale = own_part(loading, *rows)
        return loading, rows[2] + rows[3] * own, own, scale

    def log_density(probits: Tensor, *inputs: Tensor) -> Tensor:
        values = dict(zip(given, inputs, strict=True))
        *_, own, scale = implied(probits, values)
        return _own_paths(problem).log_density(own, of_cycle("own", values)) - pt.log(scale).sum()

    def draw(*inputs: Tensor) -> Tensor:
        values = dict(zip(given, inputs, strict=True))
        if problem.has_global_factor:
            values["global_factor"] = _global_paths(problem).draw(values)
        own, noise = _own_paths(problem).draw(of_cycle("own", values)), values["noise"][:, None]
        factor = _offset(values) + values["weight"][:, None] * own
        loading = _loadings(problem, values, [factor])
        return (
            pt.sqrt(1 + noise**2) * probit_of(loading, values["threshold"], factor) - noise * own
        ).ravel()

    probits = observe_rates(
        kind, value, labels, [*given.values()], log_density, draw, sizes.repeat(shape[1])
    )
    return named_paths(problem.specification, *implied(probits, given)[:2])

"""The fast form with a name for each variable, as `to_pymc` gives it.

Each variable is a scalar for one sector, and has the dimension `sector` in a joint model.
"""

import re
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import ndtri

from creditrho.data.periods import period_labels
from creditrho.model.graph.fit_draws import not_predictive, take_draws_of
from creditrho.model.graph.observation import observed_variable
from creditrho.model.graph.ops import HistoryWeight, ProbitOfLog, Tensor
from creditrho.model.graph.variables import (
    PYTENSOR,
    Whitened,
    guided_variable,
    level_variable,
    loading_variable,
    prior_variable,
    summary_at,
)
from creditrho.model.parameters import parameter
from creditrho.model.priors import Prior
from creditrho.model.problem import Problem
from creditrho.model.slots import FIRST, OWN, SHARED
from creditrho.theory.vasicek import loading_of


def build(problem: Problem, nested: bool = False) -> pm.Model:
    specification, first = problem.specification, problem.sectors[0]
    model, period = empty_model(problem, nested)
    with model:
        sampled = _parameters(problem)
        if specification.recursion and specification.is_free:
            rests = specification.recursion.comes_to_rest(sampled)
            pm.Potential("comes_to_rest", pt.switch(rests, 0.0, -np.inf))
        inputs = (
            _settings(problem, sampled),
            _latent(problem),
            _curved_effects(problem, sampled),
            pm.Data("design", problem.data["design"]),
        )
        data = [pm.Data(name, problem.data[name]) for name in ("observations", "cells")]
        observed_variable(problem, *inputs)
        paths = problem.split_paths(HistoryWeight()(*inputs, *data)[1])
        if specification.is_joint:
            pm.Data("order", problem.order)
        else:
            paths = {name: path[0] for name, path in paths.items()}
        add_reported(problem, sampled | paths, period)
        take_draws_of(None if specification.is_joint else first.sector)
    return model


def add_reported(problem: Problem, sampled: dict[str, Tensor], period: str) -> None:
    """Add what a fit reports to the current model, unless a variable has that name already."""
    specification, model = problem.specification, pm.modelcontext(None)
    if problem.has_size.any():
        sizes = pt.switch(_by_sector(problem, problem.has_size), sampled["obligors"], np.nan)
        sampled = sampled | {"obligors": sizes}
    else:
        sampled = {name: value for name, value in sampled.items() if name != "obligors"}
    for name, value in specification.report(sampled, problem.sectors[0], PYTENSOR).items():
        if name not in model:
            dims = ["sector"] * (specification.is_joint and name != "global_factor")
            dims.append("term" if parameter(name).dim == "term" else period)
            pm.Deterministic(name, value, dims=tuple(dims[: value.ndim]) or None)


def own_theta(problem: Problem, sampled: dict[str, Tensor]) -> dict[str, Tensor]:
    """Add each sector's own persistence to the current model, if it has one."""
    if not (cycles := problem.specification.own_cycles) or "theta_spread" not in sampled:
        return {}
    sd = cycles.shift_sd(sampled["theta_spread"], problem.theta_information)
    distance = pm.Normal("own_theta_shift", 0, sd, dims="sector") * sampled["theta_spread"] / sd
    return {"own_theta": cycles.own_theta(sampled, distance, PYTENSOR)}


def empty_model(problem: Problem, nested: bool = False) -> tuple[pm.Model, str]:
    """Return an empty model and its dimension of periods. A nested one takes the sector's name."""
    first, terms = problem.sectors[0], problem.specification.terms
    name = re.sub(r"[/:]", "_", first.sector) if nested else ""
    # Coordinates are shared by all sub-models, and sectors may differ in their periods.
    period = f"{name}_period" if nested else "period"
    coords = {period: list(period_labels(first.periods))} | ({"term": list(terms)} if terms else {})
    if problem.specification.is_joint:
        coords["sector"] = [series.sector for series in problem.sectors]
    return pm.Model(name, coords, **({} if nested else {"model": None})), period


def _by_sector(problem: Problem, values: Any) -> Any:
    return np.asarray(values) if problem.specification.is_joint else np.asarray(values)[0]


def _parameters(problem: Problem) -> dict[str, Tensor]:
    specification, priors, sectors = problem.specification, problem.priors, problem.sectors
    own = {"dims": "sector"} if specification.is_joint else {}

    def variable(name: str, prior: Prior) -> Tensor:
        if problem.is_pooled(name):
            return prior_variable(problem.variable_name(name), prior) * np.ones(len(sectors))
        return prior_variable(problem.variable_name(name), prior, **({} if name in SHARED else own))

    sampled = {n: variable(n, prior) for n, prior in priors.items() if n not in ("h", "loading")}
    theta = sampled.get("theta", 0.0)
    sampled |= own_theta(problem, sampled)
    if specification.pool_rho:
        sampled["typical_loading"] = typical = prior_variable("loading", priors["loading"])
        loading = pm.LogNormal("sector_loading", pt.log(typical), sampled["loading_spread"], **own)
    elif "base_rho" in priors:
        loading = loading_of(sampled["base_rho"])
    elif "theta" in priors:
        precision = _by_sector(problem, [series.data_precision() for series in sectors])
        loading = loading_variable("loading", priors["loading"], theta, precision, **own)
    else:
        loading = prior_variable("loading", priors["loading"], **own)

    likely = _by_sector(problem, problem.sizes)
    size = pm.Data("size", likely)
    if problem.inferred and specification.is_joint:
        pm.modelcontext(None).add_coord(
            "inferred_sector", [sectors[i].sector for i in problem.inferred]
        )
        log_size = prior_variable("log_obligors", problem.size_priors, dims="inferred_sector")
        size = size[problem.inferred].set(pt.exp(log_size))
    elif problem.inferred:
        size = pt.exp(prior_variable("log_obligors", problem.size_priors[0]))

    if specification.smooth_pd:
        line = sampled["pd_intercept"] + sampled["pd_slope"] * problem.grades
        logit = pm.Normal("logit_pd", line, sampled["pd_spread"], **own)
        h = pm.Deterministic("h", ProbitOfLog()(-pt.softplus(-logit)), **own)
    elif "base_pd" in priors:
        h = ProbitOfLog()(pt.log(sampled["base_pd"])[None])[0]
    elif "h" in priors:
        summary = pm.Data(
            "level_summary", _by_sector(problem, [s.level_summary() for s in sectors]).T
        )
        variance = loading**2 + sampled.get("noise", 0) ** 2
        h = level_variable(
            "h", priors["h"], variance, theta, summary_at(summary, size / likely), **own
        )
    else:
        h = pm.Data("fixed_h", ndtri(sectors[0].fixed_pd))

    if problem.is_whitened:
        guides = [pt.as_tensor(problem.whitening[:, -1]), pt.as_tensor(problem.whitening[:, :-1])]
        sampled["beta_per_sd"] = guided_variable(
            "beta_per_sd", problem.slope_priors, Whitened(), guides, dims="term"
        )
    elif specification.terms:
        slopes = [variable(f"beta_per_sd_{i}", p) for i, p in enumerate(problem.slope_priors)]
        sampled["beta_per_sd"] = pt.stack(slopes, axis=-1)
    if specification.terms:
        sampled["beta_per_sd"] = sampled["beta_per_sd"] * _by_sector(problem, problem.uses)
    sampled |= {name: prior_variable(name, p, **own) for name, p in problem.further.priors.items()}
    return sampled | {"h": h, "loading": loading, "obligors": size}


def _curved_effects(problem: Problem, sampled: dict[str, Tensor]) -> Tensor:
    """Return by cell the dated effects that the design cannot hold."""
    if not problem.further.curved.parts:
        return pt.as_tensor(np.zeros(0))
    effects = problem.further.curved.by_period(sampled, problem.sectors[0].periods, PYTENSOR)
    return pt.as_tensor(effects + np.zeros((len(problem.sectors), 1)))[problem.order].T.ravel()


def _settings(problem: Problem, sampled: dict[str, Tensor]) -> Tensor:
    """Put each parameter in its slot, as `prior_kernel.py` does."""
    values: dict[Any, Tensor] = {
        name: sampled[name]
        for name in ("theta", "momentum", *OWN)
        if name in sampled and name not in problem.further.priors
    }
    values |= {
        index: sampled["beta_per_sd"][..., index] for index in range(len(problem.slope_priors))
    }
    values |= dict(enumerate(map(sampled.get, problem.further.priors), len(problem.slope_priors)))
    values.setdefault("own_theta", sampled.get("theta", 0.0))
    if "global_loading" in sampled:
        values["own_weight"] = pt.sqrt(1 - sampled["global_loading"] ** 2)
    count = len(problem.sectors)
    if len(shapes := problem.specification.parts.dependence.partial_shapes(count)):
        below = np.tril_indices(count, -1)
        partial = pt.zeros((count, count))[below].set(2 * pm.Beta("partial", shapes, shapes) - 1)
        shrinkage = 0.5 * pt.log1p(-(partial**2))
        remaining = pt.exp(pt.cumsum(shrinkage, axis=1) - shrinkage)
        values["partial"] = (partial * remaining)[below]
        values["own_weight"] = pt.diagonal(remaining)[np.argsort(problem.order)]
    settings = pt.as_tensor(problem.coordinates.table[:, FIRST])
    for slot, value in values.items():
        settings = settings[problem.coordinates.rows(slot)].set(value)
    return settings


def _latent(problem: Problem) -> Tensor:
    if not (size := len(problem.start["latent"])):
        return pt.as_tensor(np.zeros(0))
    model = pm.modelcontext(None)
    dim = f"{model.name}_latent_cell".lstrip("_")
    model.add_coord(dim, length=size)
    return not_predictive(pm.Normal("latent", dims=dim))

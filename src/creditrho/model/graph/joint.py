"""The PyMC model of several sectors."""

import pymc as pm
import pytensor.tensor as pt

from creditrho.model.graph.fit_draws import take_draws_of
from creditrho.model.graph.observation import latent_variable, observed_variable
from creditrho.model.graph.ops import JointRecursion, ProbitOfLog, Tensor
from creditrho.model.graph.variables import (
    level_variable,
    loading_variable,
    ndtr,
    prior_variable,
    summary_at,
)
from creditrho.model.joint_problem import JointProblem


def build(problem: JointProblem, any_data: bool) -> pm.Model:
    sectors = [series.sector for series in problem.sectors]
    with pm.Model(coords={"sector": sectors}, model=None) as model:
        data = {name: pm.Data(name, value) for name, value in problem.data.items()}
        priors, order = problem.priors, data["order"].astype("int64")
        theta = prior_variable("theta", priors["theta"]) if "theta" in priors else pt.zeros(())
        loading = _loadings(problem, data, theta)
        variance = loading**2
        if "noise" in priors:
            variance += prior_variable("noise", priors["noise"], dims="sector") ** 2
        size, summary = data["size"], data["level_summary"]
        if problem.inferred:
            model.add_coord("inferred_sector", [sectors[index] for index in problem.inferred])
            log_size = prior_variable(
                "log_obligors", problem.size_priors[0], dims="inferred_sector"
            )
            size = size[data["inferred"].astype("int64")].set(pt.exp(log_size))
            summary = summary_at(summary, size / data["size"])
        h = _thresholds(problem, data, variance, theta, summary)
        cholesky = pm.Deterministic("cholesky", _cholesky(problem, model, loading[order], order))
        threshold = pt.zeros((data["cells"].shape[0] // h.shape[0], 1)) + h
        for index, name in enumerate(problem.slopes):
            slope = prior_variable(name, priors[name], dims="sector")
            threshold += data["design"][:, index, None] * slope
        parameters = [
            (threshold * pt.sqrt(1 + variance))[:, order].ravel(),
            cholesky,
            pt.concatenate([theta[None], size[order]]),
        ]
        latent = latent_variable(problem, any_data)

        recursion = JointRecursion()
        observed_variable(
            recursion,
            parameters,
            latent,
            _probit,
            problem.sectors,
            lambda given: pt.tile(given[2][1:], len(problem.sectors[0].periods)),
        )
        outputs = recursion(*parameters, latent, data["observations"], data["cells"])
        pm.Deterministic("deviation", outputs[1])
        if not problem.slopes:
            pm.Deterministic("pd", ndtr(h), dims="sector")
        pm.Deterministic("rho", loading**2 / (1 + variance), dims="sector")
        take_draws_of(None)
    return model


def _loadings(problem: JointProblem, data: dict[str, Tensor], theta: Tensor) -> Tensor:
    priors = problem.priors
    if not problem.specification.pool_rho:
        loading = loading_variable("loading", priors["loading"], theta, data["pin"], dims="sector")
        return pm.Deterministic("sector_loading", loading, dims="sector")
    centre = pt.log(prior_variable("loading", priors["loading"]))
    spread = prior_variable("loading_spread", priors["loading_spread"])
    return pm.LogNormal("sector_loading", centre, spread, dims="sector")


def _thresholds(
    problem: JointProblem, data: dict[str, Tensor], variance: Tensor, theta: Tensor, summary: Tensor
) -> Tensor:
    priors = problem.priors
    if "h" in priors:
        return level_variable("h", priors["h"], variance, theta, summary, dims="sector")
    intercept, slope, spread = (
        prior_variable(name, priors[name]) for name in ("pd_intercept", "pd_slope", "pd_spread")
    )
    logit = pm.Normal("logit_pd", intercept + slope * data["grade"], spread, dims="sector")
    return pm.Deterministic("h", ProbitOfLog()(-pt.softplus(-logit)), dims="sector")


def _cholesky(problem: JointProblem, model: pm.Model, loading: Tensor, order: Tensor) -> Tensor:
    """The Cholesky factor of the probits' covariance, with the sectors in kernel order."""
    dependence, index = problem.specification.dependence, pt.arange(loading.shape[0])
    diagonal, below = pt.eq(index[:, None], index), index[:, None] > index
    if dependence == "free":
        shape, position = model["partial_shape"], model["partial_position"].astype("int64")
        flat = pt.zeros(index.size**2)[position].set(2 * pm.Beta("partial", shape, shape) - 1)
        partial = flat.reshape((index.size, index.size))
        shrinkage = 0.5 * pt.log1p(-(partial**2))
        remaining = pt.exp(pt.cumsum(shrinkage, axis=1) - shrinkage)
        return loading[:, None] * (partial + diagonal) * remaining
    if dependence == "global":
        share = prior_variable("global_loading", problem.priors["global_loading"], dims="sector")
        shared, own = loading * share[order], loading**2 * (1 - share[order] ** 2)
    elif "noise" in problem.priors:
        shared, own = loading, model["noise"][order] ** 2
    else:
        return loading[:, None] * pt.eq(index, 0)
    # Of shared·sharedᵀ + diag(own). `unknown` is the factor's variance given the earlier sectors.
    unknown = 1 / (1 + (below * (shared**2 / own)).sum(axis=1))
    pivot = pt.sqrt(own + shared**2 * unknown)
    return diagonal * pivot + below * shared[:, None] * (shared * unknown / pivot)


def _probit(inputs: list[Tensor], outputs: list[Tensor]) -> Tensor:
    return inputs[0] + outputs[1]

"""Several sectors at once. Paths by sector and period are matrix normal."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from creditrho.model.cells import MISSING
from creditrho.model.graph.fit_draws import take_draws_of
from creditrho.model.graph.ops import Tensor
from creditrho.model.graph.variables import PYTENSOR
from creditrho.model.joint_problem import JointProblem
from creditrho.model.observing.pool import Pool
from creditrho.model.plain.pieces import dimension, observe_pools, observe_rates, variable

_PATHS = ("sector", "period")


def build(problem: JointProblem) -> pm.Model:
    sectors, priors = [series.sector for series in problem.sectors], problem.priors
    periods = list(problem.sectors[0].periods.astype(str))
    kind, value, obligors = (
        np.concatenate([getattr(series, name) for series in problem.sectors])
        for name in ("kind", "value", "obligors")
    )
    cells = np.array([f"{sector}, {period}" for sector in sectors for period in periods])
    coords = {"sector": sectors, "other": sectors, "period": periods}
    with pm.Model(coords=coords, model=None) as model:
        h, loading, between = _thresholds(problem), _loadings(problem), _correlation(problem)
        over_time = pt.eye(len(periods))
        if "theta" in priors:
            lags = np.abs(np.subtract.outer(*[np.arange(len(periods))] * 2))
            over_time = variable("theta", priors["theta"]) ** lags
        noise = variable("noise", priors["noise"], dims="sector") if "noise" in priors else 0 * h
        variance = 1 + loading**2 + noise**2
        sampled = {"h": h, "rho": pm.Deterministic("rho", loading**2 / variance, dims="sector")}
        threshold = h[:, None] * np.ones(len(periods))
        if problem.slopes:
            slopes = [variable(name, priors[name], dims="sector") for name in problem.slopes]
            sampled["beta_per_sd"] = pt.stack(slopes, axis=-1)
            threshold += sampled["beta_per_sd"] @ problem.data["design"].T
            model.add_coord("term", problem.specification.terms)
        part = problem.specification.parts.threshold
        for name, each in part.report(sampled, problem.sectors[0], PYTENSOR).items():
            pm.Deterministic(
                name, each, dims=("sector", "term" if name == "beta" else "period")[: each.ndim]
            )
        pm.Deterministic("factor_correlation", between, dims=("sector", "other"))
        level = threshold * pt.sqrt(variance)[:, None]

        sizes = _sizes(problem).repeat(len(periods))
        if not problem.has_exact:
            factor, seen = _factor(problem, between, over_time), kind != MISSING
            pds = pm.math.invprobit(level - loading[:, None] * factor).ravel()[seen]
            dims = dimension("observed", cells[seen])
            if problem.has_counts:
                counts = [each[seen].astype(np.int64) for each in (obligors, value)]
                pm.Binomial("defaults", counts[0], pds, observed=counts[1], dims=dims)
            else:
                observe_pools(pds, sizes[seen], value[seen], dims)
        else:
            covariance = loading[:, None] * between * loading + pt.diag(noise**2)
            parameters, shape = [level, covariance, over_time], (len(sectors), len(periods))

            def law(mean: Tensor, rows: Tensor, columns: Tensor) -> Tensor:
                return pm.MatrixNormal.dist(mean, rowcov=rows, colcov=columns)

            probit = observe_rates(
                kind,
                value,
                cells,
                parameters,
                lambda probits, *given: pm.logp(law(*given), probits.reshape(shape)),
                lambda *given: law(*given).ravel(),
                sizes,
            )
            if "noise" not in priors:
                factor = (level - probit.reshape(shape)) / loading[:, None]
                pm.Deterministic("factor", factor, dims=_PATHS)
        take_draws_of(None)
    return model


def _sizes(problem: JointProblem) -> Tensor:
    sizes = pt.as_tensor(problem.data["size"])
    if problem.inferred:
        dims = dimension("inferred_sector", [problem.sectors[i].sector for i in problem.inferred])
        ends = (problem.data[f"log_obligors_{end}"] for end in ("lower", "upper"))
        sizes = sizes[problem.inferred].set(pt.exp(pm.Uniform("log_obligors", *ends, dims=dims)))
    if any(sized := [isinstance(series, Pool) for series in problem.sectors]):
        pm.Deterministic("obligors", pt.switch(np.array(sized), sizes, np.nan), dims="sector")
    return sizes


def _thresholds(problem: JointProblem) -> Tensor:
    priors = problem.priors
    if "h" in priors:
        return variable("h", priors["h"], dims="sector")
    intercept, slope, spread = (
        variable(name, priors[name]) for name in ("pd_intercept", "pd_slope", "pd_spread")
    )
    logit = pm.Normal("logit_pd", intercept + slope * problem.data["grade"], spread, dims="sector")
    return pm.math.probit(pt.sigmoid(logit))


def _loadings(problem: JointProblem) -> Tensor:
    priors = problem.priors
    if not problem.specification.pool_rho:
        return variable("loading", priors["loading"], dims="sector")
    centre, spread = (variable(name, priors[name]) for name in ("loading", "loading_spread"))
    return pm.LogNormal("sector_loading", pt.log(centre), spread, dims="sector")


def _correlation(problem: JointProblem) -> Tensor:
    specification, count = problem.specification, len(problem.sectors)
    if specification.dependence == "global":
        share = variable("global_loading", problem.priors["global_loading"], dims="sector")
        return pt.outer(share, share) + pt.diag(1 - share**2)
    if specification.dependence == "free":
        root = pm.LKJCorr(
            "factor_cholesky", n=count, eta=specification.eta, dims=("sector", "other")
        )
        return root @ root.T
    return pt.ones((count, count))


def _factor(problem: JointProblem, between: Tensor, over_time: Tensor) -> Tensor:
    zeros = np.zeros((len(problem.sectors), len(problem.sectors[0].periods)))
    if problem.specification.dependence != "common":
        return pm.MatrixNormal("factor", zeros, rowcov=between, colcov=over_time, dims=_PATHS)
    shared = pm.MvNormal("global_factor", zeros[0], over_time, dims="period")
    return pm.Deterministic("factor", zeros + shared, dims=_PATHS)

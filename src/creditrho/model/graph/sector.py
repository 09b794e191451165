"""The PyMC model of one sector."""

import re

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from creditrho.model.graph.fit_draws import take_draws_of
from creditrho.model.graph.observation import latent_variable, observed_variable
from creditrho.model.graph.ops import PathRecursion, ProbitOfLog, Tensor
from creditrho.model.graph.variables import (
    PYTENSOR,
    Whitened,
    guided_variable,
    level_variable,
    loading_variable,
    matrix_times,
    prior_variable,
    summary_at,
)
from creditrho.model.observing.pool import Pool
from creditrho.model.sector_problem import SectorProblem


def build(problem: SectorProblem, any_data: bool, nested: bool) -> pm.Model:
    series, terms = problem.series, problem.specification.terms
    model, period = sector_model(problem, nested)
    with model:
        data = {name: pm.Data(name, value) for name, value in problem.data.items()}
        size, summary = data["size"], data["level_summary"]
        if series.size_prior:
            size = pt.exp(prior_variable("log_obligors", series.size_prior))
            summary = summary_at(summary, size / data["size"])
        sampled = _scalars(problem, data, summary)
        sampled |= {"obligors": size} if isinstance(series, Pool) else {}
        if terms:
            sampled["beta_per_sd"] = _slopes(problem, data)
            threshold = sampled["h"] + matrix_times(data["design"], sampled["beta_per_sd"])
        else:
            threshold = pt.full(data["cells"].shape[:1], sampled["h"])
        dynamics = [sampled.get(name, 0.0) for name in ("theta", "a1", "a2")]
        settings = pt.stack(
            [
                2 * pt.log(sampled["loading"]),
                *dynamics,
                data.get("window", 1.0),
                sampled.get("phi", 0.0),
                size,
            ]
        )
        if problem.specification.correlation and problem.specification.is_free:
            rests = problem.specification.correlation.comes_to_rest(sampled)
            pm.Potential("comes_to_rest", pt.switch(rests, 0.0, -np.inf))
        latent = latent_variable(problem, any_data)

        recursion = PathRecursion()
        observed_variable(
            recursion, [threshold, settings], latent, _probit, [series], lambda given: given[1][6]
        )
        _, sampled["factor"], rho, _ = recursion(
            threshold, settings, latent, data["observations"], data["cells"]
        )
        if problem.specification.correlation:
            sampled["rho_path"] = rho
        shown = sampled if any_data else problem.specification.report(sampled, series, PYTENSOR)
        for name, value in shown.items():
            if name not in model:
                dims = "term" if name.startswith("beta") else period
                pm.Deterministic(name, value, dims=dims if value.ndim else None)
        take_draws_of(series.sector)
    return model


def sector_model(problem: SectorProblem, nested: bool) -> tuple[pm.Model, str]:
    """An empty model, and its dimension of periods. If `nested`, it is named after the sector."""
    series, terms = problem.series, problem.specification.terms
    name = re.sub(r"[/:]", "_", series.sector) if nested else ""
    # Coordinates are shared by all sub-models, and sectors may differ in their periods.
    period = f"{name}_period" if nested else "period"
    coords = {period: list(series.periods.astype(str))} | ({"term": terms} if terms else {})
    return pm.Model(name, coords, **({} if nested else {"model": None})), period


def _scalars(problem: SectorProblem, data: dict[str, Tensor], summary: Tensor) -> dict[str, Tensor]:
    priors = problem.scalar_priors
    plain = [name for name in priors if name not in ("h", "loading")]
    sampled = {name: prior_variable(name, priors[name]) for name in plain}
    theta = sampled.get("theta", 0.0)
    if "base_rho" in priors:
        sampled["loading"] = pt.sqrt(sampled["base_rho"] / (1 - sampled["base_rho"]))
    elif "theta" in priors:
        sampled["loading"] = loading_variable("loading", priors["loading"], theta, data["pin"])
    else:
        sampled["loading"] = prior_variable("loading", priors["loading"])
    if "base_pd" in priors:
        sampled["h"] = ProbitOfLog()(pt.log(sampled["base_pd"])[None])[0]
    elif "h" in priors:
        variance = sampled["loading"] ** 2
        sampled["h"] = level_variable("h", priors["h"], variance, theta, summary)
    else:
        sampled["h"] = data["fixed_h"]
    return sampled


def _slopes(problem: SectorProblem, data: dict[str, Tensor]) -> Tensor:
    if not problem.whitened:
        priors = enumerate(problem.beta_priors)
        return pt.stack([prior_variable(f"beta_per_sd_{i}", prior) for i, prior in priors])
    guides = [data["slope_centre"], data["slope_root"]]
    return guided_variable("beta_per_sd", problem.beta_priors[0], Whitened(), guides, dims="term")


def _probit(inputs: list[Tensor], outputs: list[Tensor]) -> Tensor:
    _, factor, rho, _ = outputs
    return (inputs[0] - pt.sqrt(rho) * factor) / pt.sqrt(1 - rho)

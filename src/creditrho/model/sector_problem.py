"""One sector under one specification."""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from creditrho.model.cells import EXACT
from creditrho.model.problem import Problem
from creditrho.model.series import Series
from creditrho.model.specification import ALTERNATIVES, LOGISTIC_SLOPE, Specification
from creditrho.theory.vasicek import Array

NUMPY = SimpleNamespace(ndtr=ndtr, log=np.log)


class SectorProblem(Problem):
    def __init__(self, specification: Specification, series: Series) -> None:
        self.specification, self.series = specification, series
        priors = specification.effective_priors
        self.beta_priors = [priors.pop(f"beta[{term}]") for term in specification.terms]
        # In the graph "pd" and "rho" are the reported values, which may be paths.
        priors = {f"base_{n}" if n in ALTERNATIVES else n: prior for n, prior in priors.items()}
        self.scalar_priors = priors
        self.data = {"observations": series.value[series.observed], "cells": series.cells}
        self.start = {}

        guesses, slopes, covariance = least_squares(series)
        for name, prior in priors.items():
            self.add_prior(name, prior, guesses[name.removeprefix("base_")])
        self.data |= {"level_summary": series.level_summary(), "pin": np.asarray(series.pin())}
        if "h" in priors and priors["h"].is_unbounded:
            self.start["h"] = np.zeros(())
        if series.fixed_pd is not None:
            self.data["fixed_h"] = ndtri(series.fixed_pd)
        if specification.correlation:
            self.data["window"] = np.asarray(float(specification.correlation.window))
        if self.beta_priors:
            self._add_slopes(slopes, covariance)
        self.start["latent"] = np.zeros(np.count_nonzero(series.kind != EXACT))

        families = [f"{name}:{prior.family}" for name, prior in priors.items()]
        families += [prior.family for prior in self.beta_priors[: 1 if self.whitened else None]]
        families += ["free"] if specification.is_free else []
        self.structure = " ".join(["sector", *families])
        path = (len(series.periods),)
        self.outputs = dict.fromkeys(["h", *priors, "loading"], ())
        self.outputs |= {"factor": path} | ({"rho_path": path} if "a1" in priors else {})
        self.outputs |= {"beta_per_sd": (len(slopes),)} if self.beta_priors else {}

    @property
    def whitened(self) -> bool:
        """Slopes are sampled as one rotated vector if they share an unbounded prior family."""
        kinds = {(prior.family, prior.support) for prior in self.beta_priors}
        return len(kinds) == 1 and self.beta_priors[0].is_unbounded

    def _add_slopes(self, slopes: Array, covariance: Array) -> None:
        self.data["design"] = self.series.standardised
        if not self.whitened:
            for index, prior in enumerate(self.beta_priors):
                self.add_prior(f"beta_per_sd_{index}", prior, slopes[index])
            return
        self.add_prior("beta_per_sd", self.beta_priors, np.zeros(len(slopes)))
        self.data |= {"slope_centre": slopes, "slope_root": np.linalg.cholesky(covariance)}

    def build(self, *, any_data: bool = False, nested: bool = False) -> Any:
        """If `nested`, it becomes a sub-model of the current model, named after the sector."""
        from creditrho.model.graph.sector import build

        return build(self, any_data, nested)

    def reported(self, outputs: dict[str, Array], rng: np.random.Generator) -> dict[str, Array]:
        return reported_parameters(self.series, outputs)


def reported_parameters(series: Series, sampled: dict[str, Any], xp: Any = NUMPY) -> dict[str, Any]:
    """From the sampled parameters to those that users see, for NumPy draws or PyTensor graphs."""
    h, odds = sampled["h"], sampled["loading"] ** 2
    rest = odds / (1 + odds)
    result = {"pd": xp.ndtr(h), "rho": sampled.get("rho_path", rest)}
    if "theta" in sampled:
        result["theta"] = sampled["theta"]
    if "beta_per_sd" in sampled:
        threshold = h[..., None] + sampled["beta_per_sd"] @ series.standardised.T
        centre, scale = series.scaling
        beta = sampled["beta_per_sd"] / scale
        spread = threshold.var(axis=-1, keepdims="rho_path" in sampled)
        result["pd"] = xp.ndtr(threshold)
        result["pd_mean"] = result["pd"].mean(axis=-1)
        result["rho_total"] = (spread + result["rho"]) / (1 + spread)
        result["beta0"] = h - beta @ centre
        result["beta"] = beta
    if "a1" in sampled:
        a1, a2 = sampled["a1"], sampled["a2"]
        result["rho_rest"] = rest
        result["alpha0"] = (xp.log(odds) - a1 * rest - a2) / LOGISTIC_SLOPE
        result["alpha1"], result["alpha2"] = a1 / LOGISTIC_SLOPE, a2 / LOGISTIC_SLOPE
    result["factor"] = sampled["factor"]
    return result


def least_squares(series: Series) -> tuple[dict[str, float], Array, Array]:
    """Rough parameter values to start from, and a rough posterior of the slopes."""
    probit = series.rough_probit[series.observed]
    design, centred = series.standardised[series.observed], probit - probit.mean()
    gram, ridge = design.T @ design, np.eye(design.shape[1])
    slopes = np.linalg.solve(gram + 4 * (centred.var() + 1e-4) * ridge, design.T @ centred)
    loading = max(float((centred - design @ slopes).std()), 0.03)
    h = float(probit.mean()) / math.hypot(1, loading)
    guesses = {"h": h, "pd": float(ndtr(h)), "loading": loading, "theta": 0.5, "a1": 1, "a2": 0.05}
    guesses["rho"] = loading**2 / (1 + loading**2)
    return guesses, slopes, np.linalg.inv(gram / loading**2 + 4 * ridge)

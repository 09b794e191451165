"""One sector under one specification."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.special import ndtr, ndtri

from creditrho.model.cells import EXACT
from creditrho.model.problem import Problem
from creditrho.model.series import Series
from creditrho.model.simulation import sizes
from creditrho.model.specification import ALTERNATIVES, Specification
from creditrho.theory.vasicek import Array


class SectorProblem(Problem):
    def __init__(self, specification: Specification, series: Series) -> None:
        self.specification, self.series = specification, series
        self.name, moves = series.sector, specification.correlation
        self.terrain = moves.carry.terrain if moves else "gentle" if series.is_telling else "plain"
        priors = specification.priors_for(series.periods)
        self.beta_priors = [priors.pop(f"beta[{term}]") for term in specification.terms]
        # In the graph "pd" and "rho" are the reported values, which may be paths.
        priors = {f"base_{n}" if n in ALTERNATIVES else n: prior for n, prior in priors.items()}
        self.scalar_priors = priors
        self.data = {"observations": series.value[series.observed], "cells": series.cells}
        self.start = {}

        guesses, slopes, covariance = least_squares(series)
        guesses |= {n: v for part in specification.parts for n, v in part.guesses().items()}
        for name, prior in priors.items():
            self.add_prior(name, prior, guesses[name.removeprefix("base_")])
        self.data["size"] = np.asarray(series.size)
        if series.size_prior:
            self.add_prior("log_obligors", series.size_prior, math.log(series.size))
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
        families += ["inferred"] if series.size_prior else []
        self.structure = " ".join(["sector", *families])
        path = (len(series.periods),)
        self.outputs = dict.fromkeys(["h", *priors, "loading"], ())
        self.outputs |= {"factor": path} | ({"rho_path": path} if moves else {})
        self.outputs |= {"beta_per_sd": (len(slopes),)} if self.beta_priors else {}
        self.outputs |= {"log_obligors": ()} if series.size_prior else {}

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

    def reported(self, outputs: dict[str, Array], rng: np.random.Generator) -> dict[str, Array]:
        return self.specification.report(outputs | sizes(self.series, outputs), self.series)

    def inputs(self) -> list[Array]:
        return [*super().inputs(), self.series.covariates]

    def recover(self, reported: Mapping[str, Array]) -> dict[str, Array]:
        """The free variables of its PyMC models, but for those of single periods."""
        free = self.specification.recover(reported, self.series)
        free |= {
            "base_pd": ndtr(free["h"]),
            "base_rho": reported[self.specification.parts.correlation.rest],
        }
        free |= {"log_obligors": np.log(reported["obligors"])} if self.series.size_prior else {}
        for index in range(len(self.beta_priors)):
            free[f"beta_per_sd_{index}"] = free["beta_per_sd"][..., index]
        return {name: free[name] for name in self.start if name in free}


def least_squares(series: Series) -> tuple[dict[str, float], Array, Array]:
    """Rough parameter values to start from, and a rough posterior of the slopes."""
    probit = series.rough_probit[series.observed]
    design, centred = series.standardised[series.observed], probit - probit.mean()
    gram, ridge = design.T @ design, np.eye(design.shape[1])
    slopes = np.linalg.solve(gram + 4 * (centred.var() + 1e-4) * ridge, design.T @ centred)
    loading = max(float((centred - design @ slopes).std()), 0.03)
    h = float(probit.mean()) / math.hypot(1, loading)
    guesses = {"h": h, "pd": float(ndtr(h)), "loading": loading}
    guesses["rho"] = loading**2 / (1 + loading**2)
    return guesses, slopes, np.linalg.inv(gram / loading**2 + 4 * ridge)

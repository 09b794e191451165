"""All sectors of a history under one joint specification."""

from collections.abc import Mapping

import numpy as np
from scipy.special import log_ndtr, logit, ndtr

from creditrho.errors import InputError
from creditrho.model.cells import EXACT, KIND, MISSING
from creditrho.model.joint_process import pair_correlations
from creditrho.model.joint_specification import JointSpecification
from creditrho.model.observing.pool import Pool
from creditrho.model.parts.correlation import loading_of
from creditrho.model.parts.part import NUMPY
from creditrho.model.problem import Problem
from creditrho.model.sector_problem import least_squares
from creditrho.model.series import Series
from creditrho.theory.vasicek import Array

MOST_SECTORS = 50


class JointProblem(Problem):
    name, terrain = "joint", "wide"

    def __init__(self, specification: JointSpecification, sectors: list[Series]) -> None:
        informed = sum(series.observed.any() for series in sectors)
        if informed < 2 or len(sectors) > MOST_SECTORS:
            raise InputError(
                f"A joint model takes 2 to {MOST_SECTORS} usable sectors, and there are "
                f"{informed}. Select others, or fit them separately with Model."
            )
        self.specification, self.sectors = specification, sectors
        self.has_counts = sectors[0].has_counts
        self.priors = specification.priors_for(sectors[0].periods)
        self.slopes = [f"beta_per_sd_{index}" for index in range(len(specification.terms))]
        for name, term in zip(self.slopes, specification.terms, strict=True):
            self.priors[name] = self.priors.pop(f"beta[{term}]")
        #: Whether some sector's rates are its PDs, with no binomial noise around them.
        self.has_exact = any(series.pool == "large" and series.observed.any() for series in sectors)
        self.inferred = [index for index, series in enumerate(sectors) if series.size_prior]
        if not self.has_exact:
            self.priors.pop("noise", None)
        # The kernel conditions each cell on those before it, so the best observed go first.
        self.order = np.argsort([-series.pin() for series in sectors], kind="stable")
        ordered = [sectors[index] for index in self.order]
        cells = np.stack([series.cells for series in ordered], axis=1)
        cells = cells.reshape(-1, cells.shape[-1])
        values = np.column_stack([series.value for series in ordered]).ravel()
        self.data = {
            "observations": values[cells[:, KIND] != MISSING],
            "cells": cells,
            "order": self.order.astype(float),
            "level_summary": np.column_stack([series.level_summary() for series in sectors]),
            "size": np.array([series.size for series in sectors]),
            "pin": np.array([series.pin() for series in sectors]),
        }
        self.start = {}
        self._add_priors()
        if self.inferred:
            self.data["inferred"] = np.array(self.inferred, dtype=float)
            self.size_priors = [series.size_prior for series in sectors if series.size_prior]
            self.add_prior(
                "log_obligors", self.size_priors, np.log(self.data["size"][self.inferred])
            )
        if specification.dependence == "free":
            self._add_partial_correlations()
        self.start["latent"] = np.zeros(np.count_nonzero(cells[:, KIND] != EXACT))

        families = (f"{name}:{prior.family}" for name, prior in self.priors.items())
        self.structure = " ".join(
            [specification.name, *families, *["inferred"] * bool(self.inferred)]
        )
        count = len(sectors)
        self.outputs = {"h": (count,), "sector_loading": (count,), "deviation": (len(cells),)}
        self.outputs |= dict.fromkeys(self.slopes, (count,))
        self.outputs |= {"cholesky": (count, count)}
        for name in ("theta", "global_loading", "noise", "pd_slope", "pd_spread", "loading_spread"):
            self.outputs |= {name: np.shape(self.start[name])} if name in self.priors else {}
        self.outputs |= {"loading": ()} if specification.pool_rho else {}
        self.outputs |= {"log_obligors": (len(self.inferred),)} if self.inferred else {}

    def _add_priors(self) -> None:
        count, specification = len(self.sectors), self.specification
        seen = np.array([series.observed.any() for series in self.sectors])
        spread = np.full(count, 0.3)
        spread[seen] = [s.rough_probit[s.observed].std() for s in self.sectors if s.observed.any()]
        spread = np.maximum(spread, 0.1)
        mean = self.data["level_summary"][0]
        guesses = {
            "h": mean,
            "loading": spread,
            "noise": spread / 2,
        } | specification.parts.factor.guesses()
        guesses |= {"global_loading": np.full(count, 0.6), "pd_spread": 0.4, "loading_spread": 0.4}
        if specification.pool_rho:
            guesses["loading"], self.start["sector_loading"] = spread.mean(), np.log(spread)
        if specification.smooth_pd:
            grade = self.data["grade"] = np.arange(count) - (count - 1) / 2
            odds = log_ndtr(mean) - log_ndtr(-mean)
            line = np.polyfit(grade[seen], odds[seen], 1)
            guesses["pd_slope"], guesses["pd_intercept"] = line
            self.start["logit_pd"] = np.where(seen, odds, np.polyval(line, grade))
        if self.slopes:
            self.data["design"] = self.sectors[0].standardised
            rough = np.zeros((count, len(self.slopes)))
            rough[seen] = [least_squares(s)[1] for s in self.sectors if s.observed.any()]
            guesses |= dict(zip(self.slopes, rough.T, strict=True))
        for name, prior in self.priors.items():
            self.add_prior(
                name, [prior] * count if np.ndim(guesses[name]) else prior, guesses[name]
            )
        if "h" in self.priors and self.priors["h"].is_unbounded:
            self.start["h"] = np.zeros(count)

    def _add_partial_correlations(self) -> None:
        """LKJ is the law of a C-vine with independent beta partial correlations."""
        count = len(self.sectors)
        rows, columns = np.tril_indices(count, -1)
        self.data["partial_shape"] = self.specification.eta + (count - 2 - columns) / 2
        self.data["partial_position"] = (rows * count + columns).astype(float)
        self.start["partial"] = np.zeros(len(rows))

    def reported(self, outputs: dict[str, Array], rng: np.random.Generator) -> dict[str, Array]:
        """Each has the sector as its third axis, but for the global factor."""
        back, loading = np.argsort(self.order), outputs["sector_loading"]
        deviation = outputs["deviation"].reshape(*loading.shape[:2], -1, len(back))
        deviation = deviation[..., back].swapaxes(-1, -2)
        noise = outputs.get("noise", np.zeros_like(loading))
        result = {"pd": ndtr(outputs["h"]), "rho": loading**2 / (1 + loading**2 + noise**2)}
        if self.slopes:
            slopes = np.stack([outputs[name] for name in self.slopes], axis=-1)
            sampled = {"h": outputs["h"], "beta_per_sd": slopes, "rho": result["rho"]}
            result |= self.specification.parts.threshold.report(sampled, self.sectors[0], NUMPY)
        for name in ("theta", "pd_slope", "pd_spread", "loading_spread"):
            if name in outputs:
                result[name] = np.repeat(outputs[name][..., None], len(back), axis=-1)
        if "loading" in outputs:
            pooled = outputs["loading"][..., None] ** 2
            result["rho_pooled"] = np.repeat(pooled / (1 + pooled), len(back), axis=-1)
        result |= {name: outputs[name] for name in ("global_loading", "noise") if name in outputs}
        result["factor"] = -deviation / loading[..., None]

        root = outputs["cholesky"][..., back, :] / loading[..., None]
        correlation = np.clip(root @ root.swapaxes(-1, -2), -1, 1)

        def shared_path(paths: Array, weight: Array, variance: Array) -> Array:
            """Draw g given paths_k = weight_k·g + noise of that variance, equally persistent."""
            precision = 1 + (weight**2 / variance).sum(axis=-1, keepdims=True)
            mean = ((weight / variance)[..., None] * paths).sum(axis=-2) / precision
            error = self.specification.parts.factor.paths(outputs, rng.standard_normal(mean.shape))
            return mean + error / np.sqrt(precision)

        if self.specification.dependence == "global":
            share = outputs["global_loading"]
            result["global_factor"] = shared_path(result["factor"], share, 1 - share**2)
        elif self.specification.dependence == "common":
            correlation = np.ones_like(correlation)
            path = result["factor"][..., 0, :]
            if "noise" in outputs:
                path = shared_path(-deviation, loading, noise**2)
            result["global_factor"] = path
            result["factor"] = np.repeat(path[..., None, :], len(back), axis=-2)
        correlation[..., np.eye(len(back), dtype=bool)] = 1
        result |= pair_correlations(ndtr(outputs["h"]), result["rho"], correlation)
        if any(sized := [isinstance(series, Pool) for series in self.sectors]):
            result["obligors"] = np.where(sized, self.data["size"], np.nan) * np.ones_like(loading)
            result["obligors"][..., self.inferred] = np.exp(outputs.get("log_obligors", 0))
        return result

    def recover(self, reported: Mapping[str, Array]) -> dict[str, Array]:
        """The free variables of its plain PyMC model that are not reported, by sector."""
        stretch = np.hypot(1, reported.get("noise", 0))
        loading = stretch * loading_of(reported["rho"])
        free = self.specification.parts.threshold.recover(reported, self.sectors[0])
        if self.slopes:
            free |= dict(zip(self.slopes, np.moveaxis(free.pop("beta_per_sd"), -1, 0), strict=True))
        free |= {"logit_pd": logit(ndtr(free["h"]))} if self.specification.smooth_pd else {}
        free["loading"] = loading
        if "rho_pooled" in reported:
            free |= {"sector_loading": loading, "loading": loading_of(reported["rho_pooled"])}
        if self.specification.dependence == "free":
            free["factor_cholesky"] = np.linalg.cholesky(reported["factor_correlation"])
        return free | ({"log_obligors": np.log(reported["obligors"])} if self.inferred else {})

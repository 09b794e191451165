"""What a sampler offers: one problem's posterior in unconstrained coordinates, and NUTS on it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from creditrho.arrays import Array
from creditrho.errors import SamplingError
from creditrho.model.problem import Problem
from creditrho.sampler.limits import Limit
from creditrho.sampler.settings import Effort, Settings

#: The statistics of a transition that a fit keeps, under ArviZ's names.
STATISTICS = ("diverging", "energy", "lp", "n_steps")


@dataclass(frozen=True)
class Run:
    """One run of a sampler: its points and statistics, by chain and kept draw."""

    points: Array
    statistics: dict[str, np.ndarray]
    #: These count all transitions after tuning, kept or not.
    divergences: int
    transitions: int

    @classmethod
    def thinned(cls, points: Array, statistics: dict[str, np.ndarray], thin: int) -> Self:
        kept, diverging = slice(thin - 1, None, thin), statistics["diverging"]
        statistics = {name: values[:, kept].copy() for name, values in statistics.items()}
        # A kept draw is marked if any of the transitions that led to it diverged.
        statistics["diverging"] = diverging.reshape(len(points), -1, thin).any(axis=-1)
        statistics["n_steps"] = statistics["n_steps"].astype(np.int16)
        return cls(points[:, kept], statistics, int(diverging.sum()), diverging.size)


class Target(ABC):
    """One problem's posterior. A point holds the variables of `problem.start`, in that order."""

    def __init__(self, problem: Problem) -> None:
        self.start: Array = np.concatenate(list(problem.start.values()))
        #: The latent variables come last; they are close to standard normal.
        self.latent_size = len(problem.start["latent"])
        self._output_size = problem.output_size

    def initial_point(self, seed: int | np.random.Generator | None = None) -> Array:
        return self.start + np.random.default_rng(seed).uniform(-0.5, 0.5, len(self.start))

    def possible_start(self, rng: np.random.Generator) -> Array:
        """Return an initial point at which the log density is finite."""
        for _ in range(100):
            if np.isfinite(self.evaluate(point := self.initial_point(rng))[0]):
                return point
        raise SamplingError("NUTS found no point to start from. Check the data and the priors.")

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """Return the log density and the problem's outputs at points of shape (..., dimension)."""
        rows = np.ascontiguousarray(points, dtype=float).reshape(-1, len(self.start))
        logp, outputs = np.empty(len(rows)), np.empty((len(rows), self._output_size))
        self._fill(rows, logp, outputs)
        logp[np.isnan(logp)] = -np.inf
        return logp.reshape(points.shape[:-1]), outputs.reshape(*points.shape[:-1], -1)

    @abstractmethod
    def _fill(self, points: Array, logp: Array, outputs: Array) -> None:
        """Write each point's log density, and as many of its outputs as there is room for."""

    @abstractmethod
    def run_nuts(self, effort: Effort, settings: Settings, seed: int, limit: Limit) -> Run: ...

"""The Bayes factor of a model against the special case in which one parameter is 0.

By the Savage-Dickey identity, its reciprocal is the posterior mean of

    likelihood at 0 / likelihood averaged over the parameter's prior,

with all other coordinates held at a draw. The average takes one node in each of some slices of the
prior. The draw's own value is the node of its slice, which keeps the estimate unbiased.
"""

import copy
import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from creditrho.arrays import Array
from creditrho.model import slots
from creditrho.model.problem import Problem
from creditrho.randomness import stream
from creditrho.sampler.attempts import Sampled, TargetKind, attempts, on_a_target
from creditrho.sampler.settings import Settings

#: The slices' edges, as shares of the prior. They are narrow near 0, where the posterior may be.
_EDGES = np.linspace(0, 1, 41) ** 2
_DRAWS_A_CHAIN = 500


class BayesFactor(NamedTuple):
    log_value: float
    #: The Monte Carlo standard error of the value, as a share of it.
    relative_error: float
    sampled: Sampled


def against_zero(problem: Problem, name: str, settings: Settings) -> BayesFactor:
    """Sample one sector's problem, and weigh its parameter `name` against a value of 0."""
    return on_a_target(lambda kind: _estimate(kind, problem, name, settings), settings)[0]


def _estimate(kind: TargetKind, problem: Problem, name: str, settings: Settings) -> BayesFactor:
    target, (row,) = kind(problem), problem.coordinates.rows(name)
    sampled, points = attempts(target, problem, settings)
    points = points[:, :: math.ceil(points.shape[1] / _DRAWS_A_CHAIN)].copy()
    own, prior = target.evaluate(points)[1][..., row], problem.priors[name].to_scipy()
    flat, rng = kind(_without_prior(problem, row)), stream(settings.seed, "slices", problem.name)

    def log_density(value: Array | float) -> Array:
        points[..., int(problem.coordinates.table[row, slots.COORDINATE])] = value
        return flat.evaluate(points)[0]

    terms, share = [], prior.cdf(own)
    for low, high in pairwise(_EDGES):
        fresh = prior.ppf(rng.uniform(low, high, own.shape))
        node = np.where((low < share) & (share <= high), own, fresh)
        terms.append(log_density(node) + math.log(high - low))
    log_ratios = log_density(0.0) - logsumexp(terms, axis=0)
    by_chain = np.exp(log_ratios - log_ratios.max()).mean(axis=1)
    error = by_chain.std(ddof=1) / by_chain.mean() / math.sqrt(len(by_chain))
    return BayesFactor(-log_ratios.max() - math.log(by_chain.mean()), error, sampled)


def _without_prior(problem: Problem, row: int) -> Problem:
    """Return the problem with a flat prior in this slot, whose coordinate is then its value."""
    changed, table = copy.copy(problem), problem.data["slots"].copy()
    table[row, slots.FAMILY :] = slots.FLAT, 0, 0, 0, 0, -math.inf, math.inf
    changed.data = problem.data | {"slots": table}
    return changed

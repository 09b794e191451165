"""What the plain models of one sector and of several share."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pymc.logprob.abstract import MeasurableOp
from pytensor.graph import ancestors, vectorize_graph
from pytensor.tensor.random.op import RandomVariable
from scipy.special import ndtr

from creditrho.arrays import Array
from creditrho.model.cells import ABOVE, BELOW, EXACT, MISSING, POOLED
from creditrho.model.graph.fit_draws import not_predictive
from creditrho.model.graph.ops import Tensor
from creditrho.model.graph.recursions import (
    by_period,
    next_shift,
    path_log_density,
    path_moments,
    paths_of,
)
from creditrho.model.graph.variables import PYTENSOR
from creditrho.model.parts.bases import Values
from creditrho.model.parts.factor import FactorLaw
from creditrho.model.priors import Prior
from creditrho.model.problem import Problem
from creditrho.model.specification import Specification
from creditrho.theory.vasicek import rho_of


def variable(name: str, prior: Prior, **options: Any) -> Tensor:
    return getattr(pm, prior.family)(name, **prior.arguments, **options)


def dimension(name: str, labels: Iterable[str]) -> str:
    """A new dimension of the current model, under its prefix."""
    model = pm.modelcontext(None)
    dim = f"{model.name}_{name}".lstrip("_")
    model.add_coord(dim, list(labels))
    return dim


def pooled_logp(rate: Tensor, pd: Tensor, size: Tensor) -> Tensor:
    """The binomial likelihood of size·rate defaults, as a density in the rate."""
    bad, good = size * rate, size * (1 - rate)
    ways = pt.gammaln(size + 1) - pt.gammaln(bad + 1) - pt.gammaln(good + 1)
    return ways + bad * pt.log(pd) + good * pt.log1p(-pd) + (rate > 0) * (rate < 1) * pt.log(size)


def pooled_draw(pd: Tensor, obligors: Tensor, size: Tensor = None) -> Tensor:
    whole = pt.round(obligors)
    return pm.Binomial.dist(whole.astype("int64"), pd, size=size) / whole


def observe_pools(pd: Tensor, obligors: Tensor, rates: Array, dims: str) -> None:
    options = {"class_name": "PooledRate", "observed": rates, "dims": dims}
    pm.CustomDist("rate", pd, obligors, dist=pooled_draw, logp=pooled_logp, **options)


def observe_rates(
    kind: np.ndarray,
    value: Array,
    labels: np.ndarray,
    parameters: list[Tensor],
    log_density: Callable[..., Tensor],
    draw: Callable[..., Tensor],
    sizes: Tensor = None,
) -> Tensor:
    """Add `rate`, for cells that depend on each other; and return the probits of all cells.

    `log_density(probits, *parameters)` is that of all cells, and `draw(*parameters)` makes new
    ones. A censored or missing cell is a free variable. Its own distribution only lets PyMC draw
    from the prior: it is divided out of the density. So is the probit of a pooled cell, whose
    `value` is its rate, and whose pool has the size in `sizes`.
    """
    seen, exact = np.flatnonzero(kind != MISSING), kind[kind != MISSING] == EXACT
    censored, gaps = np.flatnonzero(np.isin(kind, (BELOW, ABOVE))), np.flatnonzero(kind == MISSING)
    pooled, is_pooled = np.flatnonzero(kind == POOLED), kind[seen] == POOLED
    side, centre = np.where(kind[censored] == BELOW, -1, 1), value[seen][~is_pooled].mean()
    stand_ins = [
        (name, places, prior)
        for name, places, prior in (
            ("beyond_limit", censored, Prior("HalfNormal", 0.5)),
            ("missing_probit", gaps, Prior("Normal", centre, 0.5)),
            ("pool_probit", pooled, Prior("Normal", centre, 0.5)),
        )
        if len(places)
    ]
    latents = [
        not_predictive(variable(name, prior, dims=dimension(f"{name}_cell", labels[places])))
        for name, places, prior in stand_ins
    ]

    def completed(rate: Tensor, values: Sequence[Tensor]) -> Tensor:
        cells = pt.zeros(len(kind))[seen[~is_pooled]].set(pm.math.probit(rate[~is_pooled]))
        for (_, places, _), own in zip(stand_ins, values, strict=True):
            cells = cells[places].inc(own * side if places is censored else own)
        return cells

    def logp(rate: Tensor, *inputs: Tensor) -> Tensor:
        given, values = inputs[: len(parameters)], inputs[len(inputs) - len(latents) :]
        total = log_density(completed(rate, values), *given)
        for (_, _, prior), own in zip(stand_ins, values, strict=True):
            total -= pm.logp(getattr(pm, prior.family).dist(**prior.arguments), own).sum()
        if len(pooled):
            pds = pm.math.invprobit(values[-1])
            total += pooled_logp(rate[is_pooled], pds, inputs[len(parameters)]).sum()
        # From a density in the probits to one in the rates.
        return total - pm.logp(pm.Normal.dist(), pm.math.probit(rate[exact])).sum()

    def dist(*inputs: Tensor) -> Tensor:
        pds = pm.math.invprobit(draw(*inputs[: len(parameters)]))
        pds = (
            pds[pooled].set(pooled_draw(pds[pooled], inputs[len(parameters)]))
            if len(pooled)
            else pds
        )
        return pds[seen]

    inputs = [*parameters, *([sizes[pooled]] if len(pooled) else []), *latents]
    rates = np.where(is_pooled, value[seen], ndtr(value[seen]))
    pm.CustomDist(
        "rate",
        *inputs,
        dist=dist,
        logp=logp,
        signature=_signature(inputs, "n"),
        class_name="VasicekHistory",
        observed=rates,
        dims=dimension("observed", labels[seen]),
    )
    return completed(pt.as_tensor(rates), latents)


def loadings(
    specification: Specification,
    sampled: Values,
    sequences: list[Tensor],
    length: int,
    factor_of: Callable[..., Tensor] = lambda _, factor: factor,
) -> Tensor:
    """Return each period's loading. `factor_of(loading, *row)` gives that period's factor.

    Periods run along the first axis of the sequences and of the result.
    """
    correlation = specification.parts.correlation
    if not correlation.has_memory:
        return pt.full(sequences[0].shape, sampled["loading"])

    def step(p: Values, last: Tensor, past: list[Tensor], *row: Tensor) -> list[Tensor]:
        shift = next_shift(correlation, p, last, past)
        return [factor_of(p["loading"] * pt.exp(shift / 2), *row), shift]

    shifts = by_period(step, sampled, sequences, correlation.order, length)[1]
    return sampled["loading"] * pt.exp(shifts / 2)


def named_paths(specification: Specification, loading: Tensor, factor: Tensor) -> dict[str, Tensor]:
    moving = {"rho_path": rho_of(loading)} if specification.correlation else {}
    return {"factor": factor} | moving


def dynamics(specification: Specification, sampled: Values) -> dict[str, Tensor]:
    """Return the sampled parameters of the factor and of the correlation."""
    parts = specification.parts
    names = parts.factor.default_priors() | parts.correlation.default_priors()
    return {name: sampled[name] for name in (*names, "own_theta") if name in sampled}


def threshold_of(problem: Problem, sampled: Values) -> Tensor:
    """Return h_t by period, and in a joint model by sector and period."""
    parts, series = problem.specification.parts, problem.sectors[0]
    dated = parts.calendar.report(sampled, series, PYTENSOR)
    return parts.threshold.path(sampled, series, PYTENSOR) + parts.calendar.by_period(
        dated, series.periods, PYTENSOR
    )


@dataclass(frozen=True)
class FactorPaths:
    """The distribution of paths of a factor's law, along the last axis of `shape`.

    Among the values that its methods take, `between` is any correlation matrix of their shocks.
    """

    law: FactorLaw
    shape: tuple[int, ...]

    def _parameters(self, values: Values) -> Values:
        return {name: values[name] for name in self.law.default_priors()}

    def draw(self, values: Values) -> Tensor:
        p = self._parameters(values)
        # A shock may be a distribution that was shifted or scaled, whose draw has to be resized.
        shock = self.law.shock(p)
        drawn = next(
            v
            for v in ancestors([shock], p.values())
            if v.owner and isinstance(v.owner.op, MeasurableOp | RandomVariable)
        )
        shocks = vectorize_graph(shock, {drawn: change_dist_size(drawn, self.shape)})
        if "between" in values:
            shocks = pt.linalg.cholesky(values["between"]) @ shocks
        return paths_of(self.law, p, shocks, self.shape[-1])

    def log_density(self, path: Tensor, values: Values) -> Tensor:
        p = self._parameters(values)
        if "between" not in values:
            return path_log_density(self.law, p, path, self.shape[-1])
        mean, sd = path_moments(self.law, p, path, self.shape[-1])
        shocks = pm.MvNormal.dist(np.zeros(self.shape[0]), values["between"])
        return pm.logp(shocks, ((path - mean) / sd).T).sum() - pt.log(sd).sum()

    def variable(
        self, name: str, values: Values, dims: Any, offset: Tensor = 0.0, weight: Tensor = 1.0
    ) -> Tensor:
        """Add to the current model `offset` plus `weight` times such paths."""
        names = [*self.law.default_priors(), *["between"] * ("between" in values)]
        inputs = [pt.as_tensor(each) + np.zeros(self.shape) for each in (offset, weight)]
        inputs += map(values.get, names)

        def dist(offset: Tensor, weight: Tensor, *given: Tensor) -> Tensor:
            return offset + weight * self.draw(dict(zip(names, given, strict=False)))

        def logp(value: Tensor, offset: Tensor, weight: Tensor, *given: Tensor) -> Tensor:
            own = self.log_density((value - offset) / weight, dict(zip(names, given, strict=True)))
            return own - pt.log(weight).sum()

        return pm.CustomDist(
            name,
            *inputs,
            dist=dist,
            logp=logp,
            support_point=lambda rv, *_: pt.zeros(self.shape),
            signature=_signature(inputs, ",".join(f"d0_{j}" for j in range(len(self.shape)))),
            class_name="FactorPaths",
            dims=dims,
        )


def _signature(inputs: Sequence[Tensor], output: str) -> str:
    cores = (",".join(f"d{i}_{j}" for j in range(each.ndim)) for i, each in enumerate(inputs))
    return ",".join(f"({core})" for core in cores) + f"->({output})"

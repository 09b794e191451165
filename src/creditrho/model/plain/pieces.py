"""What the plain models of one sector and of several share."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from scipy.special import ndtr

from creditrho.model.cells import ABOVE, BELOW, EXACT, MISSING, POOLED
from creditrho.model.graph.fit_draws import not_predictive
from creditrho.model.graph.ops import Tensor
from creditrho.model.graph.variables import PYTENSOR
from creditrho.model.priors import Prior
from creditrho.model.specification import Specification
from creditrho.theory.vasicek import Array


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
    cores = (",".join(f"d{i}_{j}" for j in range(each.ndim)) for i, each in enumerate(inputs))
    pm.CustomDist(
        "rate",
        *inputs,
        dist=dist,
        logp=logp,
        signature=",".join(f"({core})" for core in cores) + "->(n)",
        class_name="VasicekHistory",
        observed=rates,
        dims=dimension("observed", labels[seen]),
    )
    return completed(pt.as_tensor(rates), latents)


def loadings(
    specification: Specification,
    sampled: dict[str, Tensor],
    sequences: list[Tensor],
    factor_of: Callable[..., Tensor],
) -> Tensor:
    """Return each period's loading. `factor_of(loading, *row)` gives that period's factor.

    Periods run along the first axis of the sequences and of the result.
    """
    correlation, names = specification.parts.correlation, list(sampled)
    if not correlation.has_memory:
        return pt.full(sequences[0].shape, sampled["loading"])

    def step(*inputs: Tensor) -> tuple[Tensor, Tensor]:
        (last, excess, *given), row = inputs[len(sequences) :], inputs[: len(sequences)]
        values = dict(zip(names, given, strict=True))
        rest = 2 * pt.log(values["loading"])
        logit = correlation.next_logit(values, rest, last, excess.sum(axis=0), PYTENSOR)
        factor = factor_of(pt.exp(logit / 2), *row)
        return logit, pt.concatenate([excess[1:], factor[None] ** 2 - 1])

    # Before the first period, ρ is at rest and f² is 1.
    rest = 2 * pt.log(sampled["loading"])
    start = [rest, pt.zeros((correlation.window, *rest.shape))]
    logit, _ = pytensor.scan(step, sequences, start, [*sampled.values()], return_updates=False)
    return pt.exp(logit / 2)

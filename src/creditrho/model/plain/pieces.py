"""What the plain models of one sector and of several share."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import ndtr

from creditrho.model.cells import ABOVE, BELOW, EXACT, MISSING
from creditrho.model.graph.fit_draws import not_predictive
from creditrho.model.graph.ops import Tensor
from creditrho.model.priors import Prior
from creditrho.theory.vasicek import Array


def variable(name: str, prior: Prior, **options: Any) -> Tensor:
    return getattr(pm, prior.family)(name, **prior.arguments, **options)


def dimension(name: str, labels: Iterable[str]) -> str:
    """A new dimension of the current model, under its prefix."""
    model = pm.modelcontext(None)
    dim = f"{model.name}_{name}".lstrip("_")
    model.add_coord(dim, list(labels))
    return dim


def observe_rates(
    kind: np.ndarray,
    probit: Array,
    labels: np.ndarray,
    parameters: list[Tensor],
    log_density: Callable[..., Tensor],
    draw: Callable[..., Tensor],
) -> Tensor:
    """Add `rate`, for cells that depend on each other; and return the probits of all cells.

    `log_density(probits, *parameters)` is that of all cells, and `draw(*parameters)` makes new
    ones. A censored or missing cell is a free variable. Its own distribution only lets PyMC draw
    from the prior: it is divided out of the density.
    """
    seen, exact = np.flatnonzero(kind != MISSING), kind[kind != MISSING] == EXACT
    censored, gaps = np.flatnonzero(np.isin(kind, (BELOW, ABOVE))), np.flatnonzero(kind == MISSING)
    side, centre = np.where(kind[censored] == BELOW, -1, 1), probit[seen].mean()
    stand_ins = [
        (name, places, prior)
        for name, places, prior in (
            ("beyond_limit", censored, Prior("HalfNormal", 0.5)),
            ("missing_probit", gaps, Prior("Normal", centre, 0.5)),
        )
        if len(places)
    ]
    latents = [
        not_predictive(variable(name, prior, dims=dimension(f"{name}_cell", labels[places])))
        for name, places, prior in stand_ins
    ]

    def completed(rate: Tensor, values: Sequence[Tensor]) -> Tensor:
        cells = pt.zeros(len(kind))[seen].set(pm.math.probit(rate))
        for (_, places, _), value in zip(stand_ins, values, strict=True):
            cells = cells[places].inc(value * side if places is censored else value)
        return cells

    def logp(rate: Tensor, *inputs: Tensor) -> Tensor:
        own, values = inputs[: len(parameters)], inputs[len(parameters) :]
        total = log_density(completed(rate, values), *own)
        for (_, _, prior), value in zip(stand_ins, values, strict=True):
            total -= pm.logp(getattr(pm, prior.family).dist(**prior.arguments), value).sum()
        # From a density in the probits to one in the rates.
        return total - (exact * pm.logp(pm.Normal.dist(), pm.math.probit(rate))).sum()

    inputs, rates = [*parameters, *latents], ndtr(probit[seen])
    cores = (",".join(f"d{i}_{j}" for j in range(each.ndim)) for i, each in enumerate(inputs))
    pm.CustomDist(
        "rate",
        *inputs,
        dist=lambda *given: pm.math.invprobit(draw(*given[: len(parameters)]))[seen],
        logp=logp,
        signature=",".join(f"({core})" for core in cores) + "->(n)",
        class_name="VasicekHistory",
        observed=rates,
        dims=dimension("observed", labels[seen]),
    )
    return completed(pt.as_tensor(rates), latents)

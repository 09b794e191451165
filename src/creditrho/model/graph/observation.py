"""What the sector and joint graphs share: their latent and their observed variable."""

from collections.abc import Callable

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from creditrho.model.cells import KIND, MISSING, OBLIGORS, POOLED
from creditrho.model.graph.fit_draws import not_predictive
from creditrho.model.graph.ops import Tensor
from creditrho.model.graph.variables import ndtr
from creditrho.model.observing.pool import Pool
from creditrho.model.problem import Problem
from creditrho.model.series import Series


def latent_variable(problem: Problem, any_data: bool) -> Tensor:
    """One standard normal for each period that is counted, censored or missing."""
    size = len(problem.start["latent"])
    if not size and not any_data:
        return pt.as_tensor(np.zeros(0))
    # Through a named length, so that the compiled graph is not tied to this size.
    model = pm.modelcontext(None)
    dim = f"{model.name}_latent_cell".lstrip("_")
    model.add_coord(dim, length=size)
    return not_predictive(pm.Normal("latent", dims=dim))


def observed_variable(
    recursion: Tensor,
    parameters: list[Tensor],
    latent: Tensor,
    probit_of: Callable[[list[Tensor], list[Tensor]], Tensor],
    sectors: list[Series],
    size_of: Callable[[list[Tensor]], Tensor],
) -> None:
    """Add `defaults`, `rate` if a pool has a size, or else `probit_rate`: the whole history.

    Averaged over `latent`, its density is the likelihood, so forward draws ignore `latent` and
    make a new factor path. `probit_of` takes the recursion's inputs and outputs, and
    `size_of` gives each cell's pool size from the inputs. In `rate`, a large pool has its probits.
    """
    has_counts, has_pools = sectors[0].has_counts, any(isinstance(s, Pool) for s in sectors)

    def logp(value: Tensor, *inputs: Tensor) -> Tensor:
        *rest, cells = inputs
        return recursion(*rest, value, cells)[0].sum()

    def dist(*inputs: Tensor) -> Tensor:
        *rest, _latent, cells, _size = inputs
        blank = pt.zeros_like(cells)[:, KIND].set(MISSING)
        shocks = pm.Normal.dist(shape=cells.shape[:1])
        seen = pt.neq(cells[:, KIND], MISSING)
        probit = probit_of(rest, recursion(*rest, shocks, np.zeros(0), blank))[seen]
        if has_pools:
            size = pt.round(pt.broadcast_to(size_of(rest), seen.shape))[seen]
            rate = pm.Binomial.dist(size.astype("int64"), ndtr(probit)) / size
            return pt.switch(pt.eq(cells[:, KIND], POOLED)[seen], rate, probit)
        if not has_counts:
            return probit
        obligors = cells[:, OBLIGORS][seen].astype("int64")
        return pm.Binomial.dist(obligors, ndtr(probit)).astype("float64")

    model = pm.modelcontext(None)
    inputs = [*parameters, latent, model["cells"]]
    cores = [",".join(f"d{i}_{j}" for j in range(each.ndim)) for i, each in enumerate(inputs)]
    pm.CustomDist(
        "defaults" if has_counts else "rate" if has_pools else "probit_rate",
        *inputs,
        dist=dist,
        logp=logp,
        signature=",".join(f"({core})" for core in cores) + "->(n)",
        observed=model["observations"],
    )

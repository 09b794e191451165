"""The observed variable of the named fast form."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from creditrho.model.cells import KIND, MISSING, OBLIGORS, POOLED
from creditrho.model.graph.ops import HistoryWeight, Tensor
from creditrho.model.graph.variables import ndtr
from creditrho.model.problem import Problem


def observed_variable(
    problem: Problem, settings: Tensor, latent: Tensor, effects: Tensor, design: Tensor
) -> None:
    """Add `defaults`, `rate` if a pool has a size, or else `probit_rate`: the whole history.

    Averaged over `latent`, its density is the likelihood, so forward draws ignore `latent` and
    make new factor paths. In `rate`, a large pool has its probits.
    """
    has_counts, has_pools, periods = (
        problem.sectors[0].has_counts,
        problem.has_size.any(),
        len(problem.sectors[0].periods),
    )

    def logp(value: Tensor, *inputs: Tensor) -> Tensor:
        return HistoryWeight()(*inputs[:-1], value, inputs[-1])[0].sum()

    def dist(
        settings: Tensor,
        _latent: Tensor,
        effects: Tensor,
        design: Tensor,
        cells: Tensor,
        _size: Tensor,
    ) -> Tensor:
        blank, seen = pt.zeros_like(cells)[:, KIND].set(MISSING), pt.neq(cells[:, KIND], MISSING)
        shocks = pm.Normal.dist(shape=cells.shape[0] + periods * problem.has_global_factor)
        probit = HistoryWeight()(settings, shocks, effects, design, np.zeros(0), blank)[1][
            -cells.shape[0] :
        ][seen]
        if has_pools:
            sizes = settings[problem.coordinates.rows("obligors")[problem.order]]
            size = pt.round(pt.tile(sizes, periods))[seen]
            rate = pm.Binomial.dist(size.astype("int64"), ndtr(probit)) / size
            return pt.switch(pt.eq(cells[:, KIND], POOLED)[seen], rate, probit)
        if not has_counts:
            return probit
        obligors = cells[:, OBLIGORS][seen].astype("int64")
        return pm.Binomial.dist(obligors, ndtr(probit)).astype("float64")

    model = pm.modelcontext(None)
    pm.CustomDist(
        "defaults" if has_counts else "rate" if has_pools else "probit_rate",
        settings,
        latent,
        effects,
        design,
        model["cells"],
        dist=dist,
        logp=logp,
        signature="(slot),(latent),(effect),(row,term),(cell,column)->(n)",
        observed=model["observations"],
    )

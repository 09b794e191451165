"""The likelihood of one sector with a user's factor or correlation, derived from their classes.

It takes and gives what `history_kernel.py` does. An exact rate fixes its period's shock. Any other
cell has a latent, which is mapped to the shock as in `cell_kernel.py`, so that it stays close to
standard normal whether the data say much or little.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from creditrho.model import cells as c
from creditrho.model.graph.ops import Tensor
from creditrho.model.graph.recursions import by_period, next_shift, path_log_density, probit_of
from creditrho.model.graph.variables import PYTENSOR
from creditrho.model.parts.bases import Values
from creditrho.model.specification import Parts
from creditrho.theory.vasicek import rho_of


def exact_history(parts: Parts, p: Values, threshold: Tensor, probits: Tensor) -> list[Tensor]:
    """Return the log likelihood of exact rates, the factors and the correlations."""

    def step(
        p: Values, last: Tensor, past: list[Tensor], h: Tensor, probit: Tensor
    ) -> list[Tensor]:
        shift = next_shift(parts.correlation, p, last, past)
        loading = p["loading"] * pt.exp(shift / 2)
        return [(h * pt.sqrt(1 + loading**2) - probit) / loading, shift]

    if parts.correlation.has_memory:
        factor, shift = by_period(step, p, [threshold, probits], parts.correlation.order)
    else:
        # The factor is known given the parameters, so all periods are taken at once.
        factor, shift = step(p, None, [], threshold, probits)[0], pt.zeros_like(probits)
    loading = p["loading"] * pt.exp(shift / 2)
    weight = path_log_density(parts.factor, p, factor) - pt.log(loading).sum()
    return [weight, factor, rho_of(loading)]


def latent_history(
    parts: Parts, p: Values, threshold: Tensor, values: Tensor, latents: Tensor, cells: Tensor
) -> list[Tensor]:
    """Return the log weight of any cells, the factors and the correlations. All are by period."""
    kind = cells[:, c.KIND]
    side = pt.eq(kind, c.ABOVE).astype("float64") - pt.eq(kind, c.BELOW)
    is_exact, precision = (
        pt.eq(kind, c.EXACT).astype("float64"),
        p["obligors"] * cells[:, c.PRECISION],
    )
    centre = pt.switch(pt.eq(side, 0), cells[:, c.CENTRE], values)

    def step(p: Values, last: Tensor, past: list[Tensor], *row: Tensor) -> list[Tensor]:
        h, z, precision, centre, side, is_exact = row
        shift = next_shift(parts.correlation, p, last, past)
        mean, sd = parts.factor.moments(p, past, PYTENSOR)
        loading = p["loading"] * pt.exp(shift / 2)
        # The probit is a level plus a scale times the rise, which is the shock negated.
        scale = loading * sd
        distance = (centre - probit_of(loading, h, mean)) / scale
        variance = (1 - is_exact) / (1 + scale**2 * precision)
        spread = pt.sqrt(variance + is_exact)
        # A censored cell's rise is its latent while the limit is far, and else lies just beyond it.
        beyond = z + pt.softplus(-side * distance)
        is_censored = pt.neq(side, 0)
        rise = pt.switch(
            is_censored,
            distance + side * pt.softplus(beyond),
            (1 - variance) * distance + spread * z,
        )
        slope = pt.switch(is_censored, pt.sigmoid(beyond), pt.switch(is_exact, 1 / scale, spread))
        return [mean - sd * rise, shift, rise, slope]

    rows = [threshold, latents, precision, centre, side, is_exact]
    factor, shift, rise, slope = by_period(
        step, p, rows, max(parts.factor.order, parts.correlation.order)
    )
    loading = p["loading"] * pt.exp(shift / 2)
    probit = probit_of(loading, threshold, factor)
    # The latents have a standard normal prior in the sampled model, which is divided out here.
    terms = pm.logp(parts.factor.shock(p), -rise, warn_rvs=False) + pt.log(slope) + latents**2 / 2
    terms += (
        _binomial(probit, values, p["obligors"], cells) + (1 - is_exact) * np.log(2 * np.pi) / 2
    )
    return [terms.sum(), factor, rho_of(loading)]


def _binomial(probit: Tensor, values: Tensor, size: Tensor, cells: Tensor) -> Tensor:
    """Return the log likelihood of counts and of pools' rates, and 0 for other cells."""
    is_pooled, is_count = (pt.eq(cells[:, c.KIND], each) for each in (c.POOLED, c.COUNT))
    rate = is_pooled * values
    defaults = is_count * values + size * rate
    survivors = is_count * cells[:, c.OBLIGORS] + is_pooled * size - defaults
    ways = pt.gammaln(size + 1) - pt.gammaln(size * rate + 1) - pt.gammaln(size * (1 - rate) + 1)
    ways += (rate > 0) * (rate < 1) * pt.log(size) + cells[:, c.LOG_COEFFICIENT]
    # Beyond this the normal's tail underflows, and no data could lie there.
    scaled = pt.clip(probit, -30, 30) * 0.5**0.5
    return ways + defaults * pt.log(pt.erfc(-scaled) / 2) + survivors * pt.log(pt.erfc(scaled) / 2)

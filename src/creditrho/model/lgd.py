"""The tie between observed LGDs and default rates, as a PyMC model of several sectors.

    Φ⁻¹(LGD_t) = a + lgd_slope (Φ⁻¹(p_t) − its mean) + lgd_noise ε_t,    lgd_mean = Φ(a)

Counts leave p_t uncertain. It then enters by its posterior mean, and its posterior variance adds to
the noise. To take it as known would flatten the slope.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from creditrho.arrays import Array
from creditrho.model.parameters import default_priors

#: The prior named `lgd_mean` is that of a.
PRIORS = default_priors("lgd_mean", "lgd_slope", "lgd_noise")


class Pairs(NamedTuple):
    """One sector's periods that have both an LGD and a default rate, on the probit scale."""

    lgds: Array
    #: The posterior mean and sd of the PD.
    pds: Array
    pd_errors: Array


def build(sectors: Sequence[Pairs]) -> Any:
    import pymc as pm

    which = np.repeat(np.arange(len(sectors)), [len(each.lgds) for each in sectors])
    lgds, _, errors = map(np.concatenate, zip(*sectors, strict=True))
    swings = np.concatenate([each.pds - each.pds.mean() for each in sectors])
    with pm.Model(model=None) as model:
        level, slope, noise = (
            getattr(pm, prior.family)(name, **prior.arguments, shape=len(sectors))[which]
            for name, prior in PRIORS.items()
        )
        sd = pm.math.sqrt(noise**2 + (slope * errors) ** 2)
        pm.Normal("probit_lgd", level + slope * swings, sd, observed=lgds)
    return model

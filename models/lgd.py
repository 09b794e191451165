"""An LGD that moves with the default rate.

    Φ⁻¹(LGD_t) = a + b (Φ⁻¹(p_t) − its mean) + σ ε_t

For a large pool, this is the posterior of `fit.with_lgd(observed)`. Run it with
`python models/lgd.py`.
"""

import pandas as pd
import pymc as pm
from scipy.special import ndtri

import creditrho as cr


def build(rates: pd.Series, lgds: pd.Series) -> pm.Model:
    """For one sector's default rates and LGDs, in the periods that have both."""
    probits = ndtri(rates.to_numpy())
    with pm.Model() as model:
        a = pm.Normal("a", 0, 1)
        slope = pm.Normal("lgd_slope", 0.5, 0.5)
        noise = pm.HalfNormal("lgd_noise", 0.3)
        pm.Deterministic("lgd_mean", pm.math.invprobit(a))
        expected = a + slope * (probits - probits.mean())
        pm.Normal("probit_lgd", expected, noise, observed=ndtri(lgds.to_numpy()))
    return model


if __name__ == "__main__":
    rates = cr.cohorts("example:records").rates["B"]
    lgds = 1 - cr.read_macro("example:recoveries")["recovery rate"]
    idata = pm.sample(model=build(rates, lgds), chains=4, random_seed=1)
    print(idata.posterior.median().to_dataset())

"""An AR(2) factor, whose changes have momentum.

    f_t = θ (1 + m) f_{t−1} − m f_{t−2} + √((1 − θ²)(1 − m²)) e_t
    Φ⁻¹(p_t) = (Φ⁻¹(PD) − √ρ f_t) / √(1 − ρ)

θ is the lag-1 autocorrelation, and a momentum m of 0 gives the AR(1) factor. This is the
posterior of `cr.Model(factor=cr.AR2())`. Run it with `python models/ar2_factor.py`.
"""

import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from scipy.special import ndtri

import creditrho as cr


def build(rates: pd.Series) -> pm.Model:
    """For one sector's rates, all above 0."""
    probit = ndtri(rates.to_numpy())
    with pm.Model(coords={"period": rates.index.astype(str)}) as model:
        h = pm.Normal("h", -2, 1)
        loading = pm.HalfNormal("loading", 0.5)
        theta = pm.Uniform("theta", 0, 1)
        momentum = pm.TruncatedNormal("momentum", 0, 0.4, lower=-1, upper=1)
        pm.Deterministic("pd", pm.math.invprobit(h))
        pm.Deterministic("rho", loading**2 / (1 + loading**2))

        # A rate's probit is level − loading × factor, so the probits are an AR(2) too.
        level = h * pt.sqrt(1 + loading**2)
        pm.Deterministic("factor", (level - probit) / loading, dims="period")
        lags = [theta * (1 + momentum), -momentum]
        # This start and this sd keep the factor standard normal in every period.
        first_two = loading**2 * (theta + (1 - theta) * pt.eye(2))
        pm.AR(
            "probit",
            [level * (1 - sum(lags)), *lags],
            sigma=loading * pt.sqrt((1 - theta**2) * (1 - momentum**2)),
            init_dist=pm.MvNormal.dist(pt.full(2, level), first_two),
            constant=True,
            observed=probit,
            dims="period",
        )
    return model


if __name__ == "__main__":
    history = cr.read("example:quarterly").select("business")
    idata = pm.sample(model=build(history.rates["business"]), chains=4, random_seed=1)
    print(cr.from_pymc(idata, history, model=cr.Model(factor=cr.AR2())))

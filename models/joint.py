"""Several sectors, which share one cycle and each have their own.

    p_kt = Φ((Φ⁻¹(PD_k) − √ρ_k f_kt) / √(1 − ρ_k))
    f_kt = λ_k g_t + √(1 − λ_k²) e_kt,    so that corr(f_kt, f_lt) = λ_k λ_l
    g and each e_k are AR(1), with logit θ_k ~ Normal(logit θ_g, τ),
    bent so that the odds of θ_k stay below 20 times those of θ_g

The global factor is that of Bluhm and Overbeck, section 4.2. This is the posterior of
`cr.JointModel(factor=cr.AR1())`. Run it with `python models/joint.py`.
"""

import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from scipy.special import ndtri

import creditrho as cr


def build(rates: pd.DataFrame) -> pm.Model:
    """For rates by period and sector, all above 0."""
    coords = {"period": rates.index.astype(str), "sector": rates.columns}
    probit = ndtri(rates.to_numpy())
    with pm.Model(coords=coords) as model:
        h = pm.Normal("h", -2, 1, dims="sector")
        loading = pm.HalfNormal("loading", 0.5, dims="sector")
        share = pm.Uniform("global_loading", 0, 1, dims="sector")
        pm.Deterministic("pd", pm.math.invprobit(h), dims="sector")
        rho = pm.Deterministic("rho", loading**2 / (1 + loading**2), dims="sector")

        theta = pm.Uniform("global_theta", 0, 1)
        distance = pm.LogNormal("theta_spread", -1.5, 1.2) * pm.Normal("theta_score", dims="sector")
        odds = theta / (1 - theta) * 20 / (1 + 19 * pt.exp(-distance))
        own = pm.Deterministic("own_theta", odds / (1 + odds), dims="sector")
        pm.Deterministic("theta", share**2 * theta + (1 - share**2) * own, dims="sector")
        cycle = pm.AR(
            "global_factor",
            [theta],
            pt.sqrt(1 - theta**2),
            init_dist=pm.Normal.dist(),
            dims="period",
        )

        # Φ⁻¹(p_kt) = level_k − loading_k f_kt. Given the shared cycle, what is left is AR(1).
        level = h / pt.sqrt(1 - rho)
        mean, sd = level - loading * share * cycle[:, None], loading * pt.sqrt(1 - share**2)
        pm.Normal("first", mean[0], sd, observed=probit[0])
        expected = mean[1:] + own * (probit[:-1] - mean[:-1])
        pm.Normal("later", expected, sd * pt.sqrt(1 - own**2), observed=probit[1:])
        pm.Deterministic("factor", (level - probit) / loading, dims=("period", "sector"))
    return model


if __name__ == "__main__":
    history = cr.read("example:quarterly").select(["mortgages", "business", "credit_cards"])
    idata = pm.sample(model=build(history.rates), chains=4, target_accept=0.9, random_seed=1)
    del idata["posterior"]["theta_score"]  # It only restates own_theta.
    print(cr.from_pymc(idata, history, model=cr.JointModel(factor=cr.AR1())))

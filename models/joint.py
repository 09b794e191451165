"""Several sectors, whose factors load on one global factor.

    f_kt = λ_k g_t + √(1 − λ_k²) e_kt,    so that corr(f_kt, f_lt) = λ_k λ_l
    p_kt = Φ((Φ⁻¹(PD_k) − √ρ_k f_kt) / √(1 − ρ_k))

This is section 4.2 of Bluhm and Overbeck. The probits of a period's rates are jointly normal. It
is the posterior of `cr.JointModel()`. Run it with `python models/joint.py`.
"""

import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from scipy.special import ndtri

import creditrho as cr


def build(rates: pd.DataFrame) -> pm.Model:
    """For rates by period and sector, all above 0."""
    coords = {"period": rates.index.astype(str), "sector": rates.columns, "other": rates.columns}
    probit = ndtri(rates.to_numpy())
    with pm.Model(coords=coords) as model:
        h = pm.Normal("h", -2, 1, dims="sector")
        loading = pm.HalfNormal("loading", 0.5, dims="sector")
        share = pm.Uniform("global_loading", 0, 1, dims="sector")
        pm.Deterministic("pd", pm.math.invprobit(h), dims="sector")
        rho = pm.Deterministic("rho", loading**2 / (1 + loading**2), dims="sector")
        between = pt.outer(share, share) + pt.diag(1 - share**2)
        pm.Deterministic("factor_correlation", between, dims=("sector", "other"))

        # Φ⁻¹(p_kt) = level_k − loading_k f_kt
        cycle, level = pm.Normal("global_factor", dims="period"), h / pt.sqrt(1 - rho)
        mean, sd = level - loading * share * cycle[:, None], loading * pt.sqrt(1 - share**2)
        pm.Normal("probit", mean, sd, observed=probit, dims=("period", "sector"))
        pm.Deterministic("factor", (level - probit) / loading, dims=("period", "sector"))
    return model


if __name__ == "__main__":
    history = cr.read("example:quarterly").select(["mortgages", "business", "credit_cards"])
    idata = pm.sample(model=build(history.rates), chains=4, target_accept=0.9, random_seed=1)
    print(cr.from_pymc(idata, history, model=cr.JointModel()))

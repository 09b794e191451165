"""The static Vasicek model: one PD and one asset correlation.

    p_t = Φ((Φ⁻¹(PD) − √ρ f_t) / √(1 − ρ)),    f_t independent Normal(0, 1)

The rate has the Vasicek distribution: equation 7 of Lee, Yang and Cho (2021).
This is the posterior of `cr.Model()`. Run it with `python models/static.py`.
"""

import pandas as pd
import pymc as pm

import creditrho as cr


def build(rates: pd.Series) -> pm.Model:
    """For one sector's rates, by period."""
    with pm.Model(coords={"period": rates.index.astype(str)}) as model:
        h = pm.Normal("h", -2, 1)
        loading = pm.HalfNormal("loading", 0.5)
        mean = pm.Deterministic("pd", pm.math.invprobit(h))
        rho = pm.Deterministic("rho", loading**2 / (1 + loading**2))

        # A year without defaults is known only to lie below the smallest rate seen.
        floor = rates[rates > 0].min()
        pm.Censored(
            "rate",
            cr.Vasicek.dist(pd=mean, rho=rho),
            lower=floor * (rates <= 0).to_numpy(),
            upper=None,
            observed=rates.clip(lower=floor).to_numpy(),
            dims="period",
        )
    return model


if __name__ == "__main__":
    history = cr.read("example:moodys").select("B")
    idata = pm.sample(model=build(history.rates["B"]), chains=4, random_seed=1)
    print(cr.from_pymc(idata, history, model=cr.Model()))

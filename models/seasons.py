"""A default threshold with a level for each quarter of the year.

    h_t = h + s_q(t),    s_Q1 + s_Q2 + s_Q3 + s_Q4 = 0
    p_t = Φ((h_t − √ρ f_t) / √(1 − ρ)),    f_t independent Normal(0, 1)

It is the posterior of `cr.Model(threshold=cr.Seasons())`. Run it with `python models/seasons.py`.
"""

import pandas as pd
import pymc as pm

import creditrho as cr

QUARTERS = ["Q1", "Q2", "Q3", "Q4"]


def build(rates: pd.Series) -> pm.Model:
    """For one sector's quarterly rates, all above 0."""
    with pm.Model(coords={"period": rates.index.astype(str), "quarter": QUARTERS}) as model:
        h = pm.Normal("h", -2, 1)
        loading = pm.HalfNormal("loading", 0.5)
        season = pm.ZeroSumNormal("season", 0.1, dims="quarter")
        pm.Deterministic("pd", pm.math.invprobit(h))
        rho = pm.Deterministic("rho", loading**2 / (1 + loading**2))

        mean = pm.math.invprobit(h + season[rates.index.quarter.to_numpy() - 1])
        cr.Vasicek("rate", pd=mean, rho=rho, observed=rates.to_numpy(), dims="period")
    return model


if __name__ == "__main__":
    history = cr.read("example:quarterly").select("business")
    idata = pm.sample(model=build(history.rates["business"]), chains=4, random_seed=1)
    print(cr.from_pymc(idata, history, model=cr.Model(threshold=cr.Seasons())))

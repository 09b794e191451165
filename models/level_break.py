"""A default threshold that was at another level before a known date T.

    h_t = h + δ before T, and h from T on
    p_t = Φ((h_t − √ρ f_t) / √(1 − ρ)),    f_t independent Normal(0, 1)

The PD is that of the time from T on. This is the posterior of
`cr.Model(threshold=cr.Break("2002Q1"))`. Run it with `python models/level_break.py`.
"""

import pandas as pd
import pymc as pm

import creditrho as cr


def build(rates: pd.Series, first_after: str) -> pm.Model:
    """For one sector's rates, all above 0, and the first period at the new level."""
    with pm.Model(coords={"period": rates.index.astype(str)}) as model:
        h = pm.Normal("h", -2, 1)
        loading = pm.HalfNormal("loading", 0.5)
        delta = pm.Normal(f"break[{first_after}]", 0, 0.5)
        pm.Deterministic("pd", pm.math.invprobit(h))
        rho = pm.Deterministic("rho", loading**2 / (1 + loading**2))

        mean = pm.math.invprobit(h + delta * (rates.index < first_after))
        cr.Vasicek("rate", pd=mean, rho=rho, observed=rates.to_numpy(), dims="period")
    return model


if __name__ == "__main__":
    history = cr.read("example:quarterly").select("business")
    idata = pm.sample(model=build(history.rates["business"], "2002Q1"), chains=4, random_seed=1)
    print(cr.from_pymc(idata, history, model=cr.Model(threshold=cr.Break("2002Q1"))))

"""A default threshold that moves with lagged macro terms.

    h_t = beta0 + Σ_j beta_j z_jt
    p_t = Φ((h_t − √ρ f_t) / √(1 − ρ)),    f_t independent Normal(0, 1)

The first line is equation 9 of Lee, Yang and Cho (2021), with a constant correlation. It is
the posterior of `cr.Model(threshold=cr.Macro([...]))`.
Run it with `python models/macro_threshold.py`.
"""

import pandas as pd
import pymc as pm

import creditrho as cr


def build(rates: pd.Series, terms: pd.DataFrame) -> pm.Model:
    """For one sector's rates, all above 0, and a column for each term in the same periods."""
    z = terms.to_numpy()
    with pm.Model(coords={"period": rates.index.astype(str), "term": terms.columns}) as model:
        # The priors are for the threshold at the terms' means, and for slopes per sd.
        h = pm.Normal("h", -2, 1)
        beta_per_sd = pm.Normal("beta_per_sd", 0, 0.5, dims="term")
        loading = pm.HalfNormal("loading", 0.5)
        beta = pm.Deterministic("beta", beta_per_sd / z.std(axis=0), dims="term")
        beta0 = pm.Deterministic("beta0", h - pm.math.dot(z.mean(axis=0), beta))
        rho = pm.Deterministic("rho", loading**2 / (1 + loading**2))

        threshold = beta0 + pm.math.dot(z, beta)
        mean = pm.Deterministic("pd", pm.math.invprobit(threshold), dims="period")
        cr.Vasicek("rate", pd=mean, rho=rho, observed=rates.to_numpy(), dims="period")
    return model


if __name__ == "__main__":
    history, macro = cr.read("example:quarterly").select("business"), cr.read_macro("example:macro")
    terms = macro[["gdp", "hpi"]].pct_change().shift(4).add_suffix(":growth:4").loc[history.periods]
    idata = pm.sample(model=build(history.rates["business"], terms), chains=4, random_seed=1)
    follows = cr.Model(threshold=cr.Macro(list(terms)))
    print(cr.from_pymc(idata, history, model=follows, macro=macro))

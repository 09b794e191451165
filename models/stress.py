"""Macro terms that act slowly, beside an AR(1) factor: the model for stress tests.

    m_t = λ m_{t−1} + (1 − λ) z_t
    h_t = h + Σ_j β_j (m_jt − mean m_j) / sd m_j
    p_t = Φ((h_t − √ρ f_t) / √(1 − ρ)),    f_t = θ f_{t−1} + √(1 − θ²) e_t

It is the posterior of `cr.Model(threshold=cr.Macro([...], memory=True), factor=cr.AR1())`.
Run it with `python models/stress.py`.
"""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from scipy.special import ndtri

import creditrho as cr


def build(rates: pd.Series, terms: pd.DataFrame) -> pm.Model:
    """For one sector's rates, all above 0. The terms end with them, and may start earlier."""
    centre, probits = terms.loc[rates.index].mean().to_numpy(), ndtri(rates.to_numpy())
    # This is the age, in each of the rates' periods, of each period's terms.
    age = np.subtract.outer(rates.index.asi8, terms.index.asi8)
    with pm.Model(coords={"period": rates.index.astype(str), "term": terms.columns}) as model:
        h = pm.Normal("h", -2, 1)
        beta_per_sd = pm.Normal("beta_per_sd", 0, 0.5, dims="term")
        memory = pm.Uniform("memory", 0, 1)
        loading = pm.HalfNormal("loading", 0.5)
        theta = pm.Uniform("theta", 0, 1)
        rho = pm.Deterministic("rho", loading**2 / (1 + loading**2))

        # The recursion is written out as a weighted sum. It starts from the terms' means.
        weights = (1 - memory) * memory ** age.clip(0) * (age >= 0)
        remembered = centre + pt.dot(weights, terms.to_numpy() - centre)
        beta = pm.Deterministic("beta", beta_per_sd / remembered.std(axis=0), dims="term")
        beta0 = pm.Deterministic("beta0", h - pt.dot(remembered.mean(axis=0), beta))
        threshold = beta0 + pt.dot(remembered, beta)
        pm.Deterministic("pd", pm.math.invprobit(threshold), dims="period")

        # Each rate reveals its factor, and the last factor foretells part of the next.
        level = threshold / pt.sqrt(1 - rho)
        factor = pm.Deterministic("factor", (level - probits) / loading, dims="period")
        foretold = pt.concatenate([[0], theta * factor[:-1]])
        sd = pt.concatenate([[1], pt.full(len(rates) - 1, pt.sqrt(1 - theta**2))])
        pm.Normal("probit", level - loading * foretold, loading * sd, observed=probits)
    return model


if __name__ == "__main__":
    history, macro = cr.read("example:losses").select("business"), cr.read_macro("example:macro")
    terms = macro[["gdp", "hpi"]].pct_change().dropna().add_suffix(":growth:0")
    idata = pm.sample(model=build(history.rates["business"], terms), chains=4, random_seed=1)
    follows = cr.load_model("stress", covariates=list(terms))
    print(cr.from_pymc(idata, history, model=follows, macro=macro))

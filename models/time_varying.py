"""A macro threshold, and a correlation that rises after large shocks.

    h_t = beta0 + Σ_j beta_j z_jt
    logit ρ_t = logit ρ̄ + a1 (ρ_{t−1} − ρ̄) + a2 (mean(f²_{t−1} … f²_{t−S}) − 1)
    p_t = Φ((h_t − √ρ_t f_t) / √(1 − ρ_t)),    f_t independent Normal(0, 1)

These are equations 9 and 11 of Lee, Yang and Cho (2021), with ρ written around its rest ρ̄;
their alpha1 and alpha2 are a tenth of a1 and a2. This is the posterior of
`cr.Model(threshold=cr.Macro([...]), correlation=cr.Recursive(S))`. Each rate is modelled given the
earlier ones, so PyMC's predictive draws look one period ahead.

Run it with `python models/time_varying.py`.
"""

import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
from scipy.special import ndtri

import creditrho as cr

# From PyMC's own start ρ can run away to 1, and that chain then sticks.
START = {"a2": 0.001}


def build(rates: pd.Series, terms: pd.DataFrame, window: int = 2) -> pm.Model:
    """For one sector's rates, all above 0, and a column for each term in the same periods."""
    standardised = ((terms - terms.mean()) / terms.std(ddof=0)).to_numpy()
    with pm.Model(coords={"period": rates.index.astype(str), "term": terms.columns}) as model:
        h = pm.Normal("h", -2, 1)
        beta_per_sd = pm.Normal("beta_per_sd", 0, 0.5, dims="term")
        loading = pm.HalfNormal("loading", 0.5)
        a1 = pm.Uniform("a1", 0, 4)
        a2 = pm.HalfNormal("a2", 0.5)
        rest = pm.Deterministic("rho_rest", loading**2 / (1 + loading**2))
        threshold = h + pm.math.dot(standardised, beta_per_sd)

        def step(h_t, probit_t, last_rho, squares, rest, a1, a2):
            logit = pm.math.logit(rest) + a1 * (last_rho - rest) + a2 * (squares.mean() - 1)
            rho_t = pm.math.invlogit(logit)
            # The period's rate reveals its factor.
            f_t = (h_t - pt.sqrt(1 - rho_t) * probit_t) / pt.sqrt(rho_t)
            return rho_t, pt.concatenate([squares[1:], f_t[None] ** 2])

        rho, _ = pytensor.scan(
            step,
            sequences=[threshold, pt.as_tensor(ndtri(rates.to_numpy()))],
            # Before the first period, ρ is at rest and f² is 1.
            outputs_info=[rest, pt.ones(window)],
            non_sequences=[rest, a1, a2],
            return_updates=False,
        )
        rho = pm.Deterministic("rho", rho, dims="period")
        mean = pm.Deterministic("pd", pm.math.invprobit(threshold), dims="period")
        cr.Vasicek("rate", pd=mean, rho=rho, observed=rates.to_numpy(), dims="period")
    return model


if __name__ == "__main__":
    history, macro = (
        cr.read("example:quarterly").select("mortgages"),
        cr.read_macro("example:macro"),
    )
    terms = macro[["gdp", "hpi"]].pct_change().shift(4).add_suffix(":growth:4").loc[history.periods]
    model = build(history.rates["mortgages"], terms)
    idata = pm.sample(model=model, chains=4, target_accept=0.95, initvals=START, random_seed=1)
    follows = cr.Model(threshold=cr.Macro(list(terms)), correlation=cr.Recursive(2))
    print(cr.from_pymc(idata, history, model=follows, macro=macro))

"""An AR(1) factor, observed through counts of defaults.

    f_t = θ f_{t−1} + √(1 − θ²) e_t
    p_t = Φ((Φ⁻¹(PD) − √ρ f_t) / √(1 − ρ))
    defaults_t ~ Binomial(obligors_t, p_t)

This is the binomial model with the factor of Martin's section 3.1. It is the posterior of
`cr.Model(factor=cr.AR1())`. Run it with `python models/ar1_factor.py`.
"""

import pandas as pd
import pymc as pm
import pytensor.tensor as pt

import creditrho as cr


def build(defaults: pd.Series, obligors: pd.Series) -> pm.Model:
    """For one sector's counts, by period."""
    with pm.Model(coords={"period": defaults.index.astype(str)}) as model:
        h = pm.Normal("h", -2, 1)
        loading = pm.HalfNormal("loading", 0.5)
        theta = pm.Uniform("theta", 0, 1)
        pm.Deterministic("pd", pm.math.invprobit(h))
        rho = pm.Deterministic("rho", loading**2 / (1 + loading**2))

        # The innovations' sd keeps the factor standard normal in every period.
        factor = pm.AR(
            "factor",
            [theta],
            sigma=pt.sqrt(1 - theta**2),
            init_dist=pm.Normal.dist(),
            dims="period",
        )
        p = pm.math.invprobit((h - pt.sqrt(rho) * factor) / pt.sqrt(1 - rho))
        pm.Binomial(
            "defaults", obligors.to_numpy(int), p, observed=defaults.to_numpy(int), dims="period"
        )
    return model


if __name__ == "__main__":
    # Moody's table has no pool sizes, so 300 obligors a year is an assumption.
    rates = cr.read("example:moodys").rates["B"]
    history = cr.read(pd.DataFrame({"B defaults": (300 * rates).round(), "B obligors": 300}))
    model = build(history.defaults["B"], history.obligors["B"])
    idata = pm.sample(2000, model=model, chains=4, target_accept=0.9, random_seed=1)
    print(cr.from_pymc(idata, history, model=cr.Model(factor=cr.AR1())))

"""Derives priors="empirical" from long series of the Federal Reserve, Moody's and S&P.

    python benchmarks/empirical_priors.py FOLDER

Each yearly series gets its maximum-likelihood estimates under an AR(1) factor, alone and beside a
reference. The priors have the mean and the spread of those estimates. The folder has the files that
real_series.py names.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from real_series import tuning_panels, with_references

import creditrho as cr


def estimates(model: cr.Model, folder: Path) -> pd.DataFrame:
    tables = [
        cr.classical.maximum_likelihood(model, cr.read(rates, unit="fraction"), macro=reference)
        for panel in tuning_panels(folder).values()
        for rates, reference in with_references(panel)
    ]
    return pd.concat(tables).assign(error=lambda rows: (rows["upper"] - rows["lower"]) / 3.92)


def centre_and_spread(values: pd.Series, errors: pd.Series) -> tuple[float, float]:
    """The spread between series, less what their estimates' own errors add to it."""
    return values.mean(), np.sqrt(values.var() - (errors**2).mean())


if __name__ == "__main__":
    warnings.simplefilter("ignore", cr.CreditRhoWarning)
    models = (
        cr.Model(factor=cr.AR1(), threshold=t) for t in (None, cr.Macro(["reference:probit:0"]))
    )
    rows = pd.concat(estimates(model, Path(sys.argv[1])) for model in models)
    rho, theta = (rows[rows["parameter"] == name] for name in ("rho", "theta"))
    odds, slope = rho["estimate"] / (1 - rho["estimate"]), rho["estimate"] * (1 - rho["estimate"])
    mu, sigma = centre_and_spread(np.log(odds) / 2, rho["error"] / (2 * slope))
    mean, sd = centre_and_spread(theta["estimate"], theta["error"])
    print(f"{len(rho)} fits. Loading: median {np.exp(mu):.2f}, sd of its log {sigma:.2f}")
    print(f"Yearly theta: mean {mean:.2f}, sd {sd:.2f}")

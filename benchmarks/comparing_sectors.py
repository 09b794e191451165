"""Whether a fit finds that one sector's rho is twice another's, and holds that ratio.

Each simulated panel has four sectors of 20 years, with PD 1.5% and rho 5%, 10%, 5% and 7%. The
interval is the 95% one of the second's rho over the first's.

    python benchmarks/comparing_sectors.py rates|counts [--panels 100] [--models NAME ...]
"""

import argparse
import itertools
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

import creditrho as cr

RHO, YEARS, OBLIGORS = np.array([0.05, 0.10, 0.05, 0.07]), 20, 5000
#: Every theta, and then the second sector's own theta and its squared global loading.
KINDS = {"alike": (0.6, 0.6, 0.9), "noisy": (0.8, 0.0, 0.4), "slow": (0.5, 0.9, 0.5)}
MODELS = {
    "own": cr.JointModel(factor=cr.AR1()),
    "shared": cr.JointModel(factor=cr.AR1(), theta="shared"),
    "separate": cr.Model(factor=cr.AR1()),
}


def panel(kind: str, data: str, seed: int) -> cr.History:
    """It is simulated here without the package's help."""
    rng, (theta, second_theta, second_share) = np.random.default_rng(seed), KINDS[kind]
    thetas, shares = (
        np.array([theta, theta, second_theta, theta, theta]),
        np.array([0.9, second_share, 0.9, 0.9]),
    )
    paths = rng.standard_normal((YEARS, 5))
    for t in range(1, YEARS):
        paths[t] = thetas * paths[t - 1] + np.sqrt(1 - thetas**2) * paths[t]
    factor = np.sqrt(shares) * paths[:, :1] + np.sqrt(1 - shares) * paths[:, 1:]
    rates = ndtr((ndtri(0.015) - np.sqrt(RHO) * factor) / np.sqrt(1 - RHO))
    frame = pd.DataFrame(rates, 2000 + np.arange(YEARS), list("ABCD"))
    if data == "rates":
        return cr.History.from_rates(frame)
    return cr.History.from_counts(0 * frame + rng.binomial(OBLIGORS, rates), 0 * frame + OBLIGORS)


def trial(model: str, kind: str, data: str, seed: int) -> dict[str, bool]:
    history = panel(kind, data, seed).select(["A", "B"] if model == "separate" else None)
    fit = MODELS[model].fit(history, seed=seed, time_limit=120, progress=False)
    (row,) = cr.compare_sectors(fit, sectors=["B", "A"], scale="ratio").pairs.itertuples()
    return {"finds": row.lower > 1, "holds": row.lower < 2 < row.upper, "passes": fit.passed}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", choices=["rates", "counts"])
    parser.add_argument("--panels", type=int, default=100)
    parser.add_argument("--models", nargs="+", default=list(MODELS), choices=MODELS)
    parser.add_argument("--kinds", nargs="+", default=list(KINDS), choices=KINDS)
    options = parser.parse_args()
    warnings.simplefilter("ignore", cr.CreditRhoWarning)
    with ThreadPoolExecutor(2) as threads:
        for case in itertools.product(options.models, options.kinds, [options.data]):
            trials = [threads.submit(trial, *case, seed) for seed in range(options.panels)]
            shares = pd.DataFrame(each.result() for each in trials).mean()
            print(*case, *(f"{name} {share:.1%}" for name, share in shares.items()), flush=True)


if __name__ == "__main__":
    main()

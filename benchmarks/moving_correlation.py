"""Whether the Bayes factor tells a moving correlation from a constant one.

python benchmarks/moving_correlation.py simulated [--histories 40]
python benchmarks/moving_correlation.py real FOLDER
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from processes import timed
from replication import MODELS, SECTORS
from scipy.special import ndtr, ndtri

import creditrho as cr

QUARTERS = pd.period_range("1991Q1", periods=100, freq="Q")
RECURSION = cr.Model(correlation=cr.Recursive(2, "stable"))
SEASONS = np.tile([-0.06, -0.02, 0, 0.08], 25)


def constant(seed, theta=0.9, momentum=0.0, seasons=0.0, df=None, obligors=None) -> cr.History:
    """A PD of 1% and a rho of 5%, simulated without the package's help."""
    rng = np.random.default_rng(seed)
    f = rng.normal(size=100) if df is None else rng.standard_t(df, 100) * np.sqrt(1 - 2 / df)
    for t in range(1, 100):
        m = momentum * (t > 1)
        f[t] *= np.sqrt((1 - theta**2) * (1 - m**2))
        f[t] += theta * (1 + m) * f[t - 1] - m * f[t - 2]
    pds = pd.DataFrame({"a": ndtr((ndtri(0.01) + seasons - 0.05**0.5 * f) / 0.95**0.5)}, QUARTERS)
    if obligors is None:
        return cr.History.from_rates(pds, horizon="year")
    defaults = pds.map(partial(rng.binomial, obligors))
    return cr.History.from_counts(defaults, 0 * defaults + obligors, horizon="period")


def moving(seed, obligors=None) -> cr.History:
    truth = {"pd": 0.01, "rho": 0.04, "phi": 0.6, "alpha2": 0.04}
    return RECURSION.simulate(truth, QUARTERS, obligors=obligors, seed=seed)


HISTORIES = {
    "constant; theta 0.9": constant,
    "constant; theta 0.95, momentum 0.5": partial(constant, theta=0.95, momentum=0.5),
    "constant; theta 0.9, seasons": partial(constant, seasons=SEASONS),
    "constant; theta 0.9, Student-t shocks of 4 df": partial(constant, df=4),
    "constant; theta 0.9, counts of 5,000": partial(constant, obligors=5000),
    "moving": moving,
    "moving; counts of 5,000": partial(moving, obligors=5000),
}


def simulated(options: argparse.Namespace) -> None:
    for name, make in HISTORIES.items():
        rows = []
        for seed in range(100, 100 + options.histories):
            # The evidence takes only the data and the model from a fit, so a rough one will do.
            fit = RECURSION.fit(make(seed), seed=seed, draws=20, chains=1, tune=20, time_limit=60)
            seconds, table = timed(cr.analysis.correlation_evidence, fit)
            row = table.iloc[0]
            rows.append((row["bayes_factor"] > 3, row["verdict"] == "failed", seconds))
        above, failed, seconds = np.transpose(rows)
        print(
            f"{name}: above 3 in {above.sum():.0f} of {len(rows)}; {failed.sum():.0f} failed; "
            f"median {np.median(seconds):.1f} s, longest {seconds.max():.1f} s",
            flush=True,
        )


def real(options: argparse.Namespace) -> None:
    macro = options.folder / "us_macro_1983_2022.csv"
    for source in ("us_charge_offs_1991_2015.csv", "us_delinquency_1991_2015.csv"):
        history = cr.read(options.folder / source, horizon="year")
        for sector, (study, _) in SECTORS.items():
            models = {"paper's terms": cr.load_model(MODELS / f"lee_{study}.toml")}
            for name, model in (models | {"no terms": RECURSION}).items():
                terms = macro if model.terms else None
                fit = model.fit(history.select(sector), macro=terms, seed=1, draws=20, chains=1)
                rows = pd.concat(cr.analysis.correlation_evidence(fit, seed=s) for s in (1, 2, 3))
                found = [f"{value:.3g}" for value in sorted(rows["bayes_factor"])]
                print(source, sector, name, *found, *set(rows["verdict"]), sep=" | ", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["simulated", "real"])
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--histories", type=int, default=40)
    options = parser.parse_args()
    warnings.simplefilter("ignore", cr.CreditRhoWarning)
    globals()[options.study](options)

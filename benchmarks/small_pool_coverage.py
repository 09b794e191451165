"""How often 95% intervals hold the truth on the published rates of small pools.

Each history has 25 years, a PD from 0.1% to 15% and 15 to 600 obligors at first (log-uniform),
rho from 3% to 20%, and under ar1 a theta from 0 to 0.8. The pool is constant, or grows threefold.
Rates are rounded to four decimals. A history without any default is drawn again.

    python benchmarks/small_pool_coverage.py [--replications 160] [CELL ...]
"""

import argparse
import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

import creditrho as cr

YEARS = 25
CELLS = ["static/constant", "static/growing", "ar1/constant", "ar1/growing"]


def simulated(model: cr.Model, growth: float, rng: np.random.Generator) -> tuple[dict, cr.History]:
    while True:
        pd_, size = np.exp(rng.uniform(np.log([0.001, 15]), np.log([0.15, 600])))
        truth = {"pd": pd_, "rho": rng.uniform(0.03, 0.2)}
        truth |= {"theta": rng.uniform(0, 0.8)} if model.factor else {}
        obligors = np.rint(size * np.geomspace(1, growth, YEARS))
        counts = model.simulate(truth, YEARS, obligors=obligors, seed=int(rng.integers(2**31)))
        if counts.defaults.any(axis=None):
            return truth, cr.read(counts.rates.round(4), unit="fraction")


def replicate(cell: str, index: int) -> list[dict]:
    warnings.simplefilter("ignore", cr.CreditRhoWarning)
    name, sizes = cell.split("/")
    model, rng = cr.load_model(name), np.random.default_rng([CELLS.index(cell), index])
    truth, history = simulated(model, 3 if sizes == "growing" else 1, rng)
    fits = {"default": model.fit(history, seed=index, time_limit=60)}
    is_inferred = fits["default"].verdicts["pool"].item() == "inferred"
    inferring = replace(model, obligors="infer")
    fits["infer"] = (
        fits["default"] if is_inferred else inferring.fit(history, seed=index, time_limit=60)
    )
    rows = []
    for obligors, fit in fits.items():
        row = {
            "obligors": obligors,
            "passed": fit.passed,
            "misfit": bool(fit.verdicts["misfit"].item()),
        }
        for parameter in ("rho", "pd"):
            lower, upper = np.quantile(fit.draws(parameter), [0.025, 0.975])
            row[parameter] = lower <= truth[parameter] <= upper
        rows.append(row | {"inferred": fit.verdicts["pool"].item() == "inferred"})
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cells", nargs="*", default=CELLS)
    parser.add_argument("--replications", type=int, default=160)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    with ProcessPoolExecutor(options.workers, multiprocessing.get_context("spawn")) as pool:
        for cell in options.cells:
            found = pool.map(partial(replicate, cell), range(options.replications))
            table = pd.DataFrame([row for rows in found for row in rows])
            print(cell, (100 * table.groupby("obligors").mean()).round(1), sep="\n", flush=True)


if __name__ == "__main__":
    main()

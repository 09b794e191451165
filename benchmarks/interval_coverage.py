"""How often 95% intervals hold the truth, and how wide they are, through the public API.

Histories are simulated with PD 1% and rho 8%. Every one counts: a fit that fails its verdict stays
in, and a method that gives no interval has missed.

    python benchmarks/interval_coverage.py [--replications 400] [--known-theta] [CELL ...]

A cell is written KIND/PERIODS/THETA, as in rates/20/0.6; the longest get a quarter of the
replications. Finished cells are kept in output/. A run of all of them with the defaults writes
docs/calibration.csv and its figure.
"""

import argparse
import itertools
import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from coverage_figure import draw
from processes import git
from scipy.special import ndtr, ndtri

import creditrho as cr

PD, RHO, OBLIGORS = 0.01, 0.08, 1000
BOOTSTRAP_REPLICATES = 200
BATCH = 25
# Finished cells are kept by the version of the source, so that a later one never resumes from them.
OUTPUT = Path(__file__).parent / "output" / git("rev-parse", "--short", "HEAD:src")
DOCS = Path(__file__).parent.parent / "docs"
CELLS = [
    f"{kind}/{periods}/{theta}"
    for kind, periods, theta in itertools.product(
        ("rates", "counts"), (5, 7, 20, 119), (0, 0.6, 0.9)
    )
    if (kind, periods) != ("counts", 119)
]


def quantile(pd_, rho):
    return ndtr((ndtri(pd_) + np.sqrt(rho) * ndtri(0.999)) / np.sqrt(1 - rho))


TRUTH = {"rho": RHO, "pd": PD, "quantile": quantile(PD, RHO)}


def intervals(cell: str, known_theta: bool, replications: range) -> pd.DataFrame:
    """One row for each history, method and parameter."""
    warnings.simplefilter("ignore", cr.CreditRhoWarning)
    (kind, periods, theta), seed = cell.split("/"), CELLS.index(cell)
    truth = {"pd": PD, "rho": RHO, "theta": float(theta)}
    model = cr.Model(factor=cr.AR1())
    history = model.simulate(
        {str(index): truth for index in replications},
        int(periods),
        obligors=OBLIGORS if kind == "counts" else None,
        seed=seed,
    )
    if known_theta:
        pinned = cr.Prior("Uniform", float(theta) - 0.001, float(theta) + 0.001)
        model = cr.Model(factor=cr.AR1(), priors={"theta": pinned})
    fit = model.fit(history, seed=seed)
    draws = {name: fit.draws(name) for name in ("pd", "rho")}
    draws["quantile"] = quantile(draws["pd"], draws["rho"])
    passed = fit.verdicts.set_index("sector")["verdict"] == "passed"
    rows = [
        (sector, "ar1", name, *np.quantile(values.sel(sector=sector), [0.025, 0.975]), ok)
        for name, values in draws.items()
        for sector, ok in passed[fit.sectors].items()
    ]
    table = pd.DataFrame(
        rows, columns=["sector", "method", "parameter", "lower", "upper", "passed"]
    )
    if known_theta:
        return table
    classical = cr.classical.estimate(
        history, methods=["mle", "mle-delta"], replicates=BOOTSTRAP_REPLICATES, seed=seed
    )
    classical["method"] = classical["method"].map({"mle": "bootstrap", "mle-delta": "delta"})
    return pd.concat([table, classical.loc[classical["parameter"].isin(TRUTH), table.columns[:-1]]])


def summary(cell: str, table: pd.DataFrame, count: int) -> list[dict]:
    labels = dict(zip(["data", "periods", "theta"], cell.split("/"), strict=True))
    return [
        labels
        | {
            "parameter": parameter,
            "method": method,
            "histories": count,
            "held": ((rows["lower"] <= truth) & (truth <= rows["upper"])).sum() / count,
            "too_low": (rows["upper"] < truth).sum(),
            "too_high": (rows["lower"] > truth).sum(),
            "median_width": round((rows["upper"] - rows["lower"]).median(), 4),
            "failed_verdicts": count - rows["passed"].ne(False).sum() if method == "ar1" else 0,
        }
        for parameter, truth in TRUTH.items()
        for method, rows in table[table["parameter"] == parameter].groupby("method")
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cells", nargs="*", default=CELLS)
    parser.add_argument("--replications", type=int, default=400)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--known-theta", action="store_true", help="pin theta at its true value")
    options, rows = parser.parse_args(), []
    OUTPUT.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(options.workers, multiprocessing.get_context("spawn")) as pool:
        for cell in options.cells:
            count = options.replications // (4 if "/119/" in cell else 1)
            name = f"coverage-{cell.replace('/', '-')}-{count}{'-known' * options.known_theta}.csv"
            if not (OUTPUT / name).exists():
                batches = [range(at, min(at + BATCH, count)) for at in range(0, count, BATCH)]
                parts = pool.map(partial(intervals, cell, options.known_theta), batches)
                pd.concat(parts).to_csv(OUTPUT / name, index=False)
            rows += summary(cell, pd.read_csv(OUTPUT / name), count)
    print(pd.DataFrame(rows).to_string(index=False))
    if (options.cells, options.replications, options.known_theta) == (CELLS, 400, False):
        table = pd.DataFrame(rows).assign(commit=git("rev-parse", "--short", "HEAD"))
        table.to_csv(DOCS / "calibration.csv", index=False)
        draw(pd.read_csv(DOCS / "calibration.csv")).savefig(DOCS / "calibration.png", dpi=110)


if __name__ == "__main__":
    main()

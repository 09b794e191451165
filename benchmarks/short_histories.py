"""Seven real years against the mean rate of their whole history, through the public API.

    python benchmarks/short_histories.py FOLDER [tuning] [testing] [--priors JSON]

Each series gives its seven-year windows, end to end. Its reference is the mean of its panel's other
series. The interval score is Gneiting and Raftery's, on the log of the rate: lower is better.
"""

import argparse
import json
import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from real_series import testing_panels, tuning_panels, with_references

import creditrho as cr

YEARS, LEVEL = 7, 0.95
PANELS = {"tuning": tuning_panels, "testing": testing_panels}
ENDS = ["lower", "upper"]


def windows(panel: pd.DataFrame):
    for index, (rates, reference) in enumerate(with_references(panel)):
        for start in range(index % (len(rates) % YEARS + 1), len(rates) - YEARS + 1, YEARS):
            if (rates.iloc[start : start + YEARS] > 0).sum() >= 3:
                yield rates, start, reference


def intervals(priors: dict, reference_only: bool, window) -> list[dict]:
    warnings.simplefilter("ignore", cr.CreditRhoWarning)
    rates, start, reference = window
    seen, span = (
        rates.iloc[start : start + YEARS],
        {"start": rates.index[0], "end": rates.index[-1]},
    )
    history, options = cr.read(seen, unit="fraction"), {"seed": 1, "time_limit": 30}
    model = cr.Model(factor=cr.AR1(), threshold=cr.Macro(["reference:probit:0"]), priors=priors)
    fit = model.fit(history, macro=reference, **options)
    found = {"average, empirical, reference": (cr.analysis.long_run_average(fit, **span), fit)}
    if not reference_only:
        fit = cr.Model(factor=cr.AR1()).fit(history, **options)
        found["pd, default priors"] = fit.intervals("pd"), fit
        fit = cr.Model(factor=cr.AR1(), priors="empirical").fit(history, **options)
        found["pd, empirical"] = fit.intervals("pd"), fit
        found["average, empirical"] = cr.analysis.long_run_average(fit, **span), fit
    rows = [(name, *table.loc[0, ENDS], fit.passed) for name, (table, fit) in found.items()]
    means = np.random.default_rng(1).choice(seen, (2000, YEARS)).mean(axis=1)
    rows.append(("bootstrap", *np.quantile(means, [(1 - LEVEL) / 2, (1 + LEVEL) / 2]), True))
    return [
        dict(zip(["method", *ENDS, "passed"], row, strict=True), truth=rates.mean()) for row in rows
    ]


def summary(rows: pd.DataFrame) -> pd.Series:
    lower, upper, truth = (np.log(rows[name].clip(1e-6)) for name in (*ENDS, "truth"))
    miss = (lower - truth).clip(0) + (truth - upper).clip(0)
    figures = {
        "windows": len(rows),
        "held": (miss == 0).mean(),
        "ratio": np.exp(upper - lower).median(),
    }
    score = (upper - lower + 2 / (1 - LEVEL) * miss).mean()
    return pd.Series(figures | {"score": score, "passed": rows["passed"].mean()})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("sets", nargs="*", default=list(PANELS))
    parser.add_argument(
        "--priors", type=json.loads, default={}, help="replace some, with a reference"
    )
    parser.add_argument("--reference-only", action="store_true")
    options = parser.parse_args()
    one = partial(intervals, {"base": "empirical"} | options.priors, options.reference_only)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for name in options.sets:
            every = [
                each for panel in PANELS[name](options.folder).values() for each in windows(panel)
            ]
            table = pd.DataFrame([row for rows in pool.map(one, every) for row in rows])
            print(name, table.groupby("method").apply(summary).round(3), sep="\n", flush=True)


if __name__ == "__main__":
    main()

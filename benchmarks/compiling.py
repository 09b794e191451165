"""The README's fit on empty caches, and eight ordinary models on empty caches and on full ones.

python benchmarks/compiling.py [first_fit] [first_afternoon]

With CREDITRHO_BASELINE set to a commit, that is measured too, in turn with this checkout.
Use an otherwise idle machine.
"""

import statistics
import tempfile

import pandas as pd
from processes import checkouts, job, measure, serve, timed

import creditrho as cr

NAMES = (
    "static",
    "ar1",
    "ar1, prior on rho",
    "ar1, empirical",
    "macro",
    "time-varying",
    "joint",
    "joint, pooled",
)


def fit(name: str, seed: int, repeats: int = 0) -> dict:
    grades, quarterly = cr.datasets.moodys().select(["Baa", "Ba", "B"]), cr.datasets.quarterly()
    terms = cr.Macro(["gdp:growth:4", "hpi:growth:4"])
    models = [
        cr.Model(),
        cr.Model(factor=cr.AR1()),
        cr.Model(factor=cr.AR1(), priors={"rho": "Beta(2, 20)"}),
        cr.Model(factor=cr.AR1(), priors="empirical"),
        cr.Model(threshold=terms),
        cr.Model(threshold=terms, correlation=cr.Recursive(2)),
        cr.JointModel(),
        cr.JointModel(pool_rho=True),
    ]
    model = models[NAMES.index(name)]
    history = quarterly.select(quarterly.sectors[:3]) if model.terms else grades
    options = {"macro": "example:macro", "progress": False, "time_limit": 120}
    runs = [timed(model.fit, history, seed=seed + index, **options) for index in range(1 + repeats)]
    # The first fit of a process also loads the libraries and the code.
    runs = runs[1:] or runs
    return {
        "fit": statistics.median(seconds for seconds, _ in runs),
        "ESS": statistics.median(each.verdicts["ess_bulk"].mean() for _, each in runs),
    }


def first_fit() -> None:
    """The README's command as a whole process, with three seeds."""
    rows = []
    for seed in (1, 2, 3):
        with tempfile.TemporaryDirectory() as folder:
            for label in checkouts(folder):
                command = "-m", "creditrho", "fit", "example:moodys", "--model", "grades"
                options = "--seed", seed, "--out", f"{folder}/{label}/out"
                rows.append((seed, label, measure(*command, *options)["seconds"]))
    table = pd.DataFrame(rows, columns=["seed", "checkout", "seconds"])
    print(table.pivot(index="seed", columns="checkout", values="seconds").round(1).to_string())


def first_afternoon() -> None:
    """Cold and warm are whole processes. Fit and ESS are medians of three fits in a live one."""
    columns = {}
    with tempfile.TemporaryDirectory() as folder:
        for name in NAMES:
            for label in checkouts(folder):
                times = {state: job(fit, name, 1)["seconds"] for state in ("cold", "warm")}
                live = job(fit, name, 1, 3)
                for key, value in (times | {"fit": live["fit"], "ESS": live["ESS"]}).items():
                    columns.setdefault((label, key), {})[name] = value
    table = pd.DataFrame(columns)
    print(pd.concat([table, table.sum().to_frame("all").T]).round(2).to_string())


if __name__ == "__main__":
    serve(globals(), [first_fit, first_afternoon])

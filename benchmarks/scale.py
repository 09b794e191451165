"""Time and memory on large inputs, all simulated. Use an otherwise idle machine.

python benchmarks/scale.py [STUDY ...], where the studies are those of the last line

With CREDITRHO_BASELINE set to a commit, `segments` and `provision` measure that too.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from processes import checkouts, job, measure, serve, timed

import creditrho as cr


def write_segments(path: str, count: int, periods: int, counts: bool) -> dict:
    """PDs from 0.05% to 10%, rho from 2% to 25%, theta to 0.8, and 50 to 100,000 obligors."""
    rng, model = np.random.default_rng(0), cr.Model(factor=cr.AR1())
    index, frames = pd.period_range("1900Q1", periods=periods, freq="Q"), []
    for size in (50, 500, 5000, 20_000, 100_000):
        truth = {
            f"{size}-{i}": {
                "pd": 10 ** rng.uniform(-3.3, -1),
                "rho": rng.uniform(0.02, 0.25),
                "theta": rng.uniform(0, 0.8),
            }
            for i in range(count // 5)
        }
        length = periods if periods <= 100 else index
        history = model.simulate(truth, length, obligors=size if counts else None, seed=0)
        frames.append(history.to_frame().dropna(axis=1))
    cr.export(pd.concat(frames), path)
    return {}


def fit_command(*arguments: str) -> dict:
    """The whole process with its report. It fails unless every sector passes."""
    with tempfile.TemporaryDirectory() as out:
        return measure("-m", "creditrho", "fit", *arguments, "--seed", 1, "--out", out)


def fit_segments(count: int, periods: int, counts: bool) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        job(write_segments, path := f"{folder}/segments.csv", count, periods, counts)
        return fit_command(path, "--model", "ar1", *([] if counts else ["--unit", "fraction"]))


def show(label: str, found: dict) -> None:
    figures = ", ".join(f"{name} {value:.3g}" for name, value in found.items())
    print(f"{label}: {figures}", flush=True)


def segments() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for _ in checkouts(folder):
            fit_segments(5, 20, True)
        for count in (5, 200, 200, 200, 1000):
            for label in checkouts(folder):
                if count < 1000 or label == "this":
                    found = fit_segments(count, 20, True)
                    show(f"{count} segments of 20 yearly counts, {label}", found)


def moving() -> None:
    arguments = ["example:quarterly", "--model", "time-varying", "--window=2"]
    arguments += ["--covariate=gdp:growth:4", "--covariate=hpi:growth:4"]
    arguments += [f"--sector={name}" for name in cr.datasets.quarterly().sectors[:5]]
    show("Five time-varying sectors", [fit_command(*arguments) for _ in range(2)][-1])


def periods() -> None:
    for counts in (False, True):
        for length in (119, 1190):
            label = f"5 segments of {length} {'counts' if counts else 'rates'}"
            show(label, fit_segments(5, length, counts))


def fit_panel(count: int) -> dict:
    """PDs from 0.2% to 10% and rho from 3% to 20%, among 2,000 obligors each."""
    rng, model = np.random.default_rng(0), cr.JointModel(factor=cr.AR1())
    ranges = {"rho": (0.03, 0.2), "global_loading": (0.4, 0.9)}
    truth = {
        f"s{i}": {"pd": 10 ** rng.uniform(-2.7, -1)}
        | {n: rng.uniform(*ends) for n, ends in ranges.items()}
        for i in range(count)
    }
    history = model.simulate(truth | {"theta": 0.5, "theta_spread": 0.5}, 20, obligors=2000, seed=0)
    return {"passed": model.fit(history, seed=1, time_limit=1000).passed}


def joint() -> None:
    for count in (50, 200):
        show(f"{count} segments of 20 yearly counts, jointly", job(fit_panel, count))


def analyse() -> dict:
    counts = cr.Model().simulate({"pd": 0.02, "rho": 0.1}, 20, obligors=1000, seed=0)
    bootstrap, _ = timed(cr.classical.estimate, counts, methods=["mle"], replicates=10_000)
    history = cr.datasets.quarterly()
    model = cr.load_model("time-varying", covariates=["gdp:growth:4", "hpi:growth:4"], window=2)
    fit = model.fit(history.select(history.sectors[:5]), macro="example:macro", seed=1)
    contributions, _ = timed(cr.analysis.contributions, fit)
    static = cr.Model().fit(fit.history, seed=1)
    return {
        "10,000 bootstrap replicates": bootstrap,
        "contributions of 5 sectors": contributions,
        "compare_models": timed(cr.compare_models, [fit, static])[0],
        "backtest": timed(cr.analysis.backtest, fit)[0],
    }


def analyses() -> None:
    show("Analyses", job(analyse))


def book(size: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    classes = np.array(["corporate", "sme", "mortgage", "qrre", "other_retail"], dtype=object)
    kinds = rng.integers(5, size=size)
    columns = {"sector": classes[kinds], "exposure_class": classes[kinds]}
    columns["ead"] = rng.lognormal(10, 1.5, size).round(2)
    columns["lgd"] = rng.uniform(0.1, 0.9, size).round(4)
    columns["pd"] = (10 ** rng.uniform(-3.5, -1, size)).round(6)
    columns["maturity"] = rng.uniform(0.5, 7, size).round(2)
    return pd.DataFrame(columns | {"sales": rng.uniform(1, 80, size).round(1)})


def capital_of_frame() -> dict:
    return {"cr.capital": timed(cr.capital, book(10**6))[0]}


def write_book(path: str) -> dict:
    cr.export(book(10**6), path)
    return {}


def loans() -> None:
    show("A million loans in a DataFrame", job(capital_of_frame))
    with tempfile.TemporaryDirectory() as folder:
        job(write_book, path := f"{folder}/book.csv")
        found = measure("-m", "creditrho", "capital", path, "--out", f"{folder}/out.csv")
    show("A million loans, CSV to CSV on the command line", found)


def read_file(path: str) -> dict:
    return {"cr.read": timed(cr.read, path)[0], "MB": Path(path).stat().st_size / 1e6}


def reading() -> None:
    for count in (10_000, 100_000):
        rates = np.random.default_rng(0).beta(2, 100, (20, count)).round(6)
        frame = pd.DataFrame(rates, pd.Index(range(2000, 2020), name="year")).add_prefix("s")
        with tempfile.TemporaryDirectory() as folder:
            frame.rename_axis(columns="sector").stack().rename("rate").to_csv(f"{folder}/long.csv")
            show(f"{count} sectors of 20 years", job(read_file, f"{folder}/long.csv"))


def write_records(path: str, layout: str) -> dict:
    rng, size = np.random.default_rng(0), 10**7
    grades = np.array(["AAA", "AA", "A", "BBB", "BB", "B", "CCC", "D", "NR"])
    days = np.datetime64("1995-01-01") + rng.integers(7305, size=size)
    ids = rng.integers(size // 5, size=size) if layout != "loans" else rng.permutation(size)
    columns = {"date": days, "rating": grades[rng.integers(9, size=size)]}
    if layout == "snapshots":
        ids, months = np.divmod(np.arange(size), 100)
        ends = (np.datetime64("2005-02") + months).astype("datetime64[D]") - 1
        columns = {"date": ends, "rating": grades[ids % 7], "default": rng.random(size) < 0.001}
    elif layout == "loans":
        closed = (days + rng.integers(30, 3000, size)).astype("datetime64[s]")
        failed = np.where(rng.random(size) < 0.05, closed - 86400, np.datetime64("NaT"))
        columns = {"opened": days, "closed": closed, "defaulted": failed, "rating": grades[ids % 7]}
    pd.DataFrame({"obligor_id": "C" + pd.Series(ids).astype(str)} | columns).to_parquet(path)
    return {}


def records() -> None:
    for layout in ("events", "snapshots", "loans"):
        with tempfile.TemporaryDirectory() as folder:
            job(write_records, path := f"{folder}/records.parquet", layout)
            found = measure("-m", "creditrho", "cohorts", path, "--out", f"{folder}/out.csv")
            show(f"Ten million {layout}", found)
            if layout != "loans":
                found = measure("-m", "creditrho", "migrations", path, "--out", f"{folder}/out.csv")
                show("Their migrations", found)


def write_staged_book(folder: str) -> dict:
    fit, rng = (
        cr.MigrationModel(factor=cr.AR1()).fit("example:records", seed=1),
        np.random.default_rng(0),
    )
    fit.save(f"{folder}/fit.nc")
    loans = book(10**6)[["ead", "lgd"]].assign(
        sector=rng.choice(fit.sectors, 10**6),
        stage=rng.choice([1, 2, 3], 10**6, p=[0.7, 0.27, 0.03]),
        maturity=rng.uniform(0.1, 30, 10**6).round(2),
        eir=rng.uniform(0.01, 0.12, 10**6).round(4),
    )
    cr.export(loans.assign(pd=book(10**6)["pd"]), f"{folder}/with_pds.csv")
    cr.export(loans, f"{folder}/book.csv")
    return {}


def provision() -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = "-m", "creditrho", "ecl", "--fit", folder, "--out", f"{folder}/out.csv"
        for label in checkouts(folder):
            job(write_staged_book, folder)
            found = measure(*command, f"{folder}/book.csv")
            show(f"The provision of a million loans, {label}", found)
            for kind in ("long-run", "current") if label == "this" else ():
                found = measure(*command, f"{folder}/with_pds.csv", "--pds", kind)
                show(f"The same with their own {kind} PDs", found)


if __name__ == "__main__":
    serve(
        globals(),
        [segments, moving, periods, joint, analyses, loans, reading, records, provision],
    )

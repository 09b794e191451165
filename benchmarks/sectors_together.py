"""Ties between sectors, the order of stressed grades, and books that lie on one factor.

python benchmarks/sectors_together.py ties|stressed_grades FOLDER
python benchmarks/sectors_together.py one_factor|false_alarms
"""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from processes import timed
from scipy.special import ndtr, ndtri

import creditrho as cr

PAIR = ["mortgages", "commercial_real_estate"]
TERMS = {"Real GDP growth:level:0": "negative", "Unemployment rate:diff:0": "positive"}
JOINT, GRADES = cr.load_model("joint"), cr.load_model("grades")
PDS = np.array([0.002, 0.006, 0.02, 0.06, 0.18])


def ties(folder: Path) -> None:
    history = cr.read(folder / "us_charge_offs_sa_1985_2023.csv", horizon="year")
    quarters = history.select(PAIR, start=1991, end=2015)
    free = replace(JOINT, dependence="free")
    cases = {
        "quarters": (JOINT, quarters),
        "quarters, AR(2)": (replace(JOINT, factor=cr.AR2()), quarters),
        "quarters, free matrix, AR(2)": (replace(free, factor=cr.AR2()), quarters),
        "years": (JOINT, quarters.yearly()),
        "years, free matrix": (free, quarters.yearly()),
    }
    for name, (model, data) in cases.items():
        fit = model.fit(data, seed=1, time_limit=120)
        ends = fit.intervals("factor_correlation").iloc[1][["median", "lower", "upper"]]
        pairs = [each.detail for each in fit.cautions.of_kind("pair")]
        print(name, ends.astype(float).round(2).tolist(), fit.passed, pairs, flush=True)
    apart = cr.Model(factor=cr.AR1()).fit(quarters, seed=1, time_limit=60)
    for horizon in (1, 4, 9):
        sums = cr.analysis.forecast_paths(apart, horizon)["rate"].sum("period").squeeze()
        tie = pd.DataFrame(sums.values.T).corr("spearman").iloc[0, 1]
        print(f"separate fits, rank correlation of the sums of {horizon} quarters: {tie:.2f}")


def stressed_grades(folder: Path) -> None:
    def fed(name: str) -> Path:
        return folder / "as-saved" / f"fed_2026_Final_{name}_Domestic.csv"

    table = pd.read_csv(folder / "sp_migrations_2000_2025.csv")
    counts = (table.pivot(index="year", columns="from")[n] for n in ("defaulted", "size"))
    history = cr.History.from_counts(*(each[table["from"].unique()] for each in counts))
    signed = replace(GRADES, threshold=cr.Macro(list(TERMS)))
    signed = replace(signed, priors={f"beta[{term}]": sign for term, sign in TERMS.items()})
    moves = cr.migrations(folder / "sp_migrations_2000_2025.csv")
    cases = {
        "own slopes": (replace(signed, pool_slopes=False), history),
        "grades": (signed, history),
        "without signs": (replace(signed, priors={}), history),
        "with memory": (replace(signed, threshold=cr.Macro(list(TERMS), memory=True)), history),
        "migration": (cr.load_model("migration", covariates=list(TERMS)), moves),
    }
    for name, (model, data) in cases.items():
        fit = model.fit(data, macro=fed("Historic"), seed=1, time_limit=300)
        ahead = cr.forecast(fit, 3, scenario=fed("Supervisory_Severely_Adverse"))
        means = 100 * ahead.query("parameter == 'rate' and period == '2026'")["mean"]
        is_cautioned = bool(ahead.attrs["cautions"].of_kind("grade order"))
        print(name, *means.round(2), f"passed {fit.passed}, caution {is_cautioned}", flush=True)


def textbook(obligors: int, seed: int) -> cr.History:
    """Five grades over 20 years, on exactly one factor with a rho of 12%."""
    rng = np.random.default_rng(seed)
    pds = ndtr((ndtri(PDS) - 0.12**0.5 * rng.normal(size=(20, 1))) / 0.88**0.5)
    defaults = pd.DataFrame(rng.binomial(obligors, pds), 2000 + np.arange(20), list("12345"))
    return cr.History.from_counts(defaults, 0 * defaults + obligors)


def one_factor(_: Path | None, books: int = 10) -> None:
    common = replace(GRADES, dependence="common")
    for model, obligors in ((GRADES, 8), (GRADES, 20_000), (GRADES, 10**6), (common, 20_000)):
        rows = []
        for seed in range(100, 100 + books):
            seconds, fit = timed(model.fit, textbook(obligors, seed), seed=seed, time_limit=120)
            rho, verdict = fit.intervals("rho").iloc[2], fit.verdicts.iloc[0]
            row = {"passed": fit.passed, "at the first try": verdict["attempts"] == 1}
            row |= {"by the second": verdict["attempts"] <= 2, "rho": rho["median"]}
            row |= {"held": rho["lower"] < 0.12 < rho["upper"], "seconds": seconds}
            rows.append(row | {"lockstep": bool(fit.cautions.of_kind("lockstep"))})
        print(model.name, obligors, pd.DataFrame(rows).mean().round(3).to_dict(), flush=True)


def false_alarms(_: Path | None, panels: int = 20) -> None:
    """The share of fits of a right model that get each caution."""
    years, quarters = 20, pd.period_range("2000Q1", periods=60, freq="Q")
    for model, periods, theta, obligors in (
        (JOINT, years, 0.6, None),
        (JOINT, quarters, 0.9, None),
        (GRADES, years, 0.6, 1000),
    ):
        truth = {"rho": 0.1, "theta": theta, "global_loading": 0.8}
        truth |= {f"grade {k + 1}": {"pd": each} for k, each in enumerate(PDS[:4])}
        rows = []
        for seed in range(panels):
            history = model.simulate(truth, periods, obligors=obligors, seed=seed)
            history = replace(history, horizon="year")
            fit = model.fit(history, seed=seed, time_limit=120)
            found = {each.kind for each in cr.forecast(fit, paths=4000).attrs["cautions"]}
            rows.append({k: k in found for k in ("pair", "lockstep", "grade order", "level")})
        print(model.name, len(history.periods), pd.DataFrame(rows).sum().to_dict(), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["ties", "stressed_grades", "one_factor", "false_alarms"])
    parser.add_argument("folder", nargs="?", type=Path)
    options = parser.parse_args()
    warnings.simplefilter("ignore", cr.CreditRhoWarning)
    globals()[options.study](options.folder)

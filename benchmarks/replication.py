"""The figures behind docs/replication.md: Lee's five sectors on the Federal Reserve's data.

    python benchmarks/replication.py CHARGE_OFFS.csv MACRO.csv [--stable]

The files are quarterly, with the columns of `datasets.us_charge_offs()` and `us_macro()`.
"""

import sys
import warnings
from pathlib import Path

import pandas as pd

import creditrho as cr
from creditrho import analysis

MODELS = Path(__file__).parent.parent / "models"
# The model file and the exposure class of each sector.
SECTORS = {
    "mortgages": ("mortgages", "mortgage"),
    "business": ("business", "corporate"),
    "credit_cards": ("credit_cards", "qrre"),
    "other_consumer": ("individuals", "other_retail"),
    "leases": ("leases", "other_retail"),
}
WINDOWS = {"2000-03": ("2000Q1", "2003Q4"), "2004-06": ("2004Q1", "2006Q4")}
WINDOWS |= {"2008-12": ("2008Q1", "2012Q4")}


def estimate(fit, parameter: str) -> str:
    row = fit.intervals(parameter).iloc[0]
    return f"{row['median']:.3g} [{row['lower']:.3g}, {row['upper']:.3g}]"


def one_sector(history, macro: str, study: str, exposure_class: str) -> dict:
    full = cr.load_model(MODELS / f"lee_{study}.toml", persistence="bounded")
    free = cr.Recursive(full.correlation.window, "free")
    models = [cr.Model(), cr.Model(factor=cr.AR1()), cr.Model(threshold=full.threshold), full]
    models.append(cr.Model(threshold=full.threshold, factor=cr.AR1()))
    fits = {model.name: model.fit(history, macro=macro, seed=1) for model in models}
    unbounded = cr.Model(threshold=full.threshold, correlation=free).fit(
        history, macro=macro, seed=1
    )
    moving, rho = fits["time-varying"], fits["time-varying"].draws("rho").squeeze()
    row = {"passed": all(fit.passed for fit in [*fits.values(), unbounded])}
    row |= {f"rho, {name}": estimate(fits[name], "rho") for name in ("static", "ar1", "macro")}
    row["rho, time-varying, mean"] = float(rho.mean())
    row["rho peaks in"] = rho.median(("chain", "draw")).idxmax().item()
    means = {name: rho.sel(period=slice(*span)).mean("period") for name, span in WINDOWS.items()}
    for name in ("2000-03", "2008-12"):
        row[f"P(rho {name} > 2004-06)"] = float((means[name] > means["2004-06"]).mean())
    row |= {name: estimate(unbounded, name) for name in ("alpha0", "alpha1", "alpha2")}
    row["runaway"] = unbounded.verdicts["runaway"].item()
    effects = analysis.contributions(moving).groupby("source")["mean"].std()
    row |= {f"sd of {name}": effects[name] for name in ("macro", "correlation", "frailty")}
    for name in ("static", "time-varying"):
        row[f"frailty autocorrelation, {name}"] = fits[name].intervals("factor")["mean"].autocorr()
    for name in ("static", "ar1", "time-varying"):
        chances = analysis.against_basel(fits[name], exposure_class).groupby("parameter")
        row |= {f"P({p} > Basel), {name}": v for p, v in chances["probability"].max().items()}
    for each in cr.compare_models(fits).itertuples():
        row[f"elpd, {each.model}"] = (
            f"{each.difference:.0f} ± {each.difference_se:.0f} {each.verdict}"
        )
    return row


def across(history, macro: str) -> pd.DataFrame:
    """The mean effect of a causing sector's sources on the other sectors, during its crisis."""
    found = {}
    for cause, window in {"mortgages": "2008-12", "business": "2000-03"}.items():
        model = cr.load_model(MODELS / f"lee_{cause}.toml", persistence="bounded")
        fit = model.fit(history, macro=macro, seed=1)
        table = analysis.contributions(fit, cause=cause)
        table = table[table["period"].between(*WINDOWS[window])]
        found[cause] = table.pivot_table("mean", "sector", "source")
        if cause == "mortgages":
            hedges = analysis.hedge(fit, macro, "hpi:growth:0", start="2006Q2")
            print(hedges.query("sector == 'mortgages' and parameter == 'correlation'").round(2))
    return pd.concat(found)


def stable(history, macro: str, study: str) -> dict:
    fit = cr.load_model(MODELS / f"lee_{study}.toml").fit(history, macro=macro, seed=1)
    return {n: estimate(fit, n) for n in ("phi", "alpha1", "alpha2")} | {"passed": fit.passed}


def main() -> None:
    warnings.simplefilter("ignore", cr.CreditRhoWarning)
    pd.set_option("display.width", 250, "display.max_columns", None, "display.precision", 4)
    history, macro = cr.read(sys.argv[1], horizon="year").select(list(SECTORS)), sys.argv[2]
    print(pd.DataFrame({s: stable(history.select(s), macro, n) for s, (n, _) in SECTORS.items()}))
    if "--stable" in sys.argv:
        return
    columns = {s: one_sector(history.select(s), macro, *details) for s, details in SECTORS.items()}
    print(pd.DataFrame(columns))
    print(across(history, macro))


if __name__ == "__main__":
    main()

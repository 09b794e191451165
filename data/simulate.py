"""Write the simulated example files beside this script: python data/simulate.py

Nothing in them is observed. The six sectors have the length, mean rate and exposure weights of
Table 1 in Lee, Yang and Cho (2021), and the macro series dip when US recessions did.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

import creditrho as cr

HERE = Path(__file__).parent
SEED = 2021
PERIODS = pd.period_range("1990Q1", "2019Q3", freq="Q", name="quarter")
TERMS = ("gdp:growth:4", "hpi:growth:4")
MODEL = cr.Model(threshold=cr.Macro(TERMS), correlation=cr.Recursive(window=2))

# Mean rate, resting rho, the two slopes, alpha1, alpha2; then class, LGD and weight in the book.
SECTORS = {
    "mortgages": (0.0045, 0.040, -12, -18, 0.3, 0.03, "mortgage", 0.20, 0.46),
    "business": (0.0108, 0.014, -24, -3, 0.3, 0.045, "corporate", 0.45, 0.23),
    "credit_cards": (0.0546, 0.006, -12, -3, 0.2, 0.05, "qrre", 0.80, 0.09),
    "individuals": (0.0159, 0.005, -10, -3, 0.3, 0.055, "other_retail", 0.55, 0.13),
    "rest": (0.0059, 0.016, -20, -6, 0.2, 0.025, "other_retail", 0.50, 0.06),
    "leases": (0.0059, 0.011, -20, -2, 0.3, 0.02, "corporate", 0.40, 0.03),
}

# The losses that build slowly: PD, rho, theta, memory, and the slopes of a lasting change.
SLOW_TERMS = ("gdp:growth:0", "hpi:growth:0")
SLOW = {
    "mortgages": (0.002, 0.008, 0.85, 0.90, -20, -36),
    "business": (0.007, 0.006, 0.80, 0.80, -42, -4),
    "credit_cards": (0.042, 0.004, 0.80, 0.85, -30, -6),
}

# The rating events: each grade's true PD, and the bank's, which is too low for B.
GRADES = {"A": (0.001, 0.001), "BBB": (0.003, 0.003), "BB": (0.01, 0.012)}
GRADES |= {"B": (0.04, 0.018), "CCC": (0.15, 0.16)}
RHO, THETA = 0.08, 0.4


def macro_series(rng: np.random.Generator) -> pd.DataFrame:
    quarters = pd.period_range("1987Q1", PERIODS[-1], freq="Q", name="quarter")

    def dip(centre: str, width: float) -> np.ndarray:
        return np.exp(-0.5 * ((quarters.asi8 - pd.Period(centre).ordinal) / width) ** 2)

    def noise(sd: float) -> np.ndarray:
        return np.convolve(rng.normal(0, sd, len(quarters)), [0.5, 0.7, 0.5], mode="same")

    slump = 0.6 * dip("1990Q4", 2) + 0.55 * dip("2001Q2", 2.5) + dip("2008Q4", 2.5)
    housing = 0.013 - 0.032 * dip("2009Q2", 6) + 0.008 * dip("2004Q4", 5) + noise(0.003)
    return pd.DataFrame(
        {
            "gdp": 100 * np.cumprod(1.008 - 0.022 * slump + noise(0.003)),
            "hpi": 100 * np.cumprod(1 + housing),
            "unemployment": 4.5
            + pd.Series(slump).ewm(alpha=0.12).mean().to_numpy() * 10
            + noise(0.1),
            "prime": 6 + np.cumsum(noise(0.12) - 0.3 * (slump - slump.mean())),
        },
        index=quarters,
    ).round(3)


def slow_losses(macro: pd.DataFrame) -> pd.DataFrame:
    model = cr.Model(threshold=cr.Macro(SLOW_TERMS, memory=True), factor=cr.AR1())
    names = ["pd", "rho", "theta", "memory", *(f"beta[{term}]" for term in SLOW_TERMS)]
    truth = {sector: dict(zip(names, row, strict=True)) for sector, row in SLOW.items()}
    return model.simulate(truth, PERIODS, macro=macro, seed=SEED).rates


def scenarios(macro: pd.DataFrame) -> pd.DataFrame:
    """Steady growth, and a recession a little deeper than the history's worst."""
    quarters = pd.period_range(PERIODS[-1] + 1, periods=9, name="quarter")
    growth = {
        "baseline": {"gdp": 0.006, "hpi": 0.009},
        "severe": {
            "gdp": np.array([-10, -22, -20, -12, -6, 0, 4, 8, 10]) / 1000,
            "hpi": np.array([-15, -30, -35, -35, -30, -25, -15, -5, 0]) / 1000,
        },
    }
    levels = {
        name: (1 + pd.DataFrame(each, quarters)).cumprod() * macro[list(each)].iloc[-1]
        for name, each in growth.items()
    }
    return pd.concat(levels, names=["scenario"]).round(3)


def rating_events(rng: np.random.Generator) -> pd.DataFrame:
    """About 2,500 obligors at a time, reviewed once a year. A row is written at each change."""
    names, pds = np.array([*GRADES]), np.array([true for true, _ in GRADES.values()])
    grades, rows, factor = np.empty(0, dtype=int), [], rng.normal()

    def record(year: int, ids: np.ndarray, labels: object) -> None:
        days = pd.to_datetime(f"{year}-01-01") + pd.to_timedelta(
            rng.integers(365, size=len(ids)), "D"
        )
        rows.append(pd.DataFrame({"obligor": ids + 1, "date": days, "rating": labels}))

    for year in range(2012, 2026):
        factor = THETA * factor + np.sqrt(1 - THETA**2) * rng.normal()
        alive = np.flatnonzero(grades >= 0)
        worth = np.sqrt(RHO) * factor + np.sqrt(1 - RHO) * rng.normal(size=len(alive))
        fails, chance = worth < ndtri(pds[grades[alive]]), rng.random(len(alive))
        leaves = ~fails & (chance < 0.06)
        moved = (grades[alive] + (chance > 0.95) - (abs(chance - 0.5) < 0.04)).clip(0, len(pds) - 1)
        changes = ~fails & ~leaves & (moved != grades[alive])
        record(year, alive[fails], "D")
        record(year, alive[leaves], "NR")
        record(year, alive[changes], names[moved[changes]])
        grades[alive] = np.where(fails | leaves, -1, moved)
        new = rng.choice(len(pds), 2500 - (grades >= 0).sum(), p=[0.15, 0.25, 0.3, 0.22, 0.08])
        record(year, len(grades) + np.arange(len(new)), names[new])
        grades = np.r_[grades, new]
    events = pd.concat(rows).sort_values(["obligor", "date"])
    return events[events["date"] <= "2025-06-30"]


def staged_loans(rng: np.random.Generator, count: int = 400) -> pd.DataFrame:
    """The worse its grade, the more often a loan is in stage 2."""
    grades = rng.choice(len(GRADES), count, p=[0.15, 0.25, 0.3, 0.22, 0.08])
    stages = 1 + (rng.random(count) < np.array([0.01, 0.04, 0.12, 0.3, 0.7])[grades])
    columns = {
        "loan": np.arange(1, count + 1),
        "grade": np.array([*GRADES])[grades],
        "stage": np.where(rng.random(count) < 0.015, 3, stages),
        "ead": rng.lognormal(13, 0.8, count).round(-3).astype(int),
        "lgd": rng.choice([0.25, 0.4, 0.45], count),
        "maturity": rng.uniform(0.25, 7, count).round(2),
        "eir": (0.035 + 0.012 * grades + rng.normal(0, 0.003, count)).round(4),
        "amortisation": rng.choice(["linear", "bullet"], count),
    }
    return pd.DataFrame(columns)


def economy(history: cr.History, rng: np.random.Generator) -> pd.DataFrame:
    """Yearly growth that was low when that bank's defaults were high, and recoveries likewise."""
    probits = ndtri(history.defaults.sum(axis=1) / history.obligors.sum(axis=1))
    swings, noise = probits - probits.mean(), rng.normal(size=(2, len(probits)))
    columns = {"growth": 1.6 - 6 * swings + 0.7 * noise[0]}
    columns["recovery rate"] = 1 - ndtr(ndtri(0.42) + 0.6 * swings + 0.1 * noise[1])
    return pd.DataFrame(columns).round(3).rename_axis("year")


def two_year_ends(rng: np.random.Generator) -> list[pd.DataFrame]:
    """A book with scorecard PDs, and the same a year later: repaid, rated again and renewed."""

    def scored(loans: pd.DataFrame) -> pd.Series:
        pds = loans["grade"].map({grade: true for grade, (true, _) in GRADES.items()})
        return (pds * rng.lognormal(-0.03, 0.25, len(loans))).round(5)

    first = staged_loans(rng, 600).assign(pd=scored)
    kept = first[(first["maturity"] > 1.1) & (first["stage"] < 3)].copy()
    kept["ead"] *= np.where(kept["amortisation"] == "linear", 1 - 1 / kept["maturity"], 1)
    kept["maturity"] -= 1
    steps = rng.choice([-1, 0, 1], len(kept), p=[0.05, 0.87, 0.08])
    places = kept["grade"].map(list(GRADES).index) + steps
    kept["grade"] = np.array([*GRADES])[places.clip(0, len(GRADES) - 1)]
    kept["pd"] = scored(kept).where(steps != 0, kept["pd"])
    kept["stage"] = np.select(
        [rng.random(len(kept)) < kept["pd"], steps > 0, steps < 0], [3, 2, 1], kept["stage"]
    )
    new = staged_loans(rng, 100).assign(pd=scored, stage=1, loan=np.arange(601, 701))
    second = pd.concat([kept, new]).round({"ead": 0, "maturity": 2})
    return [first.assign(reporting_date="2023-12-31"), second.assign(reporting_date="2024-12-31")]


def write(name: str, title: str, table: pd.DataFrame, index: bool = True) -> None:
    text = f"# Simulated by data/simulate.py. {title}\n" + table.to_csv(index=index)
    (HERE / name).write_text(text, encoding="utf-8")


def main() -> None:
    macro = macro_series(np.random.default_rng(SEED))
    names = ["pd", "rho", *(f"beta[{term}]" for term in TERMS), "alpha1", "alpha2"]
    truth = {sector: dict(zip(names, row, strict=False)) for sector, row in SECTORS.items()}
    targets = pd.Series({sector: row[0] for sector, row in SECTORS.items()})
    # The PD at the covariates' means is below the mean rate: adjust it until the means agree.
    for _ in range(20):
        rates = MODEL.simulate(truth, PERIODS, macro=macro, seed=SEED).rates
        for sector in truth:
            truth[sector]["pd"] *= targets[sector] / rates[sector].mean()
    write("simulated_macro.csv", "Quarterly macro series.", macro)
    percent = (100 * rates).round(4).rename_axis("quarter")
    write("simulated_quarterly.csv", "Annualised charge-off rates in percent.", percent)
    percent = (100 * slow_losses(macro)).round(4).rename_axis("quarter")
    write("simulated_losses.csv", "Annualised charge-off rates in percent.", percent)
    write("simulated_scenarios.csv", "Two scenarios for the macro series.", scenarios(macro))
    book = pd.DataFrame(
        [(sector, row[6], round(1000 * row[8]), row[7], row[0]) for sector, row in SECTORS.items()],
        columns=["sector", "exposure_class", "ead", "lgd", "pd"],
    )
    obligors = [20_000, 150, 50_000, 10_000, 2_000, 300]
    write("simulated_book.csv", "A loan book.", book.assign(obligors=obligors), index=False)
    events = rating_events(np.random.default_rng(SEED))
    write("simulated_records.csv", "A bank's rating events.", events, index=False)
    scale = pd.DataFrame({"grade": list(GRADES), "pd": [bank for _, bank in GRADES.values()]})
    write("simulated_pds.csv", "That bank's PDs.", scale, index=False)
    loans = staged_loans(np.random.default_rng(SEED))
    write("simulated_loans.csv", "That bank's loans.", loans, index=False)
    yearly = economy(cr.cohorts(events), np.random.default_rng(SEED))
    write("simulated_economy.csv", "GDP growth in that bank's country.", yearly[["growth"]])
    write("simulated_recoveries.csv", "That bank's mean recoveries.", yearly[["recovery rate"]])
    for year, loans in zip((2023, 2024), two_year_ends(np.random.default_rng(SEED)), strict=True):
        write(f"simulated_loans_{year}.csv", "That bank's loans, with its PDs.", loans, index=False)


if __name__ == "__main__":
    main()

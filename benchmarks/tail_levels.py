"""Tail levels against the real years that came later.

    python benchmarks/tail_levels.py FOLDER

Each yearly series is fitted to its first 10, 15, 20, ... years. Its long-run levels are held
against the next ten years, and its level for the next year against that year.
"""

import sys
import warnings
from pathlib import Path

import pandas as pd
from real_series import testing_panels, tuning_panels

import creditrho as cr

GROUPS = {"S&P": "agencies", "Moody's": "agencies", "states": "states"}
#: Each level's priors, period, parameter and confidence.
LEVELS = {
    "plug-in 99.9%": ("default", "long-run", "plug_in_quantile", 0.999),
    "predictive 99.9%": ("default", "long-run", "predictive_quantile", 0.999),
    "predictive 99%": ("default", "long-run", "predictive_quantile", 0.99),
    "predictive 99.9%, empirical priors": ("empirical", "long-run", "predictive_quantile", 0.999),
    "predictive 99%, empirical priors": ("empirical", "long-run", "predictive_quantile", 0.99),
    "predictive 99.9%, next year": ("default", "next", "predictive_quantile", 0.999),
}


def one_origin(panel: pd.DataFrame, years: int) -> list[dict]:
    seen, later = panel.iloc[:years], panel.iloc[years : years + 10]
    seen = seen.loc[:, (seen > 0).sum() >= 5]
    history = cr.History.from_rates(seen)
    fits = {
        priors: cr.Model(factor=cr.AR1(), priors=priors).fit(history, seed=1, time_limit=60)
        for priors in ("default", "empirical")
    }
    rows = []
    for name, (priors, period, parameter, confidence) in LEVELS.items():
        table = cr.analysis.tail_risk(fits[priors], period=period, confidence=confidence)
        for row in table[table["parameter"] == parameter].itertuples():
            rates = later[row.sector].iloc[: 1 if period == "next" else None].dropna()
            rows.append(
                {"level": name, "years": len(rates), "above": (rates > row.median).sum()}
                | {"in mean rates": row.median / seen[row.sector].mean()}
                | {"cautioned": "prior in the tail" in row.cautions}
            )
    return rows


def main(folder: Path) -> None:
    rows = [
        row | {"group": GROUPS.get(name, "banks")}
        for name, panel in (tuning_panels(folder) | testing_panels(folder)).items()
        for years in range(10, len(panel) - 1, 5)
        for row in one_origin(panel, years)
    ]
    groups = pd.DataFrame(rows).groupby(["level", "group"], sort=False)
    table = groups[["years", "above"]].sum()
    table["share, %"] = 100 * table["above"] / table["years"]
    table["in mean rates"] = groups["in mean rates"].median()
    print(table.assign(cautioned=groups["cautioned"].mean()).round(2).to_string())


if __name__ == "__main__":
    warnings.simplefilter("ignore", cr.CreditRhoWarning)
    main(Path(sys.argv[1]))

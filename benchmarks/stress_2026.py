"""Losses under the Federal Reserve's 2026 scenarios, and the time that each fit takes.

python benchmarks/stress_2026.py FOLDER
"""

import sys
import time
import warnings
from pathlib import Path

import creditrho as cr

SIGNS = {
    "Real GDP growth:level:0": "negative",
    "Unemployment rate:diff:0": "positive",
    "House Price Index (Level):growth:0": "negative",
}
PANDEMIC = [("2020Q2", "2021Q4")]
#: Whether the terms have memory, the excluded periods, and the priors.
FITS = {
    "no memory": (False, [], {}),
    "memory": (True, [], {}),
    "and 2020Q2–2021Q4 excluded": (True, PANDEMIC, {}),
    "and signs": (True, PANDEMIC, {f"beta[{term}]": sign for term, sign in SIGNS.items()}),
}


def main(folder: Path) -> None:
    def fed(name: str) -> Path:
        return folder / "as-saved" / f"fed_2026_Final_{name}_Domestic.csv"

    warnings.simplefilter("ignore", cr.CreditRhoWarning)
    history = cr.read(folder / "us_charge_offs_sa_1985_2023.csv", horizon="year")
    scenarios = {name: fed(f"Supervisory_{name}") for name in ("Severely_Adverse", "Baseline")}
    print(*history.sectors, sep=" | ")
    for name, (memory, excluded, priors) in FITS.items():
        model = cr.Model(threshold=cr.Macro(list(SIGNS), memory), factor=cr.AR1(), priors=priors)
        data, seconds = history.select(start=1991, exclude=excluded), []
        for seed in (3, 2, 1):
            start = time.perf_counter()
            fit = model.fit(data, macro=fed("Historic"), seed=seed, time_limit=120)
            seconds.append(time.perf_counter() - start)
        table = cr.forecast(fit, scenario=scenarios)
        table = table.query("parameter == 'cumulative_rate' and period == '2028Q1'")
        for scenario, rows in table.groupby("scenario", sort=False):
            ends = 100 * rows[["median", "lower", "upper"]].to_numpy()
            cells = ["{:.2f} [{:.2f}, {:.2f}]".format(*each) for each in ends]
            print(f"{name}, {scenario}", *cells, sep=" | ")
        cautioned = rows["cautions"].str.contains("replay").sum()
        print(f"  {sorted(seconds)[1]:.1f} s; passed: {fit.passed}; not reproduced: {cautioned}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))

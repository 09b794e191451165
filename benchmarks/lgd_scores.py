"""A constant LGD, Frye and Jacobs's function and the learnt tie, on real years that came later.

    python benchmarks/lgd_scores.py FOLDER

Each is fitted to ten of Moody's years, and gives the LGD of each of the next ten at that year's
default rate. All three start from the same long-run LGD: the window's mean, weighted by defaults.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtri

import creditrho as cr
from creditrho.posterior.lgd_cycle import lgd_function
from creditrho.posterior.loan_level import LoanLevel
from creditrho.posterior.record import Sector


def one_window(seen: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    history = cr.History.from_rates(seen[["rate"]])
    fit = cr.Model(factor=cr.AR1()).fit(history, seed=1, time_limit=60).with_lgd(seen[["lgd"]])
    sector, mean = Sector(fit, "rate"), np.average(seen["lgd"], weights=seen["rate"])
    rate, probits = LoanLevel(sector).rate, ndtri(later["rate"].to_numpy())[None]
    forecasts = {"constant": mean}
    for cycle in ("frye-jacobs", "fit"):
        function = lgd_function(cycle, sector, rate, rate, mean)
        forecasts[cycle] = function(slice(None), probits, probits).mean(axis=0)
    errors = pd.DataFrame({name: 100 * (each - later["lgd"]) for name, each in forecasts.items()})
    return errors.assign(rate=later["rate"], passed=fit.passed)


def main(folder: Path) -> None:
    table = pd.read_csv(folder / "moodys_recoveries_1983_2019.csv", index_col="year")
    years = pd.DataFrame({"rate": table["default_rate_speculative"]})
    years["lgd"] = 1 - table["recovery_rate"]
    errors = pd.concat(
        one_window(years.iloc[start : start + 10], years.iloc[start + 10 : start + 20])
        for start in range(0, len(years) - 10, 2)
    )
    is_bad, rates = errors["rate"] > years["rate"].quantile(0.8), errors.pop("rate")
    have_passed = errors.pop("passed").all()
    print(f"{len(errors)} forecasts, {is_bad.sum()} of bad years; all fits passed: {have_passed}")
    scores = {
        "root mean square error": (errors**2).mean() ** 0.5,
        "mean error, weighted by defaults": errors.mul(rates, axis=0).sum() / rates.sum(),
        "mean error in the worst fifth of years": errors[is_bad].mean(),
    }
    print(pd.DataFrame(scores).round(1).to_string())


if __name__ == "__main__":
    warnings.simplefilter("ignore", cr.CreditRhoWarning)
    main(Path(sys.argv[1]))

"""Rolling forecasts of real series, given the macro path as it turned out.

The target is the mean rate of the next nine quarters, and the score is the CRPS of its log. The
14 series of the Federal Reserve chose the model's form. The states' yearly foreclosure rates did
not: they are forecast three years ahead, from every third year.

    python benchmarks/stress_forecasts.py FOLDER [--panels banks states] [--models ...]
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from real_series import testing_panels
from scipy.special import ndtr, ndtri

import creditrho as cr

SIGNS = {"gdp:growth:0": "negative", "hpi:growth:0": "negative", "unemployment:diff:0": "positive"}
SLOW = cr.Macro(list(SIGNS), memory=True)
SIGNED = {f"beta[{term}]": sign for term, sign in SIGNS.items()}
MODELS = {
    "no-memory": cr.Model(threshold=cr.Macro(list(SIGNS)), factor=cr.AR1()),
    "memory": cr.Model(threshold=SLOW, factor=cr.AR1()),
    "signs": cr.Model(threshold=SLOW, factor=cr.AR1(), priors=SIGNED),
    "empirical": cr.Model(threshold=SLOW, factor=cr.AR1(), priors=SIGNED | {"base": "empirical"}),
}
PATHS = 4000
#: A mean rate below this, as after net recoveries, counts as this.
LEAST = 1e-4


def banks(folder: Path) -> Iterator[tuple[cr.History, pd.Period, int]]:
    """Yield each history with the last period that a fit sees, and the periods ahead."""

    def read(name: str) -> cr.History:
        return cr.read(folder / f"us_{name}.csv", horizon="year").select(start=1991, end=2019)

    others = read("charge_offs_1991_2015").select(["other_consumer", "leases"])
    for history in (read("charge_offs_sa_1985_2023"), others, read("delinquency_1991_2015")):
        for origin in history.periods[:-9]:
            if origin.year >= 2000 and origin.quarter == 4:
                yield history, origin, 9


def states(folder: Path) -> Iterator[tuple[cr.History, pd.Period, int]]:
    history = cr.History.from_rates(testing_panels(folder)["states"]).select(start=1984)
    for year in range(2000, 2013, 3):
        yield history, pd.Period(str(year)), 3


def by_model(name: str, past: cr.History, macro: pd.DataFrame, ahead: int) -> np.ndarray:
    """Return the mean rate ahead, by sector and path."""
    fit = MODELS[name].fit(past, macro=macro, seed=1, draws=500, time_limit=120, progress=False)
    drawn = cr.analysis.forecast_paths(fit, ahead, paths=PATHS)["rate"]
    return drawn.isel(scenario=0).mean("period").reindex(sector=past.sectors).values


def by_least_squares(rates: pd.Series, macro: pd.DataFrame, ahead: int) -> np.ndarray:
    """Regress the probit rate on its last value, and on each term and its last value.

    Paths draw the coefficients from their sampling distribution, and add normal errors.
    """
    terms = macro[["gdp", "hpi"]].pct_change().assign(jobless=macro["unemployment"].diff())
    terms = pd.concat([terms, terms.shift()], axis=1).assign(constant=1.0)
    y = ndtri(rates.clip(rates[rates > 0].min()))
    known = terms.assign(last=y.shift(), y=y).dropna().to_numpy()
    x, target, rng = known[:, :-1], known[:, -1], np.random.default_rng(1)
    slopes, (squares,), *_ = np.linalg.lstsq(x, target)
    sd = np.sqrt(squares / rng.chisquare(len(x) - len(slopes), PATHS))
    errors = rng.multivariate_normal(0 * slopes, np.linalg.inv(x.T @ x), PATHS, method="cholesky")
    slopes, path = slopes + sd[:, None] * errors, [np.full(PATHS, y.dropna().iloc[-1])]
    for row in terms.loc[rates.index[-1] + 1 :].to_numpy()[:ahead]:
        path.append(slopes[:, :-1] @ row + slopes[:, -1] * path[-1] + rng.normal(0, sd))
    return ndtr(path[1:]).mean(axis=0)


def scores(drawn: np.ndarray, actual: float) -> dict[str, float]:
    x, y = np.sort(np.log(drawn.clip(LEAST))), np.log(max(actual, LEAST))
    lower, median, upper = np.quantile(x, [0.025, 0.5, 0.975])
    half_spread = (2 * np.arange(len(x)) - len(x) + 1) @ x / len(x) ** 2
    return {
        "held": lower <= y <= upper,
        "above": y > upper,
        "ratio": np.exp(median - y),
        "score": np.abs(x - y).mean() - half_spread,
    }


def trials(name: str, panel: str, folder: Path) -> pd.DataFrame:
    rows = []
    for history, origin, ahead in {"banks": banks, "states": states}[panel](folder):
        macro = cr.read_macro(folder / "us_macro_1983_2022.csv", frequency=history.frequency)
        past, actual = history.select(end=origin), history.rates.loc[origin + 1 : origin + ahead]
        if name == "least-squares":
            drawn = [by_least_squares(past.rates[s], macro, ahead) for s in past.sectors]
        else:
            drawn = by_model(name, past, macro, ahead)
        for own, mean in zip(drawn, actual.mean(), strict=True):
            rows.append(scores(own, mean) | {"year": origin.year})
    return pd.DataFrame(rows)


def summary(rows: pd.DataFrame) -> str:
    return (
        f"{len(rows)} forecasts, {rows['held'].mean():.0%} held, {rows['above'].sum()} above, "
        f"median / actual {rows['ratio'].median():.2f}, score {rows['score'].mean():.3f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--panels", nargs="+", default=["banks", "states"])
    parser.add_argument("--models", nargs="+", default=["least-squares", *MODELS])
    options = parser.parse_args()
    warnings.simplefilter("ignore", cr.CreditRhoWarning)
    for panel in options.panels:
        for name in options.models:
            rows = trials(name, panel, options.folder)
            crisis = rows[rows["year"] == {"banks": 2007, "states": 2006}[panel]]
            print(f"{panel}, {name}: {summary(rows)}. The crisis: {summary(crisis)}", flush=True)


if __name__ == "__main__":
    main()

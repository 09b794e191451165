"""False alarms of the back-tests, their speed, and intervals on overlapping cohorts. All simulated.

python benchmarks/backtests.py [known] [fitted] [macro] [speed] [overlap]
"""

import warnings

import numpy as np
import pandas as pd
from processes import serve, timed
from scipy.special import ndtr, ndtri

import creditrho as cr

PD, RHO, THETA, YEARS = 0.01, 0.12, 0.5, 10
AR1 = cr.Model(factor=cr.AR1())


def drawn(rng: np.random.Generator, size: int, histories: int, years: int = YEARS) -> np.ndarray:
    links = THETA ** np.abs(np.subtract.outer(range(years), range(years)))
    factors = rng.multivariate_normal(np.zeros(years), links, histories)
    return rng.binomial(size, ndtr((ndtri(PD) - np.sqrt(RHO) * factors) / np.sqrt(1 - RHO)))


def table(defaults: np.ndarray, size: int) -> pd.DataFrame:
    """A row of `defaults` for each sector."""
    rows = pd.DataFrame(defaults).rename_axis(index="sector", columns="year").stack()
    frame = rows.rename("defaults").reset_index()
    return frame.assign(year=frame["year"] + 2000, obligors=size)


def known() -> None:
    """With the true rho and theta: 200,000 histories against the critical counts."""
    rng = np.random.default_rng(0)
    for size in (100, 1000, 100_000):
        counts = drawn(rng, size, 200_000)
        rows = cr.validate(table(counts[:1], size), PD, rho=RHO, theta=THETA)
        for row in rows[rows["period"].isin(["2000", ""])].itertuples():
            seen = counts[:, 0] if row.period else counts.sum(axis=1)
            amber, red = (seen >= row.critical).mean(), (seen >= row.critical_red).mean()
            print(size, row.test, "a year" if row.period else "all", f"{amber:.2%} {red:.3%}")


def fitted(histories: int = 400, size: int = 1000) -> None:
    """With rho and theta from an ar1 fit: of the tested years, or of ten others."""
    rng = np.random.default_rng(1)
    own, other = (table(drawn(rng, size, histories), size) for _ in range(2))
    fit = AR1.fit(own, seed=1, time_limit=30)
    for name, data in {"same years": own, "other years": other}.items():
        for label, given in {"right PD": PD, "PD a third of the truth": PD / 3}.items():
            rows = cr.validate(data, given, fit=fit).query("test == 'vasicek'")
            alarms = (rows["light"] != "green").groupby(rows["period"] == "").mean()
            print(name, label, f"a year {alarms[False]:.1%}, all {alarms[True]:.1%}")


def macro(histories: int = 200, size: int = 1000, years: int = 20) -> None:
    """A covariate with an autocorrelation of 0.75 explains 0.08 of a rho of 0.10."""
    rng, model = np.random.default_rng(4), cr.Model(threshold=cr.Macro("gap:level:0"))
    links, alarms = 0.75 ** np.abs(np.subtract.outer(range(years), range(years))), []
    for _ in range(histories):
        gap = rng.multivariate_normal(np.zeros(years), links)
        systematic = np.sqrt(0.08) * gap + np.sqrt(0.02) * rng.normal(size=years)
        counts = table(
            rng.binomial(size, ndtr((ndtri(PD) - systematic) / np.sqrt(0.9)))[None], size
        )
        series = pd.DataFrame({"year": counts["year"], "gap": gap})
        fit = model.fit(counts, macro=series, seed=1, time_limit=30)
        rows = cr.validate(counts, PD, fit=fit).query("test == 'vasicek'")
        alarms.append((rows["light"] != "green").groupby(rows["period"] == "").mean())
    print("a year {:.1%}, all {:.1%}".format(*np.mean(alarms, axis=0)))


def speed() -> None:
    rng = np.random.default_rng(2)
    for years in (20, 100):
        for size in (10, 1000, 10**5, 10**7):
            history = cr.read(table(drawn(rng, size, 1, years), size))
            fit = AR1.fit(history, seed=1, time_limit=60)
            given, _ = timed(cr.validate, history, PD, rho=RHO, theta=THETA)
            mixed, _ = timed(cr.validate, history, PD, fit=fit)
            print(f"{years} periods of {size}: {given:.2f} s, and {mixed:.2f} s with a fit")


def overlap(histories: int = 100, size: int = 2000) -> None:
    """Quarterly cohorts of 12 years. A year's factor is the scaled sum of its four quarters'."""
    rng = np.random.default_rng(3)
    shocks = np.lib.stride_tricks.sliding_window_view(rng.normal(size=(histories, 51)), 4, axis=1)
    rates = ndtr((ndtri(0.02) - np.sqrt(0.08) * shocks.sum(axis=2) / 2) / np.sqrt(0.92))
    # Each quarter's own luck is shared by the four cohorts that live through it.
    luck = np.lib.stride_tricks.sliding_window_view(rng.normal(size=(histories, 51)), 4, axis=1)
    defaults = size * rates + np.sqrt(size * rates * (1 - rates)) * luck.sum(axis=2) / 2
    frame = table(defaults.round().clip(0), size)
    frame["year"] = pd.PeriodIndex.from_ordinals(frame["year"] - 1880, freq="Q").astype(str)
    history = cr.read(frame.rename(columns={"year": "period"}), horizon="year")
    for model in (cr.Model(), AR1):
        rows = model.fit(history, seed=1, time_limit=30).intervals(["pd", "rho"])
        truth = rows["parameter"].map({"pd": 0.02, "rho": 0.08})
        held = truth.between(rows["lower"], rows["upper"]).groupby(rows["parameter"]).mean()
        print(model.name, held.to_dict())


if __name__ == "__main__":
    warnings.simplefilter("ignore", cr.CreditRhoWarning)
    serve(globals(), [known, fitted, macro, speed, overlap])

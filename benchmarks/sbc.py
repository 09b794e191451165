"""Simulation-based calibration (Talts et al. 2018), through the public API.

Parameters are drawn from the prior and data from the model. If the posterior is right, the rank of
each true value among its posterior draws is uniform. Fits that fail their verdict stay in.

    python benchmarks/sbc.py [--replications 200] [--workers 2] [--time-limit 120] [STUDY ...]
"""

import argparse
import warnings
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats
from scipy.special import expit, logit

import creditrho as cr

BATCH = 50
OBLIGORS = 2000
SMALL_POOL = 150
CENSORED_BELOW = 0.005
TERMS = ("gdp:growth:1", "unemployment:diff:2")
MODELS = {
    "static": cr.Model(),
    "ar1": cr.Model(factor=cr.AR1()),
    "macro": cr.Model(threshold=cr.Macro(TERMS)),
    "recursive": cr.Model(correlation=cr.Recursive(2)),
    "time-varying": cr.Model(threshold=cr.Macro(TERMS), correlation=cr.Recursive(2)),
}
STUDIES = [f"{name}/{kind}" for name in MODELS for kind in ("rates", "counts")]
STUDIES += ["ar1/censored", "joint/rates", "joint/counts", "ar1/pool", "stable/rates"]
STUDIES += ["stress/rates", "stress/counts"]
STUDIES += ["ar2/rates", "ar2/counts", "seasons/rates", "break/rates"]
MODELS["stress"] = cr.Model(threshold=cr.Macro(TERMS, memory=True), factor=cr.AR1())
MODELS["stable"] = cr.Model(correlation=cr.Recursive(2, "stable"))
MODELS["ar2"] = cr.Model(factor=cr.AR2())
MODELS["seasons"] = cr.Model(threshold=cr.Seasons(), factor=cr.AR1())
MODELS["break"] = cr.Model(threshold=cr.Break("2007Q1"), factor=cr.AR1())


def as_history(rate: pd.DataFrame, defaults: pd.DataFrame | None) -> cr.History:
    if defaults is None:
        return cr.read(rate, unit="fraction")
    long = defaults.rename_axis(index="period", columns="sector").stack().rename("defaults")
    return cr.read(long.to_frame().assign(obligors=OBLIGORS))


def quantities(draws: xr.Dataset) -> dict[str, xr.DataArray]:
    """Each parameter; a path is represented by its middle period."""
    chosen = draws.isel(period=draws.sizes["period"] // 2)
    found = {name: values for name, values in chosen.items() if name not in ("beta", "obligors")}
    for term in chosen["term"].values if "beta" in chosen else ():
        found[f"beta[{term}]"] = chosen["beta"].sel(term=term)
    return found


def rank(draws: np.ndarray, truth: float) -> float:
    """The share of 199 thinned draws below the truth, centred in its bin."""
    thinned = draws.ravel()[:: draws.size // 199][:199]
    return ((thinned < truth).sum() + 0.5) / 200


def separate_ranks(
    name: str,
    kind: str,
    replications: int,
    seed: int,
    executor: Executor | None = None,
    time_limit: float = 120,
) -> pd.DataFrame:
    """One row per replication: the rank of each quantity, and the verdict."""
    model, macro = MODELS[name], cr.datasets.quarterly_macro()
    model = replace(model, obligors=SMALL_POOL if kind == "pool" else "large")
    periods = pd.period_range("2002Q1", freq="Q", periods=20 if name in ("static", "ar1") else 40)
    blank = pd.DataFrame({"simulated": 0.01}, index=periods)
    template = as_history(blank, blank * 0 if kind == "counts" else None)
    drawn = model.prior_predictive(template, macro=macro, draws=replications, seed=seed)
    truth = quantities(drawn["prior"].dataset.isel(chain=0, sector=0))
    data = {
        variable: pd.DataFrame(values.values[0, :, 0].T, index=periods).rename(columns=str)
        for variable, values in drawn["prior_predictive"].dataset.items()
    }
    # The prior reaches rates that underflow, which are then censored at the smallest float.
    floor = CENSORED_BELOW if kind == "censored" else 1e-300
    history = as_history(data["rate"].where(data["rate"] > floor, 0.0), data.get("defaults"))
    rows = []
    for start in range(0, replications, BATCH):
        batch = history.select(history.sectors[start : start + BATCH])
        fit = replace(model, floor=floor).fit(
            batch, macro=macro, seed=seed, executor=executor, time_limit=time_limit
        )
        posterior = quantities(fit.posterior)
        for sector, verdict, misfit in fit.verdicts[["sector", "verdict", "misfit"]].to_numpy():
            ranks = {
                key: rank(values.sel(sector=sector).values, truth[key].values[int(sector)])
                for key, values in posterior.items()
                if sector in fit.sectors
            }
            rows.append(ranks | {"verdict": verdict, "misfit": bool(misfit)})
    return pd.DataFrame(rows)


def joint_ranks(kind: str, replication: int, seed: int, time_limit: float) -> dict[str, object]:
    """Three sectors with a shared cycle and their own, simulated without the package."""
    rng, length = np.random.default_rng([seed, replication]), 20
    h, loading = rng.normal(-2, 1, 3), np.abs(rng.normal(0, 0.5, 3))
    share, theta = rng.uniform(size=3), rng.uniform()
    spread, paths = rng.lognormal(-1.5, 1.2), rng.standard_normal((length, 4))
    thetas = np.append(theta, expit(rng.normal(logit(theta), spread, 3)))
    for t in range(1, length):
        paths[t] = thetas * paths[t - 1] + np.sqrt(1 - thetas**2) * paths[t]
    factor = share * paths[:, :1] + np.sqrt(1 - share**2) * paths[:, 1:]
    rate = pd.DataFrame(
        stats.norm.cdf(h * np.hypot(1, loading) - loading * factor),
        index=pd.period_range("2000", periods=length, freq="Y"),
        columns=["a", "b", "c"],
    )
    defaults = rate * 0 + rng.binomial(OBLIGORS, rate) if kind == "counts" else None
    fit = cr.JointModel(factor=cr.AR1()).fit(
        as_history(rate, defaults), seed=replication, time_limit=time_limit
    )
    first = fit.posterior.isel(sector=0, other=1, period=length // 2)
    truth = {
        "pd": stats.norm.cdf(h[0]),
        "rho": loading[0] ** 2 / (1 + loading[0] ** 2),
        "global_theta": theta,
        "own_theta": thetas[1],
        "theta_spread": spread,
        "global_loading": share[0],
        "factor_correlation": share[0] * share[1],
        "factor": factor[length // 2, 0],
        "global_factor": paths[length // 2, 0],
    }
    ranks = {name: rank(first[name].values, value) for name, value in truth.items()}
    return ranks | {
        "verdict": fit.verdicts["verdict"].iloc[0],
        "misfit": bool(fit.verdicts["misfit"].iloc[0]),
    }


def uniformity(ranks: pd.DataFrame) -> pd.Series:
    """The p-value of a chi-squared test on ten bins, for each quantity."""
    values = ranks.drop(columns=["verdict", "misfit"])
    return values.apply(lambda r: stats.chisquare(np.histogram(r.dropna(), 10, (0, 1))[0]).pvalue)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=STUDIES)
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--time-limit", type=float, default=120, help="seconds for one attempt")
    parser.add_argument("--seed", type=int, help="by default each study has its own")
    options = parser.parse_args()
    count, limit = options.replications, options.time_limit
    warnings.simplefilter("ignore", cr.CreditRhoWarning)
    print("| Study | Fits | Failed verdicts | Misfits | Quantities | Smallest p | Bonferroni p |")
    print("|---|---|---|---|---|---|---|")
    with ThreadPoolExecutor(options.workers) as executor:
        for study in options.studies:
            (name, kind), seed = study.split("/"), options.seed or STUDIES.index(study)
            if name == "joint":
                rows = [joint_ranks(kind, i, seed, limit) for i in range(count)]
                ranks = pd.DataFrame(rows)
            else:
                ranks = separate_ranks(name, kind, count, seed, executor, limit)
            p = uniformity(ranks)
            print(
                f"| {name}, {kind} | {len(ranks)} | {(ranks['verdict'] != 'passed').sum()} | "
                f"{ranks['misfit'].sum()} | {len(p)} | {p.min():.3f} ({p.idxmin()}) | "
                f"{min(1, p.min() * len(p)):.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()

"""The migration model: coverage on simulated systems, forecasts of S&P's matrices, and speed.

python benchmarks/migrations.py coverage [--systems 60]
python benchmarks/migrations.py one_grade [--systems 60]
python benchmarks/migrations.py scoring FILE
python benchmarks/migrations.py speed FILE
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats
from scipy.optimize import minimize_scalar
from scipy.special import ndtr, ndtri

import creditrho as cr

MODEL = cr.MigrationModel(factor=cr.AR1())
RHO, LOADING, MOVE_RHO, TIE, THETA, CONCENTRATION = 0.10, 0.9, 0.03, 0.62, 0.5, 300
PATHS = 4000


def shares_of(cuts: np.ndarray) -> np.ndarray:
    return -np.diff(ndtr(cuts), prepend=1, append=0)


def cuts_of(shares: np.ndarray) -> np.ndarray:
    return ndtri(shares[..., :0:-1].cumsum(axis=-1)[..., ::-1].clip(0, 1))


def matrices(cycles: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Yield year after year, without the package's help, and move the cycles on in place.

    By path, the cycles are the global one, the moves' own, and each grade's own.
    """
    grades = cycles.shape[1] - 2
    steps = np.arange(grades) - np.arange(grades)[:, None]
    odds = np.where(steps, np.where(steps > 0, 0.09, 0.06) / np.maximum(abs(steps), 1) ** 3, 1)
    cuts, pds = cuts_of(odds / odds.sum(1, keepdims=True)), np.geomspace(0.001, 0.2, grades)
    while True:
        cycles[:] = THETA * cycles + np.sqrt(1 - THETA**2) * rng.standard_normal(cycles.shape)
        factors = LOADING * cycles[:, :1] + np.sqrt(1 - LOADING**2) * cycles[:, 2:]
        rates = ndtr((ndtri(pds) - np.sqrt(RHO) * factors) / np.sqrt(1 - RHO))[..., None]
        u = (TIE * cycles[:, 0] + np.sqrt(1 - TIE**2) * cycles[:, 1])[:, None, None]
        shares = shares_of((cuts - np.sqrt(MOVE_RHO) * u) / np.sqrt(1 - MOVE_RHO))
        shares = rng.standard_gamma(CONCENTRATION * shares)
        yield np.dstack([(1 - rates) * shares / shares.sum(2, keepdims=True), rates])


def system(grades: int, years: int, obligors: int, seed: int) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the counts, and the five-year PDs that follow them by path and grade."""
    rng = np.random.default_rng(seed)
    cycles, names = rng.standard_normal((1, grades + 2)), [f"R{k + 1}" for k in range(grades)]
    past = matrices(cycles, rng)
    counts = np.ravel([rng.multinomial(obligors, next(past)[0]) for _ in range(years)])
    labels = [2000 + np.arange(years), names, [*names, "default"]]
    table = pd.Series(counts, pd.MultiIndex.from_product(labels, names=["period", "from", "to"]))
    future, alive = matrices(cycles.repeat(20_000, axis=0), rng), np.eye(grades)
    for _ in range(5):
        alive = alive @ next(future)[..., :-1]
    return table.rename("obligors").reset_index(), 1 - alive.sum(axis=2)


def under_priors(fit: cr.Fit, priors: dict, rng: np.random.Generator) -> cr.Fit:
    """Resample the draws by importance, as if the priors had been multiplied by these."""
    shape = fit.posterior.sizes["chain"], fit.posterior.sizes["draw"]
    weights = np.ones(shape).ravel()
    for name, prior in priors.items():
        by_grade = fit.draws(name).values.reshape(len(weights), -1)
        # Each grade has a loading of its own. The other parameters are shared or pooled.
        values = by_grade if name == "global_loading" else by_grade.mean(axis=1, keepdims=True)
        weights *= prior.pdf(values).prod(axis=1)
    chosen = np.unravel_index(rng.choice(len(weights), shape, p=weights / weights.sum()), shape)
    chain, draw = (xr.DataArray(each, dims=("c", "d")) for each in chosen)
    posterior = fit.posterior.drop_vars(["chain", "draw"]).isel(chain=chain, draw=draw)
    return replace(fit, posterior=posterior.rename(c="chain", d="draw"))


def coverage(options: argparse.Namespace) -> None:
    """The shares of intervals that miss, also under priors that are centred on the truth."""

    def misses(rows: pd.DataFrame, truth: np.ndarray | float) -> dict[str, float]:
        low, high = (rows["upper"] < truth).mean(), (rows["lower"] > truth).mean()
        return {"held": 1 - low - high, "too low": low, "too high": high}

    shapes = {"global_loading": (18, 2), "global_theta": (12, 12), "rho": (20, 180)}
    known = {name: stats.beta(*shape) for name, shape in shapes.items()}
    loan, found = {"stage": 2, "ead": 1, "lgd": 1, "maturity": 5, "eir": 0}, []
    for seed in range(options.systems):
        table, futures = system(5, 20, 1000, seed)
        fit = MODEL.fit(table, seed=seed, time_limit=600, progress=False)
        ahead = cr.forecast(fit, 5, paths=PATHS).query("parameter == 'cumulative_pd'")
        rows = {"passed": {"held": fit.passed}}
        for name, truth in {"rho": RHO, "move_rho": MOVE_RHO, "move_tie": TIE}.items():
            rows[name] = misses(fit.intervals(name), truth)
        rows["realised five-year PD"] = misses(ahead.query("period == '2024'"), futures[0])
        book, rng = pd.DataFrame({"sector": fit.sectors} | loan), np.random.default_rng(seed)
        for priors in ({}, *({name: each} for name, each in known.items()), known):
            own = under_priors(fit, priors, rng) if priors else fit
            expected = cr.expected_credit_loss(book, own, by="sector").iloc[:-1]
            name = f"expected five-year PD, priors on {list(priors)}"
            rows[name] = misses(expected, futures.mean(axis=0))
        found.append(pd.DataFrame(rows, dtype=float).T)
    print((sum(found) / len(found)).round(3).to_string())


def one_grade(options: argparse.Namespace) -> None:
    """The same coverage for one grade without moves, with ever more of its parameters known."""

    def five_year_pd(pd: np.ndarray, rho: np.ndarray, theta: np.ndarray, today: np.ndarray):
        kept = np.sqrt(rho) * np.array([theta**year for year in range(1, 6)])
        return 1 - (1 - ndtr((ndtri(pd) - kept * today) / np.sqrt(1 - kept**2))).prod(axis=0)

    rng, level = np.random.default_rng(0), 0.014
    factors = rng.standard_normal((20, options.systems))
    for year in range(1, 20):
        factors[year] = THETA * factors[year - 1] + np.sqrt(1 - THETA**2) * factors[year]
    rates = ndtr((ndtri(level) - np.sqrt(RHO) * factors) / np.sqrt(1 - RHO))
    defaults = pd.DataFrame(rng.binomial(1000, rates), 2000 + np.arange(20)).add_prefix("s")
    history = cr.History.from_counts(defaults, 0 * defaults + 1000)
    truth = five_year_pd(level, RHO, np.array([THETA]), factors[-1])
    known = {"theta": f"Uniform({THETA - 0.001}, {THETA + 0.001})"}
    for name, priors in {
        "default priors": {},
        "theta known": known,
        "theta and rho known": known | {"rho": f"Uniform({RHO - 0.001}, {RHO + 0.001})"},
    }.items():
        fit = cr.Model(factor=cr.AR1(), priors=priors).fit(history, seed=1, draws=500)
        draws = [fit.draws(each).values for each in ("pd", "rho", "theta")]
        found = five_year_pd(*draws, fit.draws("factor").values[..., -1])
        lower, upper = np.quantile(found, [0.025, 0.975], axis=(0, 1))
        print(
            f"{name}: too low {(upper < truth).mean():.1%}, too high {(lower > truth).mean():.1%}"
        )


def textbook(counts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Shift the average matrix by one factor, with the rho at which its variance is 1.

    Each year's factor is fitted by weighted least squares, as Belkin, Suchower and Forest do.
    """
    cuts, sizes = cuts_of(average(counts)[0]), counts.sum(axis=2, keepdims=True)
    grid = np.linspace(-6, 6, 601)

    def shifted(rho: float, factors: np.ndarray) -> np.ndarray:
        return shares_of((cuts - np.sqrt(rho) * factors[:, None, None]) / np.sqrt(1 - rho))

    def variance(rho: float) -> float:
        fitted = shifted(rho, grid)[:, None]
        errors = sizes * (counts / sizes - fitted) ** 2 / (fitted * (1 - fitted) + 1e-9)
        return grid[errors.sum(axis=(2, 3)).argmin(axis=0)].var(ddof=1)

    rho = minimize_scalar(lambda rho: (variance(rho) - 1) ** 2, bounds=(0.005, 0.3)).x
    return shifted(rho, rng.standard_normal(PATHS))


def average(counts: np.ndarray) -> np.ndarray:
    """A tenth of an obligor in each cell keeps a move that was never seen possible."""
    totals = counts.sum(axis=0) + 0.1
    return np.repeat([totals / totals.sum(axis=1, keepdims=True)], PATHS, axis=0)


def scoring(options: argparse.Namespace) -> None:
    moves, rng, found = cr.migrations(options.file), np.random.default_rng(1), []
    # As the model does, this spreads the withdrawn over the survivors' grades.
    counts = moves.counts[..., :-1].astype(float)
    counts[..., :-1] *= 1 + moves.counts[..., -1:] / counts[..., :-1].sum(axis=2, keepdims=True)
    for t, year in list(enumerate(moves.history.periods))[10:]:
        fit = MODEL.fit(moves.select(end=year - 1), seed=1, time_limit=900, progress=False)
        paths = cr.analysis.forecast_paths(fit, 1, paths=PATHS).squeeze()
        states = [paths[f"migration[{state}]"].values.T for state in [*moves.grades, "default"]]
        methods = {"model": np.dstack(states), "textbook": textbook(counts[:t], rng)}
        seen = moves.counts[t, :, :-1]
        for name, drawn in (methods | {"average": average(counts[:t])}).items():
            shares = drawn[..., :-1] / drawn[..., :-1].sum(axis=2, keepdims=True)
            defaults = rng.binomial(moves.counts[t].sum(axis=1), drawn[..., -1])
            cells = np.dstack([rng.multinomial(seen[:, :-1].sum(axis=1), shares), defaults])
            low, high = np.quantile(cells, [0.025, 0.975], axis=0)
            is_held, is_common = (low <= seen) & (seen <= high), counts[:t].mean(axis=0) >= 5
            crps = abs(cells - seen).mean(axis=0) - abs(cells - cells[::-1]).mean(axis=0) / 2
            loss = -(counts[t] * np.log(drawn.mean(axis=0))).sum() / counts[t].sum()
            row = {"method": name, "CRPS": crps.mean(), "log loss": loss, "held": is_held.mean()}
            found.append(row | {"of common": is_held[is_common].mean(), "passed": fit.passed})
        print(year, pd.DataFrame(found).groupby("method").mean().round(4), sep="\n", flush=True)


def speed(options: argparse.Namespace) -> None:
    MODEL.fit(system(3, 6, 100, 0)[0], seed=1, draws=100, progress=False)
    for name, data in {"S&P": options.file, "20 grades": system(20, 26, 400, 0)[0]}.items():
        for seed in (1, 2, 3):
            start = time.perf_counter()
            verdict = MODEL.fit(data, seed=seed, time_limit=600, progress=False).verdicts.iloc[0]
            seconds = time.perf_counter() - start
            print(name, f"{seconds:.0f} s", *verdict[["verdict", "attempts"]], flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["coverage", "one_grade", "scoring", "speed"])
    parser.add_argument("file", nargs="?")
    parser.add_argument("--systems", type=int, default=60)
    options = parser.parse_args()
    warnings.simplefilter("ignore", cr.CreditRhoWarning)
    globals()[options.study](options)

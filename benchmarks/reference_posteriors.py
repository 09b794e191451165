"""Posteriors on the bundled data, without NUTS: python benchmarks/reference_posteriors.py

Each likelihood is written out again in NumPy, from docs/models.md and under the default priors, and
is integrated by importance sampling. creditrho only counts the cohorts of the rating events. The
result is tests/fixtures/reference_posteriors.csv, which tests/fitting/test_reference.py holds the
fits against.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit, log_ndtr, ndtr, ndtri, ndtri_exp, softmax

import creditrho as cr

ROOT = Path(__file__).parent.parent
RESULT = ROOT / "tests" / "fixtures" / "reference_posteriors.csv"
BATCH, LEAST_EFFECTIVE_DRAWS = 4000, 40_000
RNG = np.random.default_rng(0)

H, LOADING, UNIT = stats.norm(-2, 1), stats.halfnorm(0, 0.5), stats.uniform(0, 1)
BETA, A1, A2 = stats.norm(0, 0.5), stats.uniform(0, 4), stats.halfnorm(0, 0.5)

#: The log likelihood of each draw, and the draws of what a fit reports.
type Evaluated = tuple[np.ndarray, dict[str, np.ndarray]]


def log_normal(x, mean, sd):
    """The normal log density, less its constant."""
    return -0.5 * ((x - mean) / sd) ** 2 - np.log(sd)


def rho_of(loading):
    return loading**2 / (1 + loading**2)


def log_likelihood_of_rates(rates, thresholds, loading, theta):
    """A large pool with an AR(1) factor, in which a zero lies below the smallest positive rate.

    The factor of such a period is drawn from the range that this leaves it, which makes the
    likelihood an unbiased estimate. Importance sampling needs no more than that.
    """
    floor, total, factor = rates[rates > 0].min(), 0, None
    for rate, threshold in zip(rates, thresholds, strict=True):
        mean, sd = (0, 1) if factor is None else (theta * factor, np.sqrt(1 - theta**2))
        factor = (threshold * np.hypot(1, loading) - ndtri(rate or floor)) / loading
        if rate:
            total += log_normal(factor, mean, sd) - np.log(loading)
        else:
            total += (log_chance := log_ndtr((mean - factor) / sd))
            factor = mean - sd * ndtri_exp(log_chance - RNG.exponential(size=len(loading)))
    return total


def on_rates(rates, h, loading, theta=0.0) -> Evaluated:
    total = log_likelihood_of_rates(rates, [h] * len(rates), loading, theta)
    return total, {"pd": ndtr(h), "rho": rho_of(loading), "theta": theta}


def on_counts(defaults, obligors, h, loading, theta=0.0) -> Evaluated:
    """The factor is integrated out by a forward filter on a grid."""
    grid, column = np.linspace(-5, 5, 61), np.reshape(theta, (-1, 1, 1))
    steps = softmax(log_normal(grid, column * grid[:, None], np.sqrt(1 - column**2)), axis=-1)
    probits = (h * np.hypot(1, loading))[:, None] - loading[:, None] * grid
    log_default, log_survival = log_ndtr(probits), log_ndtr(-probits)
    belief, total = softmax(-0.5 * grid**2), 0
    for k, n in zip(defaults, obligors, strict=True):
        logs = k * log_default + (n - k) * log_survival
        belief = belief * np.exp(logs - logs.max(axis=1, keepdims=True)) + 1e-300
        total += logs.max(axis=1) + np.log(belief.sum(axis=1))
        belief = ((belief / belief.sum(axis=1, keepdims=True))[:, None] @ steps)[:, 0]
    return total, {"pd": ndtr(h), "rho": rho_of(loading), "theta": theta}


def macro_thresholds(terms, periods, h, betas, memory=0.0):
    """The thresholds by period and draw, and the slopes per unit of each term."""
    thresholds, slopes = h, {}
    for (name, values), beta in zip(terms.items(), betas, strict=True):
        level, levels = values[periods].mean() + 0 * h, []
        for value in values:
            levels.append(level := memory * level + (1 - memory) * value)
        slow = np.array(levels)[values.index.get_indexer(periods)]
        thresholds = thresholds + beta * (slow - slow.mean(axis=0)) / slow.std(axis=0)
        slopes[f"beta[{name}]"] = beta / slow.std(axis=0)
    return thresholds, slopes


def with_macro(rates, terms, h, loading, beta1, beta2, theta=0.0, memory=0.0) -> Evaluated:
    thresholds, slopes = macro_thresholds(terms, rates.index, h, (beta1, beta2), memory)
    total = log_likelihood_of_rates(rates.to_numpy(), thresholds, loading, theta)
    return total, {"rho": rho_of(loading), "theta": theta, "memory": memory} | slopes


def time_varying(rates, terms, h, loading, beta1, beta2, a1, a2) -> Evaluated:
    """The bounded recursion with a window of two periods."""
    thresholds, slopes = macro_thresholds(terms, rates.index, h, (beta1, beta2))
    rho = rest = rho_of(loading)
    squares, total = [1, 1], 0
    for rate, threshold in zip(rates, thresholds, strict=True):
        shift = a1 * (rho - rest) + a2 * (sum(squares[-2:]) / 2 - 1)
        sd = loading * np.exp(np.minimum(shift, 100) / 2)
        rho, factor = expit(2 * np.log(sd)), (threshold * np.hypot(1, sd) - ndtri(rate)) / sd
        total += log_normal(factor, 0, 1) - np.log(sd)
        squares.append(factor**2)
    return total, {"rho_rest": rest, "alpha1": a1 / 10, "alpha2": a2 / 10} | slopes


def quantiles(evaluate: Callable[..., Evaluated], priors: list) -> dict[str, np.ndarray]:
    """The 2.5%, 50% and 97.5% points of each reported parameter that is not fixed.

    Each parameter is its prior's quantile at a standard normal score, and the scores are proposed
    from a Student t distribution that has been fitted to their posterior.
    """

    def batch(proposal):
        scores = proposal.rvs(BATCH, RNG)
        values = [p.ppf(ndtr(z.clip(-7, 7))) for p, z in zip(priors, scores.T, strict=True)]
        log_likelihood, reported = evaluate(*values)
        log_weights = log_likelihood - (scores**2).sum(axis=1) / 2 - proposal.logpdf(scores)
        return scores, log_weights, pd.DataFrame({n: v for n, v in reported.items() if np.ndim(v)})

    proposal = stats.multivariate_t(np.zeros(len(priors)), df=4)
    for _ in range(20):
        scores, log_weights, _ = batch(proposal)
        # Capping the largest weights keeps a poor proposal from collapsing onto one draw.
        weights = softmax(np.minimum(log_weights, np.sort(log_weights)[-100]))
        spread = 1.3 * np.cov(scores.T, aweights=weights)
        proposal = stats.multivariate_t(weights @ scores, spread, df=4)

    logs, tables, weights = [], [], np.ones(1)
    while 1 / (weights**2).sum() < LEAST_EFFECTIVE_DRAWS:
        _, log_weights, table = batch(proposal)
        logs.append(log_weights)
        tables.append(table)
        weights = softmax(np.concatenate(logs))
    return {
        name: np.quantile(draws, [0.025, 0.5, 0.975], weights=weights, method="inverted_cdf")
        for name, draws in pd.concat(tables).items()
    }


def cases():
    """Yield the data's name, the sector, the model's name, its likelihood and its priors."""

    def table(name):
        return pd.read_csv(ROOT / "data" / name, comment="#", index_col=0, dtype=str)

    def rates(name, sector):
        return table(name)[sector].str.rstrip("%").astype(float) / 100

    def growth(lag):
        levels = table("simulated_macro.csv")[["gdp", "hpi"]].astype(float)
        return levels.pct_change().shift(lag).dropna().add_suffix(f":growth:{lag}")

    counts = cr.cohorts("example:records")
    for model, priors in {"static": [H, LOADING], "ar1": [H, LOADING, UNIT]}.items():
        for grade in ("Ba", "B"):
            own = rates("moodys_1970_2001.csv", grade).to_numpy()
            yield "moodys", grade, model, partial(on_rates, own), priors
        own = rates("simulated_quarterly.csv", "business").to_numpy()
        yield "quarterly", "business", model, partial(on_rates, own), priors
        for grade in ("BBB", "B"):
            own = counts.defaults[grade], counts.obligors[grade]
            yield "records", grade, model, partial(on_counts, *own), priors

    priors = [H, LOADING, BETA, BETA]
    own = rates("simulated_quarterly.csv", "business"), growth(4)
    yield "quarterly", "business", "macro", partial(with_macro, *own), priors
    yield "quarterly", "business", "time-varying", partial(time_varying, *own), [*priors, A1, A2]
    own = rates("simulated_losses.csv", "business"), growth(0)
    yield "losses", "business", "stress", partial(with_macro, *own), [*priors, UNIT, UNIT]


def main() -> None:
    rows = [
        (*labels, name, *points)
        for *labels, evaluate, priors in cases()
        for name, points in quantiles(evaluate, priors).items()
    ]
    columns = ["data", "sector", "model", "parameter", "lower", "median", "upper"]
    pd.DataFrame(rows, columns=columns).to_csv(RESULT, index=False, float_format="%.4g")


if __name__ == "__main__":
    main()

"""Economic capital by simulation, with what the IRB formula leaves out."""

from dataclasses import asdict
from numbers import Real

import numpy as np
import pandas as pd

from creditrho.analysis.arguments import FitSource, as_fit
from creditrho.analysis.capital.loss_model import PoolLoss, Relaxed
from creditrho.analysis.capital.pools import LoanPool, capital_cautions, factor_correlations, pools
from creditrho.analysis.capital.tail import check_capital
from creditrho.analysis.tables import Tables
from creditrho.arrays import Array
from creditrho.errors import InputError, check_level, checked_count
from creditrho.model.parts.dependence import correlation_root
from creditrho.posterior.verdicts import flagged
from creditrho.randomness import stream
from creditrho.reading.books.read import read_book
from creditrho.reading.tables.sources import Source
from creditrho.theory.basel import CONFIDENCE

#: The scenarios come in this many batches, whose spread gives the Monte Carlo error.
BATCHES = 20
_LABELS = {
    "finite_pools": "finite pools",
    "diversified": "diversification",
    "random_lgd": "random LGD",
    "student": "Student-t copula",
}


def simulate_capital(
    book: Source,
    fit: FitSource,
    *,
    finite_pools: bool = False,
    diversified: bool = False,
    lgd_correlation: float | None = None,
    lgd_dispersion: float = 0.25,
    student_df: float | None = None,
    confidence: float = CONFIDENCE,
    scenarios: int = 1_000_000,
    seed: int | None = None,
) -> Tables:
    """Simulate the predictive loss of the performing loans, with further sources of risk.

    Parameters
    ----------
    book : path or DataFrame
        A loan book, as `read_book` takes it. Its `sector` names those of the fit.
    fit : Fit or path
        A fit, or the file that it was saved in.
    finite_pools : bool
        Count the book's names.
    diversified : bool
        Take a joint fit's factor correlations.
    lgd_correlation : float, optional
        Makes LGD a beta variable, with this share of its driver on the factor.
    lgd_dispersion : float
        The variance of that variable, over LGD·(1 − LGD).
    student_df : float, optional
        The degrees of freedom of a Student-t copula.
    confidence : float
        The chance that the loss stays below its quantile, as a fraction.
    scenarios : int
        The number of simulated years.
    seed : int, optional
        By default the fit's.

    Returns
    -------
    mapping of name to pandas.DataFrame
        `effects` has for each `case` the `loss_expected`, `loss_predictive`, `loss_shortfall`,
        `economic_capital` and its `change`, in money. `contributions` has each sector's mean loss
        in the tail and its `share`, with all options on. Every …_error is a Monte Carlo standard
        deviation.
    """
    fit = as_fit(fit)
    _check_options(confidence, lgd_correlation, lgd_dispersion, student_df)
    count = checked_count("scenarios", scenarios, round(5 * BATCHES / (1 - confidence)))
    check_capital(fit)
    chosen = pools(read_book(book), fit)
    between = factor_correlations(fit, chosen)
    if diversified and between is None:
        raise InputError("Diversification needs factor correlations. Fit a JointModel for them.")
    everything = Relaxed(
        finite_pools, diversified, lgd_correlation is not None, student_df is not None
    )
    cases = {"one factor, large pools": Relaxed()}
    cases |= {_LABELS[name]: Relaxed(**{name: on}) for name, on in asdict(everything).items() if on}
    cases |= {"all together": everything} if len(cases) > 2 else {}
    models = [PoolLoss(p, student_df, lgd_correlation or 0.0, lgd_dispersion) for p in chosen]
    root = correlation_root(between) if diversified and between is not None else None
    tails = {label: _Tail(confidence, count // BATCHES) for label in cases}
    for batch in range(BATCHES):
        rng, size = stream(fit.seed if seed is None else seed, "loss", batch), count // BATCHES
        # Every case sees the same scenarios, which sharpens the differences between them.
        draws, shocks = rng.integers(len(chosen[0].pd), size=size), rng.normal(size=(size, 1))
        mixing = np.sqrt(rng.chisquare(student_df or 1, size) / (student_df or 1))
        factors = {False: np.broadcast_to(shocks.T, (len(chosen), size))}
        if root is not None:
            own = rng.normal(size=(size, len(chosen)))
            factors[True] = np.array(
                [(row[draws] * own).sum(axis=1) for row in root.swapaxes(0, 1)]
            )
        for label, relaxed in cases.items():
            pairs = zip(models, factors[relaxed.diversified], strict=True)
            tails[label].add(np.array([m.draw(relaxed, draws, f, mixing, rng) for m, f in pairs]))
    shares = flagged(_contributions(list(tails.values())[-1], chosen), fit, "simulate_capital")
    # Every figure rests on all sectors' draws.
    shares["verdict"] = verdict = shares["verdict"].min()
    effects = _effects(tails).assign(confidence=confidence, verdict=verdict)
    cautions = capital_cautions(fit, chosen, confidence, diversified)
    effects.attrs["cautions"] = shares.attrs["cautions"] = cautions.of_sectors(shares["sector"])
    return Tables(effects=effects, contributions=shares)


def _check_options(
    confidence: float, lgd_correlation: float | None, lgd_dispersion: float, df: float | None
) -> None:
    check_level(confidence, "confidence")
    check_level(lgd_dispersion, "lgd_dispersion")
    if lgd_correlation is not None and not 0 <= lgd_correlation <= 1:
        raise InputError(f"lgd_correlation is {lgd_correlation}. Give a share from 0 to 1.")
    if df is not None and not (isinstance(df, Real) and 2 <= df < np.inf):
        raise InputError(f"student_df is {df!r}. Give degrees of freedom of 2 or more.")


class _Tail:
    """Keeps, from each batch of losses by pool and scenario, the means and the worst scenarios."""

    def __init__(self, confidence: float, batch_size: int) -> None:
        self._expected = (1 - confidence) * batch_size
        self._kept = min(batch_size, int(2 * self._expected) + 30)
        self._worst: list[Array] = []
        self._means: list[Array] = []

    def add(self, losses: Array) -> None:
        self._worst.append(losses[:, np.argsort(-losses.sum(axis=0))[: self._kept]])
        self._means.append(losses.mean(axis=1))

    def figures(self) -> dict[str, Array]:
        """Each figure from all scenarios, followed by its value in each batch."""
        samples = [(np.hstack(self._worst), np.mean(self._means, axis=0), len(self._worst))]
        samples += [(worst, mean, 1) for worst, mean in zip(self._worst, self._means, strict=True)]
        rows = [self._of(*sample) for sample in samples]
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

    def _of(self, worst: Array, means: Array, batches: int) -> dict[str, Array]:
        order, size = np.argsort(-worst.sum(axis=0)), self._expected * batches
        places = np.arange(len(order))
        quantile = np.interp(size - 0.5, places, worst.sum(axis=0)[order])
        in_tail = worst[:, order] @ np.clip(size - places, 0, 1) / size
        return {"means": means, "quantile": quantile, "in_tail": in_tail}


def _with_errors(figures: dict[str, Array]) -> dict[str, Array]:
    result = {}
    for name, values in figures.items():
        result[name] = values[0]
        result[f"{name}_error"] = values[1:].std(axis=0, ddof=1) / np.sqrt(BATCHES)
    return result


def _effects(tails: dict[str, _Tail]) -> pd.DataFrame:
    rows, baseline = [], None
    for label, tail in tails.items():
        found = tail.figures()
        figures = {
            "loss_expected": found["means"].sum(axis=1),
            "loss_predictive": found["quantile"],
        }
        figures["loss_shortfall"] = found["in_tail"].sum(axis=1)
        figures["economic_capital"] = capital = found["quantile"] - figures["loss_expected"]
        baseline = capital if baseline is None else baseline
        rows.append({"case": label} | _with_errors(figures | {"change": capital - baseline}))
    return pd.DataFrame(rows)


def _contributions(tail: _Tail, chosen: list[LoanPool]) -> pd.DataFrame:
    found = tail.figures()
    excess = found["in_tail"] - found["means"]
    share = excess / np.maximum(excess.sum(axis=1, keepdims=True), 1e-300)
    capital = found["quantile"] - found["means"].sum(axis=1)
    figures = {"loss_expected": found["means"], "loss_shortfall": found["in_tail"], "share": share}
    figures["economic_capital"] = share * capital[:, None]
    return pd.DataFrame({"sector": [pool.sector for pool in chosen]} | _with_errors(figures))

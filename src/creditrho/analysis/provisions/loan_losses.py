"""Each loan's discounted loss, which is linear in its sector's curve of cumulative PDs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from creditrho.theory.vasicek import Array

_LOANS_AT_ONCE = 4000


class Loans(NamedTuple):
    """Some loans of one sector and one stage."""

    sector: str
    stage: int
    #: Their positions in the book.
    rows: np.ndarray
    #: By loan, and by the entries of `increments` as far as they reach.
    weights: Array

    def losses(self, curve: Array) -> Array:
        """Return the loss of each loan, along the last axis, from the curve's `increments`."""
        # In this order, each loan's losses lie side by side in memory, where they sort quickly.
        by_loan = np.tensordot(self.weights, curve[..., : self.weights.shape[1]], axes=(1, -1))
        return np.moveaxis(by_loan, 0, -1)


def years_covered(book: pd.DataFrame) -> Array:
    """Return the time over which each loan's defaults count. In stage 3 there is none."""
    most = np.array([np.nan, 1, np.inf, 0])[book["stage"]]
    return np.fmin(book["maturity"].to_numpy(), most)


def periods_needed(years: Array, per_year: int) -> int:
    # The margin keeps a rounded 0.0833334 years from reaching into a second month.
    return max(int(np.ceil(years.max() * per_year - 1e-4)), 1)


def increments(cumulative: Array) -> Array:
    """Return each period's chance of default, each followed by its bend.

    At a constant hazard, the first part φ of a period has nearly φ·chance + φ(1 − φ)·bend. That
    is exact at φ = 0, ½ and 1.
    """
    alive = 1 - np.concatenate([0 * cumulative[..., :1], cumulative.clip(0, 1)], axis=-1)
    first, last = alive[..., :-1], alive[..., 1:]
    bend = 2 * (np.sqrt(first) - np.sqrt(last)) ** 2
    return np.stack([first - last, bend], axis=-1).reshape(*cumulative.shape[:-1], -1)


def outstanding(kinds: np.ndarray, maturity: Array, eir: Array, years: Array) -> Array:
    """Return the share of today's balance that is left after some years, by loan and time."""
    left = np.ones(years.shape)
    if not (repaid := np.flatnonzero(kinds != "bullet")).size:
        return left
    term = np.maximum(maturity[repaid, None], 1e-9)
    to_run, rate = (term - years[repaid]).clip(0), np.log1p(eir[repaid, None])
    left[repaid] = to_run / term
    # An annuity's balance is the present value of its remaining instalments.
    level = np.flatnonzero((kinds[repaid] == "annuity") & (rate[:, 0] != 0))
    left[repaid[level]] = np.expm1(-rate[level] * to_run[level]) / np.expm1(
        -rate[level] * term[level]
    )
    return left


def live_loans(book: pd.DataFrame, per_year: int, elapsed: float = 0.0) -> Iterator[Loans]:
    """Yield the loans of stages 1 and 2, a few thousand at a time.

    `elapsed` is as in `TimeBasis.cumulative_pd`, and says into which parts a period is cut.
    """
    years, maturity, eir = years_covered(book), book["maturity"].values, book["eir"].values
    at_risk = (book["ead"] * book["lgd"]).to_numpy()
    kinds = np.asarray(book.get("amortisation", np.full(len(book), "bullet")), dtype=object)
    edges = np.array([0, 1 - elapsed, 1] if elapsed else [0, 1])
    for (sector, stage), own in book.groupby(["sector", "stage"]).indices.items():
        own = own[np.argsort(years[own])]
        for start in range(0, len(own) if stage < 3 else 0, _LOANS_AT_ONCE):
            rows = own[start : start + _LOANS_AT_ONCE]
            starts = np.arange(periods_needed(years[rows], per_year)) / per_year
            lengths = (years[rows, None] - starts).clip(0, 1 / per_year)
            # The exposure at default is the balance at the middle of the period.
            left = outstanding(kinds[rows], maturity[rows], eir[rows], starts + lengths / 2)
            discount = np.exp(-np.log1p(eir[rows, None]) * (starts + lengths))
            # This is the share of each part of each period for which the loan runs.
            runs = ((lengths[..., None] * per_year - edges[:-1]) / np.diff(edges)).clip(0, 1)
            whole = runs * (at_risk[rows, None] * left * discount)[..., None]
            weights = np.stack([whole, whole * (1 - runs)], axis=-1).reshape(len(rows), -1)
            yield Loans(sector, stage, rows, weights)

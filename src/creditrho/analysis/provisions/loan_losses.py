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
        return curve[..., : self.weights.shape[1]] @ self.weights.T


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


def live_loans(book: pd.DataFrame, per_year: int) -> Iterator[Loans]:
    """Yield the loans of stages 1 and 2, a few thousand at a time."""
    years, maturity, eir = years_covered(book), book["maturity"].values, book["eir"].values
    at_risk = (book["ead"] * book["lgd"]).to_numpy()
    is_linear = np.asarray(book.get("amortisation", "")) == "linear"
    repaid = is_linear / np.maximum(maturity, 1e-9)
    for (sector, stage), own in book.groupby(["sector", "stage"]).indices.items():
        own = own[np.argsort(years[own])]
        for start in range(0, len(own) if stage < 3 else 0, _LOANS_AT_ONCE):
            rows = own[start : start + _LOANS_AT_ONCE]
            starts = np.arange(periods_needed(years[rows], per_year)) / per_year
            lengths = (years[rows, None] - starts).clip(0, 1 / per_year)
            # Defaults fall anywhere in a period, so they meet the balance of its middle.
            balance = at_risk[rows, None] * (1 - repaid[rows, None] * (starts + lengths / 2))
            part = lengths * per_year
            whole = part * balance * np.exp(-np.log1p(eir[rows, None]) * (starts + lengths))
            weights = np.stack([whole, whole * (1 - part)], axis=-1).reshape(len(rows), -1)
            yield Loans(sector, stage, rows, weights)

"""Each loan's discounted loss, which is linear in its sector's curves at a few nodes."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from creditrho.analysis.loans.lifetimes import Nodes
from creditrho.analysis.loans.options import LoanOptions
from creditrho.arrays import Array

_LOANS_AT_ONCE, _CELLS_AT_ONCE = 4000, 1_000_000


class Loans(NamedTuple):
    """Some loans of one sector and one stage, which are interpolated between the same nodes."""

    sector: str
    stage: int
    #: Their positions in the book.
    rows: np.ndarray
    #: The positions of their PD nodes and of their LGD nodes, among those of the sector.
    nodes: tuple[slice, slice]
    #: By loan and node, what each PD node counts, and what each LGD node does.
    of_pds: Array
    of_lgds: Array
    #: By loan, and by the entries of `increments` as far as they reach.
    weights: Array

    def _part(self, curves: Array) -> Array:
        return curves[..., *self.nodes, : self.weights.shape[1]]

    @property
    def _of_nodes(self) -> Array:
        return self.of_pds[:, :, None] * self.of_lgds[:, None]

    def losses(self, curves: Array) -> Array:
        """Return each loan's loss along the first axis, from the sector's `loss_increments`."""
        weights = self._of_nodes[..., None] * self.weights[:, None, None]
        return np.tensordot(weights, self._part(curves), axes=([1, 2, 3], [-3, -2, -1]))

    def total(self, curves: Array) -> Array:
        """Return the sum of their `losses`."""
        weights = np.tensordot(self._of_nodes, self.weights, axes=(0, 0))
        return np.tensordot(self._part(curves), weights, axes=3)


def years_covered(book: pd.DataFrame) -> Array:
    """Return the time over which each loan's defaults count. In stage 3 there is none."""
    most = np.array([np.nan, 1, np.inf, 0])[book["stage"]]
    return np.fmin(book["maturity"].to_numpy(), most)


def periods_needed(years: Array, per_year: int) -> int:
    # The margin keeps a rounded 0.0833334 years from reaching into a second month.
    return max(int(np.ceil(years.max(initial=0) * per_year - 1e-4)), 1)


def increments(cumulative: Array) -> Array:
    """Return each period's chance of default, each followed by a curvature term, its bend.

    At a constant hazard, the first part φ of a period has nearly φ·chance + φ(1 − φ)·bend. That
    is exact at φ = 0, ½ and 1.
    """
    alive = 1 - np.concatenate([0 * cumulative[..., :1], cumulative.clip(0, 1)], axis=-1)
    first, last = alive[..., :-1], alive[..., 1:]
    bend = 2 * (np.sqrt(first) - np.sqrt(last)) ** 2
    return np.stack([first - last, bend], axis=-1).reshape(*cumulative.shape[:-1], -1)


def loss_increments(curves: Array) -> Array:
    """Return the `increments` of the loss at each LGD node, from the curves of `Lifetimes`.

    Without a cycle of the LGD there is one node, which is an LGD of 1.
    """
    pds, losses = curves[..., :1, :], curves[..., 1:, :]
    if not losses.size:
        return increments(pds)
    lgds = np.diff(losses, prepend=0) / np.diff(pds, prepend=0).clip(1e-300)
    return increments(pds) * lgds.clip(0, 1).repeat(2, axis=-1)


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


def live_loans(
    book: pd.DataFrame,
    per_year: int,
    elapsed: float,
    options: LoanOptions,
    nodes: Mapping[str, Nodes],
) -> Iterator[Loans]:
    """Yield the loans of stages 1 and 2, a few thousand at a time.

    `elapsed` is as in `TimeBasis.cumulative_pd`, and says into which parts a period is cut.
    """
    live = np.flatnonzero(book["stage"] < 3)
    years, maturity, eir = years_covered(book), book["maturity"].values, book["eir"].values
    ead, (by_pd, by_lgd), (pds, lgds) = (
        book["ead"].to_numpy(),
        options.lattices,
        options.shares(book),
    )
    kinds = np.asarray(book.get("amortisation", np.full(len(book), "bullet")), dtype=object)
    edges = np.array([0, 1 - elapsed, 1] if elapsed else [0, 1])
    keys = book[["sector", "stage"]].iloc[live]
    keys = keys.assign(pd=by_pd.first(pds[live]), lgd=by_lgd.first(lgds[live]))
    for (sector, stage, *firsts), places in keys.groupby(list(keys)).indices.items():
        own = live[places[np.argsort(years[live[places]], kind="stable")]]
        pd_node, lgd_node = map(np.searchsorted, nodes[sector], firsts)
        used = slice(pd_node, pd_node + by_pd.order), slice(lgd_node, lgd_node + by_lgd.order)
        cells = periods_needed(years[own], per_year) * by_pd.order * by_lgd.order
        count = int(np.clip(_CELLS_AT_ONCE // cells, 1, _LOANS_AT_ONCE))
        for start in range(0, len(own), count):
            rows = own[start : start + count]
            starts = np.arange(periods_needed(years[rows], per_year)) / per_year
            lengths = (years[rows, None] - starts).clip(0, 1 / per_year)
            # The exposure at default is the balance at the middle of the period.
            left = outstanding(kinds[rows], maturity[rows], eir[rows], starts + lengths / 2)
            discount = np.exp(-np.log1p(eir[rows, None]) * (starts + lengths))
            # This is the share of each part of each period for which the loan runs.
            runs = ((lengths[..., None] * per_year - edges[:-1]) / np.diff(edges)).clip(0, 1)
            whole = runs * (ead[rows, None] * left * discount)[..., None]
            weights = np.stack([whole, whole * (1 - runs)], axis=-1).reshape(len(rows), -1)
            shares = by_pd.weights(pds[rows]), by_lgd.weights(lgds[rows])
            yield Loans(sector, stage, rows, used, *shares, weights)

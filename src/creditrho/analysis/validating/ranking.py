"""How well given PDs rank the obligors."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.special import bdtrc, expit, logit, ndtri

from creditrho.arrays import Array
from creditrho.data.grades import grade_order, have_known_order, is_agency_grade, look_like_grades
from creditrho.errors import list_names
from creditrho.posterior.cautions import Caution

#: The chance that independent defaults seem to reverse any pair of PDs that are in order.
_FALSE_ALARM = 0.001


def area_under_curve(
    obligors: Array, pds: Array, defaults: Array, level: float
) -> dict[str, float]:
    """Return the chance that a defaulter had a higher PD than a survivor of the same period.

    The arrays are by period and grade, and ties count a half. Pairs from different periods are left
    out, since they would credit the grades with the cycle. The interval is that of DeLong, DeLong
    and Clarke-Pearson, on the logit scale.
    """
    survivors = obligors - defaults
    bad, good = (each.sum(axis=1, keepdims=True) for each in (defaults, survivors))
    area = lower = upper = np.nan
    if pairs := (bad * good).sum():
        # The pairs in which one defaulter, or one survivor, of each grade is ranked rightly.
        beaten, beating = _below(pds, survivors), _below(-pds, defaults)
        area = float((defaults * beaten).sum() / pairs)
        # Spread is taken around the whole area, since a period with one default shows none.
        variance = sum(
            (counts * (right - area * rivals) ** 2).sum() * counts.sum() / max(counts.sum() - 1, 1)
            for counts, right, rivals in ((defaults, beaten, good), (survivors, beating, bad))
        )
        # Defaults in one grade alone show no spread, and would give an interval of no width.
        if defaults.any(axis=0).sum() > 1 and np.ptp(pds[defaults > 0]) and 0 < area < 1:
            reach = ndtri((1 + level) / 2) * np.sqrt(variance) / (pairs * area * (1 - area))
            lower, upper = expit(logit(area) + np.array([-reach, reach]))
    return {"auc": area, "auc_lower": lower, "auc_upper": upper}


def _below(scores: Array, counts: Array) -> Array:
    """Return how many of the same period have a lower score than each grade, and half the ties."""
    rows = []
    for own, sizes in zip(scores, counts, strict=True):
        ranks = np.unique(own, return_inverse=True)[1]
        tied = np.bincount(ranks, sizes)
        rows.append((tied.cumsum() - tied / 2)[ranks])
    return np.array(rows)


def order_cautions(
    obligors: pd.DataFrame, pds: pd.DataFrame, defaults: pd.DataFrame
) -> Iterator[Caution]:
    """Say where the PDs contradict the grades' names, or the defaults that followed."""
    given, names = pds.where(obligors > 0), list(map(str, pds.columns))
    if have_known_order(names) and look_like_grades(defaults / obligors):
        names.sort(key=grade_order)
        means = given[names].mean()
        # A bank's own numbers may run from worst to best.
        if not all(map(is_agency_grade, names)) and means.iloc[0] > means.iloc[-1]:
            names.reverse()
        if pairs := [(a, b) for a, b in pairwise(names) if (given[a] > given[b]).any()]:
            listed = list_names(f"{better} has a higher PD than {worse}" for better, worse in pairs)
            yield _out_of_order(f"{listed}, which is the worse grade.")
            return
    reversed_pairs = []
    for low, high in pairwise(given.mean().sort_values().index):
        both = given[low] < given[high]
        sizes, counts = (each.loc[both, [low, high]] for each in (obligors, defaults))
        if total := int(counts.sum().sum()):
            # At equal rates, each period's defaults are shared out as its obligors are.
            share = counts.sum(axis=1) @ (sizes[low] / sizes.sum(axis=1)) / total
            if bdtrc(int(counts[low].sum()) - 1, total, share) < _FALSE_ALARM / len(names):
                reversed_pairs.append(f"{low} defaulted more often than {high}")
    if reversed_pairs:
        yield _out_of_order(f"{list_names(reversed_pairs)}, in spite of a lower PD.")


def _out_of_order(finding: str) -> Caution:
    about = f"The given PDs are out of order: {finding}"
    return Caution("back-test", about=about, advice="Check that each PD belongs to its sector.")

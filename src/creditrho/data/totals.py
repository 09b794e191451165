"""Finding the sectors that are totals of others, and must never be pooled with their parts."""

import re

import numpy as np
import pandas as pd

from creditrho.arrays import Array

_SUM = r"(?:sub-? ?|grand )?(?:totals?|totale|totaal|sum|summe|gesamt|insgesamt|ensemble|overall)"
_PARTS = r"grades|ratings|rated|sectors|segments|loans|obligors|portfolios?|book|exposures?|classes"
_TOTAL = re.compile(
    rf"(?:{_SUM}|all)(?: \(?(?:all |of )?(?:{_PARTS})\b.*)?\W*"
    r"|.*\b(?:sub-?)?total\W*|sub-?total\b.*",
    flags=re.IGNORECASE,
)
# "Total corporates" may be a subtotal, and a band of PDs may hold narrower ones.
_MAY_BE_TOTAL = re.compile(rf"\b{_SUM}\b|\d ?%? ?(?:to|-|–) ?<? ?\d", flags=re.IGNORECASE)
_GRADE = re.compile(r"(?:[a-z]{1,3}|grade|class|rating)? ?\d{0,2}[+-]?", flags=re.IGNORECASE)


def is_named_total(name: str) -> bool:
    return bool(_TOTAL.fullmatch(name.rpartition(" / ")[2].strip()))


def total_sectors(defaults: pd.DataFrame, obligors: pd.DataFrame) -> list[str]:
    """Return the sectors that are named as totals, or whose counts are the sum of others'."""
    names = list(obligors.columns)
    counts = np.nan_to_num(np.vstack([obligors.to_numpy(), defaults.to_numpy()])).T
    totals = {index for index, name in enumerate(names) if is_named_total(name)}
    if len(totals) == len(names):
        return []
    # A grand total shows only when the subtotals beside it have been taken out.
    while found := _sums(counts, names, [i for i in range(len(names)) if i not in totals]):
        totals |= found
    return [names[index] for index in sorted(totals)]


def _sums(counts: Array, names: list[str], kept: list[int]) -> set[int]:
    """Return the sectors whose counts sum all the others', or those of a run of neighbours."""
    own = counts[kept]
    edges = np.r_[0, own.sum(axis=1).cumsum()]
    place = {edge: index for index, edge in enumerate(edges.tolist())}
    found = set()
    for index, size in enumerate(own.sum(axis=1).tolist()):
        runs = [
            np.arange(place.get(edges[index] - size, index), index),
            np.arange(index + 1, place.get(edges[index + 1] + size, index)),
        ]
        if 2 * size == edges[-1]:
            runs.append(np.delete(np.arange(len(own)), index))
        for parts in runs:
            is_sum = len(parts) > 1 and np.array_equal(own[parts].sum(axis=0), own[index])
            is_footer = len(parts) == index == len(own) - 1
            if is_sum and _is_beyond_chance(names[kept[index]], own[index], is_footer):
                found.add(kept[index])
    return found


def _is_beyond_chance(name: str, counts: Array, is_footer: bool) -> bool:
    """Say whether a sector whose counts equal a sum of others' is a total, and no coincidence.

    For example, a grade of 300 obligors beside grades of 200 and 100 is not a total.
    """
    obligors = counts[: len(counts) // 2]
    irregular = len(np.unique(obligors[(obligors > 20) & (obligors % 10 > 0)]))
    if _GRADE.fullmatch(name):
        return irregular >= 3
    return bool(irregular or (obligors.any() and (is_footer or _MAY_BE_TOTAL.search(name))))

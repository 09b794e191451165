"""Counting obligors and their defaults, by the EBA's rule (EBA/GL/2017/16, paragraphs 73–86)."""

from typing import NamedTuple

import numpy as np

from creditrho.reading.records.days import NEVER
from creditrho.reading.records.labels import GONE, IN_DEFAULT, PERFORMING
from creditrho.reading.records.spells import Spells


class CohortCounts(NamedTuple):
    #: By cohort and sector.
    obligors: np.ndarray
    defaults: np.ndarray
    #: By cohort: those who left within the year, without a default.
    leavers: np.ndarray
    #: How many records had each fate. They add up to all.
    fates: dict[str, int]
    #: If asked for: those who perform a year later without a default, by cohort, sector and the
    #: sector that they then have.
    moves: np.ndarray


def count(
    spells: Spells, sectors: np.ndarray, width: int, formed: np.ndarray, with_moves: bool = False
) -> CohortCounts:
    """`formed` has the months at whose end a cohort starts, and `sectors` each spell's."""
    size, who = int(spells.obligors.max()) + 1, spells.obligors
    reports = np.flatnonzero(spells.defaults != NEVER)
    when = spells.defaults[reports]
    exits = np.flatnonzero(spells.states == GONE)
    exit_months = spells.starts[exits]
    # A row of default performs once the day of its cure has come.
    is_performing = (spells.states == PERFORMING) | (spells.cures != NEVER) & (
        spells.states != GONE
    )
    placed, counted = np.zeros((2, len(who)), dtype=bool)
    obligors, defaults = np.zeros((2, len(formed), width), dtype=np.int64)
    leavers = np.zeros(len(formed), dtype=np.int64)

    moves = np.zeros((len(formed) * with_moves, width, width), dtype=np.int64)

    def holding(month: int) -> np.ndarray:
        return np.flatnonzero((spells.starts <= month) & (spells.ends > month))

    def performing(month: int) -> np.ndarray:
        """Return the spell in which each obligor performs at this month's end, or -1."""
        rows, spell = holding(month), np.full(size, -1, dtype=np.int32)
        sound = rows[is_performing[rows]]
        np.maximum.at(spell, who[sound], sound.astype(np.int32))
        spell[who[rows[(spells.failing[rows] <= month) & (spells.cures[rows] > month)]]] = -1
        return spell

    for index, month in enumerate(formed.tolist()):
        spell = performing(month)
        is_ahead = (when > month) & (when <= month + 12)
        ahead = reports[is_ahead if spells.pending is None else when == month + 12]
        ahead = ahead[spell[who[ahead]] >= 0]
        defaulters, first = np.unique(who[ahead], return_index=True)
        members = spell[spell >= 0]
        placed[members], counted[ahead[first]] = True, True
        obligors[index] = np.bincount(sectors[members], minlength=width)
        defaults[index] = np.bincount(sectors[spell[defaulters]], minlength=width)
        has_left = np.ones(size, dtype=bool)
        has_left[who[holding(month + 12)]] = False
        has_left[who[exits[(exit_months > month) & (exit_months <= month + 12)]]] = True
        has_left[defaulters] = False
        leavers[index] = (has_left & (spell >= 0)).sum()
        if with_moves:
            later = performing(month + 12)
            later[defaulters] = -1
            stays = (spell >= 0) & (later >= 0)
            pairs = sectors[spell[stays]] * width + sectors[later[stays]]
            moves[index] = np.bincount(pairs, minlength=width**2).reshape(width, width)
    return CohortCounts(obligors, defaults, leavers, _fates(spells, placed, counted, formed), moves)


def _fates(
    spells: Spells, placed: np.ndarray, counted: np.ndarray, formed: np.ndarray
) -> dict[str, int]:
    is_default = (spells.defaults != NEVER) | (spells.states == IN_DEFAULT)
    month = np.where(spells.defaults != NEVER, spells.defaults, spells.starts)
    is_outside = (month <= formed[0]) | (month > formed[-1] + 12)
    kinds = {
        "report a default that is counted": counted,
        "report a default before or after the cohorts": is_default & is_outside,
        "report a default again, or that of an obligor in no cohort": is_default,
        "place a performing obligor in a cohort": placed,
        "mark a leaver": spells.states == GONE,
        "come after the last cohort is formed": spells.starts > formed[-1],
        "hold on no day that a cohort is formed, or yield to another record": np.True_,
    }
    left, fates = np.ones(len(placed), dtype=bool), {}
    for fate, has in kinds.items():
        fates[fate], left = int((left & has).sum()), left & ~has
    return fates

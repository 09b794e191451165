"""The order of rating grades, as far as their names tell it."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

NO_LABEL = "(none)"
_LONGEST_SCALE = 30
_MOST_GRADES_JUDGED = 1000
_SCALE = ["aaa", "aa", "a", "bbb baa", "bb ba", "b", "ccc caa", "cc ca", "c"]
_RANKS = {letters: rank for rank, alike in enumerate(_SCALE) for letters in alike.split()}


def grade_order(name: str) -> tuple[int, list[tuple[float, str]]]:
    """Return a key that sorts grades: the agencies' scales first, and then other names.

    Other names sort naturally, with 2 before 10 and + before -.
    """
    text = name.casefold().replace("−", "-").replace("–", "-")
    agency = re.fullmatch(r"([abc]+) ?[+\d-]?(?:[/-]c+)?", text)
    signed = re.sub(r"(?<![+-])$", ",", text)
    parts = re.findall(r"(\d+(?:\.\d+)?)|(\D+)", signed)
    rank = _RANKS.get(agency[1], len(_SCALE)) if agency else len(_SCALE) + (name == NO_LABEL)
    return rank, [(float(number or np.inf), rest) for number, rest in parts]


def is_agency_grade(name: str) -> bool:
    return grade_order(name)[0] < len(_SCALE)


def have_known_order(names: Sequence[str]) -> bool:
    """Say whether these are the agencies' grades, or are ranked by a letter or a number."""
    stems = [re.fullmatch(r"(\D*)\d+(?:\.\d+)? ?[a-c+-]?", name.casefold()) for name in names]
    is_numbered = all(stems) and len({stem[1] for stem in stems if stem}) == 1
    # A number or a letter in front also ranks a name such as "2 - Good".
    ranks = [re.fullmatch(r"(\d+)[ .:_-]+\D+|(?:grade |class )?([A-Z]\d?[+-]?)", n) for n in names]
    is_ranked = all(ranks) and len({r[1] or r[2] for r in ranks if r}) == len(names)
    return all(map(is_agency_grade, names)) or is_numbered or is_ranked


def look_like_grades(rates: pd.DataFrame) -> bool:
    """Say whether these sectors are rating grades. Bare letters or numbers may be anything."""
    if rates.shape[1] > _MOST_GRADES_JUDGED:
        return False
    names = sorted(map(str, rates.columns), key=grade_order)
    rated = [name for name in names if is_agency_grade(name) and name[:1].isupper()]
    if 2 * len(rated) > len(names) and any(len(name.rstrip("0123456789")) > 1 for name in rated):
        return True
    if all(re.match(r"(?:grade|rating|notch)(?![a-z])", name.casefold()) for name in names):
        return True
    ranks = rates[names].mean().rank().fillna(0)
    if not 3 <= len(names) <= _LONGEST_SCALE or not have_known_order(names) or ranks.nunique() < 3:
        return False
    is_short = max(map(len, names)) <= 4
    return is_short and bool(np.corrcoef(ranks, np.arange(len(names)))[0, 1] > 0.85)

"""Defaults by a limit on arrears, such as 90 days past due."""

import re

import numpy as np

from creditrho.reading.records import labels
from creditrho.reading.records.labels import IN_DEFAULT, PERFORMING, UNKNOWN
from creditrho.reading.records.ledger import Ledger
from creditrho.reading.tables.advice import give
from creditrho.reading.tables.grid import label
from creditrho.reading.tables.numbers import is_missing

_NUMBER = r"(\d+(?:\.\d+)?)"


def arrears_range(cell: object) -> tuple[float, float] | None:
    """The least and the most that a number, or a bucket such as 30-59 or 90+, can stand for."""
    text = re.sub(r",(?=\d{3}\b)", "", label(cell)).replace(",", ".").casefold()
    text = re.sub(r"\b(?:dpd|days?|months?|past due|late)\b|[()\s]", "", text)
    if found := re.fullmatch(rf"(-?){_NUMBER}", text):
        return (0.0, 0.0) if found[1] else (float(found[2]), float(found[2]))
    if found := re.fullmatch(rf"{_NUMBER}(?:-|–|to){_NUMBER}", text):
        return float(found[1]), float(found[2])
    if found := re.fullmatch(rf"(?:>=|≥){_NUMBER}|{_NUMBER}(?:\+|ormore)|>{_NUMBER}", text):
        return float(found[1] or found[2] or float(found[3]) + 1), np.inf
    if found := re.fullmatch(rf"(?:<=|≤){_NUMBER}|<{_NUMBER}", text):
        return 0.0, float(found[1] or float(found[2]) - 1)
    return (0.0, 0.0) if labels.is_open(cell) and "late" not in label(cell).casefold() else None


def arrears_states(ledger: Ledger, position: int, limit: float, own: np.ndarray) -> np.ndarray:
    """A state for each distinct cell. `own` has those that the user has given, and else -1."""
    codes, cells = ledger.column(position)
    least, most = np.array([arrears_range(cell) or (np.nan, np.nan) for cell in cells]).T
    is_blank = np.array(list(map(is_missing, cells)))
    by_word = labels.of_grades(list(map(label, cells)))
    states = np.select(
        [own >= 0, least >= limit, (most < limit) | is_blank, by_word != PERFORMING],
        [own, IN_DEFAULT, PERFORMING, by_word],
        UNKNOWN,
    )
    default, withdrawn = (
        give(option, "LABEL", otherwise="write a number in its place")
        for option in ("default", "withdrawn")
    )
    problem = f", which may or may not be {limit:g} or more. Write a number; or, if it means "
    problem += f"default, {default}; or, if it marks a leaver, {withdrawn}."
    if (edges := most[(states == UNKNOWN) & np.isfinite(most)]).size:
        above = give("past_due", int(edges[0]) + 1, otherwise="split the bucket")
        problem += f" To count only the buckets above it, {above}."
    ledger.refuse((states == UNKNOWN)[codes], position, problem)
    name = ledger.names[position]
    ledger.note(f"In {name!r}, default is {limit:g} or more.")
    if is_blank.any() and (least == 0).any():
        ledger.warn(f"{name!r} is empty in {is_blank[codes].sum():,} records, which count as 0.")
    return states

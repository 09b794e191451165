"""What both layouts of a table have: periods, states, and counts that may be given as shares."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from creditrho.data.dates import parse_date
from creditrho.data.migrations import DEFAULT, WITHDRAWN
from creditrho.data.totals import is_named_total
from creditrho.reading.records.labels import GONE, IN_DEFAULT, of_grades
from creditrho.reading.tables.advice import give, name_columns
from creditrho.reading.tables.grid import Grid, label
from creditrho.reading.tables.names import words
from creditrho.theory.vasicek import Array

SUM = "sum"
#: The published tables head their columns in the plural, and JCR writes LD for a limited default.
_MORE_LABELS = {
    DEFAULT: r"ld|defaults|defaulters",
    WITHDRAWN: r"withdrawals?|exits|leavers|unrated|rating withdrawals?",
}


class Row(NamedTuple):
    """The obligors who started one period in one grade."""

    period: pd.Period | None
    grade: str
    #: By the grade or other state that they ended in.
    counts: dict[str, int]
    #: Its row and column in the grid.
    place: tuple[int, int]


def spellings(names: Iterable[str]) -> dict[str, str]:
    """Map each label to the commonest of those that differ from it only in letter case."""
    counts, usual = Counter(names), dict[str, str]()
    return {name: usual.setdefault(name.casefold(), name) for name, _ in counts.most_common()}


def states_of(
    grid: Grid, names: Iterable[str], default: list[str], withdrawn: list[str]
) -> dict[str, str]:
    """Map each label to DEFAULT, WITHDRAWN or SUM. That of a grade is left out."""
    texts, states = list(dict.fromkeys(names)), {}
    given = {DEFAULT: default, WITHDRAWN: withdrawn}
    for text, kind in zip(texts, of_grades(texts), strict=True):
        for state, usual in ((DEFAULT, IN_DEFAULT), (WITHDRAWN, GONE)):
            is_usual = kind == usual or re.fullmatch(_MORE_LABELS[state], words(text))
            if is_usual and (not given[state] or text == state):
                states[text] = state
        states |= {text: SUM} if is_named_total(text) else {}
    states |= {text: state for state, own in given.items() for text in own if text in texts}
    # On a scale from A to G, the D is a grade like any other.
    if states.get("D") == DEFAULT and "E" in texts and not default:
        if sum(state == DEFAULT for state in states.values()) == 1:
            advice = give("default", "LABEL", otherwise="write 'default' for it")
            raise grid.error(f"the scale goes on past D. To say which is the default, {advice}.")
        del states["D"]
    if DEFAULT not in states.values():
        advice = give("default", "LABEL", otherwise="write 'default' for it")
        raise grid.error(
            f"no obligor ends in a default state. Add it, with zeros if need be; or, if it has "
            f"another name, {advice}."
        )
    return states


def period_in(grid: Grid, row: int, column: int) -> pd.Period:
    cell = grid.cells[row, column]
    date = parse_date(cell)
    if date is not None and date.style in ("Y", "Q", "M", "month"):
        return pd.Period(year=date.year, month=date.month, freq=date.style[0].upper())
    if date is not None and (date.month, date.day) == (1, 1):
        return pd.Period(date.year, "Y")
    raise grid.error(
        f"the period is {label(cell) or 'missing'}. Write the period in which the moves were made, "
        "like 2020 or 2020Q1: a cohort of 31 December 2019 is 2020.",
        row,
        column,
    )


def are_shares(values: Array, marks: Array, sums: Array, sizes: Array) -> bool:
    """Say whether a table holds shares. `sums` and `sizes` have one value for each of its rows."""
    if marks.any() or (values % 1 > 1e-9).any():
        return True
    filled = sums > 0
    is_percent = filled.sum() > 1 and (np.abs(sums[filled] - 100) <= 2).all()
    return bool(is_percent and not np.array_equal(sums, sizes))


def as_counts(
    grid: Grid, place: tuple[int, int], values: Array, size: float, is_share: bool
) -> list[int]:
    """Return one row's whole numbers, which must add up to its size where that is known."""
    total = float(values.sum())
    missing = "If the rest were withdrawn or defaulted, add them; otherwise correct the row."
    if not is_share:
        if size != total and not np.isnan(size):
            problem = f"the moves add up to {total:,.0f}, but there are {size:,.0f} obligors."
            raise grid.error(f"{problem} {missing}", *place)
        return values.astype(np.int64).tolist()
    if size == 0 or (total == 0 and np.isnan(size)):
        return [0] * len(values)
    if np.isnan(size) or size % 1:
        advice = name_columns(obligors="NAME", otherwise="head it 'obligors'")
        raise grid.error(
            "these are shares, and a model needs the number of obligors behind each row. Add a "
            f"column of them; if it has another name, {advice}.",
            *place,
        )
    whole = 100 if total > 10 else 1
    # Rounding moves each share by up to half of its last digit.
    is_coarse = (np.abs(values * 100 / whole % 1 - 0.5) > 0.499).all()
    if abs(total / whole - 1) > max(0.003, (0.005 if is_coarse else 0.0005) * (values > 0).sum()):
        problem = f"the shares add up to {100 * total / whole:.4g}%, and not to 100%."
        raise grid.error(f"{problem} {missing}", *place)
    exact = values / total * size
    counts = np.floor(exact + 1e-9).astype(np.int64)
    counts[np.argsort(counts - exact, kind="stable")[: int(size) - counts.sum()]] += 1
    return counts.tolist()


def merged(names: Iterable[str], counts: list[int], states: dict[str, str]) -> dict[str, int]:
    """Add up the counts of labels that mean the same state."""
    found: dict[str, int] = {}
    for name, count in zip(names, counts, strict=True):
        found[states.get(name, name)] = found.get(states.get(name, name), 0) + count
    return found

"""What each label of a migration table means, held against the moves that were counted."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from creditrho.data.grades import have_known_order, is_agency_grade
from creditrho.data.migrations import DEFAULT, WITHDRAWN
from creditrho.data.totals import is_named_total
from creditrho.notes import Note, doubt
from creditrho.reading.records.labels import GONE, IN_DEFAULT, is_agency_scale, of_grades
from creditrho.reading.tables.advice import give, name_columns
from creditrho.reading.tables.dates import DateOptions
from creditrho.reading.tables.grid import Grid
from creditrho.reading.tables.names import spelling, words
from creditrho.reading.tables.panel import ColumnMapping

SUM = "sum"
#: The published tables head their columns in the plural, and JCR writes LD for a limited default.
_MORE_LABELS = {
    DEFAULT: r"ld|defaults|defaulters",
    WITHDRAWN: r"withdrawals?|exits|leavers|unrated|rating withdrawals?",
}


class TableOptions(NamedTuple):
    """What the user has said of a table. `migrations` explains each field."""

    mapping: ColumnMapping
    grades: list[str]
    default: list[str]
    withdrawn: list[str]
    decimal: str | None
    dates: DateOptions
    horizon: str | None


def spellings(names: Iterable[str]) -> dict[str, str]:
    """Map each label to the commonest of those that differ from it only by a slip of the hand."""
    counts, usual = Counter(names), dict[str, str]()
    return {name: usual.setdefault(spelling(name), name) for name, _ in counts.most_common()}


def states_of(grid: Grid, starts: set[str], ends: set[str], said: TableOptions) -> dict[str, str]:
    """Map each label to DEFAULT, WITHDRAWN or SUM. That of a grade is left out."""
    texts, states = sorted(starts | ends), {}
    given = {DEFAULT: said.default, WITHDRAWN: said.withdrawn}
    for text, kind in zip(texts, of_grades(texts), strict=True):
        for state, usual in ((DEFAULT, IN_DEFAULT), (WITHDRAWN, GONE)):
            is_usual = kind == usual or re.fullmatch(_MORE_LABELS[state], words(text))
            # The user's labels replace the usual ones, wherever those can be grades instead.
            if is_usual and (not given[state] or text == state or text not in starts & ends):
                states[text] = state
        states |= {text: SUM} if is_named_total(text) else {}
    states = {text: state for text, state in states.items() if text not in said.grades}
    meant = {text.casefold(): state for state, own in given.items() for text in own}
    states |= {text: meant[text.casefold()] for text in texts if text.casefold() in meant}
    name_default = give("default", "LABEL", otherwise="write 'default' for it")
    # On a scale of plain letters, D may be a grade like any other.
    if states.get("D") == DEFAULT and not said.default:
        # The agencies' selective, restricted and limited defaults stand beside D, not for it.
        others = {text.upper() for text, state in states.items() if state == DEFAULT}
        has_other = bool(others - {"D", "SD", "RD", "LD"})
        if "E" in texts and not has_other:
            problem = f"the scale goes on past D. To say which is the default, {name_default}."
            raise grid.error(problem)
        if has_other and (
            "E" in texts
            or ("D" in starts & ends and not is_agency_scale(["", *set(texts) - set("ABC")]))
        ):
            del states["D"]
            finding = "D is taken as a grade, since another label means default."
            grid.notes.append(Note(finding, f"To name each label that does, {name_default}."))
    if DEFAULT not in states.values():
        raise grid.error(
            f"no obligor ends in a default state. Add it, with zeros if need be; or, if it has "
            f"another name, {name_default}."
        )
    return states


def check_grades(
    grid: Grid, names: list[str], sizes: np.ndarray, moves: np.ndarray, given: Sequence[str]
) -> None:
    """Ask about a grade in which nobody starts, or that nobody leaves. It may be no grade at all.

    `sizes` has each grade's obligors and `moves` their moves, both summed over the periods.
    """
    started = [name for name, size in zip(names, sizes, strict=True) if size]
    for place, name in enumerate(names):
        is_sure = name in given or (is_agency_grade(name) and all(map(is_agency_grade, started)))
        stayed, entered = moves[place, place], moves[:, place].sum()
        if not sizes[place]:
            finding = f"Obligors move to {name!r}, but none starts there."
        elif sizes[place] == stayed < entered and not is_sure:
            finding = f"Obligors move to {name!r}, but none ever leaves it."
        else:
            continue
        if is_sure:
            grid.notes.append(finding)
        elif sizes[place] or have_known_order([*started, name]):
            grid.notes.append(
                doubt(f"{finding} It is taken as a grade.", _how_to_settle(name, names))
            )
        else:
            aside = name_columns(other=name, otherwise="delete it")
            raise grid.error(
                f"{finding[0].lower()}{finding[1:]} {_how_to_settle(name, names)} If it heads a "
                f"column that counts no moves, {aside}."
            )


def _how_to_settle(name: str, names: list[str]) -> str:
    withdrawn, default = (
        give(option, [name], otherwise=f"write it as {option!r}")
        for option in ("withdrawn", "default")
    )
    grades = give("grades", names, otherwise="add a row for it")
    return (
        f"If it marks those who have left, {withdrawn}; if it means default, {default}; if it is a "
        f"grade, name all grades, best first: {grades}."
    )

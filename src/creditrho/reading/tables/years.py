"""Periods that are not written in one cell: a year beside its quarters, or plain numbers."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from creditrho.data.dates import Date, numbered_date, parse_date, parse_part
from creditrho.notes import Note
from creditrho.reading.tables.advice import give
from creditrho.reading.tables.grid import Grid, label
from creditrho.reading.tables.names import key

_LETTERS = {
    name: letter
    for letter, names in {
        "Y": "year yr jahr annee ano",
        "Q": "quarter qtr q quartal trimestre",
        "M": "month monat mois mes",
    }.items()
    for name in names.split()
}
_IN_A_YEAR = {"Y": 1, "Q": 4, "M": 12}
_UNITS = {"Y": "years", "Q": "quarters", "M": "months"}
_WHOLE = re.compile(r"-?\d{1,6}")
# The lines are looked for in this corner of the grid.
_SCAN_LINES, _SCAN_CELLS = 30, 120


def with_years_joined(grid: Grid) -> Grid:
    """The grid with a line of years and a line of quarters or months made into one of periods."""
    for is_across in (False, True):
        lines = grid.cells if is_across else grid.cells.T
        if found := _year_and_part_lines(lines[:_SCAN_LINES, :_SCAN_CELLS], is_across):
            cells = grid.cells.copy()
            _join(grid, cells if is_across else cells.T, *found, is_across)
            return replace(grid, cells=cells)
    return grid


def _part(cell: object, letter: str) -> tuple[str, int] | None:
    number = label(cell)
    if letter and number.isdecimal() and 1 <= int(number) <= _IN_A_YEAR[letter]:
        return letter, int(number)
    return parse_part(cell)


def _is_year(cell: object) -> bool:
    return (date := parse_date(cell)) is not None and date.style == "Y"


def _year_and_part_lines(corner: np.ndarray, is_across: bool) -> tuple[int, int, str] | None:
    for index, line in enumerate(corner):
        letters = (_LETTERS.get(key(cell), "") for cell in line if isinstance(cell, str))
        letter = next((each for each in letters if each in ("Q", "M")), "")
        parts = [_part(cell, letter) for cell in line]
        places = np.flatnonzero([part is not None for part in parts])
        # Grades may be I to IV, so only a line that is named, or is Q1 or Jan, holds parts.
        roman = not letter and all(re.fullmatch("[IV]+", label(line[at]), re.I) for at in places)
        if len(places) < 2 - bool(letter) or (roman and len(set(parts) - {None}) < 4):
            continue
        first, last = int(places[0]), int(places[-1])
        for other in (index - 1, index + 1, index, *(range(len(corner)) if letter else ())):
            if not 0 <= other < len(corner):
                continue
            beside = [cell for cell in corner[other, first : last + 1] if cell != ""]
            year_leads = first > 0 and _is_year(corner[other, first - 1])
            if other == index or not beside:
                is_found = year_leads
            else:
                could_be_grades = roman and not is_across and len(beside) >= len(places)
                is_found = sum(map(_is_year, beside)) > len(beside) / 2 and not could_be_grades
            if is_found:
                return other, index, letter
    return None


def _join(
    grid: Grid, lines: np.ndarray, years: int, parts: int, letter: str, is_across: bool
) -> None:
    target = max(years, parts) if is_across else years
    year, run = None, list[int]()
    for at, (first, second) in enumerate(
        zip(lines[years].copy(), lines[parts].copy(), strict=True)
    ):
        part, date = _part(second, letter), parse_date(first)
        if date:
            year, run = date.year, []
        if part and (date or first == "" or years == parts):
            run.append(part[1])
            steps = np.diff(run)
            if year is None or ((steps > 0).any() and (steps < 0).any()):
                problem = f"{label(second)!r} has no year. Write the year beside it."
                raise grid.error(problem, *((parts, at) if is_across else (at, parts)))
            text = f"{year}{part[0]}{part[1]}"
        elif years != parts and second != "" and date and any(map(str.isdigit, label(second))):
            problem = f"{label(second)!r} is no quarter or month. Give its number."
            raise grid.error(problem, *((parts, at) if is_across else (at, parts)))
        elif date:
            text = first
        else:
            continue
        lines[[years, parts], at] = ""
        lines[target, at] = text


def numbered_periods(
    grid: Grid, column: int, header: int, frequency: str | None
) -> Callable[[object], Date | None] | None:
    """Return the parser for a column of periods 1, 2, 3, or None if it holds no such numbers."""
    name, cells = label(grid.cells[header, column]), grid.cells[header + 1 :, column]
    numbers = [int(text) for text in map(label, cells) if _WHOLE.fullmatch(text)]
    stated = stated_frequency(grid, header)
    if len(numbers) < 2 - bool(stated):
        return None
    held = f"{name!r} holds the numbers {min(numbers)} to {max(numbers)}"
    letter = stated or frequency_named(name) or frequency
    as_dates = "write them like 1991, 1991Q1 or 1991-03"
    # Numbers that start higher are as likely years of two digits.
    if (min(numbers) > 1 and not (stated or frequency)) or not numbered_date(
        max(numbers), letter or "M"
    ):
        raise grid.error(f"{held}, which are no dates. To date them, {as_dates}.", header, column)
    if letter is None:
        advice = give("frequency", *_UNITS, otherwise=as_dates)
        raise grid.error(f"{held}. To say how long a period is, {advice}.", header, column)
    grid.notes.append(Note(f"{held}, taken as {_UNITS[letter]}.", f"To date them, {as_dates}."))

    def parse(cell: object) -> Date | None:
        return numbered_date(int(text), letter) if _WHOLE.fullmatch(text := label(cell)) else None

    return parse


def frequency_named(name: str) -> str | None:
    return _LETTERS.get(key(name))


def stated_frequency(grid: Grid, header: int) -> str | None:
    """Return the letter in a column "frequency", which creditrho writes beside numbered periods."""
    columns = np.flatnonzero(grid.cells[header] == "frequency")
    letters = set(grid.cells[header + 1 :, columns].ravel()) - {""}
    return letters.pop() if len(letters) == 1 and letters <= set(_UNITS) else None

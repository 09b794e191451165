"""The names of a table's columns, from the rows above its values."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from creditrho.errors import list_names, unknown_name
from creditrho.notes import Note
from creditrho.reading.tables.advice import name_columns
from creditrho.reading.tables.grid import Grid, label, labels
from creditrho.reading.tables.labels import NEVER, Descriptor, Heading, distinguishing, heading
from creditrho.reading.tables.names import key
from creditrho.reading.tables.numbers import looks_numeric
from creditrho.reading.tables.roles import Role, names_periods, sample


def find_column(columns: dict[int, str], name: str) -> int:
    for matches in (lambda other: other == name, lambda other: key(other) == key(name)):
        if found := [column for column, other in columns.items() if matches(other)]:
            return found[0]
    raise unknown_name("column", name, columns.values())


def column_headings(
    grid: Grid,
    header: Sequence[int],
    rows: np.ndarray,
    date_column: int = -1,
    numbering: tuple[str, ...] = ("", "index", "id", "no"),
    naming: Mapping[str, Sequence[str]] | None = None,
) -> dict[int, Heading]:
    """Return the headings of the columns that hold anything.

    A first column that numbers the rows is left out if its name is among `numbering`. If a header
    row starts with a name in `naming`, that row names the columns, in place of the row that would
    be chosen otherwise.
    """
    body = grid.cells[rows]
    texts = np.array([[_name(cell) for cell in grid.cells[row]] for row in header], dtype=object)
    kept = (body != "").any(axis=0) | (texts[-1] != "")
    kept[0] &= not (key(texts[-1, 0]) in numbering and _counts_rows(body[:, 0]))
    columns = [int(column) for column in np.flatnonzero(kept) if column != date_column]
    has_numbers = np.array(
        [any(map(looks_numeric, _filled(body[:, c]))) for c in columns], dtype=bool
    )
    lines = [
        part
        for row, cells in zip(header, texts, strict=True)
        for part in _line(grid, row, cells, date_column, columns, has_numbers).unpacked()
    ]
    role, given = next(iter((naming or {}).items()), ("", ()))
    chosen = [each for each in lines if key(each.name) in map(key, given)]
    chosen = chosen or _naming_lines(lines, has_numbers, is_turned=grid.origin is not None)
    taken = {(each.name, each.position) for each in chosen}
    others = [each for each in lines if (each.name, each.position) not in taken]
    if unused := [each.name for each in others if each.name and each.role is not Role.UNIT]:
        source = list_names(repr(each.name or each.texts[0]) for each in chosen)
        advice = name_columns(**{role: "NAME"}, otherwise="delete the others")
        grid.notes.append(
            Note(
                f"Names were taken from {source}, not from {list_names(unused, 30)}.",
                f"To choose, {advice}.",
            )
        )

    headings: dict[int, Heading] = {}
    seen: set[str] = set()
    for item, column in enumerate(columns):
        found = heading(item, chosen, others)
        if not found.parts and not has_numbers[item]:
            if not sample(body[:, column]):
                continue
            spare = found.aliases[-1:] or (
                grid.place(rows[0], column).split(", ")[grid.origin is None],
            )
            found = found._replace(parts=spare)
        if not found.parts:
            row = rows[np.argmax(body[:, column] != "")]
            raise grid.error(
                f"{label(grid.cells[row, column])!r} stands in a column without a name. Name it; "
                "or, if a decimal comma has split a number, quote the numbers.",
                row,
                column,
            )
        if found.name in seen and (has_numbers[item] or date_column < 0):
            kind = "columns" if grid.origin is None else "rows"
            problem = f"two {kind} are named {found.name!r}. Rename one."
            raise grid.error(problem, chosen[-1].position, column)
        seen.add(found.name if has_numbers[item] or date_column < 0 else "")
        headings[column] = found
    return headings


def _filled(cells: np.ndarray) -> np.ndarray:
    return cells[cells != ""][:1000]


def _name(cell: object) -> str:
    name = label(cell)
    return "" if re.fullmatch(r"Unnamed: \d+(_level_\d+)?", name) else name


def _line(
    grid: Grid,
    row: int,
    cells: np.ndarray,
    date_column: int,
    columns: list[int],
    has_numbers: np.ndarray,
) -> Descriptor:
    name = cells[date_column] if date_column >= 0 else ""
    texts = cells[columns]
    role = Descriptor.of(name, texts[has_numbers], row).role
    line = Descriptor.of(name, texts, row, role)
    if grid.origin is not None or role is Role.UNIT or not sample(texts):
        return line
    if names_periods(name) and (role is not Role.METADATA or len(sample(texts)) > 1):
        return replace(line, role=Role.LABEL, rank=-1)
    if all(map(looks_numeric, sample(texts))):
        return replace(line, role=Role.METADATA, rank=NEVER)
    return line if name else replace(line, role=Role.LABEL, rank=0)


def _naming_lines(
    lines: list[Descriptor], has_numbers: np.ndarray, is_turned: bool
) -> list[Descriptor]:
    """Return the header row that best names the numeric columns, with more if its names repeat."""
    # A title lies above the header, and a line of details, which fills many columns, below it.
    order = [each for each in lines[::-1] if each.rank <= 0]
    rest = [each for each in lines if each.rank > 0]
    order += rest if is_turned or has_numbers.sum() > 1 else rest[::-1]

    def blanks(line: Descriptor) -> int:
        return int((line.texts[has_numbers] == "").sum())

    best = min(order, key=lambda e: (e.rank > 4, blanks(e), e.rank))
    names = best.texts[has_numbers]
    if len(lines) == 1 or (len(set(names)) == len(names) and not blanks(best)):
        return [best]
    # Only a line above or before the best one can hold merged cells.
    spread = [e.filled_forward() if e.position < best.position else e for e in order]
    full = [each for each in spread if not blanks(each)]
    narrowed = {replace(each, texts=each.texts[has_numbers]): each for each in full}
    chosen = distinguishing(list(narrowed), np.zeros(len(names), dtype=int))
    return [narrowed[each] for each in chosen] if chosen and not blanks(best) else [best]


def _counts_rows(cells: np.ndarray) -> bool:
    """Whether this is the row number that R and pandas write."""
    numbers = labels(cells)
    return all(map(str.isdecimal, numbers)) and len(set(numbers)) == len(numbers)

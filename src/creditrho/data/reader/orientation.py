"""Finding the periods in a grid, which may run down a column or across the page."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from creditrho.data.reader.dates import Date, parse_date, parse_serial
from creditrho.data.reader.grid import Grid, label
from creditrho.data.reader.names import key, role_of

type DateParser = Callable[[object], Date | None]

# The layout is judged from this corner of the grid.
_SCAN_ROWS, _SCAN_COLUMNS = 300, 60


def locate_periods(grid: Grid, name: str | None) -> tuple[Grid, int, DateParser]:
    """The grid, turned if need be so that periods run downwards; their column; and their parser."""
    corner = grid.cells[:_SCAN_ROWS, :_SCAN_COLUMNS]
    is_date = np.frompyfunc(lambda cell: parse_date(cell) is not None, 1, 1)(corner).astype(bool)
    down, across = is_date.sum(axis=0), is_date.sum(axis=1)

    def names_periods(cell: object) -> bool:
        return key(label(cell)) == key(name) if name else role_of(label(cell)) == "period"

    named = [c for c in range(corner.shape[1]) if any(map(names_periods, corner[:60, c]))]
    if name and not named:
        raise grid.error(f"no column is named {name!r}. Check the mapping for period.")
    column = max(named, key=lambda c: down[c], default=None)
    if column is not None and down[column] > 1:
        return grid, column, parse_date
    if across.max(initial=0) > max(down.max(initial=0), 1) or _heads_a_row(is_date):
        return _transposed(grid, is_date)
    if down.any():
        # The first column that is mostly dates: pool sizes can look like years as well.
        return grid, int(np.argmax(down >= 0.8 * down.max())), parse_date
    if column is not None and any(map(parse_serial, corner[:, column])):
        grid.notes.append("The dates were read as Excel's day numbers.")
        return grid, column, parse_serial
    raise grid.error(
        f"{_what_it_is(corner)} Give a table with periods like 1991, 1991Q1 or 1991-03."
    )


def _heads_a_row(is_date: np.ndarray) -> bool:
    """Whether the first dates lie side by side and none lies under the first of them."""
    if not is_date.any():
        return False
    row, column = np.argwhere(is_date)[0]
    return bool(is_date[row].sum() > 2 and is_date[:, column].sum() == 1)


def _what_it_is(corner: np.ndarray) -> str:
    down = {label(cell) for cell in corner[:, 0]} - {""} if corner.size else set()
    if any(len(down & {label(cell) for cell in row[1:]}) >= 3 for row in corner):
        return "this looks like a transition matrix, not a history: it has no periods."
    return "no column or row of periods was found, so this is not a history."


def _transposed(grid: Grid, is_date: np.ndarray) -> tuple[Grid, int, DateParser]:
    """Periods across the page, perhaps continued in further blocks as in a printed table."""
    filled = grid.cells != ""
    head = int(np.argmax(is_date.sum(axis=1) >= min(3, is_date.sum(axis=1).max())))
    labels = int(np.argmax(is_date[head]))
    wide = [row for row in range(head, len(filled)) if filled[row, labels:].any()]
    last = parse_date(grid.cells[head][filled[head]][-1])
    heads, starts = [0], [labels]
    for index, row in enumerate(wide[1:], start=1):
        if not any(map(parse_date, grid.cells[row, : labels + 1])):
            continue
        dates = [parse_date(cell) for cell in grid.cells[row][filled[row]]]
        known = [date for date in dates if date]
        if (
            last
            and known[0] > last
            and known[0].year - last.year <= 1
            and len(known) >= len(dates) - labels
            and known[-1].year - last.year <= len(known)
        ):
            heads.append(index)
            starts.append(labels if len(known) < len(dates) else int(filled[row].argmax()))
            last = known[-1]
    blocks = [wide[a:b] for a, b in zip(heads, [*heads[1:], len(wide)], strict=True)]
    parts = []
    for block, start in zip(blocks, starts, strict=True):
        named = grid.cells[block[1:], :labels]
        unlabelled = start < labels or not (named != "").any()
        same = unlabelled or np.array_equal(named, grid.cells[blocks[0][1:], :labels])
        if len(block) != len(blocks[0]) or not same:
            problem = "this block of periods has other rows than the first. Give each the same."
            raise grid.error(problem, block[0], start)
        used = np.flatnonzero(filled[block].any(axis=0))
        kept = used if block is blocks[0] else used[used >= start]
        parts.append(np.stack(np.meshgrid(block, kept), axis=-1))
    outside = np.setdiff1d(np.flatnonzero(filled.any(axis=1)), wide)
    return replace(grid.rearranged(np.concatenate(parts)), title=grid.words(outside)), 0, parse_date

"""Finding the periods in a grid, which may run down a column or across the page."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from creditrho.data.dates import Date, parse_date, parse_serial
from creditrho.reading.tables.grid import Grid, label
from creditrho.reading.tables.names import key
from creditrho.reading.tables.numbers import is_missing, looks_numeric
from creditrho.reading.tables.roles import names_periods
from creditrho.reading.tables.years import numbered_periods, with_years_joined

type DateParser = Callable[[object], Date | None]

# The layout is judged from this corner of the grid.
_SCAN_ROWS, _SCAN_COLUMNS = 300, 60


def locate_periods(
    grid: Grid, name: str | None, frequency: str | None
) -> tuple[Grid, int, DateParser]:
    """Return the grid with its periods running downwards, their column, and their parser."""
    grid = with_years_joined(grid)
    corner = grid.cells[:_SCAN_ROWS, :_SCAN_COLUMNS]
    dates = np.asarray(np.frompyfunc(parse_date, 1, 1)(corner))
    # A value such as 2010.05 also parses as a date. So dates written as text, as years and as other
    # numbers are counted separately, and each row or column scores its largest count.
    kinds = np.asarray(np.frompyfunc(_kind, 2, 1)(corner, dates))
    apart = [np.where(kinds == kind, dates, np.array(None)) for kind in ("text", "Y", "number")]
    down = np.array([[_run(line) for line in each.T] for each in apart]).max(axis=0)
    across = np.array([list(map(_run, each)) for each in apart]).max(axis=0)

    def is_named(cell: object) -> bool:
        return key(label(cell)) == key(name) if name else names_periods(label(cell))

    named = {c: r for r, row in enumerate(corner[:60]) for c in range(len(row)) if is_named(row[c])}
    if name and not named:
        raise grid.error(f"no column is named {name!r}. Check the mapping for period.")
    column = max(sorted(named), key=lambda c: down[c], default=None)
    if column is not None and down[column] > 1:
        return grid, column, parse_date
    if column is not None and across.max() < 2:
        below = corner[named[column] + 1 :, column]
        if any(map(parse_date, below)):
            return grid, column, parse_date
        if any(map(parse_serial, below)):
            grid.notes.append("The dates were read as Excel's day numbers.")
            return grid, column, parse_serial
        if parse_number := numbered_periods(grid, column, named[column], frequency):
            return grid, column, parse_number
    if not down.any():
        raise grid.error(
            "no column or row of periods was found, so this is not a history. Give a table with "
            "periods like 1991, 1991Q1 or 1991-03."
        )
    head = int(np.argmax(across >= min(2.0, float(across.max()))))
    has_no_header = not head or not (corner[head - 1, kinds[head] != ""] != "").any()
    is_across = across.max() > down.max() or (across.max() == down.max() and has_no_header)
    if (is_across and across.max() > 1) or (down.max() <= 1 and _heads_numbers(corner, dates)):
        return _turned(grid, head), 0, parse_date
    # The first column that is mostly dates: pool sizes can look like years as well.
    return grid, int(np.argmax(down >= 0.8 * down.max())), parse_date


def _kind(cell: object, date: Date | None) -> str:
    if date is None:
        return ""
    return "text" if not looks_numeric(cell) else "Y" if date.style == "Y" else "number"


def _is_like(cell: object, period: object) -> bool:
    return _kind(cell, parse_date(cell)) == _kind(period, parse_date(period))


def _run(line: np.ndarray) -> float:
    """Count the distinct periods in a row or column.

    A year without an adjacent year counts for less, because a lone 1950 may just be a value.
    """
    dates = set(line) - {None}
    years = {date.year for date in dates if date.style == "Y"}
    lone = sum(not years & {year - 1, year + 1} for year in years)
    return len(dates) - 0.6 * lone


def _heads_numbers(corner: np.ndarray, dates: np.ndarray) -> bool:
    """Whether a lone date has numbers under it and none beside it."""
    row, column = next(zip(*np.nonzero(dates != None), strict=True))  # noqa: E711
    beside = (cell for cell in np.delete(corner[row], column) if not parse_date(cell))
    return any(map(looks_numeric, corner[row + 1 :, column])) and not any(
        map(looks_numeric, beside)
    )


def _turned(grid: Grid, head: int) -> Grid:
    """Transpose a grid whose periods run along row `head`.

    Further blocks of rows below may continue the periods, or repeat them.
    """
    cells, filled = grid.cells, grid.cells != ""
    start = next(column for column, cell in enumerate(cells[head]) if parse_date(cell))
    blocks, starts = [[head]], [start]
    # The cell that titles each row's section, such as a scenario's name.
    sections: dict[int, tuple[int, int]] = {}
    section = _lone_cell(filled, head - 1) or (head, 0)
    for row in np.flatnonzero(filled.any(axis=1)).tolist():
        if row <= head:
            continue
        values = cells[row, start:]
        has_values = any(looks_numeric(c) or (c != "" and is_missing(c)) for c in values)
        if np.array_equal(values, cells[head, start:]):
            section = _lone_cell(filled, row - 1) or (row, 0)
        elif (first := _continues(cells[row], cells[blocks[-1][0]], start)) is not None:
            blocks.append([row])
            starts.append(first)
        elif _is_other_header(values, cells[head, start:]):
            problem = "these periods differ from those above. Give one table, under one header."
            raise grid.error(problem, row, start)
        elif has_values or filled[row, start:].sum() > 1:
            blocks[-1].append(row)
            sections[row] = section
        else:
            section = _lone_cell(filled, row) or section

    parts = []
    for block, first in zip(blocks, starts, strict=True):
        named = cells[block[1:], :start]
        unlabelled = first < start or not (named != "").any()
        same = unlabelled or np.array_equal(named, cells[blocks[0][1:], :start])
        if len(block) != len(blocks[0]) or not same:
            problem = "this block of periods has other rows than the first. Give each the same."
            raise grid.error(problem, block[0], first)
        used = np.flatnonzero(filled[block].any(axis=0))
        kept = used if block is blocks[0] else used[used >= first]
        # Labels may stand after the periods as well as before them.
        ordered = sorted(kept, key=lambda at: at >= first and not _is_label(cells[block, at]))
        parts.append(np.stack(np.meshgrid(block, ordered), axis=-1))
    origin = np.concatenate(parts)
    titles = [sections[row] for row in blocks[0][1:]]
    names = [tuple(cells[row, :start]) for row in blocks[0][1:]]
    if len(set(titles)) > 1 and len(set(names)) < len(names):
        origin = np.concatenate([[[(head, 0), *titles]], origin])
    if len(blocks) == 1:
        origin = _with_lower_header(grid, _with_upper_header(grid, origin, head, start), start)
    rows = {row for block in blocks for row in block}
    outside = (row for row in np.flatnonzero(filled.any(axis=1)).tolist() if row not in rows)
    return replace(grid.rearranged(origin), title=grid.words(outside))


def _is_label(line: np.ndarray) -> bool:
    has_text = not all(map(is_missing, line[1:]))
    return not parse_date(line[0]) and has_text and not any(map(looks_numeric, line[1:]))


def _lone_cell(filled: np.ndarray, row: int) -> tuple[int, int] | None:
    return (row, int(filled[row].argmax())) if row >= 0 and filled[row].sum() == 1 else None


def _continues(row: np.ndarray, header: np.ndarray, start: int) -> int | None:
    """Return the column in which this row's periods start, if they continue the header's.

    A printed table that is too wide for its page continues in this way. Otherwise return None.
    """
    if not any(_is_like(cell, header[start]) for cell in row[: start + 1]):
        return None
    last = parse_date(header[header != ""][-1])
    dates = [parse_date(cell) for cell in row[row != ""]]
    known = [date for date in dates if date]
    if (
        last
        and known[0] > last
        and known[0].year - last.year <= 1
        and len(known) >= len(dates) - start
        and known[-1].year - last.year <= len(known)
    ):
        return start if len(known) < len(dates) else int((row != "").argmax())
    return None


def _is_other_header(values: np.ndarray, header: np.ndarray) -> bool:
    if not _is_like(values[0], header[0]):
        return False
    dates = [parse_date(cell) for cell in values[values != ""]]
    shared = set(dates) & set(map(parse_date, header))
    return (
        all(dates) and bool(shared) and _run(np.array([*dates, None], dtype=object)) >= len(dates)
    )


def _with_lower_header(grid: Grid, origin: np.ndarray, start: int) -> np.ndarray:
    """Where each period heads several columns, the row below says what each of them holds.

    Every row of the source then gives one series for each kind of column.
    """
    cells = grid.cells[origin[..., 0], origin[..., 1]]
    first = int((origin[:, 0, 1] < start).sum())
    kinds = cells[first:, 1] if cells.shape[1] > 2 else np.empty(0, dtype=object)
    count = len(set(kinds))
    is_header = count > 1 and all(isinstance(k, str) and k and not looks_numeric(k) for k in kinds)
    if not is_header or len(kinds) % count or (kinds.reshape(-1, count) != kinds[:count]).any():
        return origin
    periods = cells[first:, 0].reshape(-1, count)
    if not first or ((periods != periods[:, :1]) & (periods != "")).any():
        return origin
    series = origin.shape[1] - 2
    by_period = origin[first:].reshape(-1, count, series + 2, 2)
    values = by_period[:, :, 2:].swapaxes(1, 2).reshape(len(by_period), -1, 2)
    names = origin[:first, 2:].repeat(count, axis=1)
    lower = np.tile(by_period[0, :, 1], (series, 1))
    starts = np.concatenate([origin[:first, 0], origin[:1, 1], by_period[:, 0, 0]])
    return np.concatenate([starts[:, None], np.concatenate([names, lower[None], values])], axis=1)


def _with_upper_header(grid: Grid, origin: np.ndarray, head: int, start: int) -> np.ndarray:
    """Where the header's periods repeat, add the row above, which names each run of periods."""
    dates = [date for cell in grid.cells[head] if (date := parse_date(cell))]
    if not head or len(set(dates)) == len(dates) or grid.cells[head - 1, start] == "":
        return origin
    filled = grid.cells[head - 1] != ""
    merged = np.maximum.accumulate(np.where(filled, np.arange(len(filled)), 0))
    upper = np.stack([np.full(len(origin), head - 1), merged[origin[:, 0, 1]]], axis=-1)
    return np.concatenate([origin, upper[:, None]], axis=1)

"""Migrations as matrices: stacked beside a column of periods, under titles, or on sheets."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from creditrho.data.dates import dates_in
from creditrho.notes import doubt
from creditrho.reading.migrations.counts import Cells, CountedTable, note_unused
from creditrho.reading.migrations.layouts import VOCABULARY, MatrixHeader, matrix_header, state_name
from creditrho.reading.migrations.states import TableOptions, spellings
from creditrho.reading.migrations.timing import find_time_columns, timings_of
from creditrho.reading.tables.columns import Columns, names_in
from creditrho.reading.tables.grid import Grid, label
from creditrho.reading.tables.names import PER_MILLE, key, names_a_currency, units_named, words
from creditrho.reading.tables.numbers import is_missing, looks_numeric, read_numbers
from creditrho.reading.tables.panel import mapped_names


class _Block(NamedTuple):
    header: MatrixHeader
    #: The text that last named a period above it, and any text since.
    dated_title: str
    title: str
    rows: list[int]


def matrices(grid: Grid, said: TableOptions) -> Iterator[CountedTable]:
    blocks, titles = list(_blocks(grid)), set()
    starts = (grid.cells[row, block.header.labels] for block in blocks for row in block.rows)
    headings = (cell for block in blocks for cell in grid.cells[block.header.row])
    usual = spellings(map(state_name, [*starts, *headings]))
    for block in blocks:
        table = CountedTable(_cells(grid, block, said, usual), said)
        if table.lacks_sizes and block.dated_title in titles:
            grid.notes.append("Skipped the shares that repeat a matrix of counts.")
        else:
            titles.add(block.dated_title)
            if not table.are_shares and _speaks_of_other_units(block.title):
                finding = f"The title {block.title.strip()!r} speaks of amounts or shares, but the "
                finding += "numbers are taken as counts of obligors."
                grid.notes.append(doubt(finding, "If they are not, supply the counts."))
            yield table


def _speaks_of_other_units(title: str) -> bool:
    is_money = names_a_currency(title) or re.search(r"\b(?:ead|balances?|volumen?)\b", words(title))
    says_counts = re.search(r"\b(?:numbers?|counts?)\b", words(title))
    return not says_counts and bool(is_money or units_named(title) or PER_MILLE.search(title))


def _blocks(grid: Grid) -> Iterator[_Block]:
    block, header, dated, title = None, None, grid.sheet, ""
    for row, cells in enumerate(grid.cells):
        if header and cells[header.labels] != "" and any(map(looks_numeric, cells[header.side])):
            # Numbered grades make a header that looks like any other row.
            named = [header.labels, *range(len(cells))[header.side]]
            if not np.array_equal(cells[named], grid.cells[header.row, named]):
                block = block or _Block(header, dated, title, [])
                block.rows.append(row)
                continue
        found = matrix_header(grid, row) if (cells != "").sum() > 1 else None
        beside = np.delete(cells, found.side) if found else cells
        text = " ".join(label(cell) for cell in beside if cell != "")
        has_date = bool(dates_in(text))
        if block and (found or has_date):
            yield block
            block = None
        header = found or header
        dated, title = (text, text) if has_date else (dated, title if block else f"{title} {text}")
    if block:
        yield block


def _cells(grid: Grid, block: _Block, said: TableOptions, usual: dict[str, str]) -> Cells:
    """`usual` maps each label of the grid to its usual spelling."""
    header, rows = block.header, np.array(block.rows)
    names = names_in(grid, header.row)
    corner = words(names.pop(header.labels, ""))
    starts = np.array([usual[state_name(cell)] for cell in grid.cells[rows, header.labels]])
    ends = {column: usual[state_name(name)] for column, name in names.items()}
    # A grade may be named N or P, as a column of obligors or of shares is.
    others = {c: name for c, name in names.items() if ends[c] not in starts}
    others |= {
        column: ""
        for column in range(header.labels)
        if column not in names and grid.cells[rows[0], column] != ""
    }
    here = set(map(key, others.values()))
    mapping = {
        r: [n for n in mapped_names(said.mapping, r) if key(n) in here] for r in said.mapping
    }
    columns = Columns(grid, others, mapping, VOCABULARY)
    meant = {text.casefold() for text in (*said.grades, *said.default, *said.withdrawn)}
    columns.aside += (states := [c for c, name in columns.free.items() if name.casefold() in meant])
    find_time_columns(columns, header.row, rows)
    columns.take(
        "obligors", [c for c in columns.named("obligors") if _has_numbers(grid, rows, c)][:1]
    )
    numeric = [c for c, name in columns.free.items() if name and _has_numbers(grid, rows, c)]
    # Beyond the column of labels, only a column of sizes can belong to the matrix.
    inside = range(grid.cells.shape[1])[header.side]
    states += [c for c in numeric if c in inside or len(set(grid.cells[rows, c])) > 1]
    columns.aside += states
    columns.names = {column: name for column, name in columns.names.items() if name}
    note_unused(columns, rows)
    places = np.array([c for c in names if c not in others or c in states])
    numbers = read_numbers(grid, rows[:, None], places, said.decimal, "counts")
    numbers.refuse(numbers.values < 0, "is negative. Give the obligors who made that move.")
    labels = np.array([ends[column] for column in places])
    # An empty cell is a move that nobody made, but nearly always somebody stays.
    stays = np.equal.outer(starts, labels) & (numbers.values > 0).any(axis=1, keepdims=True)
    numbers.refuse(stays & np.isnan(numbers.values), "is no number. Give those who stayed, or 0.")
    sizes = np.full(len(rows), np.nan)
    if "obligors" in columns:
        sizes = read_numbers(grid, rows, columns["obligors"], numbers.point, "counts").values
    title = block.title if block.dated_title in block.title else block.dated_title
    times, timings = timings_of(columns, header.row, rows, title, said)
    by_row = {"time": times, "start": starts, "size": sizes, "row": rows}
    frame = pd.DataFrame({name: each.repeat(len(places)) for name, each in by_row.items()})
    frame = frame.assign(
        end=np.tile(labels, len(rows)), value=numbers.values.ravel(), column=header.labels
    )
    is_marked = bool(numbers.marks[:, np.isin(labels, starts)].any())
    direction = {"from": True, "to": False}.get(corner.partition(" ")[0])
    return Cells(grid, frame, timings, is_marked, direction)


def _has_numbers(grid: Grid, rows: np.ndarray, column: int) -> bool:
    """An empty column counts too, since it is a move that nobody made."""
    cells = grid.cells[rows, column]
    return any(map(looks_numeric, cells)) or all(map(is_missing, cells))

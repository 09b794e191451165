"""Migrations with a row for each move: with the obligors who made it, or for one obligor."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from creditrho.data.dates import parse_date
from creditrho.data.totals import is_named_total
from creditrho.reading.default_flags import judged
from creditrho.reading.migrations.counts import Cells, CountedTable, note_unused
from creditrho.reading.migrations.layouts import VOCABULARY, state_columns
from creditrho.reading.migrations.move_counts import with_counts
from creditrho.reading.migrations.states import TableOptions, spellings
from creditrho.reading.migrations.timing import find_time_columns, timings_of
from creditrho.reading.records.grades import without_marks
from creditrho.reading.tables.columns import Columns, how_to_name, names_in
from creditrho.reading.tables.grid import Grid, label, labels
from creditrho.reading.tables.numbers import looks_numeric, read_numbers
from creditrho.reading.tables.panel import mapped_names


def long_tables(grid: Grid, header: int, said: TableOptions) -> Iterator[CountedTable]:
    """Yield the one table; or, where the counts have a column for each period, one for each."""
    aside = mapped_names(said.mapping, "other")
    periods = [n for n in names_in(grid, header).values() if parse_date(n) and n not in aside]
    if len(periods) < 2 or {"obligors", "share"} & set(said.mapping):
        yield _long_table(grid, header, said, grid.words(range(header)))
        return
    for period in periods:
        others = [*aside, *(name for name in periods if name != period)]
        own = said._replace(mapping={**said.mapping, "obligors": period, "other": others})
        yield _long_table(grid, header, own, period)


def _long_table(grid: Grid, header: int, said: TableOptions, title: str) -> CountedTable:
    body = grid.cells[header + 1 :]
    is_move = ((body != "").sum(axis=1) > 1) & (body != grid.cells[header]).any(axis=1)
    rows = header + 1 + np.flatnonzero(is_move)
    if not len(rows):
        raise grid.error("there is a header but no move. Add a row for each.")
    columns = Columns(grid, names_in(grid, header), said.mapping, VOCABULARY)
    is_named = _find_states(columns, rows)
    rows = rows[_holds_a_move(columns, rows)]
    find_time_columns(columns, header, rows)
    times, timings = timings_of(columns, header, rows, title, said)
    frame = pd.DataFrame({"time": times, "row": rows, "column": columns["from"]})
    for name, role in (("start", "from"), ("end", "to")):
        frame[name] = labels(grid.cells[rows, columns[role]])
        for row in rows[frame[name] == ""][:1]:
            raise grid.error(
                f"{columns.name(role)!r} is empty. Name the grade.", row, columns[role]
            )
    columns.take("rank", columns.named("rank"))
    frame, are_shares = with_counts(columns, frame, said.decimal)
    note_unused(columns, rows)
    usual = spellings([*frame["end"], *frame["start"]])
    usual = dict(
        zip(usual, without_marks(list(usual.values()), said.grades, grid.notes), strict=True)
    )
    frame = frame.assign(start=frame["start"].map(usual), end=frame["end"].map(usual))
    firsts = dict.fromkeys(["size", "row", "column"], "first")
    moves = (
        frame.groupby(["time", "start", "end"], sort=False)
        .agg({"value": "sum"} | firsts)
        .reset_index()
    )
    table = CountedTable(Cells(grid, moves, timings, are_shares, is_named or None), said)
    ranked = []
    if "rank" in columns:
        ranks = read_numbers(grid, rows, columns["rank"], None, "counts").values
        ranked = frame["start"].iloc[np.argsort(ranks)].unique().tolist()
    # The order of a list's rows says nothing of the grades.
    table.order = [name for name in ranked if name in table.order]
    return table


def _holds_a_move(columns: Columns, rows: np.ndarray) -> np.ndarray:
    """Mark the rows that are neither totals over periods or grades, nor a line of units."""
    cells = columns.grid.cells[rows]
    firsts = cells[np.arange(len(rows)), (cells != "").argmax(axis=1)]
    named = [cells[:, column] for column in (columns["from"], *columns.named("period")[:1])]
    has_states = (cells[:, [columns["from"], columns["to"]]] != "").any(axis=1)
    is_total = [
        judged(each, lambda cell: is_named_total(label(cell))) == 1 for each in (*named, firsts)
    ]
    is_total[-1] &= ~has_states
    is_move = ~np.any(is_total, axis=0)
    for row in np.flatnonzero(is_move & ~has_states):
        is_move[row] = any(map(looks_numeric, cells[row]))
    return is_move


def _find_states(columns: Columns, rows: np.ndarray) -> bool:
    """Find the columns of the first and the last state, and say whether a name gave the order."""
    for role in ("from", "to"):
        columns.take(role, columns.named(role)[:1])
    named = [columns[role] for role in ("from", "to") if role in columns]
    if len(named) < 2:
        pair = state_columns(columns.grid.cells[rows], sorted([*columns.free, *named])) or ()
        unnamed = iter(column for column in pair if column not in named)
        for role in (role for role in ("from", "to") if role not in columns):
            if (column := next(unnamed, None)) is None:
                raise columns.grid.error(
                    f"no column holds the {role}. To name it, {how_to_name(role)}."
                )
            columns[role] = column
        held = f"{columns.name('from')!r} and {columns.name('to')!r}"
        columns.grid.notes.append(f"The states are those of {held}.")
    return bool(named)

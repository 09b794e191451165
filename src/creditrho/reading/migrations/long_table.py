"""Migrations with a row for each move: with the obligors who made it, or for one obligor."""

import numpy as np
import pandas as pd

from creditrho.data.totals import is_named_total
from creditrho.errors import list_names
from creditrho.notes import doubt
from creditrho.reading.default_flags import judged
from creditrho.reading.migrations.counts import Cells, CountedTable, add_up_to_one, note_unused
from creditrho.reading.migrations.layouts import VOCABULARY, state_columns
from creditrho.reading.migrations.states import TableOptions, spellings
from creditrho.reading.migrations.timing import find_time_columns, timings_of
from creditrho.reading.records.grades import without_marks
from creditrho.reading.tables.advice import name_columns
from creditrho.reading.tables.columns import Columns, how_to_leave_out, how_to_name, names_in
from creditrho.reading.tables.grid import Grid, label, labels
from creditrho.reading.tables.numbers import Numbers, looks_numeric, read_numbers
from creditrho.reading.tables.roles import Role, is_whole, meaning, sample

_KEYS = ["time", "start"]


def long_table(grid: Grid, header: int, said: TableOptions) -> CountedTable:
    body = grid.cells[header + 1 :]
    is_move = ((body != "").sum(axis=1) > 1) & (body != grid.cells[header]).any(axis=1)
    rows = header + 1 + np.flatnonzero(is_move)
    if not len(rows):
        raise grid.error("there is a header but no move. Add a row for each.")
    columns = Columns(grid, names_in(grid, header), said.mapping, VOCABULARY)
    is_named = _find_states(columns, rows)
    for role in ("period", "from"):
        for column in [columns[role]] if role in columns else columns.named(role)[:1]:
            rows = rows[judged(grid.cells[rows, column], lambda c: is_named_total(label(c))) == 0]
    find_time_columns(columns, header, rows)
    times, timings = timings_of(columns, header, rows, grid.words(range(header)), said)
    frame = pd.DataFrame({"time": times, "row": rows, "column": columns["from"]})
    for name, role in (("start", "from"), ("end", "to")):
        frame[name] = labels(grid.cells[rows, columns[role]])
        for row in rows[frame[name] == ""][:1]:
            raise grid.error(
                f"{columns.name(role)!r} is empty. Name the grade.", row, columns[role]
            )
    columns.take("rank", columns.named("rank"))
    frame, are_shares = _with_numbers(columns, frame, said)
    note_unused(columns, rows)
    usual = spellings([*frame["end"], *frame["start"]])
    usual = dict(
        zip(usual, without_marks(list(usual.values()), said.grades, grid.notes), strict=True)
    )
    frame = frame.assign(start=frame["start"].map(usual), end=frame["end"].map(usual))
    firsts = dict.fromkeys(["size", "row", "column"], "first")
    moves = frame.groupby([*_KEYS, "end"], sort=False).agg({"value": "sum"} | firsts).reset_index()
    table = CountedTable(Cells(grid, moves, timings, are_shares, is_named or None), said)
    ranked = []
    if "rank" in columns:
        ranks = read_numbers(grid, rows, columns["rank"], None, "counts").values
        ranked = frame["start"].iloc[np.argsort(ranks)].unique().tolist()
    # The order of a list's rows says nothing of the grades.
    table.order = [name for name in ranked if name in table.order]
    return table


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


def _with_numbers(
    columns: Columns, frame: pd.DataFrame, said: TableOptions
) -> tuple[pd.DataFrame, bool]:
    """Add each row's `value` and `size`, and say whether the values are shares.

    Whatever their names, a row's size is the same for all its moves, and its shares add up to 1.
    """
    grid, rows = columns.grid, frame["row"].to_numpy()
    given = [columns.pop(role) for role in ("obligors", "share") if role in columns]
    known = {column: sample(grid.cells[rows, column]) for column in columns.free}
    numeric = [c for c, cells in known.items() if cells and looks_numeric(cells[0])]
    counted = columns.mapped.get("obligors") or columns.named("obligors", numeric)
    shared = columns.mapped.get("share") or columns.named("share", numeric)
    is_repeat = frame.duplicated([*_KEYS, "end"])
    if not counted and not shared and _lists_obligors(columns, frame, numeric):
        return frame.assign(value=1.0, size=np.nan), False
    if is_repeat.any() and (set(columns.free) - {*counted, *shared} or not columns.aside):
        raise _repeated(columns, frame[is_repeat].iloc[0], [*counted, *shared])

    def read(column: int) -> Numbers:
        is_count = column not in shared and is_whole(grid.cells[rows, column])
        return read_numbers(grid, rows, column, said.decimal, "counts" if is_count else "rates")

    numeric = [c for c in numeric if c in (*counted, *shared) or all(map(looks_numeric, known[c]))]
    numbers = {column: read(column) for column in dict.fromkeys([*given, *numeric])}
    groups = pd.DataFrame({c: each.values for c, each in numbers.items()}).groupby(
        [frame[name] for name in _KEYS]
    )
    sums, is_steady = groups.transform("sum"), (groups.nunique() <= 1).all()
    shares = shared or [
        c for c in numbers if c not in counted and add_up_to_one(sums[c].to_numpy())
    ]
    whole = [
        c for c, each in numbers.items() if c not in shares and not (each.values % 1 > 0).any()
    ]
    whole = [c for c in whole if meaning(columns.names[c]).role is not Role.AMOUNT]
    sizes = [c for c in whole if is_steady[c] and len(numbers) > 1]
    moving = [column for column in whole if column not in sizes]
    counts = [column for column in counted if column not in sizes][:1]
    if not counts and (not shares or "obligors" not in columns.given):
        # Of several columns, the counts are those that add up to a size, or else give the shares.
        counts = [
            c for c in moving if any(sums[c].equals(groups[s].transform("first")) for s in sizes)
        ]
        counts = counts or [c for c in moving if not shares or _agree(numbers, sums, c, shares[0])]
    counts = counts or ([] if shares else counted[:1])
    if not counts and not shares:
        raise grid.error(f"no column counts the moves. To name it, {how_to_name('obligors')}.")
    columns.take("obligors" if counts else "share", counts or shares[:1])
    value = (counts or shares)[0]
    numbers[value].refuse(
        ~(numbers[value].values >= 0), ". Give a number of 0 or more.", columns.names[value]
    )
    frame = frame.assign(value=numbers[value].values, size=np.nan)
    named = [column for column in sizes if column in counted and column != value]
    if counts and shares:
        columns["share"] = shares[0]
        if not _agree(numbers, sums, value, shares[0]):
            name = columns.names[shares[0]]
            finding = f"The shares in {name!r} are not those of the counts, which are taken."
            grid.notes.append(doubt(finding, f"To leave them out, {how_to_leave_out(name)}."))
    for column in (named if counts else named or sizes)[:1] if not is_repeat.any() else ():
        columns["size"], frame["size"] = column, numbers[column].values
    return frame, not counts or bool(numbers[value].marks.any())


def _agree(numbers: dict[int, Numbers], sums: pd.DataFrame, counts: int, shares: int) -> bool:
    own, stated = (numbers[column].values / sums[column] for column in (counts, shares))
    return not ((own - stated).abs() > 0.011).any()


def _lists_obligors(columns: Columns, frame: pd.DataFrame, numeric: list[int]) -> bool:
    """Say whether each row is one obligor: an id says so, or no column could be a count."""
    grid, rows = columns.grid, frame["row"].to_numpy()

    def is_twice(column: int) -> pd.Series:
        return frame.assign(id=labels(grid.cells[rows, column])).duplicated(["time", "id"])

    columns.take("id", columns.named("id")[:1])
    repeats = frame.duplicated([*_KEYS, "end"]).any()
    if "id" not in columns:
        ids = (c for c in columns.free if c not in numeric or c == min(columns.names))
        return bool(repeats and (not numeric or any(not is_twice(c).any() for c in ids)))
    # Without repeated moves, an id beside a number only numbers the rows of a table of counts.
    if numeric and not repeats:
        return False
    for row in rows[is_twice(columns["id"])][:1]:
        name = columns.name("id")
        raise grid.error(
            f"{name} {label(grid.cells[row, columns['id']])!r} moves twice in one period. Give each "
            f"obligor one row a period; or, to count every row, {how_to_leave_out(name)}.",
            row,
            columns["id"],
        )
    return True


def _repeated(columns: Columns, move: pd.Series, numbers: list[int]) -> Exception:
    unused = [name for column, name in columns.free.items() if column not in numbers]
    advice = "Keep one row for each move."
    if unused:
        aside = name_columns(other=unused, otherwise="add them up first")
        advice = f"To add up over {list_names(unused)}, {aside}."
    if not numbers:
        advice = f"To name the column that counts the moves, {how_to_name('obligors')}; if each row is one obligor, {how_to_name('id')}."
    problem = f"the move from {move['start']} to {move['end']} has a row already. {advice}"
    return columns.grid.error(problem, move["row"])

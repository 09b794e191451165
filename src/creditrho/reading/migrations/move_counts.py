"""How many obligors each row of a list of moves stands for: a count, a share of a size, or one."""

import numpy as np
import pandas as pd

from creditrho.errors import InputError, list_names
from creditrho.notes import doubt
from creditrho.reading.migrations.counts import add_up_to_one
from creditrho.reading.tables.advice import name_columns
from creditrho.reading.tables.columns import Columns, how_to_leave_out, how_to_name
from creditrho.reading.tables.grid import label, labels
from creditrho.reading.tables.numbers import Numbers, looks_numeric, read_numbers
from creditrho.reading.tables.roles import Role, is_whole, meaning, sample

#: Shares may differ by so much from those of the counts, since they are rounded.
_ROUNDING = 0.011


def with_counts(
    columns: Columns, moves: pd.DataFrame, decimal: str | None
) -> tuple[pd.DataFrame, bool]:
    """Add each move's `value` and its grade's `size`, and say whether the values are shares."""
    cells = columns.grid.cells[moves["row"]]
    numeric = [c for c in columns.free if any(map(looks_numeric, sample(cells[:, c])))]
    named = {
        role: columns.mapped.get(role) or columns.named(role, numeric)
        for role in ("obligors", "share")
    }
    known = [*named["obligors"], *named["share"]]
    is_repeat = moves.duplicated(["time", "start", "end"])
    # The names of counts may also be those of an id, or of something that each obligor has.
    is_open = not columns.given & set(named) and (
        "id" in columns or (is_repeat.any() and (moves["start"] == moves["end"]).mean() > 0.5)
    )
    if (is_open or not known) and _lists_obligors(columns, moves, bool(numeric), is_repeat.any()):
        for column in (c for c in named["obligors"] if c in columns.free):
            name = columns.names[column]
            advice = name_columns(obligors=name, otherwise="add up the rows of each move")
            finding = f"Each row is taken as one obligor, and {name!r} is not used."
            columns.grid.notes.append(doubt(finding, f"If it counts the obligors, {advice}."))
        return moves.assign(value=1.0, size=np.nan), False
    unused = [name for column, name in columns.free.items() if column not in known]
    if is_repeat.any() and (unused or not columns.aside):
        raise _repeated(columns, moves[is_repeat].iloc[0], unused, bool(known))
    others = [c for c in numeric if all(map(looks_numeric, sample(cells[:, c])))]
    numbers = _NumberColumns(columns, moves, [*known, *others], named, decimal)
    count, share, size = numbers.count(), numbers.share, numbers.size()
    if (value := share if count is None else count) is None:
        raise columns.grid.error(
            f"no column counts the moves. To name it, {how_to_name('obligors')}."
        )
    found = numbers.read[value]
    found.refuse(~(found.values >= 0), ". Give a number of 0 or more.", columns.names[value])
    # Some moves are rare, so counts have small numbers among them, and amounts of money do not.
    if (
        count is not None
        and count not in known
        and not ((found.values > 0) & (found.values < 200)).any()
    ):
        finding = (
            f"{columns.names[count]!r} is taken as the number of obligors, though it is large."
        )
        advice = f"If it is an amount, supply counts; if not, {how_to_name('obligors')}."
        columns.grid.notes.append(doubt(finding, advice))
    if count is not None and share is not None and not numbers.gives_the_shares(count):
        finding = (
            f"The shares in {columns.names[share]!r} are not those of the counts, which are taken."
        )
        advice = f"To leave them out, {how_to_leave_out(columns.names[share])}."
        columns.grid.notes.append(doubt(finding, advice))
    # Rows that are added up over segments have no one size.
    size = None if is_repeat.any() else size
    roles = {"obligors": count, "share": share, "size": size}
    columns.update({role: column for role, column in roles.items() if column is not None})
    sizes = np.nan if size is None else numbers.read[size].values
    return moves.assign(value=found.values, size=sizes), count is None or bool(found.marks.any())


class _NumberColumns:
    """Under any name, a grade's size is the same for all its moves, and shares add up to 1."""

    def __init__(
        self,
        columns: Columns,
        moves: pd.DataFrame,
        positions: list[int],
        named: dict[str, list[int]],
        decimal: str | None,
    ) -> None:
        grid, rows = columns.grid, moves["row"].to_numpy()
        self._columns, self._named = columns, named["obligors"]

        def read(column: int) -> Numbers:
            is_count = column not in named["share"] and is_whole(grid.cells[rows, column])
            return read_numbers(grid, rows, column, decimal, "counts" if is_count else "rates")

        self.read = {column: read(column) for column in positions}
        self._values = pd.DataFrame({column: each.values for column, each in self.read.items()})
        by_grade = self._values.groupby([moves["time"], moves["start"]])
        self._sums = by_grade.transform("sum")
        unnamed = (c for c in self.read if c not in self._named)
        shares = named["share"] or [c for c in unnamed if add_up_to_one(self._sums[c].to_numpy())]
        self.share = next(iter(shares), None)
        whole = [
            column
            for column, values in self._values.items()
            if column not in shares
            and not (values % 1 > 0).any()
            and meaning(columns.names[column]).role is not Role.AMOUNT
        ]
        is_steady = (by_grade.nunique() <= 1).all() & (len(self.read) > 1)
        self._sizes = [column for column in whole if is_steady[column]]
        self._varying = [column for column in whole if not is_steady[column]]

    def gives_the_shares(self, column: int) -> bool:
        shares = self._values / self._sums
        return not ((shares[column] - shares[self.share]).abs() > _ROUNDING).any()

    def count(self) -> int | None:
        """Return the column that is named so, or adds up to a size, or gives the shares."""
        if named := [column for column in self._named if column not in self._sizes]:
            return named[0]
        if self.share is not None and "obligors" in self._columns.given:
            return None
        found = [
            column
            for column in self._varying
            if any(self._sums[column].equals(self._values[size]) for size in self._sizes)
        ]
        found = found or [
            c for c in self._varying if self.share is None or self.gives_the_shares(c)
        ]
        self._columns.refuse_rivals("obligors", found)
        return next(iter(found or (self._named if self.share is None else [])), None)

    def size(self) -> int | None:
        """Beside counts, only a column that is named as the obligors must match their sum."""
        count = self.count()
        named = [column for column in self._sizes if column in self._named and column != count]
        return next(iter(named or (self._sizes if count is None else [])), None)


def _lists_obligors(
    columns: Columns, moves: pd.DataFrame, has_numbers: bool, repeats: bool
) -> bool:
    """Say whether each row is one obligor: an id says so, or no column could be a count."""
    grid, rows = columns.grid, moves["row"].to_numpy()

    def is_twice(column: int) -> pd.Series:
        return moves.assign(id=labels(grid.cells[rows, column])).duplicated(["time", "id"])

    # Most obligors stay in their grade, whereas a table of counts has as many rows for each move.
    most_stay = (moves["start"] == moves["end"]).mean() > 1.25 / moves["end"].nunique()
    if has_numbers and not (repeats and most_stay) and "id" not in columns:
        return False
    columns.take("id", columns.named("id")[:1])
    if "id" not in columns:
        texts = [c for c in columns.free if not looks_numeric(grid.cells[rows[0], c])]
        ids = [c for c in {*texts, min(columns.names)} if not is_twice(c).any()]
        if repeats and ids:
            columns["id"] = min(ids)
        return repeats and (bool(ids) or not has_numbers)
    for row in rows[is_twice(columns["id"])][:1]:
        name = columns.name("id")
        raise grid.error(
            f"{name} {label(grid.cells[row, columns['id']])!r} moves twice in one period. Give "
            f"each obligor one row a period; or, to count every row, {how_to_leave_out(name)}.",
            row,
            columns["id"],
        )
    return True


def _repeated(columns: Columns, move: pd.Series, unused: list[str], has_counts: bool) -> InputError:
    advice = "Keep one row for each move."
    if not has_counts:
        advice = f"To name the column that counts the moves, {how_to_name('obligors')}; if each "
        advice += f"row is one obligor, {how_to_name('id')}."
    elif unused:
        aside = name_columns(other=unused, otherwise="add them up first")
        advice = f"To add up over {list_names(unused)}, {aside}."
    problem = f"the move from {move['start']} to {move['end']} has a row already. {advice}"
    return columns.grid.error(problem, move["row"])

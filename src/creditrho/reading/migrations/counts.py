"""From the cells of a table, in either layout, to the obligors who made each move."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from creditrho.arrays import Array
from creditrho.data.migrations import DEFAULT, WITHDRAWN
from creditrho.errors import list_names
from creditrho.notes import doubt
from creditrho.reading.migrations.states import SUM, TableOptions, states_of
from creditrho.reading.migrations.timing import Timing
from creditrho.reading.tables.advice import name_columns
from creditrho.reading.tables.columns import Columns, how_to_leave_out
from creditrho.reading.tables.grid import Grid, label
from creditrho.reading.tables.numbers import looks_numeric
from creditrho.reading.tables.roles import sample

#: Numbers that may be a horizon other than a year, in years or in months.
_HORIZONS = set(map(str, range(2, 121))) - {"12"}


class Row(NamedTuple):
    """The obligors who started one period in one grade."""

    timing: Timing
    grade: str
    #: By the grade or other state that they ended in.
    counts: dict[str, int]
    grid: Grid
    #: Its row and column in the grid.
    place: tuple[int, int]


class Cells(NamedTuple):
    """The numbers of one table."""

    grid: Grid
    #: A row for each number, with its `time`, its states `start` and `end`, its `value`, the `size`
    #: of its starting grade or NaN, and its `row` and `column` in the grid.
    frame: pd.DataFrame
    #: What each `time` stands for.
    timings: list[Timing]
    #: Whether the numbers are marked or named as shares.
    are_shares: bool
    #: Whether the names say that `start` is the start (True), or the end (False).
    runs_forwards: bool | None


def note_unused(columns: Columns, rows: np.ndarray) -> None:
    """List the columns without a role. One number throughout may be the years that moves cover."""
    if unused := columns.free:
        columns.grid.notes.append(f"Columns not used: {list_names(unused.values())}.")
    for column, name in unused.items():
        known = list(map(label, sample(columns.grid.cells[rows, column])))
        if len(known) == 1 and looks_numeric(known[0]) and known[0] in _HORIZONS:
            horizon = name_columns(horizon=name, otherwise="head it 'horizon'")
            columns.grid.notes.append(
                doubt(
                    f"{name!r} is {known[0]} throughout, and is not used.",
                    f"If it is the horizon that the moves cover, {horizon}; to leave it out, "
                    f"{how_to_leave_out(name)}.",
                )
            )


def _sums_of_rows(frame: pd.DataFrame) -> set[str]:
    """Return the first states that, under whatever name, have the sums of all the others' moves."""
    whole = frame.groupby(["time", "end"])["value"].transform("sum")
    is_half = (2 * frame["value"] == whole)[whole > 0].groupby(frame["start"]).all()
    return set(is_half.index[is_half]) if len(is_half) > 2 else set()


class CountedTable:
    """A table as one row for each period and starting grade, and a column for each last state."""

    def __init__(self, cells: Cells, said: TableOptions) -> None:
        self._grid, self._timings, frame = cells.grid, cells.timings, cells.frame
        self._states = states_of(self._grid, set(frame["start"]), set(frame["end"]), said)
        frame = self._turned_if_backwards(frame, cells.runs_forwards)
        self._states |= dict.fromkeys(_sums_of_rows(frame) - set(said.grades), SUM)
        frame = frame[frame["start"].map(self._states) != SUM]
        keys = ["time", "start"]
        for row in frame[frame.duplicated([*keys, "end"])].head(1).itertuples():
            raise self._grid.error(
                f"{row.start} has a second row for one period. Give each matrix its own period, in "
                "a column or in a title above it.",
                row.row,
                row.column,
            )
        self._rows = frame.groupby(keys, sort=False)[["row", "column", "size"]].first()
        wide = frame.pivot(index=keys, columns="end", values="value")
        self._values = wide.reindex(self._rows.index, columns=frame["end"].unique()).fillna(0)
        self._sizes = self._rows["size"].to_numpy()
        is_sized = not np.isnan(self._sizes).all()
        has_total = self._take_out_sizes(set(frame["start"]) | set(said.grades))
        self._all_defaults = self._separate_defaults()
        values, sums = self._values.to_numpy(), self._values.to_numpy().sum(axis=1)
        is_percent = (sums > 0).sum() > 1 and (np.abs(sums[sums > 0] - 100) <= 2).all()
        self.are_shares = cells.are_shares or bool((values % 1 > 1e-9).any())
        self.are_shares |= bool(is_percent and not np.array_equal(sums, self._sizes))
        if (
            has_total
            and not is_sized
            and np.isin(self._sizes, (0, 1, 100)).all()
            and len(sums[sums > 0]) > 1
        ):
            # A total of 100 in every row is that of percentages, and counts nobody.
            self.are_shares, self._sizes = True, np.full(len(sums), np.nan)
        self.lacks_sizes = self.are_shares and bool(np.isnan(self._sizes).all())
        self._grades = [name for name in self._values if name not in self._states]
        #: The grades, best first, if the table's layout says so.
        self.order = self._grades

    def _turned_if_backwards(self, frame: pd.DataFrame, forwards: bool | None) -> pd.DataFrame:
        """Obligors move into default far more often than out of it, which shows the direction."""
        start, end = (frame[name].map(self._states) for name in ("start", "end"))
        shared = set(frame["start"]) & set(frame["end"])
        into = frame["value"][start.isna() & frame["start"].isin(shared) & (end == DEFAULT)].sum()
        out_of = frame["value"][(start == DEFAULT) & end.isna() & frame["end"].isin(shared)].sum()
        if not (end == DEFAULT).any() or (out_of > into and (not into or forwards is False)):
            self._grid.notes.append("The table has the states at the end first, and was turned.")
            return frame.rename(columns={"start": "end", "end": "start"})
        if out_of > into and forwards is None:
            finding = "More obligors leave default than enter it, as if the table were turned."
            advice = "If it is, swap its first and last states; if not, head the first ones 'from'."
            self._grid.notes.append(doubt(finding, advice))
        return frame

    def _take_out_sizes(self, grades: set[str]) -> bool:
        """Find each row's obligors among the columns in which nobody starts, by what adds up.

        Return whether they come from a total.
        """
        totals = [name for name in self._values if self._states.get(name) == SUM]
        unknown = [name for name in self._values if name not in {*grades, *self._states}]
        found = self._values[totals + unknown]
        plain = self._values.drop(columns=totals + unknown)
        sums = plain.sum(axis=1).to_numpy()
        # A column of all who ever defaulted may stand beside that of those who end in default.
        twice = [plain[n].to_numpy() for n in plain if self._states.get(n) == DEFAULT]

        def adds_up(sizes: Array, further: Array | float) -> bool:
            whole = sums + further
            is_count = any(np.array_equal(whole - each, sizes) for each in [0, *twice])
            is_share = add_up_to_one(whole)
            return bool(is_count or (is_share and not (sizes % 1).any() and sizes.max() > 1))

        is_total = False
        for name in [*unknown, *totals] if np.isnan(self._sizes).all() else ():
            sizes, others = (
                found[name].to_numpy(),
                found[unknown].drop(columns=name, errors="ignore"),
            )
            if adds_up(sizes, 0) or adds_up(sizes, others.sum(axis=1).to_numpy()) or name in totals:
                self._sizes, is_total, unknown = sizes, name in totals, list(others)
                self._grid.notes.append(f"The obligors of each row are those of {name!r}.")
                break
        is_complete = not np.isnan(self._sizes).any() and adds_up(self._sizes, 0)
        # Beside counts, a column with fractions holds rates that were worked out from them.
        is_whole = not (plain.to_numpy() % 1).any()
        unused = [n for n in unknown if is_complete or (is_whole and (found[n] % 1).any())]
        if shown := [name for name in unused if found[name].any()]:
            self._grid.notes.append(f"Not used, since they count no moves: {list_names(shown)}.")
        kept = {*plain, *unknown} - set(unused)
        self._values = self._values[[name for name in self._values if name in kept]]
        return is_total

    def _separate_defaults(self) -> Array | None:
        """Take out a column that counts every defaulter, whatever its state at the end.

        It shows in that the rows add up only without it.
        """
        defaults = [name for name in self._values if self._states.get(name) == DEFAULT]
        surplus = self._values.sum(axis=1).to_numpy() - self._sizes
        for name in defaults if len(defaults) > 1 and surplus.any() else ():
            if np.array_equal(self._values[name], surplus):
                at_end = list_names(other for other in defaults if other != name)
                self._grid.notes.append(
                    doubt(
                        f"The defaults are those of {name!r}, not only of {at_end}. The others are "
                        "taken from the withdrawn, and then from the worst grades.",
                        f"To count only those who end in default, {how_to_leave_out(name)}.",
                    )
                )
                return self._values.pop(name).to_numpy()
        return None

    def rows(self) -> Iterator[Row]:
        ends, values = [self._states.get(n, n) for n in self._values], self._values.to_numpy()
        for index, ((time, grade), *place, _) in enumerate(self._rows.itertuples()):
            counts = dict.fromkeys([DEFAULT, WITHDRAWN, *ends], 0)
            found = self._whole_numbers(values[index], self._sizes[index], place)
            for state, count in zip(ends, found, strict=True):
                counts[state] += count
            wanted = 0 if self._all_defaults is None else int(self._all_defaults[index])
            for state in (WITHDRAWN, *reversed(self._grades)) if wanted else ():
                moved = int(np.clip(wanted - counts[DEFAULT], 0, counts[state]))
                counts |= {state: counts[state] - moved, DEFAULT: counts[DEFAULT] + moved}
            start = self._states.get(grade, grade)
            yield Row(self._timings[time], start, counts, self._grid, (place[0], place[1]))

    def _whole_numbers(self, values: Array, size: float, place: list[int]) -> list[int]:
        """Return one row's counts, which must add up to its size where that is known."""
        grid, total = self._grid, float(values.sum())
        missing = "If the rest were withdrawn or defaulted, add them; otherwise correct the row."
        if not self.are_shares:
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
        slack = max(0.003, (0.005 if is_coarse else 0.0005) * (values > 0).sum())
        if abs(total / whole - 1) > slack:
            problem = f"the shares add up to {100 * total / whole:.4g}%, and not to 100%."
            raise grid.error(f"{problem} {missing}", *place)
        exact = values / total * size
        counts = np.floor(exact + 1e-9).astype(np.int64)
        counts[np.argsort(counts - exact, kind="stable")[: int(size) - counts.sum()]] += 1
        return counts.tolist()


def add_up_to_one(sums: Array) -> bool:
    """Say whether the rows that have these sums hold fractions or percentages."""
    filled = sums[sums > 0]
    return len(filled) > 0 and any((abs(filled / total - 1) <= 0.02).all() for total in (1, 100))

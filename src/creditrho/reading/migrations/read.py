"""Migrations from a bank's own records, or from counts that are tabulated already."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from creditrho.data.grades import NO_LABEL
from creditrho.data.history import SIMULATED
from creditrho.data.migrations import DEFAULT, MOST_GRADES, WITHDRAWN, Migrations
from creditrho.data.periods import first_numbered
from creditrho.data.time_basis import Frequency
from creditrho.errors import InputError, list_names
from creditrho.notes import warn_of_open_questions
from creditrho.reading import migration_layouts as layouts
from creditrho.reading.migrations.cells import Row
from creditrho.reading.migrations.long_table import Options, Tabulated, long_table
from creditrho.reading.migrations.matrices import matrices
from creditrho.reading.migrations.order import best_first
from creditrho.reading.records.calendar import Edge
from creditrho.reading.records.cohorts import Labels, Rule, as_texts, counted, history_of
from creditrho.reading.records.columns import ROLES
from creditrho.reading.records.dated import Layout
from creditrho.reading.records.days import Numbering
from creditrho.reading.records.ledger import Ledger, is_typed, of_grid, open_ledger
from creditrho.reading.tables.advice import give, reading_with
from creditrho.reading.tables.grid import Grid
from creditrho.reading.tables.panel import ColumnMapping, checked_mapping, mapped_names
from creditrho.reading.tables.sources import Source, open_table, open_tables

type MigrationSource = Source | Migrations

#: A frame with more rows than this holds no matrices, and is spared the search for them.
_MOST_MATRIX_ROWS = 50_000


def migrations(
    source: MigrationSource,
    *,
    columns: ColumnMapping | None = None,
    grades: Sequence[str | int] = (),
    default: Labels = (),
    withdrawn: Labels = (),
    past_due: float | None = None,
    dates: Numbering | None = None,
    frequency: Frequency = "Y",
    start: Edge = None,
    end: Edge = None,
    as_of: object = None,
    layout: Layout | None = None,
    horizon: Literal["year", "period"] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
) -> Migrations:
    """Count the obligors who move from each grade to each other, default or are withdrawn.

    Parameters
    ----------
    source : path or DataFrame
        Rating events or snapshots, which are counted as `cohorts` counts them. Or counts: a row
        for each period and move, or a matrix for each period, which may hold percentages beside
        a column of obligors.
    columns : mapping of role to column name, optional
        The roles of `cohorts`; or for counts period, from, to, obligors, share and other.
    grades : sequence of str, optional
        The grades from best to worst, where their names do not say.
    default, withdrawn : str or sequence of str, optional
        Labels in place of the usual ones, such as D and NR.
    past_due, dates, frequency, start, end, as_of, layout
        As for `cohorts`. Of these, counts take `start` and `end`.
    horizon : {"year", "period"}, optional
        What quarterly or monthly counts cover.
    sheet, encoding, decimal, dayfirst
        As for `read`.

    Returns
    -------
    Migrations
        `to_frame()` gives period, from, to and obligors, and `history` the defaults by grade.

    Examples
    --------
    >>> moves = cr.migrations("example:records")
    >>> moves.grades
    ['A', 'BBB', 'BB', 'B', 'CCC']
    """
    if isinstance(source, Migrations):
        return source
    rule = Rule(
        None, default, withdrawn, past_due, dates, frequency, start, end, as_of, layout, dayfirst
    )
    mapping = checked_mapping(columns, tuple(dict.fromkeys([*ROLES, *layouts.ROLES])))
    with reading_with("migrations"):
        opened, order = _opened(source, sheet, encoding, mapping), as_texts(grades)
        if isinstance(opened, Ledger):
            found = _from_records(opened, checked_mapping(mapping, ROLES), rule, order)
        else:
            options = Options(mapping, as_texts(default), as_texts(withdrawn), decimal)
            checked_mapping(mapping, layouts.ROLES)
            found = _from_tables(opened, options, order, horizon).select(start=start, end=end)
    warn_of_open_questions(found.history.source, found.history.notes)
    return found


def _opened(
    source: Source, sheet: str | int | None, encoding: str | None, mapping: ColumnMapping
) -> Ledger | list[Grid]:
    """Return records as a ledger, and counts as their grids."""
    named = [name for role in mapping for name in mapped_names(mapping, role)]
    if is_typed(source):
        ledger = open_ledger(source, sheet, encoding, named)
        if len(ledger.rows) > _MOST_MATRIX_ROWS and not layouts.is_long(ledger.names, mapping):
            return ledger
    if isinstance(source, pd.DataFrame) and source.index.equals(source.columns[: len(source)]):
        # Unnamed, an index of numbered grades would pass for row numbers.
        source = source.rename_axis(source.index.name or "from")
    grids = open_tables(source, sheet, encoding)
    if tables := [grid for grid in grids if layouts.is_tabulated(grid, mapping)]:
        if others := [grid.sheet for grid in grids if grid not in tables]:
            tables[0].notes.append(f"Sheets that hold no migrations: {list_names(others)}.")
        return tables
    if is_typed(source):
        return ledger
    return of_grid(grids[0] if len(grids) == 1 else open_table(source, sheet, encoding), named)


def _from_records(
    ledger: Ledger, mapping: ColumnMapping, rule: Rule, given: list[str]
) -> Migrations:
    try:
        counts, periods, names, _ = counted(ledger, mapping, rule, with_moves=True)
    except InputError as error:
        if "from" not in layouts.roles_of(ledger.names, {}):
            raise
        raise InputError(
            f"{error} If these are counts, give them the columns from, to and obligors; or put "
            "the starting grades to the left of columns that are headed with the same grades."
        ) from error
    is_used = counts.obligors.any(axis=0) | counts.moves.any(axis=(0, 1))
    if NO_LABEL in names and is_used[names.index(NO_LABEL)]:
        ledger.note(
            f"{NO_LABEL} is no grade: its obligors are left out, and moves to it are withdrawals."
        )
    used = [name for name in np.array(names)[is_used].tolist() if name != NO_LABEL]
    sizes, defaults = (each.sum(axis=0)[list(map(names.index, used))] for each in counts[:2])
    ordered = best_first(ledger.grid, used, sizes, defaults, given)
    order = list(map(names.index, ordered))
    sizes, defaults = counts.obligors[:, order], counts.defaults[:, order]
    moves = counts.moves[:, order][..., order]
    return _assembled(ledger.grid, periods, ordered, sizes, defaults, moves)


def _from_tables(
    grids: list[Grid], options: Options, given: list[str], horizon: str | None
) -> Migrations:
    grid, tables = grids[0], [_tabulated(each, options) for each in grids]
    rows = _of_grades(grids, tables)
    grid.notes.extend(note for other in grids[1:] for note in other.notes)
    if "simulated" in (grid.name + grid.words(range(min(3, len(grid.cells))))).lower():
        grid.notes.append(SIMULATED)
    ends = (state for row in rows.values() for state, count in row.counts.items() if count)
    names = [
        n for n in dict.fromkeys([*(g for _, g in rows), *ends]) if n not in (DEFAULT, WITHDRAWN)
    ]
    if len(names) > MOST_GRADES:
        raise grid.error(f"{len(names):,} grades are over the limit of {MOST_GRADES}. Group them.")
    if len({period.freqstr for period, _ in rows}) > 1:
        raise grid.error("the periods differ in length. Keep the years, or the quarters.")
    periods = pd.PeriodIndex(sorted({period for period, _ in rows}))
    states = {name: place for place, name in enumerate([*names, DEFAULT, WITHDRAWN])}
    counts = np.zeros((len(periods), len(names), len(states)), dtype=np.int64)
    for (period, grade), row in rows.items():
        for state in row.counts.keys() & states.keys():
            counts[periods.get_loc(period), states[grade], states[state]] = row.counts[state]
    laid_out = max((table.order for table in tables), key=len)
    ordered = best_first(grid, names, counts.sum((0, 2)), counts[..., -2].sum(0), given, laid_out)
    order = [states[name] for name in ordered]
    counts = counts[:, order]
    found = _assembled(grid, periods, ordered, counts.sum(2), counts[..., -2], counts[..., order])
    covered: Any = "year" if periods.freqstr[0] == "Y" else horizon or tables[0].horizon
    if covered not in ("year", "period"):
        advice = give("horizon", "period", "year", otherwise="add a column horizon, with either")
        raise grid.error(f"a matrix may cover its own period, or a year. To say which, {advice}.")
    return replace(found, history=replace(found.history, horizon=covered))


def _tabulated(grid: Grid, options: Options) -> Tabulated:
    header = layouts.long_header(grid, options.mapping)
    return matrices(grid, options) if header is None else long_table(grid, header, options)


def _of_grades(grids: list[Grid], tables: list[Tabulated]) -> dict[tuple[pd.Period, str], Row]:
    """Return the rows that start in a grade and have obligors, by period and grade."""
    rows: dict[tuple[pd.Period, str], Row] = {}
    notes = grids[0].notes
    for grid, row in (
        (g, row) for g, table in zip(grids, tables, strict=True) for row in table.rows
    ):
        if not any(row.counts.values()):
            continue
        if row.grade in (DEFAULT, WITHDRAWN):
            notes.append("Obligors who start in default or without a rating are left out.")
            continue
        if row.period is None:
            notes.append("A matrix names no period, so it is taken as one year's.")
        place = (row.period or first_numbered("Y"), row.grade)
        if rows.setdefault(place, row) is not row:
            raise grid.error(
                f"{row.grade} has a second row for {row.period or 'one period'}. Give each matrix "
                "its own period, in a column or in a title above it.",
                *row.place,
            )
    if not rows:
        raise grids[0].error("no obligor starts in a grade. Check that the table is filled in.")
    return rows


def _assembled(
    grid: Grid,
    periods: pd.PeriodIndex,
    grades: list[str],
    obligors: np.ndarray,
    defaults: np.ndarray,
    moves: np.ndarray,
) -> Migrations:
    if len(grades) < 2:
        raise grid.error(f"the only grade is {list_names(grades)}, so nobody can move. Add others.")
    if unrated := [name for name, size in zip(grades, obligors.sum(0), strict=True) if not size]:
        grid.notes.append(f"Obligors move to {list_names(unrated)}, but none starts there.")
    history = replace(history_of(grid, obligors, defaults, periods, grades), has_grades=True)
    found = periods.get_indexer(history.periods)
    return Migrations(history, moves[found] * (found >= 0)[:, None, None])

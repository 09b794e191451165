"""Migrations from a bank's own records, or from counts that are tabulated already."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple, cast

import numpy as np
import pandas as pd

from creditrho.data.dates import dates_in, parse_date
from creditrho.data.grades import NO_LABEL
from creditrho.data.history import SIMULATED
from creditrho.data.migrations import DEFAULT, MOST_GRADES, WITHDRAWN, Migrations
from creditrho.data.periods import first_numbered, period_in_words, without_old_stand_ins
from creditrho.data.time_basis import Frequency, Horizon
from creditrho.errors import InputError, list_names, unknown_name
from creditrho.notes import warn_of_open_questions
from creditrho.reading.migrations import layouts
from creditrho.reading.migrations.counts import CountedTable, Row
from creditrho.reading.migrations.long_table import long_tables
from creditrho.reading.migrations.matrices import matrices
from creditrho.reading.migrations.order import best_first
from creditrho.reading.migrations.states import TableOptions, check_grades
from creditrho.reading.migrations.timing import Timing, settled_periods
from creditrho.reading.records.calendar import Edge
from creditrho.reading.records.cohorts import Labels, Rule, as_texts, counted, history_of
from creditrho.reading.records.columns import ROLES, candidates
from creditrho.reading.records.dated import Layout
from creditrho.reading.records.ledger import Ledger, is_typed, of_grid, open_ledger
from creditrho.reading.tables.advice import reading_with
from creditrho.reading.tables.columns import SEARCHED_ROWS, names_in
from creditrho.reading.tables.dates import DateOptions, Numbering
from creditrho.reading.tables.grid import Grid
from creditrho.reading.tables.numbers import looks_numeric
from creditrho.reading.tables.panel import ColumnMapping, checked_mapping
from creditrho.reading.tables.roles import sample
from creditrho.reading.tables.sources import Source, open_table, open_tables
from creditrho.reading.tables.years import with_years_joined

type MigrationSource = Source | Migrations

#: A frame with more rows than this holds no matrices, and is spared the search for them.
_MOST_MATRIX_ROWS = 50_000


class _Tabulated(NamedTuple):
    grid: Grid
    #: The header's row if there is a row for each move, and None for matrices.
    header: int | None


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
        for each period and move, or for each obligor's move; or a matrix for each period, which
        may hold percentages beside a column of obligors.
    columns : mapping of role to column name, optional
        The roles of `cohorts`; or for counts from, to, obligors, share, id, horizon, other (to be
        left out), and period or the dates start and end.
    grades : sequence of str, optional
        The grades from best to worst, where their names do not say. Each counts as a grade, even
        if it is named D.
    default, withdrawn : str or sequence of str, optional
        Labels in place of the usual ones, such as D and NR.
    past_due, dates, frequency, start, end, as_of, layout
        As for `cohorts`. Of these, counts take `dates`, `start` and `end`.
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
    if horizon not in (None, "year", "period"):
        raise unknown_name("horizon", horizon, ("year", "period"))
    said = TableOptions(
        mapping,
        as_texts(grades),
        as_texts(default),
        as_texts(withdrawn),
        decimal,
        DateOptions(dayfirst, dates),
        horizon,
    )
    with reading_with("migrations"):
        opened = _opened(source, sheet, encoding, mapping, may_list_moves=layout is None)
        if isinstance(opened, Ledger):
            found = _from_records(opened, checked_mapping(mapping, ROLES), rule, said.grades)
        else:
            checked_mapping(mapping, layouts.ROLES)
            found = _from_tables(opened, said).select(start=start, end=end)
    warn_of_open_questions(found.history.source, found.history.notes)
    return found


def _opened(
    source: Source,
    sheet: str | int | None,
    encoding: str | None,
    mapping: ColumnMapping,
    may_list_moves: bool,
) -> Ledger | list[_Tabulated]:
    """Return records as a ledger, and counts as their grids."""
    if is_typed(source):
        ledger = open_ledger(source, sheet, encoding, mapping)
        is_large = len(ledger.rows) > _MOST_MATRIX_ROWS
        if is_large and not layouts.has_roles(ledger.names, mapping, "from", "to"):
            return ledger
    if isinstance(source, pd.DataFrame) and source.index.equals(source.columns[: len(source)]):
        # Unnamed, an index of numbered grades would pass for row numbers.
        source = source.rename_axis(source.index.name or "from")
    grids = open_tables(source, sheet, encoding)
    if tables := [each for grid in grids if (each := _tabulated(grid, mapping, may_list_moves))]:
        used = [each.grid.sheet for each in tables]
        if others := [grid.sheet for grid in grids if grid.sheet not in used]:
            tables[0].grid.notes.append(f"Sheets that hold no migrations: {list_names(others)}.")
        return tables
    if is_typed(source):
        return ledger
    return of_grid(grids[0] if len(grids) == 1 else open_table(source, sheet, encoding), mapping)


def _tabulated(grid: Grid, mapping: ColumnMapping, may_list_moves: bool) -> _Tabulated | None:
    """Return the grid with its layout, unless it holds records, in which a state lasts."""
    header = layouts.named_header(grid, mapping)
    names = {} if header is None else names_in(grid, header)
    has_numbers = any(layouts.has_roles(names, mapping, role) for role in ("obligors", "share"))
    if not has_numbers and layouts.has_matrix(grid):
        return _Tabulated(with_years_joined(grid), None)
    if not has_numbers:
        if not may_list_moves or set(mapping) - set(layouts.ROLES) or not len(grid.cells):
            return None
        if header is None:
            header = int((grid.cells[:SEARCHED_ROWS] != "").sum(axis=1).argmax())
        if not _lists_moves(names_in(grid, header), grid.cells[header + 1 :], mapping):
            return None
    return _Tabulated(with_years_joined(grid), header)


def _lists_moves(names: dict[int, str], body: np.ndarray, mapping: ColumnMapping) -> bool:
    """Rating events may have the previous grade too, but they leave out those who stayed."""
    is_named = layouts.has_roles(names, mapping, "from", "to")
    dates = candidates(names, "date")
    if not is_named and any(dates_in(name) or looks_numeric(name) for name in names.values()):
        return False
    if not (dates and candidates(names, "id") and candidates(names, "grade")) or "from" in mapping:
        return is_named or bool(layouts.state_columns(body, list(names)))
    if not is_named or not (pair := layouts.state_columns(body, list(names))):
        return False
    first, last = body[:, pair[0]], body[:, pair[1]]
    days = [
        date for cell in sample(body[:, dates[0]]) if (date := parse_date(cell)) and date.is_day
    ]
    is_complete = ((first == "") == (last == "")).all()
    return bool(is_complete and (first == last).mean() > 0.2 and len(days) < 2)


def _from_records(
    ledger: Ledger, mapping: ColumnMapping, rule: Rule, given: list[str]
) -> Migrations:
    try:
        counts, periods, names, _ = counted(ledger, mapping, rule, given)
    except InputError as error:
        if not layouts.has_roles(ledger.names, {}, "from"):
            raise
        raise InputError(
            f"{error} If these are counts, give them the columns from, to and obligors; or put "
            "the starting grades beside columns that are headed with the same grades."
        ) from error
    is_used = counts.obligors.any(axis=0) | counts.moves.any(axis=(0, 1))
    if NO_LABEL in names and is_used[names.index(NO_LABEL)]:
        ledger.note(
            f"{NO_LABEL} is no grade: its obligors are left out, and moves to it are withdrawals."
        )
    used = [place for place, name in enumerate(names) if is_used[place] and name != NO_LABEL]
    sizes, defaults = counts.obligors[:, used], counts.defaults[:, used]
    moves = counts.moves[:, used][..., used]
    return _assembled(ledger.grid, periods, [names[i] for i in used], sizes, defaults, moves, given)


def _from_tables(found: list[_Tabulated], said: TableOptions) -> Migrations:
    grid, tables = found[0].grid, list[CountedTable]()
    for own, header in found:
        tables += matrices(own, said) if header is None else long_tables(own, header, said)
        grid.notes.extend(own.notes if own is not grid else ())
    if "simulated" in (grid.name + grid.words(range(min(3, len(grid.cells))))).lower():
        grid.notes.append(SIMULATED)
    every = [row for table in tables for row in table.rows() if any(row.counts.values())]
    period_of, horizon = settled_periods(grid, [row.timing for row in every], said.horizon)
    rows = _by_period_and_grade(grid, every, period_of)
    ends = (state for row in rows.values() for state, count in row.counts.items() if count)
    names = [
        n for n in dict.fromkeys([*(g for _, g in rows), *ends]) if n not in (DEFAULT, WITHDRAWN)
    ]
    if len(names) > MOST_GRADES:
        raise grid.error(f"{len(names):,} grades are over the limit of {MOST_GRADES}. Group them.")
    periods = pd.PeriodIndex(sorted({period for period, _ in rows}))
    states = {name: place for place, name in enumerate([*names, DEFAULT, WITHDRAWN])}
    counts = np.zeros((len(periods), len(names), len(states)), dtype=np.int64)
    for (period, grade), row in rows.items():
        for state in row.counts.keys() & states.keys():
            counts[periods.get_loc(period), states[grade], states[state]] = row.counts[state]
    laid_out = max((table.order for table in tables), key=len)
    sizes, defaults, moves = counts.sum(2), counts[..., -2], counts[..., :-2]
    periods = without_old_stand_ins(periods)
    moved = _assembled(grid, periods, names, sizes, defaults, moves, said.grades, laid_out)
    return replace(moved, history=replace(moved.history, horizon=cast(Horizon, horizon)))


def _by_period_and_grade(
    grid: Grid, every: list[Row], period_of: dict[Timing, pd.Period | None]
) -> dict[tuple[pd.Period, str], Row]:
    """Return the rows that start in a grade."""
    rows: dict[tuple[pd.Period, str], Row] = {}
    for row in (each for each in every if each.timing in period_of):
        if row.grade in (DEFAULT, WITHDRAWN):
            grid.notes.append("Obligors who start in default or without a rating are left out.")
            continue
        if (period := period_of[row.timing]) is None:
            grid.notes.append("A matrix names no period, so it is taken as one year's.")
        if rows.setdefault((period or first_numbered("Y"), row.grade), row) is not row:
            when = period_in_words(period) if period else "one period"
            raise row.grid.error(
                f"{row.grade} has a second row for {when}. Give each matrix its own period, in a "
                "column or in a title above it.",
                *row.place,
            )
    if not rows:
        raise grid.error("no obligor starts in a grade. Check that the table is filled in.")
    return rows


def _assembled(
    grid: Grid,
    periods: pd.PeriodIndex,
    names: list[str],
    obligors: np.ndarray,
    defaults: np.ndarray,
    moves: np.ndarray,
    given: Sequence[str],
    laid_out: Sequence[str] = (),
) -> Migrations:
    """Check the grades, and put them in order. The arrays are by period and then by `names`."""
    if len(names) < 2:
        raise grid.error(f"the only grade is {list_names(names)}, so nobody can move. Add others.")
    check_grades(grid, names, obligors.sum(axis=0), moves.sum(axis=0), given)
    grades = best_first(grid, names, obligors.sum(axis=0), defaults.sum(axis=0), given, laid_out)
    order = list(map(names.index, grades))
    history = history_of(grid, obligors[:, order], defaults[:, order], periods, grades)
    found = periods.get_indexer(history.periods)
    moves = moves[found][:, order][..., order] * (found >= 0)[:, None, None]
    return Migrations(replace(history, has_grades=True), moves)

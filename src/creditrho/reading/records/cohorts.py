"""A history of counts from a bank's own records."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import get_args

import numpy as np
import pandas as pd

from creditrho.data.grades import NO_LABEL
from creditrho.data.history import SIMULATED, History
from creditrho.data.migrations import MOST_GRADES
from creditrho.data.periods import describe_periods, period_label
from creditrho.data.time_basis import FREQUENCY_NAMES, Frequency
from creditrho.errors import InputError, list_names, unknown_name
from creditrho.notes import warn_of_open_questions
from creditrho.reading.records.across import with_dates_down
from creditrho.reading.records.calendar import Edge, cohort_calendar
from creditrho.reading.records.columns import ROLES
from creditrho.reading.records.counting import CohortCounts, count
from creditrho.reading.records.cross_checks import examine_unused
from creditrho.reading.records.dated import Layout, dated_spells
from creditrho.reading.records.days import last_day, written
from creditrho.reading.records.grades import record_sectors
from creditrho.reading.records.ledger import Ledger, open_ledger
from creditrho.reading.records.loans import loan_spells
from creditrho.reading.records.roles import By, Roles, find_roles, sector_columns
from creditrho.reading.records.spells import Spells
from creditrho.reading.records.states import record_states
from creditrho.reading.tables.advice import give, reading_with
from creditrho.reading.tables.dates import DateOptions, Numbering
from creditrho.reading.tables.grid import Grid, check_cells, label
from creditrho.reading.tables.panel import ColumnMapping, checked_mapping
from creditrho.reading.tables.sources import Source

type Labels = str | int | Sequence[str | int]


@dataclass(frozen=True)
class Rule:
    """What the user has said of the records. `cohorts` explains each field."""

    by: By | None
    default: Labels
    withdrawn: Labels
    past_due: float | None
    dates: Numbering | None
    frequency: Frequency
    start: Edge
    end: Edge
    as_of: object
    layout: Layout | None
    dayfirst: bool | None

    def __post_init__(self) -> None:
        for name, value, known in (
            ("frequency", self.frequency, tuple(FREQUENCY_NAMES)),
            ("grouping", self.by, get_args(By.__value__)),
            ("layout", self.layout, get_args(Layout.__value__)),
        ):
            if value not in known and (value is not None or name == "frequency"):
                raise unknown_name(name, value, known)
        limit = self.past_due
        if limit is not None and not (isinstance(limit, Real) and 0 < limit < np.inf):
            raise InputError(
                f"The limit on arrears is {limit!r}. Give a number above 0, such as 90."
            )


def cohorts(
    records: Source,
    *,
    columns: ColumnMapping | None = None,
    by: By | None = None,
    default: Labels = (),
    withdrawn: Labels = (),
    past_due: float | None = None,
    dates: Numbering | None = None,
    frequency: Frequency = "Y",
    start: Edge = None,
    end: Edge = None,
    as_of: object = None,
    layout: Layout | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    dayfirst: bool | None = None,
) -> History:
    """Count obligors and their one-year defaults, from rating events, snapshots or loans.

    A cohort holds the obligors that are not in default on its first day. Each default counts once,
    and leavers stay in the denominator.

    Parameters
    ----------
    records : path or DataFrame
        A row for each event, snapshot or loan.
    columns : mapping of role to column name, optional
        The roles are id, date, grade, segment, default (a flag), outcome (a flag for the year
        ahead), status, arrears, loan, a loan's opened, defaulted, cured and closed, sector (one or
        several) and other (to be left out).
    by : {"grade", "segment", "both", "all"}, optional
        What makes a sector: by default the grade, or else the segment.
    default, withdrawn : str or sequence of str, optional
        Labels in place of the usual ones, such as D and NR.
    past_due : float, optional
        Arrears of so much or more are a default, in the column's own unit.
    dates : {"excel", "sas", "unix", "years", "quarters", "months"}, optional
        What plain numbers in date columns count. The first three count days.
    frequency : {"Y", "Q", "M"}
        How often a cohort is formed. Each is followed for a year, so the last two overlap.
    start, end : str, int or pandas.Period, optional
        The first and last cohort.
    as_of : date or str, optional
        The day up to which the records are complete. By default it is that of the last.
    layout : {"events", "snapshots"}, optional
        Whether a row holds until the obligor's next, where the records leave it open.
    sheet : str or int, optional
        A workbook's sheet, by name or by number from 1.
    encoding : str, optional
        That of a text file, such as "cp1250", where it is not detected.
    dayfirst : bool, optional
        Whether 01/02/2020 is in February, where the file leaves it open.

    Returns
    -------
    History
        The counts. The cohort of 31 December 1999 is the period 2000, and `notes` accounts for
        every record.

    Examples
    --------
    >>> cr.cohorts("example:records").sectors
    ['A', 'BBB', 'BB', 'B', 'CCC']
    """
    rule = Rule(
        by, default, withdrawn, past_due, dates, frequency, start, end, as_of, layout, dayfirst
    )
    mapping = checked_mapping(columns, ROLES)
    with reading_with("cohorts"):
        ledger = open_ledger(records, sheet, encoding, mapping)
        counts, periods, names, has_grades = counted(ledger, mapping, rule)
        history = history_of(ledger.grid, counts.obligors, counts.defaults, periods, names)
        history = replace(history, has_grades=has_grades)
        history = history.select(list(history.rates.dropna(axis=1, how="all")))
    warn_of_open_questions(history.source, history.notes)
    return history


def counted(
    ledger: Ledger, mapping: ColumnMapping, rule: Rule, grades: Sequence[str] | None = None
) -> tuple[CohortCounts, pd.PeriodIndex, list[str], bool]:
    """Return the counts of these records, their periods and sectors, and if those are grades.

    With `grades`, the list of those that the user has named, their moves are counted too.
    """
    with_moves = grades is not None
    options = DateOptions(rule.dayfirst, rule.dates)
    options = options if rule.as_of is None else replace(options, as_of=options.day(rule.as_of))
    ledger = with_dates_down(ledger, mapping)
    of_default, of_leavers = as_texts(rule.default), as_texts(rule.withdrawn)
    roles = find_roles(ledger, mapping, options, of_default + of_leavers, rule.past_due)
    by = "grade" if with_moves else rule.by
    positions = sector_columns(ledger, roles, by)
    states = record_states(ledger, roles, of_default, of_leavers, rule.past_due, grades or ())
    if "opened" in roles:
        spells = loan_spells(ledger, roles, states, options)
    else:
        spells = dated_spells(ledger, roles, states, rule.layout, options)
    examine_unused(ledger, roles, spells, options, not positions and by is None)
    _note_columns(ledger, roles, positions)
    sectors, names = record_sectors(ledger, positions, grades or ())
    if with_moves and len(names) > MOST_GRADES:
        raise ledger.grid.error(
            f"{len(names):,} grades are over the limit of {MOST_GRADES}. Group them into bands."
        )
    if with_moves and ("opened" in roles or spells.pending is not None):
        raise ledger.grid.error(
            "these records give each obligor's grade at the start alone, so they show no moves. "
            "Supply rating events or snapshots."
        )
    formed, periods = cohort_calendar(
        spells, rule.frequency, rule.start, rule.end, options.as_of, ledger
    )
    check_cells(ledger.grid.name, len(periods), len(names))
    counts = count(spells, sectors[spells.records], len(names), formed, with_moves)
    if not counts.obligors.any():
        raise ledger.grid.error("no obligor performs on a day that a cohort is formed.")
    _note_counts(ledger, spells, counts, formed, periods)
    _note_cohorts(ledger, periods, list(np.array(names)[counts.obligors.any(axis=0)]))
    return counts, periods, names, positions == [roles.get("grade")] and not roles.sectors


def as_texts(labels: Labels) -> list[str]:
    return [label(each).strip() for each in ([labels] if isinstance(labels, str | int) else labels)]


def _note_columns(ledger: Ledger, roles: Roles, positions: list[int]) -> None:
    pairs = [*roles.items(), *(("closed", column) for column in roles.closings[1:])]
    taken = [f"{role} from {ledger.names[column]!r}" for role, column in pairs]
    notes, used = (
        [f"Took {', '.join(taken)}."],
        {*dict(pairs).values(), *roles.closings, *positions},
    )
    if unused := [name for column, name in ledger.names.items() if column not in used]:
        notes.append(f"Columns not used: {list_names(unused, 30)}.")
    ledger.grid.notes[:0] = notes


def _note_counts(
    ledger: Ledger,
    spells: Spells,
    counts: CohortCounts,
    formed: np.ndarray,
    periods: pd.PeriodIndex,
) -> None:
    notes, sizes, defaults = ledger.grid.notes, counts.obligors.sum(1), counts.defaults.sum(1)
    first = int((sizes > 0).argmax())
    by_fate = counts.fates | {"are short-term ratings": len(ledger.rows) - len(spells.records)}
    fates = "; ".join(f"{number:,} {fate}" for fate, number in by_fate.items() if number)
    notes.append(
        f"The cohort of {written(last_day(formed[first]))} is the period "
        f"{period_label(periods[first])}. In all, "
        f"{sizes.sum():,} obligors were followed for a year, and {defaults.sum():,} defaulted."
        + f" {counts.leavers.sum():,} left within their year, and stay in the denominator."
        * (spells.pending is None)
    )
    notes.append(f"Of {len(ledger.rows):,} records: {fates}.")
    if not defaults.any():
        ledger.warn(
            "No obligor defaults in any cohort.", "If some should, check the columns taken."
        )
    gone = counts.leavers / np.maximum(sizes, 20)
    if (gone > 0.9).any() and np.median(gone) < 0.5 and spells.pending is None:
        ledger.warn(
            f"Nearly all obligors leave in {describe_periods(periods[gone > 0.9])}. If their ids "
            "change then, their defaults are lost.",
            "Write each id in one way.",
        )
    # An extract of today's customers reaches back to years whose defaulters have been deleted.
    before = slice(first, int(((defaults > 0) | (counts.leavers > 0)).argmax()))
    usual = defaults.sum() / max(sizes[before.stop :].sum(), 1)
    if usual * sizes[before].sum() > 10 and not len(spells.snapshots):
        advice = give(
            "start", period_label(periods[before.stop]), otherwise="leave those periods out"
        )
        ledger.warn(
            f"Nobody defaults or leaves in {describe_periods(periods[before])}. If the records "
            f"hold only survivors of that time, the PD comes out too low.",
            f"To start later, {advice}.",
        )


def _note_cohorts(ledger: Ledger, periods: pd.PeriodIndex, names: list[str]) -> None:
    notes = ledger.grid.notes
    if any(NO_LABEL in name for name in names):
        notes.append(f"Performing obligors without a label are counted under {NO_LABEL}.")
    if periods.freqstr[0] != "Y":
        ledger.note(
            "The cohorts overlap, since each is followed for a year, and one default is in "
            "several.",
            "Fit them with an AR(1) factor (ar1).",
        )
    above = ledger.grid.words(range(min(ledger.rows[0], len(ledger.grid.cells))))
    if "simulated" in (ledger.grid.name + above).lower():
        notes.append(SIMULATED)


def history_of(
    grid: Grid, sizes: np.ndarray, bad: np.ndarray, periods: pd.PeriodIndex, names: list[str]
) -> History:
    """Return these one-year counts, from the first period that has obligors to the last."""
    filled = periods[sizes.any(axis=1)]
    index = pd.period_range(filled[0], filled[-1], name="period")
    obligors, defaults = (
        pd.DataFrame(each.astype(float), periods, names).where(sizes > 0).reindex(index)
        for each in (sizes, bad)
    )
    notes = tuple(dict.fromkeys(grid.notes))
    history = History(defaults / obligors, defaults, obligors, "counts", "year", grid.name, notes)
    return replace(history, is_simulated=SIMULATED in notes)

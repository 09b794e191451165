"""A history of counts from a bank's own records."""

from collections.abc import Sequence
from typing import get_args

import numpy as np
import pandas as pd

from creditrho.data.history import FREQUENCY_NAMES, Frequency, History, describe_periods
from creditrho.data.reader.advice import give, reading_with
from creditrho.data.reader.grid import check_cells, label
from creditrho.data.reader.panel import ColumnMapping, checked_mapping, mapped_names
from creditrho.data.reader.sources import Source
from creditrho.data.records.calendar import Edge, cohort_calendar
from creditrho.data.records.columns import ROLES
from creditrho.data.records.counting import Counts, count
from creditrho.data.records.days import last_day, written
from creditrho.data.records.grades import NO_LABEL, record_sectors
from creditrho.data.records.ledger import Ledger, open_ledger
from creditrho.data.records.roles import By, find_roles, sector_columns
from creditrho.data.records.spells import Layout, Spells, dated_spells, loan_spells
from creditrho.data.records.states import record_states
from creditrho.errors import list_names, unknown_name

type Labels = str | int | Sequence[str | int]


def cohorts(
    records: Source,
    *,
    columns: ColumnMapping | None = None,
    by: By | None = None,
    default: Labels = (),
    withdrawn: Labels = (),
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
    and leavers stay in the denominator. The cohort of 31 December 1999 is the period 2000; with
    `frequency` "Q" or "M" cohorts overlap. `history.notes` accounts for every record.

    `columns` maps id, date, grade, segment, default (a flag), outcome (a flag for the year ahead),
    a loan's opened, defaulted and closed, sector (one or several) and other (to be left out).
    `by` is "grade", "segment", "both" or "all". `default` and `withdrawn` replace the usual labels,
    such as D and NR. `as_of` is the day up to which the records are complete, by default that of
    the last. `layout` is "events" or "snapshots", where the records leave it open.
    """
    for name, value, known in (
        ("frequency", frequency, tuple(FREQUENCY_NAMES)),
        ("grouping", by, get_args(By.__value__)),
        ("layout", layout, get_args(Layout.__value__)),
    ):
        if value not in known and (value is not None or name == "frequency"):
            raise unknown_name(name, value, known)
    mapping = checked_mapping(columns, ROLES)
    with reading_with("cohorts"):
        named = [name for role in mapping for name in mapped_names(mapping, role)]
        ledger = open_ledger(records, sheet, encoding, named)
        roles = find_roles(ledger, mapping)
        positions = sector_columns(ledger, roles, mapping, by)
        _note_columns(ledger, roles, positions)
        states = record_states(ledger, roles, _texts(default), _texts(withdrawn))
        if "opened" in roles:
            spells = loan_spells(ledger, roles, states, dayfirst)
        else:
            spells = dated_spells(ledger, roles, states, layout, dayfirst)
        sectors, names = record_sectors(ledger, positions)
        formed, periods = cohort_calendar(spells, frequency, start, end, as_of, ledger)
        check_cells(ledger.grid.name, len(periods), len(names))
        counts = count(spells, sectors[spells.records], len(names), formed)
        if not counts.obligors.any():
            raise ledger.grid.error("no obligor performs on a day that a cohort is formed.")
        _note_counts(ledger, spells, counts, formed, periods)
        return _history(ledger, counts, periods, names)


def _texts(labels: Labels) -> list[str]:
    return [label(each).strip() for each in ([labels] if isinstance(labels, str | int) else labels)]


def _note_columns(ledger: Ledger, roles: dict[str, int], positions: list[int]) -> None:
    names, notes = ledger.names, ledger.grid.notes
    taken = [f"{role} from {names[column]!r}" for role, column in roles.items()]
    notes.append(f"Took {', '.join(taken)}.")
    if unused := [n for c, n in names.items() if c not in (*roles.values(), *positions)]:
        notes.append(f"Columns not used: {list_names(unused, 30)}.")
    above = ledger.grid.words(range(min(ledger.rows[0], len(ledger.grid.cells))))
    if "simulated" in (ledger.grid.name + above).lower():
        notes.append("The source calls these data simulated.")


def _note_counts(
    ledger: Ledger, spells: Spells, counts: Counts, formed: np.ndarray, periods: pd.PeriodIndex
) -> None:
    notes, sizes, defaults = ledger.grid.notes, counts.obligors.sum(1), counts.defaults.sum(1)
    first = int((sizes > 0).argmax())
    fates = "; ".join(f"{number:,} {fate}" for fate, number in counts.fates.items() if number)
    notes.append(
        f"The cohort of {written(last_day(formed[first]))} is the period {periods[first]}. In all, "
        f"{sizes.sum():,} obligors were followed for a year, and {defaults.sum():,} defaulted."
        + f" {counts.leavers.sum():,} left within their year, and stay in the denominator."
        * (spells.pending is None)
    )
    notes.append(f"Of {len(ledger.rows):,} records: {fates}.")
    if not defaults.any():
        ledger.warn("No obligor defaults in any cohort. If some should, check the columns taken.")
    gone = counts.leavers / np.maximum(sizes, 20)
    if (gone > 0.9).any() and np.median(gone) < 0.5 and spells.pending is None:
        ledger.warn(
            f"Nearly all obligors leave in {describe_periods(periods[gone > 0.9])}. If their ids "
            "change then, their defaults are lost: write each id in one way."
        )
    # An extract of today's customers reaches back to years whose defaulters have been deleted.
    before = slice(first, int(((defaults > 0) | (counts.leavers > 0)).argmax()))
    usual = defaults.sum() / max(sizes[before.stop :].sum(), 1)
    if usual * sizes[before].sum() > 10 and not len(spells.snapshots):
        advice = give("start", str(periods[before.stop]), otherwise="leave those periods out")
        ledger.warn(
            f"Nobody defaults or leaves in {describe_periods(periods[before])}. If the records "
            f"hold only survivors of that time, the PD comes out too low: {advice}."
        )


def _history(ledger: Ledger, counts: Counts, periods: pd.PeriodIndex, names: list[str]) -> History:
    used, filled = counts.obligors.any(axis=0), periods[counts.obligors.any(axis=1)]
    index = pd.period_range(filled[0], filled[-1], name="period")
    obligors, defaults = (
        pd.DataFrame(each, periods, names).where(counts.obligors > 0).reindex(index).loc[:, used]
        for each in (counts.obligors.astype(float), counts.defaults.astype(float))
    )
    notes = ledger.grid.notes
    if any(NO_LABEL in name for name in obligors):
        notes.append(f"Performing obligors without a label are counted under {NO_LABEL}.")
    if periods.freqstr[0] != "Y":
        notes.append(
            "The cohorts overlap, since each is followed for a year, and one default is in "
            "several. Fit them with an AR(1) factor (ar1)."
        )
    source, said = ledger.grid.name, tuple(dict.fromkeys(notes))
    return History(defaults / obligors, defaults, obligors, "counts", "year", source, said)

"""Records of any layout as spells: whose, in which state, from which month's end until which."""

import datetime
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd

from creditrho.data.reader.advice import give, name_columns
from creditrho.data.records.columns import is_vague
from creditrho.data.records.days import NEVER, last_day, month_of, read_days, within_year, written
from creditrho.data.records.ledger import Ledger
from creditrho.data.records.states import GONE, IN_DEFAULT, PERFORMING, outcomes

type Layout = Literal["events", "snapshots"]

_DAYS_OF_GRACE = 92


@dataclass(frozen=True, eq=False)
class Spells:
    """One row for each record. Of an obligor's spells that hold at once, the last has the word."""

    #: Each one's position in the ledger.
    records: np.ndarray
    obligors: np.ndarray
    states: np.ndarray
    #: It holds at the end of each month from `starts` until before `ends`.
    starts: np.ndarray
    ends: np.ndarray
    #: The month of the default that it reports, or NEVER.
    defaults: np.ndarray
    #: The month from which it is one of default, or NEVER.
    failing: np.ndarray
    #: The last day that the records cover, and the last that they mention.
    covered: int
    mentioned: int
    #: The months that have a snapshot, if the records are such.
    snapshots: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=int))
    #: If each record tells of the year ahead: the months for which that is not known yet.
    pending: np.ndarray | None = None


# What a failed look-up leaves would merge strangers into one obligor. "NA" may be a ticker.
_NO_ID = ["", "n/a", "N/A", "#N/A", "NaN", "nan", "NULL", "null", "None", "#REF!", "#VALUE!"]


def obligor_codes(ledger: Ledger, roles: dict[str, int]) -> np.ndarray:
    if "id" not in roles or is_vague(ledger.names[roles["id"]], "id"):
        advice = name_columns(id="NAME", otherwise="add a column obligor_id")
        ledger.grid.notes.append(f"Each loan counts as an obligor. To count borrowers, {advice}.")
    if "id" not in roles:
        return np.arange(len(ledger.rows), dtype=np.int32)
    codes, cells = ledger.column(roles["id"])
    is_blank = pd.Index(cells, dtype=object).isin(_NO_ID)
    ledger.refuse(is_blank[codes], roles["id"], ". Name the obligor on every row.")
    return codes


def _in_order(obligors: np.ndarray, days: np.ndarray) -> np.ndarray:
    return np.argsort((obligors.astype(np.int64) << 32) + days, kind="stable").astype(np.int32)


def _check_past(ledger: Ledger, days: np.ndarray, position: int) -> None:
    """One mistyped year would add cohorts in which nobody defaults."""
    known = days[days != NEVER]
    if len(known) < 100:
        return
    distinct, counts = np.unique(known, return_counts=True)
    after = len(known) - counts.cumsum()[:-1]
    for gap in np.flatnonzero((np.diff(distinct) > 3 * 365) & (after < 0.01 * len(known)))[:1]:
        problem = f", years after the others end on {written(distinct[gap])}. Correct it."
        ledger.refuse((days > distinct[gap]) & (days != NEVER), position, problem)


def dated_spells(
    ledger: Ledger,
    roles: dict[str, int],
    states: np.ndarray,
    layout: Layout | None,
    dayfirst: bool | None,
) -> Spells:
    """Of rating events, each of which holds until the next; or of snapshots, which hold once."""
    present = [role for role in ("date", "defaulted", "closed") if role in roles]
    dated = dict(
        zip(present, read_days(ledger, [roles[r] for r in present], dayfirst), strict=True)
    )
    days = dated["date"]
    ledger.refuse(days == NEVER, roles["date"], ". Give every record its date.")
    for part, count in [(p, n) for p, n in (("month", 12), ("quarter", 4)) if p in roles][:1]:
        days = within_year(ledger, days, roles[part], count)
    _check_past(ledger, days, roles["date"])
    obligors = obligor_codes(ledger, roles)
    order = _in_order(obligors, days)
    obligors, states, days = obligors[order], states[order], days[order]
    months, is_followed = month_of(days), np.r_[obligors[1:] == obligors[:-1], False]
    defaults = np.where(states == IN_DEFAULT, months, NEVER)
    if "defaulted" in roles:
        stated = dated["defaulted"][order]
        # A flag knows of cures, after which the old date may stay on the row.
        if not (states == IN_DEFAULT).any():
            states = np.where(stated <= days, IN_DEFAULT, states).astype(np.int8)
        defaults = np.where(stated == NEVER, defaults, month_of(stated))
    last = int(days.max())
    ends = np.where(is_followed, np.roll(months, -1), NEVER)
    if "closed" in roles:
        ends = np.minimum(ends, month_of(dated["closed"][order] + 1))
    failing = np.where(states == IN_DEFAULT, -NEVER, NEVER)
    spells = Spells(order, obligors, states, months, ends, defaults, failing, last, last)
    if "outcome" in roles:
        layout = "snapshots"
    elif layout is None:
        labels = ledger.column(roles.get("grade", roles.get("default", roles["id"]))).codes[order]
        layout = _likely_layout(ledger, days, months, is_followed, labels)
    if layout == "events":
        ledger.grid.notes.append(
            "Read as rating events: each holds until the obligor's next, and of one day the last "
            f"row does. If a missing row means that the obligor has left, {_lay_out('snapshots')}."
        )
        return spells
    if (is_followed & (states == GONE) & (np.roll(states, -1) == IN_DEFAULT)).any():
        advice = give("withdrawn", "LABEL", otherwise="rename their grade")
        ledger.warn(
            "Some obligors that count as leavers default later, and are in no cohort. If they were "
            f"only unrated, name what does mark a leaver: {advice}."
        )
    return _as_snapshots(ledger, roles, spells, days)


def _lay_out(*layouts: str) -> str:
    return give("layout", *layouts, otherwise="add a record for each obligor that leaves")


def _likely_layout(
    ledger: Ledger,
    days: np.ndarray,
    months: np.ndarray,
    is_followed: np.ndarray,
    labels: np.ndarray,
) -> Layout:
    """Snapshots list an obligor at every date, changed or not."""
    calendar = np.unique(months)
    steps = np.diff(np.searchsorted(calendar, months))[is_followed[:-1]]
    repeats = (np.diff(labels) == 0)[is_followed[:-1]][steps > 0]
    if not len(repeats):
        return "events"
    is_regular, unchanged = (steps[steps > 0] == 1).mean(), repeats.mean()
    on_few_days = len(np.unique(days)) <= 1.5 * len(calendar)
    if is_regular > 0.8 and (unchanged > 0.3 if on_few_days else unchanged > 0.8):
        return "snapshots"
    if on_few_days and (is_regular > 0.8 or (is_regular > 0.5 and unchanged > 0.3)):
        raise ledger.grid.error(
            "these may be events, each of which holds until the next, or snapshots, from which "
            f"leavers drop out. To say which, {_lay_out('events', 'snapshots')}."
        )
    return "events"


def _as_snapshots(
    ledger: Ledger, roles: dict[str, int], spells: Spells, days: np.ndarray
) -> Spells:
    months, defaults = spells.starts, spells.defaults
    calendar, distinct = np.unique(months), np.unique(days)
    spacing = int(np.gcd.reduce(np.diff(calendar), initial=12))
    is_early = (distinct - last_day(month_of(distinct) - 1) <= 4).all()
    if spacing > 1 and is_early:
        # The books on 1 January are those of 31 December.
        defaults = np.where(defaults == months, defaults - 1, defaults)
        months, calendar = months - 1, calendar - 1
    ledger.grid.notes.append(
        f"Read as {len(calendar)} snapshots: an obligor without a row is not in the portfolio at "
        f"that date. If each row holds until the obligor's next, {_lay_out('events')}."
    )
    last, to_go = int(last_day(calendar[-1])), last_day(month_of(distinct)) - distinct
    if len(distinct) > 1 and to_go[-1] > to_go[:-1].max() + 7:
        last = int(distinct[-1])
    spells = replace(spells, starts=months, ends=months + 1, snapshots=calendar)
    if "outcome" in roles:
        follows = outcomes(ledger, roles["outcome"])[spells.records]
        pending = np.unique(months[np.isnan(follows) & (spells.states == PERFORMING)])
        ledger.grid.notes.append(
            f"{ledger.names[roles['outcome']]!r} is taken to cover the whole year after each date. "
            "Leave it empty where that year is unfinished."
        )
        if len(distinct) > 2 * len(calendar):
            ledger.warn("The dates are no snapshots, so only the rows of a cohort's month count.")
        defaults = np.where(follows == 1, months + 12, NEVER)
        return replace(spells, defaults=defaults, covered=NEVER, mentioned=last, pending=pending)
    if spacing > 1 and "defaulted" not in roles:
        ledger.grid.notes.append(
            f"The snapshots are {spacing} months apart, so a default is missed if the obligor is "
            "cured or gone by the next."
        )
    return replace(spells, defaults=defaults, covered=last, mentioned=last)


def loan_spells(
    ledger: Ledger, roles: dict[str, int], states: np.ndarray, dayfirst: bool | None
) -> Spells:
    """An obligor is there while any of its loans is, and in default while any open one is."""
    present = [role for role in ("opened", "defaulted", "closed") if role in roles]
    days = dict(zip(present, read_days(ledger, [roles[r] for r in present], dayfirst), strict=True))
    opened, closed = days["opened"], days.get("closed", np.full(len(states), NEVER))
    ledger.refuse(opened == NEVER, roles["opened"], ". Give every loan its opening date.")
    for role in present:
        problem = ", before the loan was opened. Correct one of the two."
        ledger.refuse(days[role] < opened, roles[role], problem)
        if role != "closed":
            _check_past(ledger, days[role], roles[role])
    defaulted = days.get("defaulted", np.where(states == IN_DEFAULT, closed, NEVER))
    _check_loans(ledger, roles, states, defaulted)
    covered = int(max(opened.max(), defaulted[defaulted != NEVER].max(initial=0)))
    today = (datetime.date.today() - datetime.date(1970, 1, 1)).days
    is_actual = "closed" in roles and not is_vague(ledger.names[roles["closed"]], "closed")
    mentioned = int(closed[(closed <= today) & is_actual].max(initial=covered))
    # Closing dates far beyond all other events are those of the contracts.
    covered = mentioned if mentioned <= covered + _DAYS_OF_GRACE else covered
    obligors = obligor_codes(ledger, roles)
    order = _in_order(obligors, opened)
    starts, ends, defaults = (
        np.where(each == NEVER, NEVER, month_of(each))[order]
        for each in (opened, closed, defaulted)
    )
    performing = np.full(len(order), PERFORMING, dtype=np.int8)
    return Spells(
        order, obligors[order], performing, starts, ends, defaults, defaults, covered, mentioned
    )


def _check_loans(
    ledger: Ledger, roles: dict[str, int], states: np.ndarray, defaulted: np.ndarray
) -> None:
    notes = ledger.grid.notes
    problem = ", but the loan is marked as defaulted. Give the date of its default."
    date = roles.get("defaulted", roles.get("closed", 0))
    ledger.refuse((states == IN_DEFAULT) & (defaulted == NEVER), date, problem)
    notes.append("Read as loans: an obligor has the sector of its latest open loan.")
    if "defaulted" not in roles:
        notes.append("A default is dated at the loan's closing, for want of a date of its own.")
    if "closed" not in roles:
        if "default" in roles:
            advice = name_columns(closed="NAME")
            problem = f", but no column says when loans were closed. To name one, {advice}."
            ledger.refuse(states == GONE, roles["default"], problem)
        advice = name_columns(closed="NAME", otherwise="head a column 'closed'")
        ledger.warn(f"Every loan stays until it defaults, for want of a closing date: {advice}.")
    if "grade" in roles and (defaulted != NEVER).sum() >= 5:
        codes, cells = ledger.column(roles["grade"])
        sound = np.bincount(codes[defaulted == NEVER], minlength=len(cells))
        is_marker = (sound == 0)[codes] & (defaulted != NEVER)
        if is_marker.sum() > 0.8 * (defaulted != NEVER).sum() and sound.sum() >= 20:
            problem = ", which only defaulted loans have, so this is not the grade that they had "
            problem += "before. Give the grade at opening, or the ratings with their dates."
            ledger.refuse(is_marker, roles["grade"], problem)

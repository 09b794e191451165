"""Dated records as spells: rating events, which hold until the next, or snapshots."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np

from creditrho.reading.records import labels
from creditrho.reading.records.columns import candidates, starts_a_state
from creditrho.reading.records.days import NEVER, last_day, month_of, within_year
from creditrho.reading.records.episodes import Rows, episodes
from creditrho.reading.records.event_days import event_days
from creditrho.reading.records.labels import GONE, IN_DEFAULT, PERFORMING
from creditrho.reading.records.ledger import Ledger
from creditrho.reading.records.roles import Roles
from creditrho.reading.records.spells import Spells, in_order, obligor_codes, sort_keys
from creditrho.reading.records.states import States, outcomes
from creditrho.reading.tables.advice import give, name_columns
from creditrho.reading.tables.dates import DateOptions
from creditrho.reading.tables.grid import label
from creditrho.reading.tables.names import words

type Layout = Literal["events", "snapshots"]

_TERM = re.compile(r"(?:(s)(?:hort)?|l(?:ong)?) ?t(?:erm)?(?: .*)?|(short)|long")


def dated_spells(
    ledger: Ledger, roles: Roles, states: States, layout: Layout | None, options: DateOptions
) -> Spells:
    dates = event_days(ledger, roles, options)
    days = dates.own
    for part, count in [(p, n) for p, n in (("month", 12), ("quarter", 4)) if p in roles][:1]:
        days = within_year(ledger, days, roles[part], count)
    obligors = obligor_codes(ledger, roles)
    owners = _loan_codes(ledger, roles["loan"], obligors) if "loan" in roles else obligors
    order = in_order(owners, days)
    order = order[~_is_outranked(ledger, roles, obligors, states.combined)[order]]
    rows = Rows(order, owners[order], days[order], states.combined[order])
    if "outcome" in roles or (layout is None and ledger.lists_every_date):
        layout = "snapshots"
    elif layout is None:
        layout = (
            "events" if starts_a_state(roles.name("date")) else _likely_layout(ledger, roles, rows)
        )
    found = episodes(ledger, roles, rows, dates.defaulted[order], dates.cured[order])
    rows = rows._replace(states=found.states)
    to_month = _snapshot_months(rows.days) if layout == "snapshots" else month_of
    starts, last = to_month(rows.days), int(rows.days.max())
    is_followed = np.r_[rows.owners[1:] == rows.owners[:-1], False]
    ends = np.where(is_followed, np.roll(starts, -1), NEVER) if layout == "events" else starts + 1
    for closed in dates.closings.values():
        # A row that is valid to 31 December still holds at that day's end.
        ends = np.minimum(ends, to_month(np.where(closed == NEVER, NEVER, closed + 1)[order]))
    failing = np.where(found.failing == -NEVER, -NEVER, to_month(found.failing.clip(min=-(10**6))))
    spans = starts, ends, to_month(found.reported), failing, to_month(found.cures)
    spells = Spells(order, obligors[order], rows.states, *spans, last, last)
    if layout == "snapshots":
        _warn_of_returning_leavers(ledger, rows)
        spells = _as_snapshots(ledger, roles, spells, rows.days)
    else:
        _check_one_series(ledger, roles, rows, obligors)
        ledger.note(
            "Read as rating events: each holds until the obligor's next, and of one day the last "
            "row does.",
            f"If a missing row means that the obligor has left, {_lay_out('snapshots')}.",
        )
    return _by_obligor(spells, rows.days) if "loan" in roles else spells


def _loan_codes(ledger: Ledger, position: int, obligors: np.ndarray) -> np.ndarray:
    """Two obligors may each have a loan number 1."""
    joined = sort_keys(obligors, ledger.column(position).codes)
    return np.unique(joined, return_inverse=True)[1].astype(np.int32)


def _by_obligor(spells: Spells, days: np.ndarray) -> Spells:
    """Sort the spells of several loans, so that an obligor's latest record has the word."""
    order = np.lexsort((spells.records, sort_keys(spells.obligors, days)))
    names = ("records", "obligors", "states", "starts", "ends", "defaults", "failing", "cures")
    return replace(spells, **{name: getattr(spells, name)[order] for name in names})


def _is_outranked(
    ledger: Ledger, roles: Roles, obligors: np.ndarray, states: np.ndarray
) -> np.ndarray:
    """Mark the short-term ratings of obligors that also have long-term ones."""
    if "grade" not in roles:
        return np.zeros(len(obligors), dtype=bool)
    codes, cells = ledger.column(roles["grade"])
    is_short = labels.short_term([label(cell) for cell in cells])[codes]
    for position, name in roles.free.items():
        if re.search(r"\b(?:term|type|scale|horizon)\b", words(name)):
            own = ledger.column(position)
            terms = [_TERM.fullmatch(words(label(cell))) for cell in own.cells[:20]]
            if len(own.cells) <= 20 and all(terms):
                is_short |= np.array([bool(t and (t[1] or t[2])) for t in terms])[own.codes]
                roles["term"] = position
    if not is_short.any():
        return is_short
    has_long = np.bincount(
        obligors[~is_short & (states == PERFORMING)], minlength=obligors.max() + 1
    )
    is_outranked = is_short & (has_long > 0)[obligors] & (states != IN_DEFAULT)
    if is_outranked.any():
        ledger.note(
            f"The short-term ratings in {ledger.places(is_outranked)} are not used, since those "
            "obligors have long-term ones."
        )
    return is_outranked


def _check_one_series(ledger: Ledger, roles: Roles, rows: Rows, obligors: np.ndarray) -> None:
    """Events replace each other. That is wrong if they tell of different loans or raters."""
    if "loan" in roles:
        return
    for position in candidates(roles.free, "loan")[:1]:
        loans = _loan_codes(ledger, position, obligors)[rows.records]
        order = in_order(loans, rows.days)
        is_followed = np.r_[loans[order][1:] == loans[order][:-1], False]
        until = np.empty(len(order), dtype=np.int32)
        until[order] = np.where(is_followed, np.roll(rows.days[order], -1), NEVER)
        keys, is_sound = sort_keys(rows.owners, rows.days), rows.states == PERFORMING
        ended = np.sort(sort_keys(rows.owners, until)[is_sound])
        odd = np.flatnonzero(~is_sound)
        running = np.searchsorted(keys[is_sound], keys[odd], "right")
        if (is_beside := running > np.searchsorted(ended, keys[odd], "right")).any():
            name = ledger.names[position]
            problem = ", and this row ends or fails a loan while another of the obligor's goes on. "
            problem += f"If each row tells of its own loan, {name_columns(loan=name)}; if of the "
            problem += f"whole obligor, {name_columns(other=name)}."
            raise ledger.error(rows.marked(odd[is_beside], ledger), position, problem)
    onsets = np.flatnonzero(rows.is_onset[:-1])
    is_undone = (rows.owners[onsets + 1] == rows.owners[onsets]) & (
        rows.states[onsets + 1] == PERFORMING
    )
    undone = onsets[is_undone & (rows.days[onsets + 1] - rows.days[onsets] <= 7)]
    if len(undone) > 0.5 * rows.is_onset.sum() and "date" not in roles.given:
        problem = ", and the obligor performs again within days of its default, as most here do. "
        problem += (
            "If the rows mix several kinds of rating, keep one kind; if such cures are real, "
        )
        problem += f"{name_columns(date=roles.name('date'))}."
        raise ledger.error(rows.marked(undone + 1, ledger), roles["date"], problem)


def _lay_out(*layouts: str) -> str:
    return give("layout", *layouts, otherwise="add a record for each obligor that leaves")


def _likely_layout(ledger: Ledger, roles: Roles, rows: Rows) -> Layout:
    """Snapshots list an obligor at every date, changed or not."""
    position = roles.get("grade", roles.get("default"))
    said = rows.states if position is None else ledger.column(position).codes[rows.records]
    months, is_followed = month_of(rows.days), rows.owners[1:] == rows.owners[:-1]
    calendar = np.unique(months)
    steps = np.diff(np.searchsorted(calendar, months))[is_followed]
    repeats = (np.diff(said) == 0)[is_followed][steps > 0]
    if not len(repeats):
        return "events"
    is_regular, unchanged = (steps[steps > 0] == 1).mean(), repeats.mean()
    on_few_days = len(np.unique(rows.days)) <= 1.5 * len(calendar)
    if is_regular > 0.8 and (unchanged > 0.3 if on_few_days else unchanged > 0.8):
        return "snapshots"
    if on_few_days and (is_regular > 0.8 or (is_regular > 0.5 and unchanged > 0.3)):
        raise ledger.grid.error(
            "these may be events, each of which holds until the next, or snapshots, from which "
            f"leavers drop out. To say which, {_lay_out('events', 'snapshots')}."
        )
    return "events"


def _spacing(months: np.ndarray) -> int:
    return int(np.gcd.reduce(np.diff(np.unique(months)), initial=12))


def _snapshot_months(days: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Return the function that gives the month at whose end the books show a day's events."""
    distinct = np.unique(days)
    months = month_of(distinct)
    if _spacing(months) == 1 or (distinct - last_day(months - 1) > 4).any():
        return month_of

    def to_month(some: np.ndarray) -> np.ndarray:
        # The books on 1 January are those of 31 December. What happens after that day is new.
        own, following = month_of(some), np.searchsorted(distinct, some).clip(max=len(months) - 1)
        return own - ((months[following] == own) & (distinct[following] >= some))

    return to_month


def _warn_of_returning_leavers(ledger: Ledger, rows: Rows) -> None:
    is_followed = rows.owners[1:] == rows.owners[:-1]
    is_back = is_followed & (rows.days[1:] > rows.days[:-1]) & (rows.states[:-1] == GONE)
    if (is_back & (rows.states[1:] == IN_DEFAULT)).any():
        advice = give("withdrawn", "LABEL", otherwise="rename their grade")
        ledger.warn(
            "Some obligors that count as leavers default later, and are in no cohort.",
            f"If they were only unrated, name what does mark a leaver: {advice}.",
        )


def _as_snapshots(ledger: Ledger, roles: Roles, spells: Spells, days: np.ndarray) -> Spells:
    calendar, distinct = np.unique(spells.starts), np.unique(days)
    ledger.note(
        f"Read as {len(calendar)} snapshots: an obligor without a row is not in the portfolio at "
        "that date.",
        f"If each row holds until the obligor's next, {_lay_out('events')}.",
    )
    last, to_go = int(last_day(calendar[-1])), last_day(month_of(distinct)) - distinct
    if len(distinct) > 1 and to_go[-1] > to_go[:-1].max() + 7:
        last = int(distinct[-1])
    spells = replace(spells, snapshots=calendar, covered=last, mentioned=last)
    if "outcome" in roles:
        if len(distinct) > 2 * len(calendar):
            ledger.warn("The dates are no snapshots, so only the rows of a cohort's month count.")
        return _with_outcomes(ledger, roles, spells)
    if _spacing(calendar) > 1 and "defaulted" not in roles:
        ledger.note(
            f"The snapshots are {_spacing(calendar)} months apart, so a default is missed if the "
            "obligor is cured or gone by the next."
        )
    return spells


def _with_outcomes(ledger: Ledger, roles: Roles, spells: Spells) -> Spells:
    name, months = roles.name("outcome"), spells.starts
    follows = outcomes(ledger, roles["outcome"])[spells.records]
    ledger.note(
        f"{name!r} is taken to cover the whole year after each date.",
        "Leave it empty where that year is unfinished.",
    )
    bad = np.flatnonzero((follows == 1) & (spells.states == PERFORMING))
    keys = sort_keys(spells.obligors[bad], months[bad])
    again = bad[np.isin(keys - 12, keys)]
    if len(np.unique(spells.obligors[again])) > 0.5 * len(np.unique(spells.obligors[bad])):
        where = spells.in_ledger_order(again, len(ledger.rows))
        problem = ", and most defaulters have that for two years running, so each would count twice"
        problem += f". If it marks those that are in default, {name_columns(default=name)} instead;"
        problem += " or else delete the rows of obligors that are in default already."
        raise ledger.error(where, roles["outcome"], problem)
    pending = np.unique(months[np.isnan(follows) & (spells.states == PERFORMING)])
    defaults = np.where(follows == 1, months + 12, NEVER)
    return replace(spells, defaults=defaults, covered=NEVER, pending=pending)

"""Loans as spells. An obligor is there while any of its loans is, and in default while any is."""

import numpy as np

from creditrho.errors import list_names
from creditrho.reading.records import labels
from creditrho.reading.records.columns import all_candidates, is_last_activity, is_maturity
from creditrho.reading.records.days import NEVER, holds_dates, latest, month_of, read_days, today
from creditrho.reading.records.event_days import EventDays, check_stragglers, event_days
from creditrho.reading.records.labels import GONE, IN_DEFAULT, PERFORMING
from creditrho.reading.records.ledger import Ledger
from creditrho.reading.records.roles import Roles
from creditrho.reading.records.spells import Spells, in_order, obligor_codes
from creditrho.reading.records.states import States
from creditrho.reading.tables.advice import name_columns
from creditrho.reading.tables.dates import DateOptions
from creditrho.reading.tables.grid import label

_DAYS_OF_GRACE = 92


def loan_spells(ledger: Ledger, roles: Roles, states: States, options: DateOptions) -> Spells:
    days, status = event_days(ledger, roles, options), _Status(ledger, roles, states)
    opened, obligors = days.own, obligor_codes(ledger, roles)
    for position, each in ({roles.get("defaulted", 0): days.defaulted} | days.closings).items():
        ledger.refuse(
            each < opened, position, ", before the loan was opened. Correct one of the two."
        )
    ledger.note("Read as loans: an obligor has the sector of its latest open loan.")
    order = in_order(obligors, opened)
    closed, is_actual = _closing_days(ledger, days, status)
    if "defaulted" in roles:
        defaulted = days.defaulted
        check_stragglers(ledger, defaulted, roles["defaulted"])
        _check_default_dates(ledger, roles, status, defaulted, options)
    else:
        _check_not_states(ledger, roles, obligors[order], opened[order], closed[order])
        defaulted = _defaults_at_closing(ledger, roles, states, closed, is_actual)
    problem = ", but the loan is marked as defaulted. Give the date of its default."
    is_undated = (states.combined == IN_DEFAULT) & (defaulted == NEVER)
    ledger.refuse(is_undated, roles.get("defaulted", roles.get("closed", 0)), problem)
    _check_grades(ledger, roles, defaulted)
    covered, mentioned = _reach(ledger, days, defaulted, closed, is_actual)
    closed = _with_leavers(ledger, roles, status, opened, closed, is_actual, defaulted)
    if (
        is_late := is_actual & (defaulted != NEVER) & (month_of(closed) < month_of(defaulted))
    ).any():
        ledger.warn(
            f"The loans in {ledger.places(is_late)} default after they were closed. They are taken "
            "as open until their default."
        )
    closed = np.where(defaulted == NEVER, closed, np.maximum(closed, defaulted))
    starts, ends, defaults, cures = (
        month_of(each[order]) for each in (opened, closed, defaulted, days.cured)
    )
    performing = np.full(len(order), PERFORMING, dtype=np.int8)
    spans = starts, ends, defaults, defaults, cures
    return Spells(order, obligors[order], performing, *spans, covered, mentioned)


class _Status:
    """What the loans' status, or their flag, says of them today."""

    def __init__(self, ledger: Ledger, roles: Roles, states: States) -> None:
        role = next((each for each in ("status", "default") if each in states.by_role), "")
        self.position = roles.get(role)
        self.states = states.by_role.get(role, np.full(len(ledger.rows), PERFORMING, np.int8))
        self.is_open = self.is_void = np.zeros(len(ledger.rows), dtype=bool)
        if self.position is not None:
            column = ledger.column(self.position)
            self.is_void = column.judged(labels.is_void) & (self.states == GONE)
            # "Performing" says that a loan is open only beside a label for those that are not.
            if (self.states == GONE).any():
                self.is_open = column.judged(labels.is_open) & (self.states == PERFORMING)


def _closing_days(
    ledger: Ledger, days: EventDays, status: _Status
) -> tuple[np.ndarray, np.ndarray]:
    """Return each loan's last day, and whether that is a fact and not just its contract's term."""
    actual, planned = np.full((2, len(days.own)), NEVER, dtype=np.int32)
    for position, each in days.closings.items():
        name = ledger.names[position]
        if is_maturity(name) or is_last_activity(name):
            each = np.where(status.is_open, NEVER, each)
        elif (is_past := status.is_open & (each <= latest(days.own))).any():
            ledger.warn(
                f"The loans in {ledger.places(is_past)} are marked as open, but {name!r} has "
                "passed. They are taken as closed on that day."
            )
        kind = planned if is_maturity(name) else actual
        np.minimum(kind, each, out=kind)
    return np.where(actual != NEVER, actual, planned), actual != NEVER


def _defaults_at_closing(
    ledger: Ledger, roles: Roles, states: States, closed: np.ndarray, is_actual: np.ndarray
) -> np.ndarray:
    is_default = (states.combined == IN_DEFAULT) & (closed != NEVER)
    is_planned = (closed > today()) | (~is_actual & ("closed" not in roles.given))
    problem = ", which is when the contract ends, and the loan is marked as defaulted. Add the "
    problem += f"date of its default; to name that column, {name_columns(defaulted='NAME')}."
    ledger.refuse(is_default & is_planned, roles["closed"], problem)
    ledger.note("A default is dated at the loan's closing, for want of a date of its own.")
    return np.where(is_default, closed, NEVER)


def _check_not_states(
    ledger: Ledger, roles: Roles, obligors: np.ndarray, opened: np.ndarray, closed: np.ndarray
) -> None:
    """Rows that join end to start may be an obligor's states, with a default at a row's start."""
    is_same = obligors[1:] == obligors[:-1]
    gaps = (opened[1:] - closed[:-1])[is_same]
    if "opened" not in roles.given and len(gaps) and ((gaps == 0) | (gaps == 1)).mean() > 0.5:
        start, end = roles.name("opened"), roles.name("closed")
        raise ledger.grid.error(
            "an obligor's rows start where its earlier ones end, so they may be states and not "
            "loans. If a row's default holds from its start, "
            f"{name_columns(date=start, closed=end)}"
            f"; if it happens at the row's end, {name_columns(opened=start, closed=end)}."
        )


def _check_default_dates(
    ledger: Ledger, roles: Roles, status: _Status, defaulted: np.ndarray, options: DateOptions
) -> None:
    """A column that most sound loans fill, or that repeats the maturity, dates no default."""
    name, is_dated = roles.name("defaulted"), defaulted != NEVER
    if status.position is not None:
        codes, cells = ledger.column(status.position)
        is_sound = status.states != IN_DEFAULT
        shares = np.bincount(codes, is_dated & is_sound) / np.maximum(np.bincount(codes), 1)
        may_be_cured = np.array(["cure" in label(cell).casefold() for cell in cells])
        is_odd = is_dated & is_sound & (roles.get("cured") is None)
        is_usual = is_odd & ((shares > 0.5) & ~may_be_cured)[codes]
        other = ledger.names[status.position]
        if is_usual.sum() > 1 and ((~is_sound).any() or is_dated.all()):
            said = list_names(repr(label(cell)) for cell in cells[np.unique(codes[is_usual])])
            problem = f", but {other!r} says {said} of this loan and most like it. If that is the "
            problem += f"day on which a loan ended in any way, {name_columns(closed=name)} instead"
            problem += f"; if these loans did default, {name_columns(other=other)}."
            raise ledger.error(is_usual, roles["defaulted"], problem)
        if (is_cured := is_odd & (status.states == PERFORMING) & (~is_sound).any()).any():
            ledger.warn(
                f"The loans in {ledger.places(is_cured)} have defaulted, and {other!r} says that "
                "they perform again. They count as in default until they are closed.",
                f"To date their cures, {name_columns(cured='NAME')}.",
            )
        if (is_undated := ~is_sound & ~is_dated).any() and status.position == roles.get("status"):
            problem = f", but {other!r} marks the loan as defaulted. Give the date of its default; "
            problem += f"or, to go by the dates alone, {name_columns(other=other)}."
            raise ledger.error(is_undated, roles["defaulted"], problem)
    if is_dated.all() and len(defaulted) > 2:
        ledger.warn(
            f"Every loan has a date in {name!r}, and so counts as a default.",
            f"If that is the day on which a loan ended in any way, {name_columns(closed=name)}.",
        )
    if "defaulted" in roles.given or is_dated.sum() < 2:
        return
    for position in all_candidates(ledger.names, "closed"):
        if is_maturity(ledger.names[position]) and holds_dates(ledger, position, options):
            maturity = read_days(ledger, [roles["defaulted"], position], options)[1]
            if (maturity == defaulted)[is_dated].all():
                problem = ", and every default is dated at its loan's maturity. Give the days on "
                problem += (
                    f"which they defaulted; or, if that is so, {name_columns(defaulted=name)}."
                )
                raise ledger.error(is_dated, roles["defaulted"], problem)


def _reach(
    ledger: Ledger,
    days: EventDays,
    defaulted: np.ndarray,
    closed: np.ndarray,
    is_actual: np.ndarray,
) -> tuple[int, int]:
    """Return the last day that the records cover, and the last that they mention."""
    facts = [days.own, defaulted, days.cured[days.cured <= today()]]
    for position, each in days.closings.items():
        facts += [each[each <= today()]] if is_last_activity(ledger.names[position]) else []
    covered = max(map(latest, facts))
    mentioned = max(covered, latest(closed[is_actual & (closed <= today())]))
    # Closing dates far beyond all other events are those of the contracts.
    return (mentioned if mentioned <= covered + _DAYS_OF_GRACE else covered), mentioned


def _with_leavers(
    ledger: Ledger,
    roles: Roles,
    status: _Status,
    opened: np.ndarray,
    closed: np.ndarray,
    is_actual: np.ndarray,
    defaulted: np.ndarray,
) -> np.ndarray:
    """Return the closing days, after looking for loans that have left by status but not by date."""
    has_left = (status.states == GONE) & (defaulted == NEVER)
    is_undated = has_left & ((closed == NEVER) | (~is_actual & (closed > today())))
    advice = name_columns(closed="NAME", otherwise="head a column 'closed'")
    is_lost = is_undated & ~status.is_void
    if status.position is not None and is_lost.mean() > 0.001:
        other = name_columns(other=ledger.names[status.position], otherwise="delete the status")
        problem = f", but no date says when the loans in {ledger.places(is_lost)} left. Give those "
        problem += f"dates; to name their column, {advice}; to keep the loans regardless, {other}."
        raise ledger.error(is_lost, status.position, problem)
    if is_undated.any() and status.position is not None:
        codes, cells = ledger.column(status.position)
        said = list_names(label(cell) for cell in cells[np.unique(codes[is_undated])])
        ledger.warn(
            f"The loans in {ledger.places(is_undated)} have left ({said}) on no known day, and are "
            "in no cohort.",
            "If they ever ran, give the days on which they were closed.",
        )
    if (is_planned := has_left & ~is_actual & ~is_undated).any() and "closed" not in roles.given:
        ledger.warn(
            f"The loans in {ledger.places(is_planned)} have left, and are taken to have stayed "
            "until their maturity.",
            f"If some left earlier, name the column that says when: {advice}.",
        )
    if "closed" not in roles:
        ledger.warn(
            "Every loan stays until it defaults, for want of a closing date.",
            f"To name one, {advice}.",
        )
    return np.where(is_undated, opened, closed)


def _check_grades(ledger: Ledger, roles: Roles, defaulted: np.ndarray) -> None:
    if "grade" in roles and (defaulted != NEVER).sum() >= 5:
        codes, cells = ledger.column(roles["grade"])
        sound = np.bincount(codes[defaulted == NEVER], minlength=len(cells))
        is_marker = (sound == 0)[codes] & (defaulted != NEVER)
        if is_marker.sum() > 0.8 * (defaulted != NEVER).sum() and sound.sum() >= 20:
            problem = ", which only defaulted loans have, so this is not the grade that they had "
            problem += "before. Give the grade at opening, or the ratings with their dates."
            ledger.refuse(is_marker, roles["grade"], problem)

"""The days on which records say that something happened, checked against what is possible."""

from typing import NamedTuple

import numpy as np

from creditrho.reading.records.days import NEVER, read_days, today, written
from creditrho.reading.records.ledger import Ledger
from creditrho.reading.records.roles import Roles
from creditrho.reading.tables.advice import give, name_columns
from creditrho.reading.tables.dates import DateOptions

# Day 0 of SAS and of Unix, which exports write where there is no date.
_ZERO_DAYS = (DateOptions().day("1960-01-01"), DateOptions().day("1970-01-01"))


class EventDays(NamedTuple):
    """Days by record, and NEVER where there is none."""

    #: The record's own date, or the loan's opening.
    own: np.ndarray
    defaulted: np.ndarray
    cured: np.ndarray
    #: By the position of each closing column.
    closings: dict[int, np.ndarray]


def event_days(ledger: Ledger, roles: Roles, options: DateOptions) -> EventDays:
    first = roles.get("date", roles.get("opened", 0))
    events = [*(roles[role] for role in ("defaulted", "cured") if role in roles), *roles.closings]
    own, *others = read_days(ledger, [first, *events], options)
    advice = "every record its date" if "date" in roles else "every loan its opening date"
    ledger.refuse(own == NEVER, first, f". Give {advice}.")
    check_stragglers(ledger, own, first)
    days, none = dict(zip(events, others, strict=True)), np.full(len(own), NEVER, dtype=np.int32)
    for position, each in days.items():
        for zero in (day for day in _ZERO_DAYS if day < own.min() - 366):
            _drop_placeholder(ledger, position, each, zero)
    if "defaulted" in roles:
        check_future_defaults(ledger, roles["defaulted"], days[roles["defaulted"]], own, options)
    defaulted, cured = (days.get(roles.get(role, -1), none) for role in ("defaulted", "cured"))
    if "cured" in roles and "defaulted" not in roles:
        raise ledger.grid.error(
            f"{roles.name('cured')!r} dates cures, but no column dates the defaults. To name one, "
            f"{name_columns(defaulted='NAME')}; to leave the cures out, "
            f"{name_columns(other=roles.name('cured'))}."
        )
    # A cure before the default is that of an earlier one.
    cured = np.where(cured < defaulted, NEVER, cured)
    return EventDays(own, defaulted, cured, {column: days[column] for column in roles.closings})


def _drop_placeholder(ledger: Ledger, position: int, days: np.ndarray, day: int) -> None:
    if (found := days == day).any():
        days[found] = NEVER
        ledger.note(f"In {ledger.names[position]!r}, {written(day)} is taken to mean no date.")


def check_future_defaults(
    ledger: Ledger, position: int, defaulted: np.ndarray, own: np.ndarray, options: DateOptions
) -> None:
    """Blank out one remote day that stands for "never", and ask about any other future one."""
    if options.as_of is not None or own.max() > today():
        # The user has said when the records end; or they are simulated, and have no today.
        present = max(today(), options.as_of or 0, int(own.max()) + 10 * 365)
    else:
        present = today()
    future = np.unique(defaulted[(defaulted > present) & (defaulted != NEVER)])
    if len(future) == 1 and future[0] > present + 3 * 365:
        is_shared = (defaulted == future[0]).sum() > 1
        if is_shared or written(future[0]).endswith(("12-31", "01-01")):
            _drop_placeholder(ledger, position, defaulted, future[0])
    if options.as_of is None and own.max() <= today():
        last = give("as_of", "DATE", otherwise="leave the later ones empty")
        problem = ", which is a default in the future. Correct it, or leave it empty; to name "
        problem += f"another column, {name_columns(defaulted='NAME')}; or, to count up to a "
        problem += f"certain day, {last}."
        ledger.refuse((defaulted > present) & (defaulted != NEVER), position, problem)


def check_stragglers(ledger: Ledger, days: np.ndarray, position: int) -> None:
    """One mistyped year would add cohorts in which nobody defaults."""
    known = days[days != NEVER]
    if len(known) < 100:
        return
    distinct, counts = np.unique(known, return_counts=True)
    after = len(known) - counts.cumsum()[:-1]
    for gap in np.flatnonzero((np.diff(distinct) > 3 * 365) & (after < 0.01 * len(known)))[:1]:
        problem = f", years after the others end on {written(distinct[gap])}. Correct it."
        ledger.refuse((days > distinct[gap]) & (days != NEVER), position, problem)

"""An obligor's defaults, from dated rows that tell of them by a state, by a date, or by both."""

from typing import NamedTuple

import numpy as np

from creditrho.reading.records.days import NEVER
from creditrho.reading.records.labels import IN_DEFAULT, PERFORMING
from creditrho.reading.records.ledger import Ledger
from creditrho.reading.records.roles import Roles
from creditrho.reading.records.spells import sort_keys
from creditrho.reading.tables.advice import name_columns

#: A default lasts at least three months (EBA/GL/2016/07, paragraph 71).
_PROBATION = 90


class Rows(NamedTuple):
    """Dated records, sorted by their owner and their day. An owner is an obligor, or a loan."""

    #: Each one's position in the ledger.
    records: np.ndarray
    owners: np.ndarray
    days: np.ndarray
    states: np.ndarray

    def marked(self, rows: np.ndarray, ledger: Ledger) -> np.ndarray:
        """Mark these rows among the ledger's records."""
        where = np.zeros(len(ledger.rows), dtype=bool)
        where[self.records[rows]] = True
        return where

    @property
    def is_onset(self) -> np.ndarray:
        """Whether a row is in default, and its owner's row before it is not."""
        is_default = self.states == IN_DEFAULT
        return is_default & ~np.r_[False, is_default[:-1] & (self.owners[1:] == self.owners[:-1])]


class Episodes(NamedTuple):
    """For each row, with NEVER where there is no such day."""

    states: np.ndarray
    #: The day of the default that it reports.
    reported: np.ndarray
    #: While the row holds, its owner is in default from the day `failing` until `cures`.
    failing: np.ndarray
    cures: np.ndarray


def episodes(
    ledger: Ledger, roles: Roles, rows: Rows, stated: np.ndarray, cured: np.ndarray
) -> Episodes:
    """`stated` and `cured` are the rows' dates of a default and of its cure."""
    states, days = rows.states.copy(), rows.days
    reported = np.where(states == IN_DEFAULT, days, NEVER).astype(np.int32)
    failing, cures = np.full((2, len(days)), NEVER, dtype=np.int32)
    dated = np.flatnonzero(stated != NEVER)
    if not len(dated):
        return Episodes(states, reported, np.where(states == IN_DEFAULT, -NEVER, failing), cures)
    if (states == IN_DEFAULT).any():
        # A flag knows of cures, after which an old date may stay on the rows.
        _check_flag_follows_date(ledger, roles, rows, stated)
        is_another = _of_another_default(ledger, roles, rows, states, stated)
        reported[dated] = np.where(is_another[dated], days[dated], stated[dated])
    else:
        reported[dated] = stated[dated]
        states[(stated <= days) & (cured > days)] = IN_DEFAULT
        cures[states == IN_DEFAULT] = cured[states == IN_DEFAULT]
        _check_cures_are_known(ledger, roles, rows, states, stated, cured)
    # A default may also come while a performing row holds, and be dated on any row of the owner.
    keys, first = np.unique(sort_keys(rows.owners[dated], stated[dated]), return_index=True)
    following = np.searchsorted(keys, sort_keys(rows.owners, days), side="right")
    source = dated[first[following.clip(max=len(keys) - 1)]]
    is_ahead = (
        (following < len(keys)) & (rows.owners[source] == rows.owners) & (states == PERFORMING)
    )
    failing[is_ahead], cures[is_ahead] = stated[source[is_ahead]], cured[source[is_ahead]]
    failing[states == IN_DEFAULT] = -NEVER
    return Episodes(states, reported, failing, cures)


def _flag(roles: Roles) -> str:
    return roles.name(next(r for r in ("default", "arrears", "status", "grade") if r in roles))


def _check_flag_follows_date(ledger: Ledger, roles: Roles, rows: Rows, stated: np.ndarray) -> None:
    """A flag that is up before the default says "ever" or "soon", and not "now"."""
    onsets = np.flatnonzero(rows.is_onset & (stated != NEVER))
    is_early = stated[onsets] > rows.days[onsets] + 31
    # An owner's latest date may stand on all its rows, and then also on an earlier default's.
    is_last = np.r_[rows.owners[onsets][1:] != rows.owners[onsets][:-1], True][: len(onsets)]
    if len(onsets) and is_early[is_last].mean() > 0.5:
        flag = _flag(roles)
        problem = f", but {flag!r} marks a default already, as it does before most defaults. If it "
        problem += f"marks those that default at some time, {name_columns(other=flag)}; if it is "
        problem += f"the dates that are wrong, {name_columns(other=roles.name('defaulted'))}."
        raise ledger.error(rows.marked(onsets[is_early], ledger), roles["defaulted"], problem)


def _of_another_default(
    ledger: Ledger, roles: Roles, rows: Rows, states: np.ndarray, stated: np.ndarray
) -> np.ndarray:
    """Mark the rows in default whose date is that of an earlier or a later default.

    Where the flag merely rose late, the rows since the default are put in default in `states`.
    """
    owners, days, count = rows.owners, rows.days, len(states)
    is_default = states == IN_DEFAULT
    last_sound = np.maximum.accumulate(np.where(states == PERFORMING, np.arange(count), 0))
    is_stale = is_default & (states[last_sound] == PERFORMING) & (owners[last_sound] == owners)
    is_stale &= days[last_sound] > stated
    stale = np.flatnonzero(is_stale)
    until = last_sound[stale]
    since = np.searchsorted(sort_keys(owners, days), sort_keys(owners[stale], stated[stale]))
    defaults_so_far = is_default.cumsum(dtype=np.int32)
    is_late = (defaults_so_far[until] == defaults_so_far[since]) & ~is_default[since]
    is_late &= (days[since] - stated[stale] < _PROBATION) & (days[until] - stated[stale] < 366)
    if is_late.any():
        edges = np.bincount(since[is_late], minlength=count + 1)
        edges -= np.bincount(until[is_late] + 1, minlength=count + 1)
        lagging = np.flatnonzero(edges.cumsum()[:-1] > 0)
        states[lagging], is_stale[stale[is_late]] = IN_DEFAULT, False
        ledger.warn(
            f"In {ledger.places(rows.marked(lagging, ledger))}, {_flag(roles)!r} does not yet mark "
            f"a default that {roles.name('defaulted')!r} dates earlier. The date is taken.",
            f"To go by the flag alone, {name_columns(other=roles.name('defaulted'))}.",
        )
    return is_stale | (is_default & (stated > days + 31))


def _check_cures_are_known(
    ledger: Ledger,
    roles: Roles,
    rows: Rows,
    states: np.ndarray,
    stated: np.ndarray,
    cured: np.ndarray,
) -> None:
    """Without a flag, an owner whose default date moves on was cured on no known day."""
    is_again = (rows.owners[1:] == rows.owners[:-1]) & (rows.days[1:] > rows.days[:-1])
    is_again &= (states[:-1] == IN_DEFAULT) & (cured[:-1] == NEVER)
    is_again &= (stated[1:] != NEVER) & (stated[1:] > rows.days[:-1])
    if is_again.any() and "cured" not in roles and "loan" not in roles:
        name, where = roles.name("defaulted"), rows.marked(np.flatnonzero(is_again) + 1, ledger)
        advice = (
            f"To name a flag that shows cures, {name_columns(default='NAME', defaulted=name)}; to "
            f"name their dates, {name_columns(cured='NAME')}"
        )
        if "defaulted" not in roles.given:
            problem = f", a new default of an obligor that no row shows as cured. {advice}; to "
            problem += f"count only the first default, {name_columns(defaulted=name)}."
            raise ledger.error(where, roles["defaulted"], problem)
        ledger.warn(
            f"In {ledger.places(where)}, {name!r} dates a new default of an obligor that no row "
            "shows as cured. It is not counted.",
            f"{advice}.",
        )

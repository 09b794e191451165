"""Comparing a reading of records with the columns that it has not used."""

import re

import numpy as np

from creditrho.errors import InputError
from creditrho.reading.default_flags import default_kind, in_default, yes_or_no
from creditrho.reading.records import labels
from creditrho.reading.records.arrears import arrears_range
from creditrho.reading.records.columns import UNCLEAR_FLAG, candidates, is_maturity
from creditrho.reading.records.days import NEVER, holds_dates, month_of, read_days
from creditrho.reading.records.labels import GONE, IN_DEFAULT, PERFORMING
from creditrho.reading.records.ledger import Ledger
from creditrho.reading.records.roles import OF_DEFAULT, Roles, distinct_pairs, how_to_count_arrears
from creditrho.reading.records.spells import Spells
from creditrho.reading.tables.advice import give, name_columns
from creditrho.reading.tables.dates import DateOptions
from creditrho.reading.tables.grid import label
from creditrho.reading.tables.names import words
from creditrho.reading.tables.numbers import is_missing, looks_numeric

#: A column with more distinct cells than this holds no status and no sectors.
_MOST_LABELS = 60
_RATER = re.compile(r"\b(?:agency|rater|provider|source|rating (?:type|kind|scale)|scenario)\b")
_LEAVER_FLAG = re.compile(
    r"(?:is |has )?(?:(closed|exited|left|inactive)|active|open)(?: flag| ind)?"
)
_FAILURE = re.compile(r"\b(?:bankrupt|insolven|foreclos|liquidat)")
_DATED = re.compile(r"\b(?:date|dt|d|on|at|day|datum)\b|ed$")


def examine_unused(
    ledger: Ledger, roles: Roles, spells: Spells, options: DateOptions, may_have_sectors: bool
) -> None:
    """Ask where an unused column contradicts the reading, and warn where it could change it."""
    check = _CrossCheck(ledger, roles, spells)
    for position, name in roles.free.items():
        if position in roles.sectors:
            continue
        cells = ledger.sample(position)
        is_numeric = all(looks_numeric(cell) or is_missing(cell) for cell in cells)
        if candidates({position: name}, "arrears"):
            check.arrears(position)
        elif (not is_numeric or _DATED.search(words(name))) and holds_dates(
            ledger, position, options
        ):
            check.dates(position, options)
        elif len(cells) <= _MOST_LABELS and not check.states(position) and not is_numeric:
            check.other_labels(position, may_have_sectors)


class _CrossCheck:
    """Each method holds one kind of unused column against the spells."""

    def __init__(self, ledger: Ledger, roles: Roles, spells: Spells) -> None:
        self._ledger, self._roles, self._spells = ledger, roles, spells
        is_default = (spells.defaults != NEVER) | (spells.states == IN_DEFAULT)
        #: For each spell, whether the reading has its obligor in default at any time.
        self._ever_defaults = (np.bincount(spells.obligors, is_default) > 0)[spells.obligors]

    def _of_spells(self, position: int, by_cell: np.ndarray) -> np.ndarray:
        return by_cell[self._ledger.column(position).codes[self._spells.records]]

    def _marked(self, spells: np.ndarray) -> np.ndarray:
        return self._spells.in_ledger_order(spells, len(self._ledger.rows))

    def _warn(self, position: int, finding: str, remedy: str) -> None:
        name = self._ledger.names[position]
        self._ledger.warn(
            f"{name!r} is not used, {finding}.",
            f"{remedy}; to leave it out, {name_columns(other=name, otherwise='delete it')}.",
        )

    def _ask(self, position: int, spells: np.ndarray, problem: str) -> InputError:
        other = name_columns(other=self._ledger.names[position], otherwise="delete it")
        problem += f"; to leave the column out, {other}."
        return self._ledger.error(self._marked(spells), position, problem)

    def arrears(self, position: int) -> None:
        name, cells = self._ledger.names[position], self._ledger.column(position).cells
        limit = 3 if re.search(r"\bmonths?\b", words(name)) else 90
        is_late = np.array([(arrears_range(cell) or (0, 0))[0] >= limit for cell in cells])
        if (unseen := self._of_spells(position, is_late) & ~self._ever_defaults).any():
            places = self._ledger.places(self._marked(unseen))
            finding = f"but is {limit} or more in {places}, for obligors that never default"
            self._warn(position, finding, how_to_count_arrears(name)[:-1])

    def states(self, position: int) -> bool:
        """Return whether the column looks like a flag or a status."""
        name, cells = self._ledger.names[position], self._ledger.column(position).cells
        kind, texts = default_kind(name, cells), [label(cell) for cell in cells]
        # A letter or two may be anything, such as a state of the United States.
        is_word = np.array([len(text) > 3 or kind == "rating" for text in texts])
        by_word = np.where(is_word, labels.of_grades(texts), PERFORMING)
        is_default = by_word == IN_DEFAULT
        if kind in ("flag", "inverse", "stage", "hint"):
            is_default |= in_default("flag" if kind == "hint" else kind, cells) == 1
        is_gone, advice = (by_word == GONE) & (kind != "rating"), name_columns(status=name)
        if (flag := _LEAVER_FLAG.fullmatch(words(name))) and not is_gone.any():
            is_gone = np.array([cell != "" and yes_or_no(cell) is bool(flag[1]) for cell in cells])
            marks = np.array(texts)[is_gone].tolist() or "LABEL"
            advice += f" and {give('withdrawn', marks, otherwise='write closed in its place')}"
        has_left = self._of_spells(position, is_gone)
        has_left &= (self._spells.states == PERFORMING) & (self._spells.defaults == NEVER)
        if "opened" in self._roles:
            has_left &= self._spells.ends == NEVER
        if has_left.any():
            problem = ", but the record counts as performing. To take leavers from this column, "
            raise self._ask(position, has_left, problem + advice)
        if (unseen := self._of_spells(position, is_default) & ~self._ever_defaults).any():
            advice = (
                f"To count both, merge the two; to go by it alone, {name_columns(default=name)}"
            )
            if kind in ("flag", "status") and not OF_DEFAULT & self._roles.given:
                raise self._ask(position, unseen, f", but the obligor never defaults. {advice}")
            places = self._ledger.places(self._marked(unseen))
            self._warn(position, f"but may mark defaults in {places} that are not counted", advice)
        elif kind == "flag" and "default" not in self._roles and "date" in self._roles:
            is_cured = self._of_spells(position, ~is_default) & (self._spells.states == IN_DEFAULT)
            if is_cured.any() and "defaulted" in self._roles:
                both = name_columns(default=name, defaulted=self._roles.name("defaulted"))
                places = self._ledger.places(self._marked(is_cured))
                self._warn(position, f"but may mark cures in {places}", f"To use it too, {both}")
        return bool(kind) or bool(by_word.any())

    def dates(self, position: int, options: DateOptions) -> None:
        """A date that only some records have tells of an event. Any other may end a loan."""
        ledger, roles, spells = self._ledger, self._roles, self._spells
        name, is_loans = ledger.names[position], "opened" in roles
        is_sparse = any(map(options.is_blank, ledger.sample(position)))
        has_closing = any(not is_maturity(ledger.names[each]) for each in roles.closings)
        # A contract's end says nothing where each record shows that the loan is still there.
        if not (is_loans if is_maturity(name) else is_sparse or (is_loans and not has_closing)):
            return
        try:
            own = roles["opened" if is_loans else "date"]
            months = month_of(read_days(ledger.unnoted(), [own, position], options)[1])
        except InputError:
            return
        months = months[spells.records]
        is_new = (months != NEVER) & (months != spells.defaults) & (months > spells.starts + 2)
        if is_loans:
            is_new &= months < spells.ends
        if is_maturity(name):
            # Only a loan that is never closed can have ended with its contract.
            is_new &= (spells.ends == NEVER) & (months + 3 < month_of(np.array(spells.mentioned)))
        if UNCLEAR_FLAG.fullmatch(words(name)) or _FAILURE.search(words(name)):
            is_default = (months != NEVER) & ~self._ever_defaults
            is_default |= is_new & (months > spells.cures)
            if is_default.any() and OF_DEFAULT & roles.given:
                places = ledger.places(self._marked(is_default))
                finding = f"but may date defaults in {places} that are not counted"
                self._warn(position, finding, "Give each default a row of its own")
                return
            if is_default.any():
                problem = ", which may date a default that is not counted. Give each default a row "
                problem += (
                    f"of its own; to take this column instead, {name_columns(defaulted=name)}"
                )
                raise self._ask(position, is_default, problem)
        if (is_new & ~self._ever_defaults).any():
            closings = [*(ledger.names[each] for each in roles.closings), name]
            self._warn(
                position,
                "but its dates lie in the time for which obligors count as performing",
                f"If it dates defaults, {name_columns(defaulted=name)}; if it ends a loan, "
                f"{name_columns(closed=closings)}",
            )

    def other_labels(self, position: int, may_have_sectors: bool) -> None:
        ledger, roles = self._ledger, self._roles
        name, count = ledger.names[position], len(ledger.column(position).cells)
        if not 1 < count <= min(_MOST_LABELS, len(ledger.rows) / 2):
            return
        if _RATER.search(words(name)) and {"id", "date"} <= set(roles):
            if distinct_pairs(ledger, roles["id"], position) > len(
                ledger.column(roles["id"]).cells
            ):
                finding = "so an obligor's rows of one kind replace those of another"
                self._warn(position, finding, "If they should not, keep the rows of one kind")
        elif may_have_sectors:
            advice = f"To count each apart, {name_columns(sector=name)}"
            self._warn(position, "but its labels may name sectors", advice)

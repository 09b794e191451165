"""Which column of a ledger holds what, from the user's word, its name and its cells."""

from collections.abc import Collection
from typing import Literal

import numpy as np
import pandas as pd

from creditrho.data.dates import parse_date
from creditrho.errors import list_names
from creditrho.reading.records import columns
from creditrho.reading.records.columns import VOCABULARY, all_candidates, candidates, is_vague
from creditrho.reading.records.days import holds_dates
from creditrho.reading.records.ledger import Ledger
from creditrho.reading.tables.advice import give, name_columns
from creditrho.reading.tables.columns import Columns, how_to_name
from creditrho.reading.tables.dates import DateOptions
from creditrho.reading.tables.grid import label
from creditrho.reading.tables.names import words
from creditrho.reading.tables.panel import ColumnMapping
from creditrho.remedies import remedy

type By = Literal["grade", "segment", "both", "all"]

#: The roles that tell of defaults. Once the user has named one, no other is guessed.
OF_DEFAULT = frozenset({"default", "defaulted", "outcome", "arrears"})

_PARTS = {"month": "month", "mth": "month", "mon": "month", "quarter": "quarter", "qtr": "quarter"}
_WHAT = {"id": "the obligor", "date": "the date", "grade": "a grade or a default flag"}
_WHAT |= {"defaulted": "the default date", "segment": "the segment"}
# The end of a default is named like a default and like a closing, so it is looked for first.
_GUESSED = ("cured", "opened", "defaulted", "id", "date", "outcome", "default", "grade", "segment")


class Roles(Columns):
    """The columns of records, of which several may name the sectors or close a loan."""

    def __init__(self, ledger: Ledger, mapping: ColumnMapping) -> None:
        super().__init__(ledger.grid, ledger.names, mapping, VOCABULARY)
        self.sectors = self.mapped.get("sector", [])
        #: A loan ends at the earliest of these dates. The role "closed" has the first column.
        self.closings = self.mapped.get("closed", [])

    @property
    def free(self) -> dict[int, str]:
        return {c: name for c, name in super().free.items() if c not in self.closings}

    def close_by(self, closings: list[int]) -> None:
        self.closings = closings
        self.pop("closed", None)
        self.update({"closed": closings[0]} if closings else {})


def find_roles(
    ledger: Ledger,
    mapping: ColumnMapping,
    dates: DateOptions,
    labels: Collection[str],
    past_due: float | None,
) -> Roles:
    """`labels` are those that the user has given for a default or a leaver."""
    roles = Roles(ledger, mapping)
    if past_due is not None:
        _guess(ledger, roles, "arrears", dates)
        if "arrears" not in roles:
            problem = "a limit on arrears is given, but no column was recognised as holding them."
            raise ledger.grid.error(f"{problem} To name it, {how_to_name('arrears')}.")
        roles.given.add("arrears")
    for role in _GUESSED:
        if role not in OF_DEFAULT or not OF_DEFAULT & roles.given:
            _guess(ledger, roles, role, dates)
    if "default" in roles and "defaulted" not in roles:
        is_dated = holds_dates(ledger, roles["default"], DateOptions())
        if is_dated or (dates.numbering and _has_many_dates(ledger, roles["default"], dates)):
            roles["defaulted"] = roles.pop("default")
            roles.given |= {"defaulted"} if "default" in roles.given else set()
    if "closed" not in roles:
        roles.close_by(_closings(ledger, roles, dates))
    if "grade" not in roles and (sectors := [c for c in roles.sectors if c in roles.free]):
        roles["grade"] = sectors[0]
    _find_status(ledger, roles, labels)
    if not OF_DEFAULT & roles.given:
        _check_flags(ledger, roles, bool(labels))
    if "arrears" in roles and past_due is None:
        problem = f"{roles.name('arrears')!r} holds arrears, but their limit is not given."
        raise ledger.grid.error(f"{problem} {how_to_count_arrears(roles.name('arrears'))}")
    _settle_layout(ledger, roles)
    _check_complete(ledger, roles)
    if "date" in roles and all(map(_is_year, ledger.column(roles["date"]).cells[:50])):
        roles.update({_PARTS[words(n)]: c for c, n in roles.free.items() if words(n) in _PARTS})
    return roles


def _guess(ledger: Ledger, roles: Roles, role: str, dates: DateOptions) -> None:
    if role in roles:
        return
    free = roles.free
    found = _dates(ledger, roles, dates) if role == "date" else roles.named(role)
    if role == "cured":
        found = [column for column in found if _has_many_dates(ledger, column, dates, least=1)]
    if role == "grade":
        # Beside a default column, a state is one of the United States.
        found = [c for c in found if not (is_vague(free[c], role) and OF_DEFAULT & set(roles))]
        found = [column for column in found if column in roles.sectors] or found
    roles.take(role, found[:1] if role == "segment" else found)


def _has_many_dates(ledger: Ledger, column: int, dates: DateOptions, least: int = 2) -> bool:
    """Whether a column holds dates, and not a flag whose 1 would pass for a numbered period."""
    known = {label(cell) for cell in ledger.column(column).cells[:50] if not dates.is_blank(cell)}
    return holds_dates(ledger, column, dates) and len(known) >= least and known != {"1"}


def _closings(ledger: Ledger, roles: Roles, dates: DateOptions) -> list[int]:
    """A prepayment or a sale ends some loans. The rest end at their closing, or at maturity."""
    named = all_candidates(free := roles.free, "closed")
    # A bare "maturity" or "prepaid" may as well hold years or a flag.
    is_bare = {column: len(words(free[column]).split()) == 1 for column in named}
    early = [column for column in named if columns.is_early_end(free[column])]
    maturities = [column for column in named if columns.is_maturity(free[column])]
    actual = candidates({c: free[c] for c in named if c not in (*early, *maturities)}, "closed")
    early, maturities = (
        [c for c in each if not is_bare[c] or _has_many_dates(ledger, c, dates, least=1)]
        for each in (early, maturities)
    )
    roles.refuse_rivals("closed", actual or maturities)
    return [*(actual or maturities), *early]


def _find_status(ledger: Ledger, roles: Roles, labels: Collection[str]) -> None:
    """Beside a flag, a status tells who has left. It may also hold the user's labels."""

    def held(column: int) -> set[str]:
        return {label(cell).casefold() for cell in ledger.column(column).cells[:1000]}

    if "status" in roles:
        return
    taken = [roles[role] for role in ("default", "grade", "arrears") if role in roles]
    absent = {text.casefold() for text in labels}.difference(*map(held, taken))
    # A number can stand in any column by chance, and so shows nothing.
    wordy = {text for text in absent if not text.isdecimal()}
    found = [column for column in roles.free if wordy and wordy & held(column)]
    roles.take("status", found or roles.named("status")[:1])


def _is_year(cell: object) -> bool:
    date = parse_date(cell)
    return date is not None and date.style == "Y"


def distinct_pairs(ledger: Ledger, first: int, second: int) -> int:
    joined = (ledger.column(first).codes.astype(np.int64) << 32) + ledger.column(second).codes
    return len(pd.unique(joined))


def _dates(ledger: Ledger, roles: Roles, dates: DateOptions) -> list[int]:
    """A record's own date tells an obligor's rows apart, as a last rating date does not."""
    free = roles.free
    found = all_candidates(free, "date")
    found = [column for column in found if holds_dates(ledger, column, dates)] or found
    if len(found) > 1 and "id" in roles:
        pairs = {column: distinct_pairs(ledger, roles["id"], column) for column in found}
        found = [column for column in found if pairs[column] == max(pairs.values())]
    return candidates({column: free[column] for column in found}, "date")


def _settle_layout(ledger: Ledger, roles: Roles) -> None:
    """Leave `opened` among the roles if these are loans, and `date` if they are not."""
    if "opened" in roles and "date" not in roles and "id" in roles:
        has_states = bool({"grade", "default", "arrears"} & set(roles))
        is_spell = "opened" not in roles.given and columns.starts_a_state(roles.name("opened"))
        if has_states and (is_spell or not OF_DEFAULT & set(roles)):
            roles["date"] = roles.pop("opened")
    elif "opened" in roles and "date" in roles and "date" not in roles.given:
        # A loan tape lists each loan once, whatever other dates it has.
        loans, count = len(ledger.rows), len(ledger.rows)
        for column in [*candidates(roles.free, "loan"), roles["id"]][:1] if "id" in roles else ():
            loans = distinct_pairs(ledger, column, roles["opened"])
        is_tape = {"closed", "defaulted"} & set(roles) and loans > 0.9 * count
        if "opened" in roles.given or is_tape:
            del roles["date"]
    if "date" in roles:
        roles.pop("opened", None)
        if "closed" not in roles.given:
            roles.close_by([c for c in roles.closings if not columns.is_maturity(ledger.names[c])])


def how_to_count_arrears(name: str) -> str:
    limit = give("past_due", 90, otherwise="add a default flag")
    return (
        f"To take arrears of 90 or more, in the column's own unit, as a default, "
        f"{name_columns(arrears=name)} and {limit}."
    )


def _check_flags(ledger: Ledger, roles: Roles, has_labels: bool) -> None:
    """A flag such as default_12m may look back or ahead, which moves every default by a year."""
    if any(r != "default" or not is_vague(roles.name(r), r) for r in OF_DEFAULT & set(roles)):
        return
    for column, name in roles.free.items():
        if column not in roles.sectors and columns.UNCLEAR_FLAG.fullmatch(words(name)):
            if len(set(map(label, ledger.column(column).cells[:9]))) > 3:
                continue
            raise ledger.grid.error(
                f"{name!r} may be a default flag. If it marks obligors that are in default at the "
                f"date, {name_columns(default=name)}; if those that default in the year after it, "
                f"{name_columns(outcome=name)}; to leave it out, {name_columns(other=name)}."
            )
    if not {"grade", "default"} & set(roles) and not has_labels:
        for column in candidates(roles.free, "arrears")[:1]:
            roles["arrears"] = column


def _check_complete(ledger: Ledger, roles: Roles) -> None:
    has_states = bool({"default", "status", "arrears"} & set(roles))
    if "opened" in roles:
        absent = [] if "defaulted" in roles or (has_states and "closed" in roles) else ["defaulted"]
    else:
        absent = [role for role in ("id", "date") if role not in roles]
        absent += [] if has_states or set(roles) & {"grade", *OF_DEFAULT} else ["grade"]
    if absent:
        advice = name_columns(**dict.fromkeys(absent, "NAME"), otherwise="rename the columns")
        if "opened" in roles and has_states:
            ended = name_columns(closed="NAME", otherwise="head it 'closed'")
            advice += f"; or, for the day on which each loan ended in any way, {ended}"
        elif "grade" in absent and (arrears := candidates(roles.free, "arrears")):
            advice += f". {how_to_count_arrears(ledger.names[arrears[0]])[:-1]}"
        raise ledger.grid.error(
            f"no column was recognised as {' or '.join(_WHAT[role] for role in absent)}, among "
            f"{list_names(ledger.names.values(), 20)}. To name it, {advice}. Records are ratings "
            "or snapshots (id, date, and grade or default), or loans (opened, defaulted, closed)."
        )
    if not len(ledger.rows):
        raise ledger.grid.error("there is a header but no record. Add a row for each.")


def sector_columns(ledger: Ledger, roles: Roles, by: By | None) -> list[int]:
    """The columns whose labels, joined, name a sector."""
    if roles.sectors:
        if by:
            raise ledger.grid.error("the sectors are chosen both by column and by kind. Keep one.")
        return roles.sectors
    present = [role for role in ("segment", "grade") if role in roles]
    if by is None:
        if len(present) == 2:
            advice = remedy('use by="segment" or "both"', "give --by segment or both", "name it")
            ledger.note("Sectors are grades.", f"To use {roles.name('segment')!r}, {advice}.")
        return [roles[role] for role in present[-1:]]
    wanted = {"both": ["segment", "grade"], "all": []}.get(by, [by])
    for role in (each for each in wanted if each not in roles):
        raise ledger.grid.error(
            f"no column was recognised as the {role}. To name it, {how_to_name(role)}."
        )
    return [roles[role] for role in wanted]

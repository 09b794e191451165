"""Which column of a ledger holds what, from the user's word, its name and its cells."""

from typing import Literal

import numpy as np
import pandas as pd

from creditrho.data.reader.advice import name_columns
from creditrho.data.reader.dates import parse_date
from creditrho.data.reader.grid import label
from creditrho.data.reader.header import find_column
from creditrho.data.reader.names import words
from creditrho.data.reader.panel import ColumnMapping, mapped_names
from creditrho.data.records.columns import ROLES, UNCLEAR_FLAG, all_candidates, candidates, is_vague
from creditrho.data.records.days import is_blank, parse_day
from creditrho.data.records.ledger import Ledger
from creditrho.errors import list_names
from creditrho.remedies import remedy

type By = Literal["grade", "segment", "both", "all"]

_OF_DEFAULT = {"default", "defaulted", "outcome"}
_PARTS = {"month": "month", "mth": "month", "mon": "month", "quarter": "quarter", "qtr": "quarter"}
_WHAT = {"id": "the obligor", "date": "the date", "grade": "a grade or a default flag"}
_WHAT |= {"defaulted": "the default date", "segment": "the segment"}


def find_roles(ledger: Ledger, mapping: ColumnMapping) -> dict[str, int]:
    names = ledger.names
    given = {role: mapped_names(mapping, role) for role in ROLES}
    aside = [find_column(names, name) for name in given.pop("other")]
    sectors = [find_column(names, name) for name in given.pop("sector")]
    roles = {role: find_column(names, own[0]) for role, own in given.items() if own}
    for role in (each for each in given if each not in roles):
        free = {c: n for c, n in names.items() if c not in (*aside, *roles.values())}
        found = _dates(ledger, roles, free) if role == "date" else candidates(free, role)
        if role == "grade":
            # Beside a default column, a state is one of the United States.
            found = [
                c for c in found if not (is_vague(names[c], role) and _OF_DEFAULT & set(roles))
            ]
            found = [column for column in found if column in sectors] or found
        if len(found) > 1 and role != "segment":
            rivals = list_names(repr(names[column]) for column in found)
            raise ledger.grid.error(
                f"any of {rivals} could be the {role}. To choose, {_name(role)}."
            )
        if found and not (role in _OF_DEFAULT and any(given[each] for each in _OF_DEFAULT)):
            roles[role] = found[0]
    if "default" in roles and "defaulted" not in roles and _holds_dates(ledger, roles["default"]):
        roles["defaulted"] = roles.pop("default")
    if "grade" not in roles and (free_sectors := [c for c in sectors if c not in roles.values()]):
        roles["grade"] = free_sectors[0]
    if not any(given[role] for role in _OF_DEFAULT):
        _check_flags(ledger, roles, [*aside, *sectors])
    _settle_layout(ledger, roles, {role for role, own in given.items() if own})
    _check_complete(ledger, roles)
    free = {c: words(n) for c, n in names.items() if c not in (*aside, *roles.values())}
    if "date" in roles and all(map(_is_year, ledger.column(roles["date"]).cells[:50])):
        roles |= {_PARTS[name]: c for c, name in free.items() if name in _PARTS}
    return roles


def _is_year(cell: object) -> bool:
    date = parse_date(cell)
    return date is not None and date.style == "Y"


def _pairs(ledger: Ledger, first: int, second: int) -> int:
    """How many distinct pairs two columns hold."""
    joined = (ledger.column(first).codes.astype(np.int64) << 32) + ledger.column(second).codes
    return len(pd.unique(joined))


def _dates(ledger: Ledger, roles: dict[str, int], free: dict[int, str]) -> list[int]:
    """A record's own date tells an obligor's rows apart, as a last rating date does not."""
    found = all_candidates(free, "date")
    found = [column for column in found if _holds_dates(ledger, column)] or found
    if len(found) > 1 and "id" in roles:
        pairs = {column: _pairs(ledger, roles["id"], column) for column in found}
        found = [column for column in found if pairs[column] == max(pairs.values())]
    return candidates({column: free[column] for column in found}, "date")


def _settle_layout(ledger: Ledger, roles: dict[str, int], given: set[str]) -> None:
    """Leave `opened` among the roles if these are loans, and `date` if they are not."""
    if "opened" not in roles:
        pass
    elif not {"date", *_OF_DEFAULT} & set(roles) and {"id", "grade"} <= set(roles):
        # Ratings with the date from which each is valid.
        roles["date"] = roles.pop("opened")
    elif "date" in roles and "date" not in given and {"closed", "defaulted"} & set(roles):
        # A loan tape lists each loan once, whatever other dates it has.
        loans = _pairs(ledger, roles["id"], roles["opened"]) if "id" in roles else len(ledger.rows)
        if "opened" in given or loans > 0.9 * len(ledger.rows):
            del roles["date"]
    if "date" in roles:
        roles.pop("opened", None)
        if (
            "closed" in roles
            and "closed" not in given
            and is_vague(ledger.names[roles["closed"]], "closed")
        ):
            del roles["closed"]


def _name(role: str) -> str:
    return name_columns(**{role: "NAME"}, otherwise=f"head that column {role!r}")


def _holds_dates(ledger: Ledger, column: int) -> bool:
    known = [cell for cell in ledger.column(column).cells[:50] if not is_blank(cell)]
    return bool(known) and all(map(parse_day, known))


def _check_flags(ledger: Ledger, roles: dict[str, int], taken: list[int]) -> None:
    """A flag such as default_12m may look back or ahead, which moves every default by a year."""
    sure = [
        r
        for r in _OF_DEFAULT & set(roles)
        if r != "default" or not is_vague(ledger.names[roles[r]], r)
    ]
    if sure:
        return
    for column, name in ledger.names.items():
        if column not in (*taken, *roles.values()) and UNCLEAR_FLAG.fullmatch(words(name)):
            if len(set(map(label, ledger.column(column).cells[:9]))) > 3:
                continue
            raise ledger.grid.error(
                f"{name!r} may be a default flag. If it marks obligors that are in default at the "
                f"date, {name_columns(default=name)}; if those that default in the year after it, "
                f"{name_columns(outcome=name)}; to leave it out, {name_columns(other=name)}."
            )


def _check_complete(ledger: Ledger, roles: dict[str, int]) -> None:
    if "opened" in roles:
        absent = (
            [] if "defaulted" in roles or {"default", "closed"} <= set(roles) else ["defaulted"]
        )
    else:
        absent = [role for role in ("id", "date") if role not in roles]
        absent += [] if set(roles) & {"grade", *_OF_DEFAULT} else ["grade"]
    if absent:
        advice = name_columns(**dict.fromkeys(absent, "NAME"), otherwise="rename the columns")
        raise ledger.grid.error(
            f"no column was recognised as {' or '.join(_WHAT[role] for role in absent)}, among "
            f"{list_names(ledger.names.values(), 20)}. To name it, {advice}. Records are ratings "
            "or snapshots (id, date, and grade or default), or loans (opened, defaulted, closed)."
        )
    if not len(ledger.rows):
        raise ledger.grid.error("there is a header but no record. Add a row for each.")


def sector_columns(
    ledger: Ledger, roles: dict[str, int], mapping: ColumnMapping, by: By | None
) -> list[int]:
    """The columns whose labels, joined, name a sector."""
    if named := mapped_names(mapping, "sector"):
        if by:
            raise ledger.grid.error("the sectors are chosen both by column and by kind. Keep one.")
        return [find_column(ledger.names, name) for name in named]
    present = [role for role in ("segment", "grade") if role in roles]
    if by is None:
        if len(present) == 2:
            advice = remedy('use by="segment" or "both"', "give --by segment or both", "name it")
            segment = ledger.names[roles["segment"]]
            ledger.grid.notes.append(f"Sectors are grades. To use {segment!r}, {advice}.")
        return [roles[role] for role in present[-1:]]
    wanted = {"both": ["segment", "grade"], "all": []}.get(by, [by])
    for role in (each for each in wanted if each not in roles):
        raise ledger.grid.error(
            f"no column was recognised as the {role}. To name it, {_name(role)}."
        )
    return [roles[role] for role in wanted]

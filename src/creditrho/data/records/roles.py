"""Which column of a ledger holds what, from the user's word, its name and its cells."""

from typing import Literal

from creditrho.data.reader.advice import name_columns
from creditrho.data.reader.dates import parse_date, parse_serial
from creditrho.data.reader.grid import label
from creditrho.data.reader.header import find_column
from creditrho.data.reader.names import words
from creditrho.data.reader.numbers import is_missing
from creditrho.data.reader.panel import ColumnMapping, mapped_names
from creditrho.data.records.columns import ROLES, UNCLEAR_FLAG, candidates
from creditrho.data.records.ledger import Ledger
from creditrho.errors import list_names
from creditrho.remedies import remedy

type By = Literal["grade", "segment", "both", "all"]

_OF_DEFAULT = {"default", "defaulted", "outcome"}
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
        found = candidates(free, role)
        if role == "grade":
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
    if "opened" in roles and not {"date", "closed", *_OF_DEFAULT} & set(roles):
        # Ratings with the date from which each is valid.
        roles["date"] = roles.pop("opened")
    # A loan tape may carry the one day on which it was drawn.
    is_open = {"opened", "date"} <= set(roles) and not given["date"]
    if is_open and (given["opened"] or len(ledger.column(roles["date"]).cells) == 1):
        del roles["date"]
    if "date" in roles:
        roles = {role: c for role, c in roles.items() if role not in ("opened", "closed")}
    _check_flags(ledger, roles, [*aside, *sectors])
    _check_complete(ledger, roles)
    return roles


def _name(role: str) -> str:
    return name_columns(**{role: "NAME"}, otherwise=f"head that column {role!r}")


def _holds_dates(ledger: Ledger, column: int) -> bool:
    known = [cell for cell in ledger.column(column).cells[:50] if not is_missing(cell)]
    return bool(known) and all(parse_date(cell) or parse_serial(cell) for cell in known)


def _check_flags(ledger: Ledger, roles: dict[str, int], taken: list[int]) -> None:
    """A flag such as default_12m may look back or ahead, which moves every default by a year."""
    if set(roles) & _OF_DEFAULT:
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

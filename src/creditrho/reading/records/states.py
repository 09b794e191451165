"""What each record says of its obligor: that it performs, is in default, or has left."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from creditrho.errors import list_names
from creditrho.reading.default_flags import in_default, yes_or_no
from creditrho.reading.records import labels
from creditrho.reading.records.arrears import arrears_states
from creditrho.reading.records.columns import candidates
from creditrho.reading.records.labels import GONE, IN_DEFAULT, PERFORMING, UNKNOWN
from creditrho.reading.records.ledger import Ledger
from creditrho.reading.records.roles import OF_DEFAULT, Roles, how_to_count_arrears
from creditrho.reading.tables.advice import give, name_columns
from creditrho.reading.tables.grid import label
from creditrho.reading.tables.names import words
from creditrho.reading.tables.numbers import is_missing, looks_numeric

_MEANINGS = {IN_DEFAULT: ("default", "default"), GONE: ("leaving", "withdrawn")}


class States(NamedTuple):
    """A state for each record."""

    #: What the columns say together. A default outranks leaving, and leaving outranks performing.
    combined: np.ndarray
    #: What each column says alone, by its role.
    by_role: dict[str, np.ndarray]


def record_states(
    ledger: Ledger,
    roles: Roles,
    default: Sequence[str],
    withdrawn: Sequence[str],
    past_due: float | None,
    grades: Sequence[str],
) -> States:
    """The labels that the user has given replace the usual ones, and their `grades` perform."""
    given = {text.casefold(): IN_DEFAULT for text in default}
    if any(text.casefold() in given for text in withdrawn):
        raise ledger.grid.error("a label is given both as default and as withdrawn. Keep one.")
    given |= {text.casefold(): GONE for text in withdrawn}
    by_role: dict[str, np.ndarray] = {}
    unseen, by_word = dict(given), np.zeros(len(ledger.rows), dtype=bool)
    for role in (each for each in ("arrears", "default", "status", "grade") if each in roles):
        codes, cells = ledger.column(roles[role])
        texts = [label(cell) for cell in cells]
        # A label belongs to the first column that has it: a flag's 1 is not the grade 1.
        own = np.array([_meant(text, given, unseen) for text in texts])
        if role == "default" and "status" in roles:
            own[(own == GONE) & _are_codes(texts)] = -1
        met = {text.casefold() for text, state in zip(texts, own, strict=True) if state >= 0}
        unseen = {text: state for text, state in unseen.items() if text not in met}
        if role == "arrears" and past_due is not None:
            states = arrears_states(ledger, roles[role], past_due, own)
        else:
            usual = _usual(ledger, roles, role, texts, by_role, bool(default))
            usual[np.isin(texts, grades) & (role == "grade")] = PERFORMING
            states = _overruled(ledger, roles[role], texts, usual, own, set(given.values()))
            _explain(ledger, roles, role, texts, states)
        by_role[role] = np.where(states == UNKNOWN, PERFORMING, states).astype(np.int8)[codes]
        by_word |= (own == IN_DEFAULT)[codes]
    if absent := [text for text in (*default, *withdrawn) if text.casefold() in unseen]:
        ledger.warn(f"No record has {list_names(absent)}.", "Check the spelling.")
    states = _combined(ledger, roles, by_role, by_word, bool(default))
    if not OF_DEFAULT & set(roles) and not default and not (states == IN_DEFAULT).any():
        column = roles.get("grade", roles.get("status", 0))
        raise ledger.grid.error(
            f"none of the grades {list_names(map(label, ledger.column(column).cells), 25)} is "
            "known to mean default. To say which does, even if no obligor has had it, "
            f"{_name_default()}; to name a flag, {name_columns(default='NAME')}."
            + _arrears_advice(ledger, roles.free)
        )
    return States(states, by_role)


def outcomes(ledger: Ledger, position: int) -> np.ndarray:
    """Whether a default follows within a year: 1, 0, or NaN where that is not known yet."""
    codes, cells = ledger.column(position)
    answers = in_default("flag", cells)
    ledger.refuse(np.isnan(answers)[codes], position, ". Give 1 or 0.")
    return np.where(list(map(is_missing, cells)), np.nan, answers)[codes]


def _meant(text: str, given: dict[str, int], unseen: dict[str, int]) -> int:
    """The state that the user has given this label, or -1. A word means the same everywhere."""
    is_word = len(text) > 1 and not looks_numeric(text)
    return (given if is_word else unseen).get(text.casefold(), -1)


def _name_default(*known: str) -> str:
    otherwise = "write it as 'default'"
    return give("default", list(known) if known else "LABEL", otherwise=otherwise)


def _arrears_advice(ledger: Ledger, names: dict[int, str]) -> str:
    found = candidates(names, "arrears")
    return f" {how_to_count_arrears(ledger.names[found[0]])}" if found else ""


def _usual(
    ledger: Ledger,
    roles: Roles,
    role: str,
    texts: list[str],
    earlier: dict[str, np.ndarray],
    has_labels: bool,
) -> np.ndarray:
    position, cells = roles[role], ledger.column(roles[role]).cells
    if role != "grade":
        advice = _arrears_advice(ledger, {position: ledger.names[position]})
        if advice and sum(map(looks_numeric, cells)) > 2:
            problem = f"{ledger.names[position]!r} holds arrears, which a label cannot divide."
            raise ledger.grid.error(problem + advice)
        usual = labels.of_flags(ledger.names[position], cells)
        # Under "status", a yes or a number could mean anything.
        return np.where(_are_codes(texts) & (role == "status"), UNKNOWN, usual)
    usual = labels.of_grades(texts)
    # A status that never says "default" leaves that to the grade.
    is_told = bool({"defaulted", "outcome", "arrears"} & set(roles))
    is_told |= any((states == IN_DEFAULT).any() for states in earlier.values())
    # On a scale of plain letters, D is a grade like any other.
    is_d = np.array([bool(re.fullmatch(r"d ?\d?", words(text))) for text in texts])
    beyond_d = np.array([bool(re.fullmatch(r"[e-h] ?\d?", words(text))) for text in texts])
    goes_on = (beyond_d & ~labels.short_term(texts)).any()
    has_other = has_labels or (usual[~is_d] == IN_DEFAULT).any()
    has_letters = any(re.fullmatch(r"[abc] ?\d?", words(text)) for text in texts)
    is_plain = not labels.is_agency_scale(texts) and (has_labels or (is_told and has_letters))
    if is_plain or (goes_on and has_other):
        usual[is_d] = PERFORMING
    elif goes_on:
        problem = f", on a scale that goes on past D. To say what means default, {_name_default()}."
        ledger.refuse(is_d[ledger.column(position).codes], position, problem)
    return usual


def _are_codes(texts: list[str]) -> np.ndarray:
    return np.array([looks_numeric(text) or yes_or_no(text) is not None for text in texts])


def _overruled(
    ledger: Ledger,
    position: int,
    texts: list[str],
    usual: np.ndarray,
    own: np.ndarray,
    given: set[int],
) -> np.ndarray:
    """`own` has the states that the user has given to this column's labels."""
    is_code = _are_codes(texts)
    for state in given:
        # A flag of yes and no has no labels to replace, unless the user's are among its values.
        overruled = (usual == state) & (own < 0) & (~is_code | (own == state).any())
        is_settled = state == IN_DEFAULT or ((own == state).any() and (usual == UNKNOWN).all())
        usual[overruled | ((usual == UNKNOWN) & is_settled)] = PERFORMING
        if doubted := [text for text, is_so in zip(texts, overruled, strict=True) if is_so]:
            ledger.warn(
                f"{list_names(doubted)} in {ledger.names[position]!r} count as performing, since "
                f"other labels were given for {_MEANINGS[state][1]}.",
                "Add these if they mean the same.",
            )
    return np.where(own < 0, usual, own)


def _explain(ledger: Ledger, roles: Roles, role: str, texts: list[str], states: np.ndarray) -> None:
    name, (codes, cells) = roles.name(role), ledger.column(roles[role])
    leave_out = name_columns(other=name)
    if role == "status" and OF_DEFAULT & set(roles):
        if len(unknown := np.array(texts)[states == UNKNOWN]) and len(texts) > 1:
            leavers = give("withdrawn", "LABEL", otherwise="write it as 'closed'")
            ledger.warn(
                f"{list_names(unknown)} in {name!r} count as performing.",
                f"If one marks a leaver, {leavers}; to leave the column out, {leave_out}.",
            )
    else:
        problem = f", which may or may not mean default. To say what does, {_name_default()}; to "
        problem += f"leave the column out, {leave_out}."
        if sum(map(looks_numeric, cells)) > 2:
            problem += f" {how_to_count_arrears(name)}"
        ledger.refuse((states == UNKNOWN)[codes], roles[role], problem)
    for state, (meaning, option) in _MEANINGS.items():
        if found := [text for text, each in zip(texts, states, strict=True) if each == state]:
            ledger.note(
                f"In {name!r}, {meaning} is {list_names(found)}.",
                f"To change that, {give(option, 'LABEL', otherwise='rename the labels')}.",
            )
    blank = np.array(list(map(is_missing, cells)))
    if role == "default" and blank.any() and (states[~blank] == PERFORMING).any():
        ledger.warn(
            f"{name!r} is empty in {blank[codes].sum():,} records, which count as performing."
        )


def _combined(
    ledger: Ledger,
    roles: Roles,
    by_role: dict[str, np.ndarray],
    by_word: np.ndarray,
    has_labels: bool,
) -> np.ndarray:
    """`by_word` marks the records that have one of the user's labels of default."""
    says = {role: states == IN_DEFAULT for role, states in by_role.items()}
    who = ledger.column(roles["id"]).codes if "id" in roles else np.arange(len(by_word))

    def ever(marks: np.ndarray) -> np.ndarray:
        # A flag may mark only a default's first row, and a status only its last.
        return np.isin(np.arange(who.max() + 1), who[marks], kind="table")[who]

    flagged = says.get("default", False) | says.get("arrears", np.zeros(len(who), dtype=bool))
    if has_labels and "default" in says and "default" not in roles.given:
        name = roles.name("default")
        problem = ", but the obligor has none of the labels given for default. To count it too, "
        problem += f"{name_columns(default=name)}; to leave it out, {name_columns(other=name)}."
        ledger.refuse(says["default"] & ~ever(by_word), roles["default"], problem)
    for role in ("status", "grade") if "arrears" in says or "default" in says else ():
        if (
            role in says
            and (flagged.any() or role == "status")
            and role not in roles.given - {"grade"}
        ):
            _check_second_opinion(ledger, roles, role, says[role] & ~ever(flagged | by_word))
    if "status" in says and OF_DEFAULT & roles.given and "status" not in roles.given:
        # The user has said which column tells of defaults, so the status only tells who has left.
        says["status"] = says["status"] & by_word
    states = np.full(len(by_word), PERFORMING, dtype=np.int8)
    for own in by_role.values():
        states[own == GONE] = GONE
    for is_default in says.values():
        states[is_default] = IN_DEFAULT
    return states


def _check_second_opinion(ledger: Ledger, roles: Roles, role: str, where: np.ndarray) -> None:
    """Refuse a grade or a status that says "default" where the flag or the arrears do not."""
    if not where.any():
        return
    first = "default" if "default" in roles else "arrears"
    codes, cells = ledger.column(roles[role])
    said = [label(cell) for cell in cells[np.unique(codes[where])]]
    if role == "status" and first in roles.given:
        ledger.warn(
            f"{roles.name(role)!r} says {list_names(said)} in {ledger.places(where)}, but only "
            f"{roles.name(first)!r} decides who is in default.",
            f"To count these too, {_name_default(*said)}.",
        )
        return
    chosen = name_columns(default=roles.name("default")) + " and " if first == "default" else ""
    ignored = (
        name_columns(other=roles.name(role))
        if role == "status"
        else name_columns(other=roles.name(role)) + ", or correct those grades"
    )
    problem = f", but {roles.name(first)!r} does not mark a default there. To count both, "
    problem += f"{chosen * (first not in roles.given)}{_name_default(*said)}; to go by "
    problem += f"{roles.name(first)!r} alone, {ignored}."
    raise ledger.error(where, roles[role], problem)

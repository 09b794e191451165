"""What a record's grade or flag says: performing, in default, or gone."""

import re
from collections.abc import Sequence

import numpy as np

from creditrho.data.book_flags import default_kind, in_default
from creditrho.data.reader.advice import give, name_columns
from creditrho.data.reader.grid import label
from creditrho.data.reader.names import words
from creditrho.data.reader.numbers import is_missing
from creditrho.data.records.ledger import Ledger
from creditrho.errors import list_names

PERFORMING, IN_DEFAULT, GONE, UNKNOWN = range(4)

_DEFAULT = r"[sr]?d{1,3}|d ?\d|def|dflt|(?:in |selective |restricted )?default(?:ed)?|ausfall"
_DEFAULT += r"|non ?performing|np[le]|(?:charged?|writ(?:e|ten)) ?off|bankrupt\w*"
_GONE = r"n ?r|w[rd]?|(?:rating )?withdrawn|not rated|closed|exit(?:ed)?|(?:fully |re|pre)?paid"
_GONE += r"|paid off|matured|sold|left"


def record_states(
    ledger: Ledger, roles: dict[str, int], default: Sequence[str], withdrawn: Sequence[str]
) -> np.ndarray:
    """The labels that the user gave replace the usual ones, in the grade and in the flag."""
    states = np.full(len(ledger.rows), PERFORMING, dtype=np.int8)
    given = {text.casefold(): IN_DEFAULT for text in default}
    given |= {text.casefold(): GONE for text in withdrawn}
    if len(given) < len({text.casefold() for text in default}) + len(
        set(map(str.casefold, withdrawn))
    ):
        raise ledger.grid.error("a label is given both as default and as withdrawn. Keep one.")
    seen: set[str] = set()
    has_flag = bool({"default", "defaulted", "outcome"} & set(roles))
    for role in (each for each in ("default", "grade") if each in roles):
        codes, cells = ledger.column(roles[role])
        texts = [label(cell) for cell in cells]
        seen |= {text.casefold() for text in texts}
        usual = _of_flag(ledger, roles[role]) if role == "default" else _of_grades(texts)
        if role == "grade" and not default:
            # A status that never says "default" leaves that to the grade.
            is_told = {"defaulted", "outcome"} & set(roles) or (states == IN_DEFAULT).any()
            _check_letters(ledger, roles[role], texts, usual, bool(is_told))
        own = np.array([given.get(text.casefold(), -1) for text in texts])
        for state in (IN_DEFAULT, GONE):
            if (own == state).any():
                _replace_usual(ledger, texts, usual, own, state, role)
        own = np.where(own < 0, usual, own).astype(np.int8)
        _explain(ledger, roles[role], texts, own)
        blank = np.array(list(map(is_missing, cells)))
        if role == "default" and blank.any() and (own[~blank] == PERFORMING).any():
            name, number = ledger.names[roles[role]], blank[codes].sum()
            ledger.warn(f"{name!r} is empty in {number:,} records, which count as performing.")
        states = np.where((states == IN_DEFAULT) | (own[codes] == PERFORMING), states, own[codes])
    if absent := [text for text in (*default, *withdrawn) if text.casefold() not in seen]:
        ledger.warn(f"No record has {list_names(absent)}. Check the spelling.")
    if not has_flag and not default and not (states == IN_DEFAULT).any():
        grades = list_names(map(label, ledger.column(roles["grade"]).cells), 25)
        raise ledger.grid.error(
            f"none of the grades {grades} is known to mean default. To say which does, even if no "
            f"obligor has had it, {_name_default()}; to name a flag, "
            f"{name_columns(default='NAME')}."
        )
    return states


def outcomes(ledger: Ledger, position: int) -> np.ndarray:
    """Whether a default follows within a year: 1, 0, or NaN where that is not known yet."""
    codes, cells = ledger.column(position)
    answers = in_default("flag", cells)
    ledger.refuse(np.isnan(answers)[codes], position, ". Give 1 or 0.")
    return np.where(list(map(is_missing, cells)), np.nan, answers)[codes]


def _name_default() -> str:
    return give("default", "LABEL", otherwise="write it as 'default'")


def _of_grades(texts: list[str]) -> np.ndarray:
    def state(text: str) -> int:
        if re.fullmatch(_DEFAULT, words(text)):
            return IN_DEFAULT
        return GONE if re.fullmatch(_GONE, words(text)) else PERFORMING

    return np.array(list(map(state, texts)))


def _of_flag(ledger: Ledger, position: int) -> np.ndarray:
    cells = ledger.column(position).cells
    kind = default_kind(ledger.names[position], cells)
    # A bare 1 under "status" may mean that the loan is active.
    answers = in_default(kind if kind in ("stage", "status", "inverse") else "flag", cells)
    by_word = _of_grades(list(map(label, cells)))
    return np.where(by_word != PERFORMING, by_word, np.nan_to_num(answers, nan=UNKNOWN)).astype(int)


def _check_letters(
    ledger: Ledger, position: int, texts: list[str], usual: np.ndarray, has_flag: bool
) -> None:
    """On a scale of plain letters, D is a grade like any other."""
    is_letter = np.array([bool(re.fullmatch(r"d ?\d?", words(text))) for text in texts])
    goes_on = any(re.fullmatch(r"[e-h] ?\d?", words(text)) for text in texts)
    is_agency = any(re.fullmatch(r"aaa?|bbb?|ccc?|[abc]aa?\d?", words(text)) for text in texts)
    if (has_flag and not is_agency) or (goes_on and (usual[~is_letter] == IN_DEFAULT).any()):
        usual[is_letter] = PERFORMING
    elif goes_on:
        problem = f", on a scale that goes on past D. To say what means default, {_name_default()}."
        ledger.refuse(is_letter[ledger.column(position).codes], position, problem)


def _replace_usual(
    ledger: Ledger, texts: list[str], usual: np.ndarray, own: np.ndarray, state: int, role: str
) -> None:
    overruled = (usual == state) & (own < 0)
    usual[overruled | ((usual == UNKNOWN) & (state == IN_DEFAULT))] = PERFORMING
    if doubted := [t for t, o in zip(texts, overruled, strict=True) if o and t.upper() != "D"]:
        meaning = "default" if state == IN_DEFAULT else "withdrawn"
        ledger.warn(
            f"{list_names(doubted)} in the {role} count as performing, since "
            f"other labels were given for {meaning}. Add these if they mean the same."
        )


def _explain(ledger: Ledger, position: int, texts: list[str], states: np.ndarray) -> None:
    problem = f", which may or may not mean default. To say what does, {_name_default()}; to leave "
    problem += f"the column out, {name_columns(other=ledger.names[position])}."
    ledger.refuse((states == UNKNOWN)[ledger.column(position).codes], position, problem)
    for state, meaning, option in (
        (IN_DEFAULT, "default", "default"),
        (GONE, "leaving", "withdrawn"),
    ):
        if found := [text for text, each in zip(texts, states, strict=True) if each == state]:
            ledger.grid.notes.append(
                f"In {ledger.names[position]!r}, {meaning} is {list_names(found)}. To change that, "
                f"{give(option, 'LABEL', otherwise='rename the labels')}."
            )

"""Columns of yes and no, and which loans or obligors they put in default."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from creditrho.reading.tables.advice import name_columns
from creditrho.reading.tables.grid import label
from creditrho.reading.tables.names import words
from creditrho.reading.tables.numbers import is_missing
from creditrho.reading.tables.roles import sample

#: Ends the name of a column that must not be taken for a role when the book is read again.
SET_ASIDE = " (not used)"
_YES = r"1(?: 0+)?|true|t|yes|y|x|ja|j|oui|si|wahr|vrai"
_NO = r"0(?: 0+)?|false|f|no|n|nein|non|falsch|faux"
_BAD = (
    r"default(?:ed)?|non ?performing|np[le]|(?:credit )?impaired|(?:charged?|writ(?:e|ten)) ?off|"
    r"doubtful|bankrupt\w*|foreclos\w*|ausgefallen|ausfall|stage 3|"
    r"non ?accrual|utp|defaut|dflt|(?:en )?mora"
)
_GOOD = (
    r"(?:under ?)?performing|current|active|live|open|ok|good|standard|normal|pass|healthy|"
    r"watch ?(?:list)?|special mention|cured|(?:fully |re)?paid|in grace period|stage [12]"
)
_SOUND = rf"{_GOOD}|no[tn]? ?(?:in )?(?:{_BAD})"
_STAGE = r"(?:s|stage )?[123](?: 0)?"
_GRADES = r"aaa|aa|bbb|bb|ccc|[abc]aa?[123]"
_FILLER = (
    r"\b(?:is|in|has|loan|obligor|account|credit|flag|flg|marker|indicator|ind|yn|y n|1 0|0 1)\b"
)
# Columns whose name may say that a loan is in default, with what their cells then mean.
_KINDS = {
    "flag": rf"(?:{_BAD}|def)(?: status| state)?|isdefault|defaultflag",
    "inverse": rf"performing|no[tn]? ?(?:{_BAD})",
    "stage": r"(?:ifrs ?9 |ecl |impairment )?stage",
    "status": r"(?:performance |performing |payment )?status",
    "arrears": r".*\b(?:dpd|days? (?:past due|overdue|arrears|delinquent))\b.*",
    "hint": rf".*\b(?:{_BAD}|bad|ausfall\w*)\b.*",
}


def yes_or_no(cell: object) -> bool | None:
    text = words(label(cell))
    if re.fullmatch(_YES, text):
        return True
    return False if is_missing(cell) or re.fullmatch(_NO, text) else None


def judged(cells: np.ndarray, judge: Callable[[object], bool | None]) -> np.ndarray:
    """1, 0, or NaN where `judge` cannot tell."""
    codes, distinct = pd.factorize(cells)
    return np.array([judge(cell) for cell in distinct], dtype=float)[codes]


def default_kind(name: str, cells: np.ndarray) -> str | None:
    """What a column says of default, by its name or else by its values."""
    if name.endswith(SET_ASIDE):
        return None
    text = " ".join(re.sub(_FILLER, " ", words(name)).split())
    if kind := next((k for k, pattern in _KINDS.items() if re.fullmatch(pattern, text)), None):
        return kind
    values = [words(label(cell)) for cell in sample(cells)]

    def some(pattern: str) -> bool:
        return any(re.fullmatch(pattern, value) for value in values)

    if re.search(r"\b(?:stage|stufe)\b", text) and some(_STAGE):
        return "stage"
    if some(rf"(?:in )?(?:{_BAD})") and len(values) > 1:
        return "status" if some(_SOUND) else "rating"
    return "rating" if some(_GRADES) or "status" in text else None


def in_default(kind: str, cells: np.ndarray) -> np.ndarray:
    """For each loan 1 or 0; or NaN where the cell may mean default, and the user must say."""

    def judge(cell: object) -> bool | None:
        text, answer = words(label(cell)), yes_or_no(cell)
        if kind == "hint":
            # Such as a default date, or a default in the year after: the loan may be sound now.
            return None if answer or re.search(r"\d{4}-\d|\d[/.]\d+[/.]\d", label(cell)) else False
        if kind == "rating":
            return None if re.fullmatch(rf"[sr]?d|{_BAD}", text) else False
        if kind == "flag" and text in ("d", "p"):
            return text == "d"
        if kind == "arrears":
            days = re.findall(r"\d+", re.sub(r",(?=\d{3})|\.\d+", "", label(cell)))
            is_open = re.search("[>+]", label(cell)) is not None
            return None if max(map(int, days), default=0) + is_open > 90 else False
        if kind == "stage" and re.fullmatch(_STAGE, text):
            return "3" in text
        if is_missing(cell) or re.fullmatch(_SOUND, text):
            return False
        if re.fullmatch(rf"(?:in )?(?:{_BAD})", text):
            return True
        if kind in ("flag", "inverse") and answer is not None:
            return answer == (kind == "flag")
        return None

    return judged(cells, judge)


def how_to_settle(name: str, kind: str) -> str:
    ignore = name_columns(other=name, otherwise="delete it")
    advice = "Give the loans that are in default a PD of 1, or a 1 in a column named default"
    if kind in ("hint", "status"):
        advice += f"; if 1 means default here, {name_columns(default=name, otherwise='rename it')}"
    return f"{advice}. To leave this column out, {ignore}."

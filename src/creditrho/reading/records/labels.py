"""What a grade, a status or a flag usually means, before the user or the other columns speak."""

import re

import numpy as np

from creditrho.reading.default_flags import default_kind, in_default
from creditrho.reading.tables.grid import label
from creditrho.reading.tables.names import words

PERFORMING, IN_DEFAULT, GONE, UNKNOWN = range(4)

_DEFAULT = r"[sr]?d{1,3}|d ?\d|def|dflt|(?:in |selective |restricted )?default(?:ed)?|ausfall"
_DEFAULT += r"|non ?performing|np[le]|(?:charged?|writ(?:e|ten)) ?off|bankrupt\w*"
_VOID = r"cancell?ed|declined|rejected|void(?:ed)?|not (?:taken up|drawn|funded)"
_GONE = r"n ?r|w[rd]?|(?:rating )?withdrawn|not rated|closed|exit(?:ed)?|(?:fully |re|pre)?paid"
_GONE += rf"|paid (?:off|in full)|matured|sold|left|terminated|redeemed|refinanced|{_VOID}"
_OPEN = r"current|active|open|live|performing|in grace period|late\b.*|delinquent"
_SHORT_TERM = r"F-?1\+?|F-?[23]|A-1\+?|A-[23]|P-?[123]|Prime-[123]|NP|Not Prime|R-[1-5].*"


def of_grades(texts: list[str]) -> np.ndarray:
    def state(text: str) -> int:
        # The agencies add marks such as (sf), for structured finance.
        plain = re.sub(r" (?:sf|pd|u|exp)$", "", words(text))
        if re.fullmatch(_DEFAULT, plain):
            return IN_DEFAULT
        return GONE if re.fullmatch(_GONE, plain) else PERFORMING

    return np.array(list(map(state, texts)))


def of_flags(name: str, cells: np.ndarray) -> np.ndarray:
    kind = default_kind(name, cells)
    # A bare 1 under "status" may mean that the loan is active.
    answers = in_default(kind if kind in ("stage", "status", "inverse") else "flag", cells)
    by_word = of_grades(list(map(label, cells)))
    return np.where(by_word != PERFORMING, by_word, np.nan_to_num(answers, nan=UNKNOWN)).astype(int)


def is_open(cell: object) -> bool:
    """Whether a status says in so many words that the loan is still running."""
    return bool(re.fullmatch(_OPEN, words(label(cell))))


def is_void(cell: object) -> bool:
    """Whether a status may mean that the loan was never paid out."""
    return bool(re.fullmatch(_VOID, words(label(cell))))


def is_agency_scale(texts: list[str]) -> bool:
    return any(re.fullmatch(r"aaa?|bbb?|ccc?|[abc]aa?\d?", words(text)) for text in texts)


def short_term(texts: list[str]) -> np.ndarray:
    """Mark the agencies' short-term ratings. On a scale that has an E, an F2 is just a grade."""
    has_e = any(re.fullmatch(r"e ?\d?", words(text)) for text in texts)
    found = np.array([bool(re.fullmatch(_SHORT_TERM, text)) for text in texts], dtype=bool)
    return found & (is_agency_scale(texts) and not has_e)

"""What the names of a table of records say of its columns."""

import re
from collections.abc import Iterable, Mapping

from creditrho.reading.tables.columns import named_like
from creditrho.reading.tables.names import words
from creditrho.reading.tables.roles import Role, meaning, names_periods

_WHO = "obligor|borrower|customer|client|counterparty|issuer|debtor|company|firm|entity|cust|kunde"
_WHAT = "loan|account|acct|contract|facility|deal"
_NUMBER = "id|no|nr|num|number|key|code|ref|reference|name"
_WHEN = "date|dt|d|on|at|day|month|quarter|year|period|datum"
_BAD = r"default(?:ed)?|dflt|def|charge ?off|charged ?off|write ?off|npl|npe|ausfall"
_AHEAD = r"next|within|forward|fwd|ahead|following|future"
_ARREARS = r"dpd|past due|pastdue|overdue|arrears|delinq\w*|dlq|verzug\w*"


def dated(what: str) -> str:
    """Return the pattern for the name of the date of something."""
    return rf"(?:\w+ )?(?:{what}) ?(?:{_WHEN})|(?:{_WHEN}) (?:of )?(?:\w+ )?(?:{what})"


_VALID_FROM = "(?:valid|effective) from(?: date)?"
_MATURITY = dated(r"maturity|expiry|(?:contract\w*|scheduled|planned) end") + "|maturity"
_EARLY_END = dated(r"pre ?pa(?:y|id)\w*|early \w+|cancel\w*|sale|sold|withdraw\w*")
_EARLY_END += "|prepaid|cancelled|sold"
_LOAN_ID = rf"(?:{_WHAT}) ?(?:{_NUMBER})|(?:{_NUMBER}) (?:{_WHAT})|{_WHAT}"
_STATUS = r"(?:(?:loan|account|obligor|performance|contract|customer|current) )?status"

# For each role, patterns for the words of a whole name, the surest first.
VOCABULARY = {
    "opened": [
        dated(r"open\w*|orig\w*|start|issue|disburse\w*|inception|booking|drawdown|funding")
        + f"|opened|originated|origination|issued|start|{_VALID_FROM}"
    ],
    "closed": [
        _EARLY_END,
        dated(
            r"clos\w+|exit|repaid|repayment|pay ?off|paid(?: off| in full)?|termination|redemption"
        )
        + "|closed|exit|terminated",
        dated("end|settlement") + "|end|(?:valid|effective) (?:to|until)(?: date)?",
        _MATURITY,
    ],
    "defaulted": [dated(_BAD)],
    "cured": [dated(r"cured?|default end|end of default|default exit") + "|cured"],
    "id": [
        rf"(?:{_WHO}) ?(?:{_NUMBER})|(?:{_NUMBER}) (?:{_WHO})|kundennummer",
        rf"{_WHO}|cif|lei|gvkey",
        "id|identifier",
        _LOAN_ID,
    ],
    "loan": [_LOAN_ID],
    "date": [
        dated(
            "rating|event|action|snapshot|report|reporting|reference|ref|as of|observation|obs|cob"
        )
        + "|date|as ?of|snapshot|stichtag|datum",
        dated("effective|valuation|month end|period end|record|data")
        + "|period|time|timestamp|month|quarter|year|month end|year end",
    ],
    "outcome": [rf".*\b(?:{_BAD}|bad)\b.*\b(?:{_AHEAD})\b.*|(?:{_AHEAD})\b.*\b(?:{_BAD})\b.*"],
    "default": [
        rf"(?:(?:is|in|has|basel|crr|eba|reg|regulatory|obligor) )?(?:{_BAD}|non ?performing)"
        r"(?: ?(?:flag|flg|ind|indicator|status|yn))?"
        rf"|flag (?:{_BAD})",
        rf"(?:ifrs ?9 )?stage|{_STATUS}",
    ],
    "status": [_STATUS],
    "arrears": [rf"(?!.*\b(?:amount|amt|balance|date|flag|ever)\b)(?:.* )?(?:{_ARREARS})(?: .*)?"],
    "grade": [
        "rating|grade|rating (?:grade|class)",
        r"(?:internal|new|to|current|risk|credit|pd|obligor|final|master|orig\w*|initial) ?"
        r"(?:rating|grade)(?: grade| class)?|(?:rating|grade) (?:to|new|code|symbol|at orig\w*)"
        "|risk class|ratingklasse",
        "state",
    ],
    "segment": [
        "segment|sector|portfolio",
        r"\w+ (?:segment|sector)|industry|product(?: type)?|pool|(?:asset|exposure) class",
    ],
}
ROLES = (*VOCABULARY, "sector", "other")
#: Names that may tell of a default, though not whether it is past, present or to come.
UNCLEAR_FLAG = re.compile(rf"(?:.* )?(?:{_BAD}|bad|target)(?: .*|\d.*)?")


def candidates(names: Mapping[int, str], role: str) -> list[int]:
    """The columns with the surest kind of name for this role."""
    return named_like(VOCABULARY[role], names)


def all_candidates(names: Mapping[int, str], role: str) -> list[int]:
    """Every column whose name suits this role, the surest first."""
    found = (column for naming in VOCABULARY[role] for column in named_like([naming], names))
    return list(dict.fromkeys(found))


def is_vague(name: str, role: str) -> bool:
    """Whether it has the least sure kind of name for the role, as "status" has for a flag."""
    return bool(re.fullmatch(VOCABULARY[role][-1], words(name)))


def names_obligors(name: str) -> bool:
    return bool(re.search(rf"\b(?:{_WHO}|cif|lei|group|parent)", words(name)))


def is_maturity(name: str) -> bool:
    """Whether this is the day on which a contract was meant to end, whatever then happened."""
    return bool(re.fullmatch(_MATURITY, words(name)))


def is_early_end(name: str) -> bool:
    """Whether this dates only the loans that ended before their time, as a prepayment does."""
    return bool(re.fullmatch(_EARLY_END, words(name)))


def is_last_activity(name: str) -> bool:
    """Whether this is a day such as that of the last payment, which open loans have too."""
    return bool(re.search(r"\b(?:last|latest|final) ?(?:pay|pymnt|pmt|activ|trans)", words(name)))


def starts_a_state(name: str) -> bool:
    """Whether this is the day from which a row's grade or flag holds."""
    return bool(re.fullmatch(_VALID_FROM, words(name)))


def are_records(names: Iterable[str]) -> bool:
    """Whether this is the header of obligors' records, rather than of a history."""
    numbered = dict(enumerate(filter(None, names)))
    has = {role for role in VOCABULARY if candidates(numbered, role)}
    said = [meaning(name) for name in numbered.values() if not names_periods(name)]
    if any(e.is_sure and e.role in (Role.RATE, Role.VALUE) for e in said):
        return False
    ids = [numbered[column] for column in candidates(numbered, "id")]
    if any(meaning(name).role is Role.OBLIGORS for name in numbered.values() if name not in ids):
        return False
    return {"opened", "defaulted"} <= has or (
        "id" in has
        and bool(has & {"date", "opened"})
        and bool(has & {"grade", "default", "outcome", "arrears"})
    )

"""Which column of a loan book holds what."""

import re
from collections.abc import Sequence

import numpy as np

from creditrho.data.dates import parse_date
from creditrho.notes import Note
from creditrho.reading.default_flags import SET_ASIDE, yes_or_no
from creditrho.reading.records.columns import VOCABULARY as OF_RECORDS
from creditrho.reading.records.columns import dated
from creditrho.reading.tables.columns import Columns, Naming, how_to_name, named_like
from creditrho.reading.tables.grid import label
from creditrho.reading.tables.names import key, split_unit, words
from creditrho.reading.tables.numbers import looks_numeric
from creditrho.reading.tables.roles import sample
from creditrho.theory.basel import CLASSES

# For each role: its usual names, the best first; and the words that mark it in a longer name.
_NAMES = {
    "sector": ("sector segment portfolio", r"\b(?:sector|segment|portfolio|industry)(?: name)?$"),
    "exposure_class": (
        "exposureclass assetclass class",
        r"\b(?:exposure|asset|basel|irb|regulatory) (?:class|category|type)\b",
    ),
    "ead": (
        "ead exposureatdefault",
        r"\bead\b|exposure at default|^exposure(?: amount| value)?$",
    ),
    "lgd": ("lgd lossgivendefault", r"\blgd\b|loss given default"),
    "pd": ("pd probabilityofdefault", r"\bpd\b|prob\w* (?:of )?default|default probability"),
    "maturity": (
        "maturity effectivematurity maturityyears remainingmaturity residualmaturity",
        r"\bmaturity\b|\b(?:remaining|residual) (?:term|tenor|life)\b",
    ),
    "sales": ("sales turnover annualsales annualturnover", r"\b(?:sales|turnover)\b"),
    "obligors": ("obligors", r"^(?:number|num|no|n)(?: of)? (?:obligors|borrowers)$"),
    "elbe": ("elbe bestestimateel bestestimateofel elbestestimate", r"\belbe\b|\bbest estimate\b"),
    "short_term": ("shortterm", r"^(?:is )?short term(?: flag| exemption)?$"),
    "stage": ("stage ifrs9stage eclstage impairmentstage", r"\b(?:stage|stufe)\b"),
    "eir": (
        "eir effectiveinterestrate effectiverate discountrate",
        r"\beir\b|\b(?:interest|effective|discount) rate\b",
    ),
    "amortisation": (
        "amortisation amortization amortising amortizing amortises amortizes",
        r"\bamorti[sz]\w+ (?:type|profile|method|flag)$|"
        r"^repayment(?: type| profile| method)?$",
    ),
}
_OF_PROVISIONS = ("stage", "eir", "amortisation")
CAPITAL_ROLES = tuple(role for role in _NAMES if role not in _OF_PROVISIONS)
PROVISION_ROLES = ("sector", "ead", "lgd", "maturity", *_OF_PROVISIONS)
LABELS = ("sector", "exposure_class")
# These words make a name that of another measure, or of the same at another time.
_ANOTHER = re.compile(
    r"\b(?:orig\w*|initial|date|bucket|grade|band|scale|model|id|lifetime|cumulative|floor\w*|"
    r"stress\w*|prior|prev\w*|last|old|change|growth|adjustment|flag|x|times|weighted|not used)\b"
)
_CLASS_OF = {key(name): name for name in CLASSES} | {
    synonym: name
    for name, synonyms in {
        "corporate": "corporates generalcorporate corporateother corporatesother",
        "bank": "banks institution institutions",
        "sovereign": "sovereigns centralgovernmentsandcentralbanks",
        "sme": "corporatesme corporatessme smecorporate",
        "mortgage": "mortgages residentialmortgage residentialmortgages retailmortgage",
        "qrre": "qualifyingrevolving qualifyingrevolvingretail retailqualifyingrevolving",
        "other_retail": "retailother",
    }.items()
    for synonym in synonyms.split()
}
_REPAYMENTS = {
    "linear": r"linea[ir]\w*|straight ?line|amorti[sz]ing|(?:equal|constant|fixed|level) principal",
    "annuity": r"annuit\w+(?: loan)?|french|frances|emi|"
    r"(?:equal|constant|fixed|level) (?:instal+|pay)ments?",
    "bullet": r"bullet(?: loan)?|interest only|at maturity|in fine|endfallig|non amorti[sz]ing",
}
#: A language may be French too, and depreciation linear.
_SAID_OF_OTHER_THINGS = re.compile(r"linear\w*|straight ?line|french|emi|at maturity")
_OF_REPAYMENT = re.compile(r"\b(?:amorti|repay|tilgung|rembours|schedule$|payment (?:plan|struct))")


def class_named(name: str) -> str | None:
    return _CLASS_OF.get(key(name))


def repayment_named(text: str) -> str | None:
    """Return "linear", "annuity" or "bullet", if a cell says so."""
    named = (name for name, pattern in _REPAYMENTS.items() if re.fullmatch(pattern, words(text)))
    return next(named, None)


def may_be_amortisation(name: str, texts: Sequence[str]) -> bool:
    """Say whether a column's name or its labels speak of how loans are repaid."""
    is_named = _OF_REPAYMENT.search(words(name)) and not any(map(parse_date, texts))
    kinds = set(map(repayment_named, texts)) - {None}
    is_telling = len(kinds) > 1 or any(
        repayment_named(text) and not _SAID_OF_OTHER_THINGS.fullmatch(words(text)) for text in texts
    )
    return is_telling or bool(is_named and not all(map(looks_numeric, texts)))


def repayment_of(text: str) -> str | None:
    """Return what a cell of a column of amortisation means, which may be a yes or a no."""
    answer = yes_or_no(text) if words(text) != "constant" else False
    return repayment_named(text) or {True: "linear", False: "bullet", None: None}[answer]


def _namings(usual: str, within: str) -> list[Naming]:
    def is_named(alias: str) -> Naming:
        return lambda name: key(split_unit(name)[0]) == alias

    def has_the_words(name: str) -> bool:
        before_brackets = words(re.sub(r"[(\[].*", "", name))
        return bool(re.search(within, before_brackets)) and not _ANOTHER.search(words(name))

    return [*map(is_named, usual.split()), has_the_words]


VOCABULARY = {role: _namings(*names) for role, names in _NAMES.items()} | {
    "loan": [*OF_RECORDS["loan"], "id|identifier|(?:exposure|instrument|position) (?:id|no|ref)"],
    "reporting_date": [
        "report(?:ing)? ?date|as ?of ?(?:date)?|reference ?date|stichtag",
        dated("snapshot|report(?:ing)?|ref|as of|cob|cut ?off|balance|month end|period end")
        + "|snapshot|cut ?off|month end|period end",
        dated("extract") + "|date|period",
    ],
    "default": [],
}


def find_roles(columns: Columns, body: np.ndarray, wanted: Sequence[str]) -> list[str]:
    """Give each role a column if one suits it, and return notes on those that took judgement."""
    for role in wanted:
        columns.take(role, named_like(VOCABULARY[role][:-1], columns.free)[:1])
    notes: list[str] = []
    for role in sorted(wanted, key=lambda role: role != "exposure_class"):
        if role not in columns and (found := _by_words_and_values(columns, body, role)):
            columns.take(role, found[:1] if role == "sector" else found)
            taken = f"{role} is taken from {columns.name(role)!r}."
            notes.append(Note(taken, f"For another, {how_to_name(role)}."))
    return notes


def _by_words_and_values(columns: Columns, body: np.ndarray, role: str) -> list[int]:
    # One column of labels may be both the sector and the exposure class.
    shared = [column for other, column in columns.items() if role in LABELS and other in LABELS]
    free = sorted([*columns.free, *shared])
    found = columns.named(role, free)
    if judge := {"exposure_class": class_named, "amortisation": repayment_named}.get(role):
        free = [column for column in free if not columns.names[column].endswith(SET_ASIDE)]
        texts = {column: list(map(label, sample(body[:, column]))) for column in free}
        fitting = [column for column, own in texts.items() if own and all(map(judge, own))]
        if role == "amortisation":
            fitting = [c for c in fitting if may_be_amortisation(columns.names[c], texts[c])]
        return [column for column in found if column in fitting] or found or fitting
    if role == "ead":
        # A plain exposure is the amount drawn, where an EAD stands beside it.
        found = [c for c in found if re.search("ead|default", key(columns.names[c]))] or found
    if role in ("sector", "short_term", "stage"):
        return found
    return [column for column in found if any(map(looks_numeric, sample(body[:, column])))]

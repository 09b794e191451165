"""Which column of a loan book holds what."""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from creditrho.errors import list_names
from creditrho.notes import Note
from creditrho.reading.default_flags import SET_ASIDE
from creditrho.reading.tables.advice import name_columns
from creditrho.reading.tables.grid import Grid, label
from creditrho.reading.tables.header import find_column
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
        r"\bamorti[sz]\w+ (?:type|profile|method|flag)$|^repayment(?: type| profile| method)?$",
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


def class_named(name: str) -> str | None:
    return _CLASS_OF.get(key(name))


def find_header(grid: Grid, given: Iterable[str]) -> tuple[int, dict[int, str]]:
    """Return the row whose names suggest the most roles, or are among those `given`; and those."""
    top, wanted = (
        [dict(enumerate(map(label, row))) for row in grid.cells[:60]],
        set(map(key, given)),
    )

    def score(names: dict[int, str]) -> int:
        suggested = sum(bool(named_for(names, role)) for role in _NAMES)
        return suggested + len(wanted & set(map(key, names.values())))

    header = int(np.argmax(list(map(score, top)) or [0]))
    return header, top[header] if top else {}


def named_for(names: Mapping[int, str], role: str) -> list[int]:
    """The columns whose names suit a role."""
    return _usual(names, role) or _longer(names, role)


def find_roles(
    grid: Grid,
    names: dict[int, str],
    body: np.ndarray,
    mapping: Mapping[str, str],
    wanted: Sequence[str],
) -> tuple[dict[str, int], list[str]]:
    """The column of each role, and notes on those that took judgement. A label may have two."""
    roles = {role: find_column(names, name) for role, name in mapping.items()}
    for role in wanted:
        free = {c: name for c, name in names.items() if c not in roles.values()}
        if role not in roles and (found := _usual(free, role)):
            roles[role] = found[0]
    notes: list[str] = []
    for role in sorted(wanted, key=lambda role: role != "exposure_class"):
        if role in roles:
            continue
        found = _by_words_and_values(names, body, roles, role)
        advice = name_columns(**{role: "NAME"}, otherwise=f"head that column {role!r}")
        if len(found) > 1 and role != "sector":
            rivals = list_names(repr(names[column]) for column in found)
            raise grid.error(f"any of {rivals} could be the {role}. To choose, {advice}.")
        if found:
            roles[role] = found[0]
            notes.append(
                Note(f"{role} is taken from {names[found[0]]!r}.", f"For another, {advice}.")
            )
    return roles, notes


def _by_words_and_values(
    names: dict[int, str], body: np.ndarray, roles: dict[str, int], role: str
) -> list[int]:
    shared = [column for other, column in roles.items() if role in LABELS and other in LABELS]
    free = {c: name for c, name in names.items() if c not in roles.values() or c in shared}
    found = named_for(free, role)
    if role == "exposure_class":
        texts = {c: sample(body[:, c]) for c in free if not free[c].endswith(SET_ASIDE)}
        fitting = [c for c, t in texts.items() if t and all(class_named(label(x)) for x in t)]
        return [column for column in found if column in fitting] or found or fitting
    if role == "ead":
        # A plain exposure is the amount drawn, where an EAD stands beside it.
        found = [c for c in found if re.search("ead|default", key(names[c]))] or found
    if role in ("sector", "short_term", "stage", "amortisation"):
        return found
    return [column for column in found if any(map(looks_numeric, sample(body[:, column])))]


def _usual(names: Mapping[int, str], role: str) -> list[int]:
    keys = {key(split_unit(name)[0]): column for column, name in reversed(list(names.items()))}
    return [keys[alias] for alias in _NAMES[role][0].split() if alias in keys]


def _longer(names: Mapping[int, str], role: str) -> list[int]:
    return [
        column
        for column, name in names.items()
        if re.search(_NAMES[role][1], words(re.sub(r"[(\[].*", "", name)))
        and not _ANOTHER.search(words(name))
    ]

"""What a row or a column is, from its name and its values. Every kind of input asks here."""

import re
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from creditrho.data.dates import parse_date, parse_part
from creditrho.reading.tables.grid import label
from creditrho.reading.tables.names import amount_named, is_scaled, is_unit, key, split_unit, words
from creditrho.reading.tables.numbers import could_be_whole, is_missing, looks_numeric

# A line is judged by this many of its distinct cells.
_SAMPLE = 300


class Role(StrEnum):
    PERIOD = "period"
    LABEL = "label"
    CODE = "code"
    UNIT = "unit"
    FLAG = "flag"
    METADATA = "metadata"
    RATE = "rate"
    DEFAULTS = "defaults"
    OBLIGORS = "obligors"
    AMOUNT = "amount"
    #: A measure of something else, such as a recovery rate or a macro series.
    OTHER = "other"
    #: Numbers whose name does not say what they measure, such as those of a sector.
    VALUE = "value"


COUNTS = (Role.DEFAULTS, Role.OBLIGORS)
MEASURES = (Role.RATE, *COUNTS, Role.AMOUNT, Role.OTHER, Role.VALUE)


class Meaning(NamedTuple):
    """What a name says."""

    role: Role | None
    #: The sector that the measure belongs to: Shops in "Shops defaults".
    stem: str = ""
    #: False where the word has other uses: "D" may be a grade, and "Auto loans" a sector.
    is_sure: bool = True


_WHOLE_NAMES = {
    Meaning(Role.PERIOD): "period date dates year quarter month time yr qtr observationdate "
    "timeperiod asof asofdate reportingdate cohort cohortyear data datum fecha jahr quartal monat "
    "annee ano periode periodo sasdate refdate fiscalyear calendaryear yearmonth yearquarter",
    Meaning(Role.LABEL): "sector segment grade rating ratinggrade ratingclass portfolio pool class "
    "bucket category industry group product assetclass loantype name series variable title "
    "scenario",
    Meaning(Role.UNIT): "unit units unitmeasure unitofmeasure unitofmeasurement unitcode unitname "
    "uom einheit unite unidad",
    Meaning(Role.FLAG): "status obsstatus obsconf confstatus observationstatus flagcodes symbol",
    Meaning(Role.METADATA): "decimals precision unitmult multiplier unitmultiplier powercode scale "
    "scalarfactor freq frequency currency dataflow structure action transform tcode factors "
    "preunit baseper baseperiod timeformat seasonaladjustment adjustment horizon",
    Meaning(Role.RATE): "rate odr odf ausfallquote ausfallrate tauxdedefaut tasademorosidad",
    Meaning(Role.RATE, is_sure=False): "pd dr",
    Meaning(Role.VALUE): "value values obsvalue observationvalue observation wert valor valeur",
    Meaning(Role.DEFAULTS): "defaults default defaulted ndefaults numdefaults nrdefaults "
    "numberofdefaults noofdefaults defaultcount defaultedobligors ausfalle defauts",
    Meaning(Role.DEFAULTS, is_sure=False): "d",
    Meaning(Role.OBLIGORS): "obligors obligor nobligors numobligors nrobligors numberofobligors "
    "noofobligors obligorcount issuers borrowers counterparties poolsize cohortsize kreditnehmer",
    Meaning(Role.OBLIGORS, is_sure=False): "accounts firms companies loans population total n",
    Meaning(Role.AMOUNT): "exposures totalexposures",
}
_MEANING_OF = {name: meaning for meaning, names in _WHOLE_NAMES.items() for name in names.split()}

# Patterns for the lower-case words of a name.
_NOT_OBSERVED = re.compile(
    r"\b(?:recover(?:y|ies)(?= rates?)|(?<![a-z] )recover(?:y|ies)|rr|lgd|loss given|"
    r"severity|cure|prepayment|coverage|std?|stdev|standard "
    r"(?:error|deviation)|(?:lower|upper) (?:bound|limit|ci)|change|forecast|predicted|expected|"
    r"cumulative|weights?|share of|dummy)\b|^(?:lower|upper|lo|hi|se)$"
)
_MACRO = re.compile(
    r"\b(?:gdp|gnp|unemp\w*|unrate|jobless|employment(?! activ| serv| agenc)|inflation|cpi|hicp|"
    r"hpi|vix|spreads?|libor|"
    r"euribor|sofr|fed ?funds|t ?bill|(?:interest|policy|exchange|base|prime|repo|treasury) rates?|"
    r"bip|pib|arbeitslos\w*|chomage|paro|desempleo|capital (?:to|ratio|adequacy)|"
    r"industrial production|provisions?|correlation)\b"
    r"|(?<!high )(?<!low )\b(?:growth|yield|index|prices?)(?: rate| yoy| qoq)?$"
)
# Of the names above, those that no sector would have.
_SURELY_OTHER = re.compile(
    r"\b(?:recover\w+ rates?|lgd|loss given|gdp|gnp|unemp\w*|unrate|inflation|cpi|hicp|hpi|vix|"
    r"libor|euribor|sofr|t ?bill|(?:interest|policy|exchange) rates?|amounts?|"
    r"standard (?:error|deviation))\b"
)
_MONEY = re.compile(
    r"\b(?:amounts?|balances?(?! transfer)|ead|volumes?|outstandings?|rwa)\b|^(?:total )?exposure$"
)
_DESCRIPTIVE = {
    Role.FLAG: re.compile(r"\bflags?$"),
    Role.CODE: re.compile(r"\b(?:codes?|id|key|iso ?[23]?|cdid|ticker|mnemonic|identifier)$"),
    Role.METADATA: re.compile(
        r"\b(?:sources?|(?:foot)?notes?|comments?|remarks?|released?|updated?|version|revis\w+|"
        r"published|contact|author|owner)\b|^last "
    ),
}
_SUMMARY = re.compile(
    r"\b(?:(?:sub)?total|sum|mean|average|avg|median|min(?:imum)?|max(?:imum)?|std|sd|stdev|"
    r"cumulative|peak|trough|change|cagr)\b"
)

_GAP = r"[\s_.:/,()-]"
_HOW_MANY = rf"(?:(?:number|num|no|nr|n|count|total|#){_GAP}*(?:of{_GAP}*)?)"
_POOL = "obligors?|issuers|borrowers|counterparties"
_LOANS = "accounts|loans|firms|companies|customers|clients|contracts"
# The words that may stand before or after a sector's name, in the order in which they are tried.
# Each has the role that it suggests, and whether that role is certain.
_AFFIXES = [
    (role, is_sure, re.compile(rf"(.*?){before}(?:{affix})\)?|(?:{affix}){after}(.+?)", re.I))
    for role, is_sure, affix, before, after in (
        (
            Role.RATE,
            True,
            rf"(?:observed{_GAP}*)?(?:default|loss|charge{_GAP}?off|delinquency|npl|failure|"
            rf"insolvency|bankruptcy)s?{_GAP}*"
            rf"(?:rates?|ratios?|frequency)|charge{_GAP}?offs?",
            "",
            f"{_GAP}+",
        ),
        (Role.RATE, False, "rates?|ratio|dr|odr|pd", rf"(?:{_GAP}|(?-i:(?=R)))", f"{_GAP}+"),
        (
            Role.DEFAULTS,
            True,
            rf"(?:(?<![a-z]){_HOW_MANY})?(?:defaults?|defaulted|defaulters|failures|"
            r"insolvencies|bankruptcies|cases)"
            rf"(?:{_GAP}*(?:count|{_POOL}|{_LOANS}))?",
            "",
            "",
        ),
        (Role.OBLIGORS, True, rf"(?<![a-z]){_HOW_MANY}(?:{_POOL}|{_LOANS})|{_POOL}", "", ""),
        (Role.OBLIGORS, False, f"{_LOANS}|total|size|count|number|n", _GAP, f"{_GAP}+"),
        (Role.OBLIGORS, False, "accounts", "", ""),
        (Role.DEFAULTS, False, "d|def|bad|bads", _GAP, f"{_GAP}+"),
    )
]
_ANY_AFFIX = re.compile(
    rf"def|loss|case|fail|insolv|bankr|charge|delinq|npl|rat|{_POOL}|{_LOANS}|total|size|"
    r"count|num|bad"
    r"|(?<![a-z])(?:o?dr|pd|d|n)(?![a-z])",
    flags=re.IGNORECASE,
)


@lru_cache(maxsize=2**17)
def meaning(name: str) -> Meaning:
    plain, unit = split_unit(name[:200])
    text = words(plain)
    found = _MEANING_OF.get(key(plain)) or _affixed(plain)
    if key(plain) not in _MEANING_OF:
        is_rate = found.role is Role.RATE and found.is_sure
        if _NOT_OBSERVED.search(text) or (not is_rate and _MACRO.search(text)):
            return Meaning(Role.OTHER)
        is_count = found.role in COUNTS and found.is_sure and not found.stem
        is_amount = _MONEY.search(text) or (amount_named(plain) and not is_count)
        is_ratio = found.role is Role.RATE and (not amount_named(plain) or "rat" in text)
        if is_amount and not is_ratio and not unit:
            return Meaning(Role.AMOUNT)
    if unit and found.role in COUNTS:
        return (
            Meaning(Role.RATE, found.stem, False) if found.role is Role.DEFAULTS else Meaning(None)
        )
    return found


def _affixed(name: str) -> Meaning:
    for role, is_sure, pattern in _AFFIXES if _ANY_AFFIX.search(name) else ():
        if match := pattern.fullmatch(name):
            stem = re.sub(rf"^{_GAP}+|[\s_.:/,(-]+$", "", match[1] or match[2] or "")
            return Meaning(role, stem if "(" in stem else stem.rstrip(")"), is_sure)
    return Meaning(None)


def names_periods(name: str) -> bool:
    return _MEANING_OF.get(key(name)) == Meaning(Role.PERIOD)


def names_sectors(name: str) -> bool:
    return _MEANING_OF.get(key(split_unit(name)[0])) == Meaning(Role.LABEL)


def names_grades(name: str) -> bool:
    return bool(re.search(r"\b(?:grades?|ratings?)\b", words(name)))


def is_generic(name: str) -> bool:
    """Whether the name only says that the observations are here, as OBS_VALUE does."""
    return meaning(name) == Meaning(Role.VALUE)


def is_surely_other(name: str) -> bool:
    return bool(_SURELY_OTHER.search(words(name))) or is_scaled(name)


def is_summary(name: str) -> bool:
    """Whether a row is a total or an average of others."""
    return bool(_SUMMARY.search(words(name)))


def sample(cells: np.ndarray) -> list[object]:
    """Distinct cells that are not missing."""
    return [cell for cell in pd.unique(cells)[:_SAMPLE] if not is_missing(cell)]


def is_whole(cells: np.ndarray) -> bool:
    return all(map(could_be_whole, sample(cells)))


def describing_role(name: str, cells: np.ndarray) -> Role:
    """The role of a line of cells that says what the numbers are."""
    known, said = sample(cells), _described(name)
    texts = [label(cell) for cell in known]
    if said is Role.UNIT or (any(map(is_unit, texts)) and all(map(_may_be_unit, texts))):
        return Role.UNIT
    if said or not known:
        return said or Role.METADATA
    if names_sectors(name):
        return Role.LABEL
    if all(parse_date(cell) or parse_part(cell) for cell in known) and not _are_codes(texts):
        return Role.METADATA
    if (cells == "").mean() > 0.5 and max(map(len, texts)) <= 3:
        return Role.FLAG
    return Role.CODE if all(map(looks_numeric, known)) or _are_codes(texts) else Role.LABEL


def column_role(name: str, cells: np.ndarray, is_long: bool, has_observations: bool) -> Role:
    """Return a column's role, from its name and its cells.

    `is_long` says that periods repeat in the table, and `has_observations` that some column has a
    generic name such as OBS_VALUE.
    """
    known, said = sample(cells), meaning(name).role
    if said is Role.PERIOD:
        return Role.PERIOD
    if not known:
        return _described(name) or (said if said in MEASURES else Role.VALUE) or Role.VALUE
    numeric = sum(map(looks_numeric, known))
    if numeric < len(known) and all(map(parse_date, known)):
        return _described(name) or Role.PERIOD
    if not numeric or (is_long and said not in MEASURES and numeric < len(known) / 2):
        return describing_role(name, cells)
    if said is Role.LABEL and (is_long or len(known) == 1):
        return Role.LABEL
    if all(map(could_be_whole, known)) and said not in (Role.RATE, *COUNTS, Role.VALUE):
        padded = any(re.fullmatch(r"0\d+", label(cell)) for cell in known)
        # "Notes in circulation" is named like metadata, but is a series. Numbers that really are
        # metadata, such as a version, take few distinct values.
        is_series = _described(name) is Role.METADATA and len(known) > 3
        if (_described(name) and not is_series) or padded or has_observations:
            return _described(name) or Role.CODE
    return said if said in MEASURES and said else Role.VALUE


def _described(name: str) -> Role | None:
    said = _MEANING_OF.get(key(name), Meaning(None)).role
    if said in (Role.UNIT, Role.FLAG, Role.METADATA):
        return said
    return next((role for role, found in _DESCRIPTIVE.items() if found.search(words(name))), None)


def _may_be_unit(text: str) -> bool:
    return is_unit(text) or amount_named(text) or key(text) in ("count", "number", "text", "index")


def _are_codes(texts: list[str]) -> bool:
    """Say whether these texts look like codes, such as S47 or XX.BAD.ZS.

    Grades such as AAA do too. That does no harm, since codes name the series if no label does.
    """
    return all(
        re.fullmatch(r"[A-Z\d][A-Z\d_./-]*", text) and "-" not in text[4:5] for text in texts
    )

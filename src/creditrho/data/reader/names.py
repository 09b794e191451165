"""What column names say: their role, and their unit."""

import re
import unicodedata

ROLES = {
    "period": "period date year quarter month time yr qtr observationdate timeperiod asof asofdate "
    "reportingdate cohort cohortyear data datum fecha jahr quartal monat annee ano periode periodo",
    "sector": "sector segment grade rating ratinggrade ratingclass portfolio pool class bucket "
    "category industry group product assetclass loantype name series variable",
    "rate": "rate defaultrate dr odr odf pd lossrate chargeoffrate chargeoff delinquencyrate "
    "defaultfrequency observeddefaultrate value",
    "defaults": "defaults default defaulted ndefaults numdefaults nrdefaults numberofdefaults "
    "noofdefaults defaultcount defaultedobligors d",
    "obligors": "obligors obligor nobligors numobligors nrobligors numberofobligors noofobligors "
    "obligorcount issuers borrowers accounts firms loans counterparties population total n",
}
_ROLE_OF = {name: role for role, names in ROLES.items() for name in names.split()}

_UNIT_WORDS = {
    "percent": r"%|per ?cent(?:ages?)?(?![a-z])|pct(?![a-z])|prozent",
    "bp": r"(?:bps?|basis[ _]points?)(?![a-z])",
    "fraction": r"(?:fractions?|decimals?(?! [a-z]))(?![a-z])",
}
_ANY_UNIT = "|".join(_UNIT_WORDS.values())
# An amount, as in "95%" or "1 percent"; and the name BP. A year is no amount: "2020 percent".
_NO_UNIT = re.compile(rf"(?<!\d)\d{{1,3}} ?(?i:{_ANY_UNIT})|(?<![(\[])(?<![iI][nN] )\bBP\b")
PER_MILLE = re.compile(r"‰|\bp(?:er|ro) ?(?:mille?|thousand|1,?000)\b", re.IGNORECASE)
_UNIT_SUFFIX = re.compile(
    rf"[ _,]*[(\[][^()\[\]]*?(?<![a-z])(?:{_ANY_UNIT})[^()\[\]]*[)\]]$"
    rf"|(?:^|[ _,]+|(?=%))(?:in )?(?:{_ANY_UNIT})$",
    flags=re.IGNORECASE,
)


def key(name: str) -> str:
    """A name without case, accents, spaces or punctuation."""
    return re.sub(r"[^\w]|_", "", unicodedata.normalize("NFKD", name).casefold())


def role_of(name: str) -> str | None:
    return _ROLE_OF.get(key(split_unit(name)[0]))


def units_named(text: str) -> set[str]:
    """The units that a title or a note mentions. "95%" mentions none."""
    text = _NO_UNIT.sub(" ", text)
    return {
        unit
        for unit, pattern in _UNIT_WORDS.items()
        if re.search(rf"(?:(?<![a-z])|(?=%))(?:{pattern})", text, flags=re.IGNORECASE)
    }


def split_unit(name: str) -> tuple[str, str | None]:
    """Splits "Ba (%)" into Ba and percent. A name such as "C&I_5%" or "BP" stays whole."""
    match = _UNIT_SUFFIX.search(name[-200:])
    if not match or match[0].strip() == "BPS" or len(units := units_named(match[0])) != 1:
        return name, None
    if re.search(r"\d ?%$", name):
        return name, None
    return name.removesuffix(match[0]) or name, units.pop()


def is_unit(text: str) -> bool:
    return bool(_UNIT_SUFFIX.fullmatch(text))

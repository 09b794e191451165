"""The words of a name or a title, and the unit that they state."""

import re
import unicodedata
from functools import lru_cache

_UNIT_WORDS = {
    "percent": r"%|per ?cent(?:ages?)?(?![a-z])|pct(?![a-z])|prozent",
    "bp": r"(?:bps?|basis[ _]points?)(?![a-z])",
    "fraction": r"(?:fractions?|(?<!\d )decimals?(?! [a-z]|\W{0,3}\d))(?![a-z])",
}
_ANY_UNIT = "|".join(_UNIT_WORDS.values())
# Unit words that state no unit: those after a number, as in "95%" or "1 percent", and BP as a name.
# After a year, as in "2020 percent", the word does state the unit.
_NO_UNIT = re.compile(rf"(?<!\d)\d{{1,3}} ?(?i:{_ANY_UNIT})|(?<![(\[])(?<![iI][nN] )\bBP\b")
PER_MILLE = re.compile(
    r"‰|\b(?:per|pro|je) ?(?:mille?|(?:ten )?thousand|10{0,2}[ ,.]?000)\b", re.IGNORECASE
)
_UNIT_SUFFIX = re.compile(
    rf"[ _,]*[(\[][^()\[\]]*?(?<![a-z])(?:{_ANY_UNIT})[^()\[\]]*[)\]]$"
    rf"|(?:^|[ _,]+|(?=%))(?:in )?(?:{_ANY_UNIT})$",
    flags=re.IGNORECASE,
)
# The codes of statistical offices, which mean a unit only in a column or row of units.
_PERCENT_CODE = re.compile(r"(?:PC|PT|PA|PCPA)(?:_\w+)?|RATE?_PC")
_CURRENCY = r"(?:[€£¥$]|\b(?:eur|usd|gbp|chf|jpy|cny|cad|aud|sek|nok|dkk|pln|czk|inr|brl|euros?"
_CURRENCY += r"|dollars?|pounds?|yen|francs?|lcu)\b)"
# These codes are too easily other abbreviations to be looked for within a name.
_MORE_CURRENCIES = (
    "AED ARS BGN CLP COP EGP HKD HUF IDR ILS ISK KES KRW MXN MYR NGN NZD PEN PHP PKR QAR RMB RON "
    "RSD RUB SAR SGD THB TRY TWD UAH VND ZAR"
)
_SCALE = r"(?:thousands?|millions?|billions?|millionen|milliard(?:s|en)?|crore|lakh|mio|mln|"
_SCALE += r"mrd|mn|bn|ths|tsd|'?000s?)"
_AMOUNT = re.compile(
    rf"(?<![\d.,] )(?<![\d.,])\b(?!0){_SCALE}\b|{_CURRENCY} ?(?:{_SCALE}|m|k)\b|\b[mkt]eur\b"
    rf"|(?:\bin |[(\[]|\bcurrent )(?:us ?)?{_CURRENCY}(?! ?\d)|^{_CURRENCY}$"
    r"|\d ?= ?100\b"
    r"|^(?:numbers?|counts?) of\b(?!.*[:=]|.*\d$)",
    flags=re.IGNORECASE,
)


def key(name: str) -> str:
    """A name without case, accents, spaces or punctuation."""
    return re.sub(r"[^\w]|_", "", unicodedata.normalize("NFKD", name).casefold())


def spelling(text: str) -> str:
    """Normalise a label against typing slips: case, character width, spaces and a final stop."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().rstrip(".,;").split())


@lru_cache(4096)
def words(name: str) -> str:
    """A name as lower-case words, one space apart: "isDefault_12m" is "is default 12m"."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name[:200])
    plain = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", spaced)).casefold()
    return " ".join(re.findall(r"[^\W_]+", plain))


def units_named(text: str) -> set[str]:
    """The units that a title or a note mentions. "95%" mentions none."""
    text = _NO_UNIT.sub(" ", text)
    return {
        unit
        for unit, pattern in _UNIT_WORDS.items()
        if re.search(rf"(?:(?<![a-z])|(?=%))(?:{pattern})", text, flags=re.IGNORECASE)
    }


@lru_cache(4096)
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


def unit_in_cell(text: str) -> str | None:
    """What a cell in a column or row of units says: a rate's unit, "amount", or nothing."""
    if _PERCENT_CODE.fullmatch(text):
        return "percent"
    if len(named := units_named(text)) == 1:
        return named.pop()
    counted = re.match(r"(?:nr|number|count|persons?|index|amount)\b", words(text))
    return "amount" if counted or amount_named(text) else None


def amount_named(text: str) -> bool:
    """Whether this states a unit of money or of things. "Loans over EUR 1 million" does not."""
    return bool(_AMOUNT.search(text[:300].replace("_", " ")))


def is_currency(text: str) -> bool:
    return text.upper() in _MORE_CURRENCIES.split() or bool(
        re.fullmatch(_CURRENCY, text, flags=re.I)
    )


def names_a_currency(name: str) -> bool:
    return bool(re.search(_CURRENCY, name.replace("_", " "), flags=re.IGNORECASE))


def is_scaled(name: str) -> bool:
    return bool(re.search(rf"(?<!\w){_SCALE}\b", name.replace("_", " "), flags=re.IGNORECASE))

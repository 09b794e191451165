"""Reading observed LGDs or recovery rates, and giving each series to its sector."""

import re
from collections.abc import Sequence
from typing import Literal

import pandas as pd

from creditrho.data.periods import describe_span, period_in_words
from creditrho.data.time_basis import FREQUENCY_NAMES
from creditrho.errors import InputError, list_names, unknown_name, warn
from creditrho.reading.macro.averaging import FINE_TO_COARSE, average
from creditrho.reading.macro.indicators import Indicator, Options, find_indicators
from creditrho.reading.tables.names import key, split_unit, words
from creditrho.reading.tables.sources import Source
from creditrho.remedies import remedy, tell

type Measure = Literal["lgd", "recovery"]

_WORDS = {
    "lgd": r"\b(?:lgds?|loss(?:es)? given default|(?:loss )?severit(?:y|ies))\b",
    "recovery": r"\b(?:recover(?:y|ies|ed)|rr)\b",
}
_FILLERS = r"\b(?:rates?|observed|reali[sz]ed|mean|average|avg|of|value|ratio|fraction)\b"
_LEAST_PERIODS = 3


def read_lgds(
    source: Source, sectors: Sequence[str], periods: pd.PeriodIndex, measure: Measure | None = None
) -> pd.DataFrame:
    """Return LGDs as fractions, with a column for each sector that has some, within `periods`.

    They have the frequency of `periods`, or else their own if that is lower.
    """
    if measure not in (None, *_WORDS):
        raise unknown_name("measure", measure, _WORDS)
    is_frame = isinstance(source, pd.DataFrame | pd.Series)
    where = "The observed LGDs" if is_frame else str(source)
    found, notes = find_indicators(source, Options())
    tell(notes)
    # Beside columns that say what they are, others hold something else, such as default rates.
    found = [each for each in found if _said(_names(each))] or found
    by_sector: dict[str, pd.Series] = {}
    unused = []
    for each in found:
        own = _sectors_of(each, sectors, len(found) == 1)
        if not own:
            unused.append(each.heading.name)
            continue
        is_plain = is_frame and (each.heading.name in own or _stem(each) in ("", *map(key, own)))
        is_recovery = _measure_of(each, measure, is_plain, where) == "recovery"
        lgds = _fractions(each, is_recovery, periods, where)
        for sector in own:
            if (lgds - by_sector.setdefault(sector, lgds)).abs().max() > 0.011:
                raise InputError(f"{where}: two series give {sector!r} different LGDs. Keep one.")
    if not by_sector:
        raise InputError(
            f"{where}: none of {list_names(unused)} names a sector of the fit. Head each column "
            f"like '{sectors[0]} LGD' or '{sectors[0]} recovery rate'."
        )
    if unused:
        warn(f"{where}: {list_names(unused)} name no sector of the fit, and are not used.")
    return _within(by_sector, periods, where)


def _names(series: Indicator) -> str:
    return words(" ".join([series.heading.name, *series.heading.aliases, series.column]))


def _said(text: str) -> set[str]:
    """Return the measures that a text names. "1 - recovery" is an LGD, and is left open."""
    named = {measure for measure, pattern in _WORDS.items() if re.search(pattern, text)}
    is_turned = re.search(rf"\b(?:1|100|one minus|un) (?:{'|'.join(_WORDS.values())})", text)
    return set(_WORDS) if is_turned else named


def _stem(series: Indicator) -> str:
    """Return the key of what is left of its name without the words for LGDs."""
    name = words(split_unit(series.heading.name)[0])
    return key(re.sub("|".join([*_WORDS.values(), _FILLERS]), " ", name))


def _sectors_of(series: Indicator, sectors: Sequence[str], is_alone: bool) -> list[str]:
    """A lone series is that of a lone sector, and one that names no sector is that of all."""
    # Grades such as BB+ and BB- have the same key, so the name as it is written comes first.
    written = re.sub(
        "|".join([*_WORDS.values(), _FILLERS]),
        "",
        split_unit(series.heading.name)[0].replace("_", " "),
        flags=re.I,
    )
    exact = [
        s
        for s in sectors
        if s == series.heading.name or s.replace("_", " ") == written.strip(" ,:/()")
    ]
    alike = [
        s for s in sectors if key(s) in (_stem(series), key(split_unit(series.heading.name)[0]))
    ]
    if exact or len(alike) == 1:
        return exact or alike
    return list(sectors) if not _stem(series) or (is_alone and len(sectors) == 1) else []


def _measure_of(series: Indicator, given: Measure | None, is_plain_frame: bool, where: str) -> str:
    said = _said(_names(series)) or _said(words(f"{series.sheet} {series.context.title}"))
    if given and len(said) == 1 and given not in said:
        raise InputError(
            f"{where}: {series.heading.name!r} is said to hold {said.pop()} values, but is given "
            f"as {given}. Correct one of the two."
        )
    if given or len(said) == 1:
        return given or said.pop()
    if is_plain_frame and not said:
        return "lgd"
    choice = remedy('give measure="lgd" or measure="recovery", or ', "")
    raise InputError(
        f"{where}: {series.heading.name!r} could hold LGDs or recovery rates. To say which, "
        f"{choice}put 'LGD' or 'recovery' in its heading."
    )


def _fractions(
    series: Indicator, is_recovery: bool, periods: pd.PeriodIndex, where: str
) -> pd.Series:
    name, clues = series.heading.name, {"implied": ("fraction", "none is above 1"), "role": "lgd"}
    versions = [as_rates(**clues) for as_rates in series.as_rates]
    for values in versions:
        for period, value in values[(values <= 0) | (values >= 1)].head(1).items():
            raise InputError(
                f"{where}: {name!r} is {value:.0%} in {period_in_words(period)}, but a period's "
                "mean must lie above 0 and below 100%. Leave the cell empty if it had no defaults, "
                "or too few."
            )
    own = max(versions, key=pd.Series.count).index.freqstr[0]
    values = average(name, versions, max(own, periods.freqstr[0], key=FINE_TO_COARSE.index)).values
    return 1 - values if is_recovery else values


def _within(by_sector: dict[str, pd.Series], periods: pd.PeriodIndex, where: str) -> pd.DataFrame:
    if len(frequencies := {each.index.freqstr[0] for each in by_sector.values()}) > 1:
        raise InputError(f"{where}: the series differ in their frequency. Give them all at one.")
    (frequency,) = frequencies
    span = pd.period_range(*periods[[0, -1]].asfreq(frequency), name="period")
    table = pd.DataFrame({sector: each.reindex(span) for sector, each in by_sector.items()})
    if short := table.columns[table.count() < _LEAST_PERIODS].tolist():
        raise InputError(
            f"{where}: {list_names(short)} has under {_LEAST_PERIODS} {FREQUENCY_NAMES[frequency]} "
            f"values within the history's {describe_span(periods)}. Supply more, or leave it out."
        )
    return table

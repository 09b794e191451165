"""Reading macro series and scenarios, at a history's frequency."""

import hashlib
import os
import re
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from creditrho.data.history import FRAME, History
from creditrho.data.periods import period_in_words
from creditrho.data.terms import Term
from creditrho.data.time_basis import FREQUENCY_NAMES, Frequency
from creditrho.errors import InputError, list_names, unknown_name, warn
from creditrho.reading.macro.averaging import (
    FINE_TO_COARSE,
    average,
    compounded,
    is_finer,
    look_like_growth_rates,
)
from creditrho.reading.macro.indicators import (
    Indicator,
    MacroSource,
    Options,
    find_indicators,
    matching,
)
from creditrho.reading.tables.advice import reading_with
from creditrho.reading.tables.labels import JOINT
from creditrho.reading.tables.panel import ColumnMapping
from creditrho.reading.tables.sources import choose_sheet
from creditrho.remedies import remedy, tell


class MacroColumn(NamedTuple):
    name: str
    #: Its other labels, which may be a scenario's name.
    label: str
    values: pd.Series
    indicator: Indicator


def read_macro(
    source: MacroSource,
    *,
    frequency: Frequency | None = None,
    columns: ColumnMapping | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
) -> pd.DataFrame:
    """Read macro series, and average them to one frequency.

    Parameters
    ----------
    source : path, DataFrame or sequence of them
        One or several tables of series.
    frequency : {"Y", "Q", "M"}, optional
        By default the coarsest among the sources, and "M" for daily series.
    columns : mapping of role to column name, optional
        The roles are period, series, value and other (to be left out).
    sheet : str or int, optional
        A workbook's sheet, by name or by number from 1.
    encoding : str, optional
        That of a text file, such as "cp1250", where it is not detected.
    decimal : {".", ","}, optional
        The decimal mark, where the file leaves it open.
    dayfirst : bool, optional
        Whether 01/02/2020 is in February, where the file leaves it open.

    Returns
    -------
    pandas.DataFrame
        A column for each series, in its own unit, by period. A period that a series only starts or
        ends in is missing. ``attrs["notes"]`` says what was taken.

    Examples
    --------
    >>> cr.read_macro("example:macro", frequency="Y").index.freqstr
    'Y-DEC'
    """
    if frequency not in (None, *FREQUENCY_NAMES):
        raise unknown_name("frequency", frequency, FREQUENCY_NAMES)
    options = Options(frequency, sheet, encoding, decimal, dayfirst, columns or {})
    indicators, notes = find_indicators(source, options)
    own = (max(each.versions, key=pd.Series.count).index.freqstr[0] for each in indicators)
    coarsest, found = max("M", *own, key=FINE_TO_COARSE.index), []
    for each in indicators:
        name = each.heading.name
        values, partial, cut = average(name, each.versions, frequency or coarsest)
        notes += _warn_of_gaps(name, partial)
        _warn_of_averaged_growth(each, frequency or coarsest)
        if len(cut):
            notes.append(f"{name!r} covers only part of {list_names(cut)}, which is left missing.")
        found.append(MacroColumn(name, "", values, each))
    frame = combined(found)
    frame.attrs["notes"] = tuple(notes)
    return with_sources(source, frame)


def macro_for_terms(
    source: MacroSource | None, terms: Sequence[str], periods: pd.PeriodIndex
) -> pd.DataFrame | None:
    """The columns that these terms use, at the frequency of `periods`, over all their dates."""
    if not terms:
        return None
    if source is None:
        advice = remedy("Pass macro=...", "Give --macro FILE", "Fit it with its macro series")
        raise InputError(
            f"The model has covariates ({list_names(terms)}) but no macro series. {advice}."
        )
    macro = combined(columns_for_terms(source, terms, periods, Options(periods.freqstr[0])))
    for term in (each for each in map(Term.parse, terms) if each.is_growth):
        used = macro[term.column].loc[periods[0] - term.reach(periods) : periods[-1] - term.lag]
        if used.min() < 0 < used.max():
            warn(
                f"{term.column!r} changes sign, so its growth in {term} means little. If it is a "
                "growth rate already, use level."
            )
    return with_sources(source, macro)


def with_sources(source: MacroSource, frame: pd.DataFrame) -> pd.DataFrame:
    """Name the sources in the frame's attributes, from where they reach the report."""
    names: list[str] = []
    for each in source if isinstance(source, list | tuple) else [source]:
        if isinstance(each, str | os.PathLike):
            names.append(os.fsdecode(each))
        elif isinstance(each, History):
            names.append(each.source)
        else:
            # Values may have been changed since they were read, so the file's name will not do.
            is_same = isinstance(each, pd.DataFrame) and each.attrs.get("digest") == digest(each)
            names += getattr(each, "attrs", {})["sources"] if is_same else [FRAME]
    frame.attrs |= {"sources": list(dict.fromkeys(names)), "digest": digest(frame)}
    return frame


def digest(frame: pd.DataFrame) -> str:
    """Return the SHA-256 of macro series, whatever file they came from."""
    return hashlib.sha256(frame.to_csv(lineterminator="\n").encode(errors="replace")).hexdigest()


def columns_for_terms(
    source: MacroSource,
    terms: Sequence[str],
    periods: pd.PeriodIndex,
    options: Options,
    is_scenario: bool = False,
) -> list[MacroColumn]:
    indicators, notes = find_indicators(source, options)
    tell(notes)
    parsed, found = [Term.parse(term) for term in terms], []
    frequency = periods.freqstr[0]
    reach = periods[0] - max(term.reach(periods) for term in parsed)
    for name, term in {term.held_as: term for term in parsed}.items():
        is_held = any(each.heading.name == name for each in indicators)
        hint = (
            f" If those are scenarios, head each like 'Adverse{JOINT}{term.column}'." * is_scenario
        )
        for label, each in matching(indicators, name if is_held else term.column, hint):
            versions = [rates() for rates in each.as_rates] if term.is_reference else each.versions
            values, partial, _ = average(name, versions, frequency)
            _warn_of_gaps(name, partial[partial >= reach])
            if term.transform == "compound" and is_finer(versions, frequency):
                values = compounded(name, versions, frequency)
                if values.index[0] > (periods[-1] if is_scenario else reach - 1):
                    warn(
                        f"The growth of {term.column!r} in {period_in_words(values.index[0])} "
                        "takes its level as flat in the period before. Add that period's rates."
                    )
            elif not is_scenario and not term.is_reference:
                _warn_of_averaged_growth(each, frequency)
            found.append(MacroColumn(name, label, values, each))
    return found


#: The mean of such rates is close to the growth from one year to the next.
_YEAR_ON_YEAR = re.compile(
    r"y[o/-]y|annual %|(?:previous|on|over)[ _-]year|year ago", re.IGNORECASE
)


def _warn_of_averaged_growth(indicator: Indicator, frequency: str) -> None:
    name, versions = indicator.heading.name, indicator.versions
    if (
        frequency == "Y"
        and is_finer(versions, frequency)
        and look_like_growth_rates(name, versions)
        and not _YEAR_ON_YEAR.search(name)
    ):
        warn(
            f"{name!r} looks like growth rates, which are averaged over each year. That is not the "
            "growth from one year to the next. If they are annualised rates in percent, compound "
            f"them with a term like '{name}:compound:0'; otherwise supply yearly rates."
        )


def _warn_of_gaps(name: str, partial: pd.PeriodIndex) -> list[str]:
    if partial.empty:
        return []
    message = (
        f"{name!r} has gaps inside {list_names(partial)}: averaged what is there. To use another "
        "value, fill the gap."
    )
    warn(message)
    return [message]


def combined(columns: list[MacroColumn]) -> pd.DataFrame:
    """Series of one name continue each other, as a history and its scenario do."""
    merged: dict[str, pd.Series] = {}
    for name, _, series, _ in columns:
        earlier = merged.get(name, series)
        if len(clashes := series.index[(series - earlier.reindex(series.index)).abs() > 1e-9]):
            advice = _how_to_choose([each.indicator for each in columns if each.name == name])
            raise InputError(
                f"Two macro series give {name!r} different values for "
                f"{period_in_words(clashes[0])}. {advice}."
            )
        merged[name] = earlier.combine_first(series)
    frame = pd.DataFrame(merged)
    if frame.empty:
        raise InputError("The macro series cover no whole period. Supply longer ones.")
    return frame.reindex(pd.period_range(frame.index.min(), frame.index.max(), name="period"))


def _how_to_choose(rivals: list[Indicator]) -> str:
    if len(sheets := dict.fromkeys(each.sheet for each in rivals if each.sheet)) > 1:
        with reading_with("read_macro"):
            return f"To choose among the sheets {list_names(sheets)}, {choose_sheet()}"
    if len(names := dict.fromkeys(each.heading.name for each in rivals)) > 1:
        return f"Name one in full: {list_names(map(repr, names))}"
    return "Rename one column, or leave one source out"

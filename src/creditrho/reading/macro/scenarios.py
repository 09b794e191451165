"""Telling the scenarios in a source apart, from each other and from the history before them."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations, permutations
from pathlib import PurePath

import pandas as pd

from creditrho.data.periods import period_label
from creditrho.errors import InputError, list_names, warn
from creditrho.reading.macro.indicators import MacroSource, Options, names_scenarios
from creditrho.reading.macro.read import (
    MacroColumn,
    columns_for_terms,
    combined,
    digest,
    with_sources,
)
from creditrho.reading.tables.labels import JOINT
from creditrho.reading.tables.names import words

#: What a baseline may be called, the plainest first.
BASELINES = (r"^base(?:line)?$", "baseline", r"(?<![a-z])base(?:case)?(?![a-z]| rate)")
_PAST = re.compile(
    r"\b(?:actuals?|histor\w+|observed|reali[sz]ed|outturn|past|ist|nowcast)\b|^estimated?$"
)
_DEVIATION = re.compile(
    r"\b(?:(?<!standard )deviations?|abweichung|(?:differences?|diff|delta|gap|change|relative) "
    r"(?:from|to|vs|versus) base\w*|(?:vs|versus|minus) base\w*)\b"
)
_PLACES = re.compile(
    r"\b(?:countr\w+|geo\w*|regions?|area|location|jurisdiction|economy|"
    r"land|pays|pais|iso ?[23]?)\b"
)
_OF_SCENARIOS = re.compile(
    r"s[cz]enari|narrative|baseline|advers|stress|moderat|shock|recess|imistic|favou?rable|"
    r"(?<![a-z])(?:(?:base|best|worst)(?:case)?|case|path|central|severe(?:ly)?|mild|boom|bust|"
    r"(?:up|down)(?:side|turn)?|good|bad|low|high)(?![a-z])"
)


def read_scenarios(
    source: MacroSource, terms: Sequence[str], periods: pd.PeriodIndex, options: Options
) -> dict[str, pd.DataFrame]:
    """The paths that a source gives these terms after `periods`: a lone one under the name "".

    Sheets, sections, labels or files that give a series for the same future period are scenarios.
    The rest, such as a sheet of history, is common to them all. Where labels say so, a frame's
    attributes have the period of its `start`, and the `name` of a lone scenario.
    """
    if isinstance(source, pd.DataFrame) and source.attrs.get("scenario") == digest(source):
        return {"": source}
    last = periods[-1]
    found = columns_for_terms(source, terms, periods, options, is_scenario=True)
    found = _with_rival_sources_labelled(found, source, last)
    rivals = [
        name
        for first, second in combinations(found, 2)
        if first.label != second.label and len(_differences(first, second, last))
        for name in (first.label, second.label)
    ]
    names = [label for label in dict.fromkeys(each.label for each in found) if label in rivals]
    frames = {}
    for label in names or [""]:
        columns = [each for each in found if each.label == label or each.label not in names]
        frames[label] = frame = with_sources(source, combined(columns))
        own = [each for each in columns if each.label == label] if names else columns
        frame.attrs |= _start_and_name(own, len(own) < len(columns), last)
        frame.attrs["scenario"] = digest(frame)
    frames = _without_deviations(frames, found, last)
    _check_one_economy(list(frames), found)
    return frames


def _differences(first: MacroColumn, second: MacroColumn, last: pd.Period) -> pd.Series:
    """Return them for the periods after `last` in which both columns give the same series."""
    if first.name != second.name:
        return pd.Series()
    return (first.values - second.values).loc[last + 1 :].dropna().abs()


def _with_rival_sources_labelled(
    found: list[MacroColumn], source: MacroSource, last: pd.Period
) -> list[MacroColumn]:
    """Sources continue each other, unless they give one series different futures."""
    rivals = {
        each.indicator.context.source
        for pair in combinations(found, 2)
        if pair[0].indicator.context.source != pair[1].indicator.context.source
        and pair[0].label == pair[1].label
        and (_differences(*pair, last) > 1e-9).any()
        for each in pair
    }
    if not rivals or not isinstance(source, list | tuple):
        return found
    contexts = {each.indicator.context.source: each.indicator.context for each in found}
    names = {place: f"scenario {number}" for number, place in enumerate(sorted(rivals), start=1)}
    stems = {
        p: PurePath(source[p]).stem for p in rivals if isinstance(source[p], str | os.PathLike)
    }
    stated = {p: [*contexts[p].stretches][-1] for p in rivals if contexts[p].stretches}
    names = next(each for each in (stated, stems, names) if len(set(each.values())) == len(rivals))
    return [
        each._replace(
            label=JOINT.join(filter(None, [names.get(each.indicator.context.source), each.label]))
        )
        for each in found
    ]


def _start_and_name(
    columns: list[MacroColumn], has_common: bool, last: pd.Period
) -> dict[str, str]:
    """Labelled stretches of history come first. The scenario starts with the one after them."""
    stretches: dict[str, list[pd.Period]] = defaultdict(list)
    for each in columns:
        own = {each.label: each.values.dropna().index} if each.label and not has_common else {}
        for text, periods in (each.indicator.context.stretches or own).items():
            stretches[text] += periods.asfreq(last.freq).tolist()
    starts = {text: min(own) for text, own in stretches.items() if own}

    def is_history(text: str) -> bool:
        # One or two rows of the past may be only the point from which a scenario sets out.
        own = set(stretches[text])
        is_mostly_past = sum(period <= last for period in own) >= min(4, len(own) / 2)
        return is_mostly_past or bool(_PAST.search(words(text)))

    ahead = [text for text in sorted(starts, key=starts.__getitem__) if not is_history(text)]
    is_stated = any(names_scenarios(e.indicator.context.stretch_name) for e in columns)
    if ahead and len(ahead) < len(starts):
        said = {"start": period_label(max(starts[ahead[0]], last + 1))}
        return said | ({"name": ahead[0]} if len(ahead) == 1 else {})
    if is_stated and len(starts) == 1:
        return {"name": next(iter(starts))}
    first = min(each.values.dropna().index.min() for each in columns)
    return {"start": period_label(first)} if has_common and first > last else {}


def _without_deviations(
    frames: dict[str, pd.DataFrame], found: list[MacroColumn], last: pd.Period
) -> dict[str, pd.DataFrame]:
    """A row of differences between two scenarios is no scenario, whatever it is called."""
    ahead = {label: frame.loc[last + 1 :] for label, frame in frames.items()}
    kept = dict(frames)
    for label, first, second in permutations(list(frames)[:6], 3):
        difference = ahead[first] - ahead[second]
        # Published tables round each of the three to one decimal.
        slack = min(0.11, difference.abs().max(axis=None) / 10)
        is_smallest = ahead[label].abs().sum(axis=None) < ahead[first].abs().sum(axis=None)
        is_named = _DEVIATION.search(words(label)) or (
            is_smallest and not _OF_SCENARIOS.search(label.lower())
        )
        if (
            is_named
            and label in kept
            and ((difference - ahead[label]).abs() <= slack).all(axis=None)
        ):
            warn(f"{label!r} is {first!r} less {second!r}, so it is left out as a scenario.")
            del kept[label]
    advice = "Add them to the baseline, and give the sums."
    for label, frame in kept.items():
        if _DEVIATION.search(words(name := label or frame.attrs.get("name", ""))):
            raise InputError(f"{name!r} holds deviations from a baseline, not the series. {advice}")
    titles = {each.indicator.context.title for each in found}
    if len(kept) == len(frames) and any(
        _DEVIATION.search(words(line)) for t in titles for line in t.split("\n")
    ):
        warn(
            f"The text beside the scenario speaks of deviations, but its values are taken as they "
            f"stand. If they are deviations: {advice.lower()}"
        )
    return kept


def _check_one_economy(labels: list[str], found: list[MacroColumn]) -> None:
    """Labels may also tell countries apart, which are no scenarios for one economy."""
    if len(labels) < 2:
        return
    names = list(dict.fromkeys(n for each in found for n in each.indicator.context.label_names))
    places = [name for name in names if _PLACES.search(words(name)) and not names_scenarios(name)]
    parts = [label.split(JOINT) for label in labels]
    varying = [set(own) for own in zip(*parts, strict=False) if len(set(own)) > 1]
    others = [own for own in varying if not _OF_SCENARIOS.search(" ".join(own).lower())]
    baselines = sum(any(re.search(BASELINES[0], part.lower()) for part in own) for own in parts)
    advice = "Keep only the rows of the country or region that the fit's macro series are of."
    if others and (places or (baselines > 1 and len(varying) > 1)):
        what = f" in {places[0]!r}" if places else ""
        raise InputError(
            f"which of {list_names(sorted(others[0]))}{what} is meant? Each has its own series, "
            f"and they are no scenarios. {advice}"
        )
    if others and names and (len(varying) > 1 or not _OF_SCENARIOS.search(" ".join(names).lower())):
        warn(
            f"{list_names(labels)} are taken as scenarios. If they are of several countries or "
            f"regions: {advice.lower()}"
        )

"""Which of a table's series are a history's sectors, and which hold their rates or counts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from creditrho.data.tidy import UNNAMED
from creditrho.errors import InputError, list_names
from creditrho.notes import Note, doubt
from creditrho.reading.tables.advice import name_columns
from creditrho.reading.tables.grid import label
from creditrho.reading.tables.header import find_column
from creditrho.reading.tables.labels import JOINT, Heading
from creditrho.reading.tables.names import key, split_unit
from creditrho.reading.tables.panel import ColumnMapping, Panel, PanelSeries, mapped_names
from creditrho.reading.tables.roles import (
    COUNTS,
    MEASURES,
    Meaning,
    Role,
    is_generic,
    is_surely_other,
    is_whole,
    meaning,
    sample,
)
from creditrho.reading.tables.units import give_unit, name_counts

OBSERVED = (Role.RATE, *COUNTS)


@dataclass(frozen=True, eq=False)
class _Candidate:
    """A column; or, where one column holds every kind of value, a group of its rows."""

    name: str
    said: Meaning
    series: list[PanelSeries]
    cells: np.ndarray

    @property
    def role(self) -> Role:
        return self.said.role or Role.VALUE


class SectorSeries(NamedTuple):
    rate: PanelSeries | None = None
    defaults: PanelSeries | None = None
    obligors: PanelSeries | None = None


type _Choice = list[tuple[str, dict[Role, _Candidate]]]


def find_sectors(panel: Panel, mapping: ColumnMapping, has_unit: bool) -> dict[str, SectorSeries]:
    """Return the series of each sector. Either all have defaults and obligors, or all a rate."""
    names = panel.table.columns
    wanted = [name for role in OBSERVED for name in mapped_names(mapping, role)]
    in_columns = set(map(key, wanted)) <= set(map(key, names.values())) or not panel.is_long
    columns = [_column(panel, column) for column in panel.measures]
    chosen = _choose(panel, columns, mapping if in_columns else {}, has_unit, panel.is_long)
    unused, doubted = _unused(columns, chosen), _may_be_sectors(panel, columns, chosen)
    used = {each.series[0].column for _, parts in chosen for each in parts.values()}
    if ignored := [names[column] for column in panel.roles if column not in used]:
        kind = "Columns" if panel.table.grid.origin is None else "Rows"
        panel.table.grid.notes.append(f"{kind} not used: {list_names(ignored, 30)}.")

    first = next(iter(chosen[0][1].values()))
    by_labels = panel.is_long and len(used) == 1 and first.said == Meaning(Role.VALUE)
    if by_labels:
        groups = [_group(panel, series) for series in first.series]
        chosen = _choose(panel, groups, {} if in_columns else mapping, has_unit, False)
        if left := _unused(groups, chosen):
            panel.table.grid.notes.append(f"Series not used: {list_names(left, 30)}.")
        unused, doubted = unused + left, _may_be_sectors(panel, groups, chosen)
    if unused and not wanted:
        advice = name_columns(rate=["NAME", "OTHER"], otherwise="delete all other series")
        finding = f"Left out by name alone, though they may be sectors: {', '.join(doubted)}."
        remedy = f"To choose the sectors yourself, {advice}."
        panel.table.grid.notes.append(doubt(finding, remedy) if doubted else Note("", remedy))

    chosen = _without_shared_parts(chosen) if unused and not wanted else chosen
    sectors: dict[str, SectorSeries] = {}
    for stem, parts in chosen:
        for members in zip(*(each.series for each in parts.values()), strict=True):
            group = "" if by_labels else panel.groups[members[0].group].name
            name = JOINT.join(filter(None, (group, stem if len(chosen) > 1 or not group else "")))
            if name in sectors:
                raise panel.table.grid.error(f"two sectors are named {name!r}. Rename one.")
            sectors[name] = SectorSeries(**dict(zip(map(str, parts), members, strict=True)))
    return sectors


def _without_shared_parts(chosen: _Choice) -> _Choice:
    """Drop from the sectors' names any label that all of them share.

    Such a label only told the chosen series from the series that were left out.
    """
    split = [name.split(JOINT) for name, _ in chosen]
    shared = set(split[0]).intersection(*split)
    names = [JOINT.join(part for part in parts if part not in shared) for parts in split]
    if not all(names) or len(set(names)) < len(names):
        return chosen
    return [(name, parts) for name, (_, parts) in zip(names, chosen, strict=True)]


def _unused(candidates: list[_Candidate], chosen: _Choice) -> list[str]:
    used = {each.series[0] for _, parts in chosen for each in parts.values()}
    return [each.name for each in candidates if each.series[0] not in used and sample(each.cells)]


def _may_be_sectors(panel: Panel, candidates: list[_Candidate], chosen: _Choice) -> list[str]:
    """Return the series that were left out for their names, but have values like the sectors'."""
    taken = [each for _, parts in chosen for each in parts.values()]
    unused = set(_unused(candidates, chosen))
    doubted = [e for e in candidates if e.name in unused and not is_surely_other(e.name)]
    doubted = [each for each in doubted if not _is_zero_or_one(each.cells)]
    # If the chosen series are all named as rates or counts, leaving out the others raises no doubt.
    if not doubted or all(each.role in OBSERVED for each in taken):
        return []

    def size(each: _Candidate) -> float:
        trial = replace(panel, table=replace(panel.table, grid=replace(panel.table.grid, notes=[])))
        try:
            return float(
                np.abs(np.nan_to_num(trial.numbers(each.series, None, "rates").values)).max()
            )
        except InputError:
            return np.inf

    most = 20 * max(map(size, taken[:50]))
    return [each.name for each in doubted if size(each) <= most]


def _column(panel: Panel, column: int) -> _Candidate:
    heading = panel.table.headings[column]
    series = [PanelSeries(column, group) for group in range(len(panel.groups))]
    return _Candidate(heading.name, _meaning(heading), series, panel.table.cells(column))


def _group(panel: Panel, series: PanelSeries) -> _Candidate:
    heading = panel.groups[series.group]
    return _Candidate(heading.name, _meaning(heading), [series], panel.cells(series))


def _meaning(heading: Heading) -> Meaning:
    """Return the meaning of the last part of a heading that names a measure.

    The other parts of the heading say which sector the measure belongs to.
    """
    said = Meaning(None)
    for index, part in reversed(list(enumerate(heading.parts))):
        if (own := meaning(part)).role in MEASURES and not (said.role and said.is_sure):
            parts = [*heading.parts[:index], own.stem, *heading.parts[index + 1 :]]
            if not said.role or own.is_sure:
                said = own._replace(stem=JOINT.join(filter(None, parts)))
    if heading.unit == "amount" and said.role not in COUNTS:
        return Meaning(Role.AMOUNT)
    return Meaning(None) if heading.unit in ("percent", "bp") and said.role is Role.AMOUNT else said


def _choose(
    panel: Panel, every: list[_Candidate], mapping: ColumnMapping, has_unit: bool, is_long: bool
) -> _Choice:
    mapped = _mapped(every, mapping)
    roles, taken = {each.role for each in mapped}, [each.series for each in mapped]
    if Role.RATE in roles or roles >= set(COUNTS):
        candidates = mapped
    else:
        free = [each for each in every if each.role not in roles and each.series not in taken]
        candidates = mapped + _judged(free, is_long, bool(mapped))
    counts = {role: _by_stem(panel, candidates, role) for role in COUNTS}
    if paired := _paired(panel, *counts.values()):
        return paired
    rates = [each for each in candidates if each.role in (Role.RATE, Role.VALUE)]
    if not rates and any(counts.values()):
        raise _unpaired(panel)
    if Role.RATE not in roles:
        rates = _observed(panel, rates, is_long) if rates else _others(panel, candidates, has_unit)
    return _with_obligors(rates, counts)


def _mapped(every: list[_Candidate], mapping: ColumnMapping) -> list[_Candidate]:
    names, found = dict(enumerate(each.name for each in every)), []
    for role in OBSERVED:
        given, listed = mapping.get(role), mapped_names(mapping, role)
        for index, name in enumerate(listed):
            each = every[find_column(names, name)]
            stem = str(list(given)[index]) if isinstance(given, Mapping) else ""
            if not stem and len(listed) > 1:
                stem = split_unit(each.name)[0] if role is Role.RATE else each.said.stem
            found.append(replace(each, name=stem or UNNAMED, said=Meaning(role, stem)))
    return found


def _judged(candidates: list[_Candidate], is_long: bool, has_mapped: bool) -> list[_Candidate]:
    """Correct the role that each name suggests, in view of the values and of the other names."""
    kept = [each for each in candidates if not each.said.role or sample(each.cells)]
    # A column of 0 and 1 marks periods, as of a recession.
    marks = [each for each in kept if not each.said.role and _is_zero_or_one(each.cells)]
    if marks and not all(is_whole(each.cells) for each in kept):
        kept = [each for each in kept if each not in marks]
    if not any(each.role in COUNTS for each in kept):
        return kept
    whole = {each: is_whole(each.cells) for each in kept}
    stems = {r: {key(e.said.stem) for e in kept if e.role is r} for r in (*OBSERVED, Role.VALUE)}
    sure = {key(e.said.stem) for e in kept if e.role in OBSERVED and e.said.is_sure}
    # In a wide table of rates, "D" may be a grade and "Total" a sum.
    is_plain = not is_long and sum(not each.said.role for each in kept) > 1

    def judged(each: _Candidate) -> _Candidate:
        if each.role not in COUNTS:
            return each
        stem, other = key(each.said.stem), COUNTS[each.role is Role.DEFAULTS]
        is_paired = has_mapped or stem in stems[other]
        if each.said.is_sure:
            if each.role is Role.OBLIGORS and not whole[each] and not is_paired:
                return replace(each, said=Meaning(None))
            is_rate = each.role is Role.DEFAULTS and not whole[each] and not is_paired
            return (
                replace(each, said=Meaning(Role.RATE, each.said.stem, False)) if is_rate else each
            )
        is_paired = (is_paired and not is_plain) or stem in sure or stem in stems[Role.RATE]
        is_paired |= bool(stem and stem in stems[other]) or (
            each.role is Role.OBLIGORS
            and not all(whole.values())
            and any(len(str(cell)) > 2 for cell in sample(each.cells))
        )
        return each if whole[each] and is_paired else replace(each, said=Meaning(None))

    return list(map(judged, kept))


def _is_zero_or_one(cells: np.ndarray) -> bool:
    return label(cells[0]) in ("0", "1", "") and set(map(label, sample(cells))) == {"0", "1"}


def _by_stem(panel: Panel, candidates: list[_Candidate], role: Role) -> dict[str, _Candidate]:
    found: dict[str, _Candidate] = {}
    sure = {key(each.said.stem) for each in candidates if each.role is role and each.said.is_sure}
    for each in candidates:
        is_best = each.role is role and (each.said.is_sure or key(each.said.stem) not in sure)
        if is_best and (other := found.setdefault(_stem(each), each)) is not each:
            advice = name_columns(**{str(role): "NAME"}, otherwise="delete one")
            problem = f"{other.name!r} and {each.name!r} could both be the {role}."
            raise panel.table.grid.error(f"{problem} To choose, {advice}.")
    return found


def _stem(each: _Candidate) -> str:
    """Return the sector's name within a series' name, such as Shops in "Shops defaults".

    Case and signs are kept, since grades may differ by them alone, as Ba and BA, or B+ and B-.
    """
    name = each.said.stem if each.said.role else split_unit(each.name)[0]
    return " ".join(name.replace("_", " ").split())


def _unpaired(panel: Panel) -> InputError:
    each = name_columns(
        defaults={"SECTOR": "NAME"},
        obligors={"SECTOR": "NAME"},
        otherwise="head them like 'Shops defaults' and 'Shops obligors'",
    )
    return panel.table.grid.error(
        f"each sector needs both defaults and obligors. For one, {name_counts()}; for each of "
        f"several, {each}."
    )


def _paired(
    panel: Panel, defaults: dict[str, _Candidate], obligors: dict[str, _Candidate]
) -> _Choice:
    if len(defaults) == len(obligors) == 1 and "" in (*defaults, *obligors):
        obligors = dict(zip(defaults, obligors.values(), strict=True))
    paired = [stem for stem in defaults if stem in obligors]
    if any(paired) and any(defaults.keys() ^ obligors.keys()):
        raise _unpaired(panel)
    return [
        (defaults[s].said.stem or UNNAMED, {Role.DEFAULTS: defaults[s], Role.OBLIGORS: obligors[s]})
        for s in paired
    ]


def _others(panel: Panel, candidates: list[_Candidate], has_unit: bool) -> list[_Candidate]:
    """Accept series that seem to measure something else as rates only if the user gave a unit."""
    if not candidates:
        problem = "no column holds numbers. Add a column of rates, or two of counts."
        raise panel.table.grid.error(problem)
    if not has_unit:
        amounts = all(each.role is Role.AMOUNT for each in candidates)
        raise panel.table.grid.error(
            f"by name or unit, {list_names(repr(each.name) for each in candidates)} would be "
            f"{'amounts' if amounts else 'other measures'}, not default rates. Give rates, or "
            f"counts of defaults and obligors. If they are rates after all, {give_unit()}."
        )
    return candidates


def _observed(panel: Panel, rates: list[_Candidate], is_long: bool) -> list[_Candidate]:
    """Those of the possible rates that are observed default rates."""
    if len(rates) == 1:
        return rates
    named = [each for each in rates if each.role is Role.RATE and each.said.is_sure]
    # Beside other numbers, a PD is as likely the model's forecast as what was observed.
    forecasts = [
        e for e in rates if e.role is Role.RATE and "pd" in key(e.name.replace(e.said.stem, ""))
    ]
    rest = [each for each in rates if each not in named and each not in forecasts]
    if is_long:
        clear = (
            named
            or [e for e in rates if is_generic(e.name)]
            or [e for e in rates if sample(e.cells)]
        )
        if len(clear) == 1:
            return clear
    elif not named and (not rest or not forecasts):
        return rates
    elif named:
        kept = _like(panel, named, [each for each in rest if sample(each.cells)])
        if kept is not None:
            return [each for each in rates if each in named or each in kept]
    advice = name_columns(rate=["NAME", "OTHER"], otherwise="delete the others")
    raise panel.table.grid.error(
        "it is unclear which columns hold default rates, among "
        f"{list_names(each.name for each in rates)}. To choose one or more, {advice}; for counts, "
        f"{name_counts()}."
    )


def _like(panel: Panel, named: list[_Candidate], rest: list[_Candidate]) -> list[_Candidate] | None:
    """Return those of `rest` that are sectors of the `named` default rate; None if unclear.

    The sectors of an overall default rate move with it, and lie both above and below it.
    """
    if not rest:
        return []
    block = panel.numbers([each.series[0] for each in (*named, *rest)], None, "rates").values
    frame = pd.DataFrame(block)
    rate, others = frame.iloc[:, : len(named)].mean(axis=1), frame.iloc[:, len(named) :]
    whole = ~(others % 1 > 0).any() & (others.max() > 1) & (rate % 1 > 0).any()
    unlike = whole | (others.max() > 100) | (others.min() < min(-rate.max() / 2, 2 * rate.min()))
    unlike |= (others.median() > 30 * rate.mean()) | ((others.std() == 0) & (others.max() > 0))
    others = others.loc[:, ~unlike]
    with np.errstate(all="ignore"):
        together = len(rate) > 3 and rate.corr(others.mean(axis=1), min_periods=4) > 0.7
    if others.empty or (together and others.mean().min() < rate.mean() < others.mean().max()):
        return [each for each, is_unlike in zip(rest, unlike, strict=True) if not is_unlike]
    return None


def _with_obligors(rates: list[_Candidate], counts: dict[Role, dict[str, _Candidate]]) -> _Choice:
    obligors, stems = counts[Role.OBLIGORS], list(map(_stem, rates))
    if len(rates) == len(obligors) == 1 and "" in (*stems, *obligors):
        obligors = dict(zip(stems, obligors.values(), strict=True))
    counted = (counts[Role.OBLIGORS].keys() | counts[Role.DEFAULTS].keys()) - {""}
    is_distinct = len(set(stems)) == len(stems)
    names = [
        (each.said.stem if stem in counted and is_distinct else "") or split_unit(each.name)[0]
        for each, stem in zip(rates, stems, strict=True)
    ]
    names = names if len(set(names)) == len(names) else [each.name for each in rates]
    # If the table states defaults, even without matching obligors, do not derive other defaults
    # from rounded rates, since the two could disagree.
    has_obligors = is_distinct and obligors.keys() >= set(stems) and not counts[Role.DEFAULTS]
    return [
        (name, {Role.RATE: each} | ({Role.OBLIGORS: obligors[stem]} if has_obligors else {}))
        for name, each, stem in zip(names, rates, stems, strict=True)
    ]

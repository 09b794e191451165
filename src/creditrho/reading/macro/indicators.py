"""The macro series in some sources, each with all that the source calls it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from creditrho.data.dates import parse_date
from creditrho.data.history import History
from creditrho.data.terms import AS_FRACTIONS
from creditrho.errors import InputError, list_names, unknown_name
from creditrho.reading.tables.advice import name_columns, reading_with
from creditrho.reading.tables.grid import Grid, labels
from creditrho.reading.tables.labels import JOINT, Heading
from creditrho.reading.tables.names import key, split_unit
from creditrho.reading.tables.numbers import looks_numeric
from creditrho.reading.tables.panel import (
    ColumnMapping,
    Panel,
    PanelSeries,
    checked_mapping,
    dated_tables,
    find_panel,
    mapped_names,
)
from creditrho.reading.tables.roles import is_generic, sample
from creditrho.reading.tables.sources import Source, open_tables
from creditrho.reading.tables.table import DatedTable
from creditrho.reading.tables.units import DIVISORS, Clues, settle_unit
from creditrho.remedies import tell

type MacroSource = Source | History | Sequence[Source | History]

_ROLES = ("period", "series", "value", "other")


@dataclass(frozen=True)
class Options:
    """Those of `read_macro`."""

    frequency: str | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    decimal: str | None = None
    dayfirst: bool | None = None
    columns: ColumnMapping = field(default_factory=dict)


class Context(NamedTuple):
    """What a table says of all its series."""

    #: Its source's position among several.
    source: int
    #: The text around it.
    title: str
    #: The names of the label columns that tell its series apart.
    label_names: tuple[str, ...]
    #: The name of a column that labels stretches of time, such as "actual" and then "adverse".
    stretch_name: str
    #: The label of each stretch, with its periods.
    stretches: dict[str, pd.PeriodIndex]


class Indicator(NamedTuple):
    heading: Heading
    #: The column that it is in, if that is no part of its name.
    column: str
    #: The sheet that it is on, if its workbook has several.
    sheet: str
    #: One for each frequency that it is given at.
    versions: list[pd.Series]
    #: For each version, what gives it as fractions, should it be wanted as a default rate.
    as_rates: list[Callable[..., pd.Series]]
    context: Context


def find_indicators(source: MacroSource, options: Options) -> tuple[list[Indicator], list[str]]:
    """The series, and the notes on how they were read."""
    checked_mapping(options.columns, _ROLES)
    sources = source if isinstance(source, list | tuple) else [source]
    if not sources:
        raise InputError("The list of macro sources is empty. Give at least one.")
    found, notes = [], []
    with reading_with("read_macro"):
        for place, each in enumerate(sources):
            given = each.rates.add_suffix(AS_FRACTIONS) if isinstance(each, History) else each
            grids = open_tables(given, options.sheet, options.encoding)
            for grid in grids:
                sheet = grid.sheet if len(grids) > 1 else ""
                found += _in_grid(grid, options, sheet, place)
                notes += [f"{grid.name}: {note}" for note in dict.fromkeys(grid.notes)]
    return found, notes


def matching(indicators: Sequence[Indicator], name: str, hint: str) -> list[tuple[str, Indicator]]:
    """Those that a term's column means, each after its other labels, such as a scenario's name."""

    def is_alike(text: str) -> bool:
        return key(name) in (key(text), key(split_unit(text)[0])) or key(
            split_unit(name)[0]
        ) == key(text)

    for is_meant in (name.__eq__, is_alike):
        found = []
        for each in indicators:
            whole, parts = each.heading.name, each.heading.name.split(JOINT)
            is_alias = any(map(is_meant, each.heading.aliases))
            labels = [] if is_meant(whole) else [part for part in parts if not is_meant(part)]
            if (
                len(labels) < len(parts)
                or is_alias
                or any(map(is_meant, filter(None, (each.sheet, each.column))))
            ):
                labels = [
                    e for e in (each.sheet, *labels) if e and not is_meant(e) and not is_generic(e)
                ]
                found.append((labels, each))
        if found:
            # What all of them share, such as the name beside a code, tells none apart.
            shared = set.intersection(*(set(labels) for labels, _ in found))
            return [(JOINT.join(p for p in labels if p not in shared), e) for labels, e in found]
    known = dict.fromkeys(each.heading.name for each in indicators)
    raise InputError(f"{unknown_name('macro column', name, known)}{hint}")


def _stretches(
    table: DatedTable, periods: pd.PeriodIndex, mapping: ColumnMapping
) -> tuple[str, dict[str, pd.PeriodIndex]]:
    """Return the name of a column whose labels each mark one stretch of time, and those."""
    mapped = {key(name) for role in mapping for name in mapped_names(mapping, role)}
    # Beside one column of values, labels with periods of their own are different series.
    if periods.is_unique and any(map(is_generic, table.columns.values())):
        return "", {}
    found = {}
    for column, name in table.columns.items():
        cells = table.cells(column)
        is_text = not any(looks_numeric(cell) or parse_date(cell) for cell in sample(cells))
        if key(name) in mapped or not is_text or (cells == "").any():
            continue
        marks = pd.Series(labels(cells), periods).sort_index(kind="stable")
        is_one_a_period = (marks.groupby(level=0).nunique() == 1).all()
        if is_one_a_period and (marks != marks.shift()).sum() == marks.nunique() <= 4:
            found[name] = {text: marks.index[marks == text] for text in marks.unique()}
    best = max(found, key=lambda name: (names_scenarios(name), len(found[name])), default="")
    return best, found.get(best, {})


def names_scenarios(name: str) -> bool:
    return bool(re.search("s[cz]enari", key(name)))


def _in_grid(grid: Grid, options: Options, sheet: str, source: int) -> list[Indicator]:
    found: dict[tuple[Heading, str], Indicator] = {}
    for table, periods in dated_tables(
        grid, options.columns, "series", options.frequency, options.dayfirst
    ):
        stretch_name, stretches = _stretches(table, periods, options.columns)
        # One label throughout may also be the name of the series.
        is_used_up = len(stretches) > 1 or names_scenarios(stretch_name)
        aside = [*mapped_names(options.columns, "other"), *[stretch_name] * is_used_up]
        mapping = {**options.columns, "other": aside}
        panel = find_panel(table, periods, mapping, "series", mapped_names(mapping, "value"))
        context = Context(source, table.surroundings, panel.label_names, stretch_name, stretches)
        columns = _value_columns(panel, mapping)
        is_stacked = len(columns) == 1 and is_generic(table.columns[columns[0]])
        if (
            periods.is_unique
            and "series" not in mapping
            and not (is_stacked and len(panel.groups) > 1)
        ):
            # Labels such as "actual" and "forecast" mark stretches of the same series.
            aliases = (*panel.groups[0].parts, *panel.groups[0].aliases) if is_stacked else ()
            panel = replace(
                panel, groups=[Heading((), aliases)], rows=panel.rows.max(1, keepdims=True)
            )
        series = [PanelSeries(c, group) for group in range(len(panel.groups)) for c in columns]
        values = panel.numbers(series, options.decimal, "any").values
        for each, column in zip(series, values.T, strict=True):
            names = _heading(panel, each, len(columns))
            own = found.setdefault(names, Indicator(*names, sheet, [], [], context))
            if not own.versions or not np.isnan(column).all():
                own.versions.append(pd.Series(column, panel.periods))
                own.as_rates.append(partial(_as_rates, panel, each, options.decimal))
    return list(found.values())


def _as_rates(panel: Panel, series: PanelSeries, decimal: str | None, **known: Any) -> pd.Series:
    """`known` replaces fields of the `Clues` to their unit."""
    heading = panel.heading(series)
    headed = [heading.unit if heading.unit in DIVISORS else None]
    clues = replace(Clues(None, headed, panel.table.surroundings, has_option=False), **known)
    settled = settle_unit(panel.numbers([series], decimal, "rates"), clues)
    tell([f"{panel.table.grid.name}: {heading.name!r} is in {settled.words} ({settled.reason})."])
    return pd.Series(settled.fractions[:, 0], panel.periods)


def _value_columns(panel: Panel, mapping: ColumnMapping) -> list[int]:
    table, wanted = panel.table, mapped_names(mapping, "value")
    columns = table.find(wanted) or panel.measures
    if not columns:
        raise table.grid.error("no column holds numbers. Add the macro series as columns.")
    used = {*columns, *table.find(mapped_names(mapping, "other"))}
    if ignored := [table.columns[column] for column in panel.roles if column not in used]:
        advice = name_columns(value="NAME", otherwise="rename it")
        table.grid.notes.append(f"Not used: {list_names(ignored, 30)}. To read one, {advice}.")
    return columns


def _heading(panel: Panel, series: PanelSeries, columns: int) -> tuple[Heading, str]:
    """Labels name the series of a lone column, whose own name comes second."""
    heading, own = panel.heading(series), panel.table.headings[series.column]
    if panel.is_long and (columns == 1 or is_generic(own.name)):
        return Heading(panel.groups[series.group].parts, heading.aliases), own.name
    return Heading(heading.parts, heading.aliases), ""

"""A table of any layout as named series, each with the place of its value in every period."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from creditrho.data.dates import parse_date
from creditrho.data.periods import period_label
from creditrho.errors import InputError, list_names, unknown_name
from creditrho.notes import Note, doubt
from creditrho.reading.tables.advice import name_columns
from creditrho.reading.tables.grid import MAX_SECTORS, Grid, check_cells, labels
from creditrho.reading.tables.labels import (
    NEVER,
    SECTION_RANK,
    Descriptor,
    Heading,
    distinguishing,
    group_codes,
    heading,
)
from creditrho.reading.tables.names import key, spelling, unit_in_cell
from creditrho.reading.tables.numbers import Numbers, cells_at, read_numbers
from creditrho.reading.tables.periods import by_frequency
from creditrho.reading.tables.roles import MEASURES, Role, column_role, is_generic
from creditrho.reading.tables.table import DatedTable, find_table
from creditrho.reading.tables.year_grid import unfolded

type ColumnMapping = Mapping[str, str | Sequence[str] | Mapping[str, str]]

_SEVERAL = ("sector", "series", "rate", "value", "defaults", "obligors", "closed", "other")


class PanelSeries(NamedTuple):
    """The values of one column, in the rows of one group."""

    column: int
    group: int


def checked_mapping(mapping: ColumnMapping | None, roles: Sequence[str]) -> ColumnMapping:
    for role in mapping or {}:
        if role not in roles:
            raise unknown_name("role in the column mapping:", role, roles)
        if role not in _SEVERAL and len(names := mapped_names(mapping or {}, role)) > 1:
            raise InputError(f"{list_names(names)} are all given as the {role}. Name one.")
    return mapping or {}


def mapped_names(mapping: ColumnMapping, role: str) -> list[str]:
    given = mapping.get(role, ())
    given = list(given.values()) if isinstance(given, Mapping) else given
    return [str(name) for name in (given if isinstance(given, list | tuple) else [given])]


@dataclass(frozen=True, eq=False)
class Panel:
    table: DatedTable
    #: Gapless and ascending.
    periods: pd.PeriodIndex
    #: The role of every column that is not a label in use.
    roles: dict[int, Role]
    #: What the label columns say of each group of rows. A wide table has one group.
    groups: list[Heading]
    #: The grid's row for each period and group, or -1 where the table has none.
    rows: np.ndarray
    #: The names of the label columns that tell the groups apart.
    label_names: tuple[str, ...]

    @property
    def is_long(self) -> bool:
        return bool(self.groups[0].parts)

    @property
    def measures(self) -> list[int]:
        return [column for column, role in self.roles.items() if role in MEASURES]

    def heading(self, series: PanelSeries) -> Heading:
        """Return a series' heading: the labels of its group, followed by its column's name."""
        own, group = self.table.headings[series.column], self.groups[series.group]
        return Heading(
            group.parts + own.parts, group.aliases + own.aliases, own.unit_cell or group.unit_cell
        )

    def cells(self, series: PanelSeries) -> np.ndarray:
        return cells_at(self.table.grid, self.rows[:, series.group], series.column)

    def numbers(
        self,
        series: Sequence[PanelSeries],
        decimal: str | None,
        expect: Literal["counts", "rates", "any"],
    ) -> Numbers:
        """Read these series' values, with a row for each period and a column for each series."""
        columns, groups = np.array(series).T
        return read_numbers(self.table.grid, self.rows[:, groups], columns, decimal, expect)


def dated_tables(
    grid: Grid,
    mapping: ColumnMapping,
    label_role: str,
    frequency: str | None,
    dayfirst: bool | None,
) -> list[tuple[DatedTable, pd.PeriodIndex]]:
    """The grid's table and its periods: one for each frequency in it, the most numerous first."""
    period = next(iter(mapped_names(mapping, "period")), None)
    table = find_table(grid, period, frequency, {label_role: mapped_names(mapping, label_role)})
    if frequency != "Y" and (long := unfolded(table)):
        table = find_table(long, None, frequency, {label_role: []})
    return by_frequency(table, dayfirst)


def find_panel(
    table: DatedTable,
    periods: pd.PeriodIndex,
    mapping: ColumnMapping,
    label_role: str,
    measured: Sequence[str] = (),
) -> Panel:
    """Arrange a table as series by period, grouping its rows by their labels.

    `mapping[label_role]` names the label columns, and `measured` names columns that hold numbers.
    """
    names = table.columns
    labelling = table.find(
        [n for n in mapped_names(mapping, label_role) if key(n) not in table.header_names]
    )
    roles = _column_roles(table, not periods.is_unique)
    roles |= {c: Role.VALUE for c in _matching(names, measured) if roles[c] not in MEASURES}
    roles |= dict.fromkeys(table.find(mapped_names(mapping, "other")), Role.METADATA)
    roles |= dict.fromkeys(labelling, Role.LABEL)
    _check_one_calendar(table, roles)
    lines = [
        part
        for column, role in roles.items()
        if role not in (*MEASURES, Role.PERIOD)
        for part in Descriptor.of(
            names[column], labels(table.cells(column)), column, role
        ).unpacked()
    ]
    slots = periods.asi8 - periods.asi8.min()
    lines = [each.filled_forward() if _is_merged(each, slots) else each for each in lines]
    chosen = [each for each in lines if each.position in labelling]
    chosen = chosen or _labels_in_use(table, lines, slots)
    codes = group_codes(chosen, np.zeros(len(slots), dtype=int))
    firsts = np.unique(codes, return_index=True)[1]
    _check_size(table, max(len(firsts), len(names)), slots.max() + 1, len(firsts))
    for each in chosen:
        _check_labels(table, each, slots)
    others = [each for each in lines if each not in chosen]
    steady = [each for each in others if _is_steady(table, each, codes, firsts)]
    groups = [heading(first, chosen, steady) for first in firsts.tolist()]

    places = pd.Index(slots * len(firsts) + codes)
    if places.has_duplicates:
        raise _duplicate_error(
            table, periods, places, groups[codes[places.duplicated().argmax()]], label_role
        )
    rows = np.full((slots.max() + 1, len(firsts)), -1)
    rows[slots, codes] = table.rows
    if len(chosen) > 1 and not labelling:
        advice = name_columns(**{label_role: "NAME"}, otherwise="delete the others")
        table.grid.notes.append(
            Note(
                f"Names join {list_names(each.name for each in chosen)}.",
                f"To use one alone, {advice}.",
            )
        )
    if not labelling:
        _doubt_unused_labels(table, [each for each in others if each not in steady], label_role)
    used = {each.position for each in chosen}
    return Panel(
        table,
        pd.period_range(periods.min(), periods.max(), name="period"),
        {
            c: role
            for c, role in roles.items()
            if c not in used and (role is not Role.PERIOD or (table.cells(c) != "").any())
        },
        groups,
        rows,
        tuple(each.name for each in chosen),
    )


def _doubt_unused_labels(table: DatedTable, lines: list[Descriptor], label_role: str) -> None:
    """Note a doubt for each unused label column whose text changes within a series.

    Such a series may really be several series, or partly a forecast.
    """
    for line in lines:
        count = len(set(line.texts))
        if line.role is Role.LABEL and 1 < count <= len(line.texts) / 2 and all(line.texts):
            chosen, aside = (name_columns(**{role: line.name}) for role in (label_role, "other"))
            finding = f"{line.name!r} is not used, although its labels change within a series."
            advice = f"To split by it, {chosen}; to leave it out, {aside}."
            table.grid.notes.append(doubt(finding, advice))


def _matching(names: dict[int, str], wanted: Sequence[str]) -> list[int]:
    keys = set(map(key, wanted))
    return [column for column, name in names.items() if keys and key(name) in keys]


def _column_roles(table: DatedTable, is_long: bool) -> dict[int, Role]:
    names = table.columns
    generic = [name for name in names.values() if is_generic(name)]
    # "Value" may also be one series among others, unless codes and labels stand beside it.
    has_observations = any(is_long or "obs" in key(name) for name in generic)
    roles = {c: column_role(n, table.cells(c), is_long, has_observations) for c, n in names.items()}
    if len(roles) == 1 and set(roles.values()) <= {Role.LABEL, Role.CODE, Role.FLAG}:
        return dict.fromkeys(roles, Role.VALUE)
    return roles


def _check_one_calendar(table: DatedTable, roles: dict[int, Role]) -> None:
    """Refuse tables that stand side by side with different dates.

    All of them would otherwise be read under the first table's dates.
    """
    measures = [column for column, role in roles.items() if role in MEASURES]
    for column in (c for c, role in roles.items() if role is Role.PERIOD):
        if measures and table.date_column < measures[0] < column < measures[-1]:
            for row, code in zip(table.rows, table.date_codes, strict=True):
                date, own = parse_date(table.grid.cells[row, column]), table.dates[code]
                if date and (date.year != own.year or (date.style == own.style and date != own)):
                    problem = "a second column of periods differs from the first. Give one table."
                    raise table.grid.error(problem, row, column)


def _is_merged(line: Descriptor, slots: np.ndarray) -> bool:
    """Whether a label stands only where the periods start again, as a merged cell leaves it."""
    named = line.texts != ""
    return line.role is Role.LABEL and named.sum() > 1 and np.array_equal(named, slots == slots[0])


def _labels_in_use(
    table: DatedTable, lines: list[Descriptor], slots: np.ndarray
) -> list[Descriptor]:
    named = [each for each in lines if each.rank == 1]
    count = len(np.unique(slots))
    if count == len(slots):
        return [each for each in named if key(each.name) != "title"][:1]
    sections = Descriptor("the section titles", table.sections, Role.LABEL, SECTION_RANK)

    def groups(line: Descriptor) -> int:
        return len(set(line.texts))

    def ranked(line: Descriptor) -> Descriptor:
        # A column of remarks on single rows must not name series, because it would make true
        # duplicates look like different series.
        rarest = np.bincount(pd.factorize(line.texts)[0])
        is_remark = (line.texts == "").any() or (count > 2 and np.median(rarest) < 2)
        is_remark = is_remark or (count > 2 and len(rarest) == 2 and rarest.min() == 1)
        return replace(line, rank=NEVER) if is_remark and line.rank > 1 else line

    usable = [each for each in (*lines, sections) if ranked(each).rank < NEVER]
    return distinguishing(sorted(usable, key=groups), slots)


def _is_steady(table: DatedTable, line: Descriptor, codes: np.ndarray, firsts: np.ndarray) -> bool:
    """Say whether a label column is constant within each group. Refuse a unit that changes."""
    differs = line.texts != line.texts[firsts][codes]
    if line.role is Role.UNIT and differs.any():
        units = {text: unit_in_cell(text) for text in set(line.texts)}
        meant = np.array([units[text] for text in line.texts], dtype=object)
        if (changed := (meant != meant[firsts][codes]) & (line.texts != "")).any():
            problem = "the unit changes within a series. Convert its values to one unit."
            raise table.grid.error(problem, table.rows[changed.argmax()], line.position)
        return True
    return not differs.any()


def _check_size(table: DatedTable, series: int, periods: int, groups: int) -> None:
    if series > MAX_SECTORS:
        problem = f"{series:,} sectors are over the limit of {MAX_SECTORS:,}. Split the file."
        raise table.grid.error(problem)
    check_cells(table.grid.name, periods, max(series, groups))


def _check_labels(table: DatedTable, line: Descriptor, slots: np.ndarray) -> None:
    if (blank := line.texts == "").any():
        problem = f"the {line.name} is missing. Name it on every row."
        raise table.grid.error(problem, table.rows[blank.argmax()], line.position)
    # "Ba" and "BA" may be two grades. If they share no period, it is one name typed twice.
    codes, names = pd.factorize(line.texts)
    first_spelling: dict[str, int] = {}
    for code, name in enumerate(names):
        other = first_spelling.setdefault(spelling(name), code)
        if other != code and set(slots[codes == code]).isdisjoint(slots[codes == other]):
            problem = f"{name!r} is also written {names[other]!r}. Use one spelling."
            raise table.grid.error(problem, table.rows[np.argmax(codes == code)], line.position)


def _duplicate_error(
    table: DatedTable, periods: pd.PeriodIndex, places: pd.Index, group: Heading, label_role: str
) -> InputError:
    second = int(places.duplicated().argmax())
    first = table.grid.place(table.rows[np.argmax(places == places[second])], table.date_column)
    whose = f" of {group.name!r}" if group.parts else ""
    advice = name_columns(**{label_role: "NAME"}, otherwise="add a column that names them")
    return table.grid.error(
        f"period {period_label(periods[second])}{whose} is a duplicate of {first}. Keep one of the "
        f"two; or, if they belong to different series, {advice}.",
        table.rows[second],
        table.date_column,
    )

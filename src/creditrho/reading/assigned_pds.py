"""The PDs that a bank has assigned, as a table by period and sector."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import NoReturn

import numpy as np
import pandas as pd

from creditrho.data.dates import parse_date
from creditrho.data.history import History
from creditrho.data.periods import describe_periods
from creditrho.errors import InputError, list_names, warn
from creditrho.reading.grade_tables import GradeTable, find_grade_table
from creditrho.reading.records.columns import candidates
from creditrho.reading.tables.grid import Grid, label
from creditrho.reading.tables.labels import JOINT
from creditrho.reading.tables.names import key, split_unit, words
from creditrho.reading.tables.numbers import looks_numeric, read_numbers
from creditrho.reading.tables.panel import ColumnMapping, dated_tables, mapped_names
from creditrho.reading.tables.roles import names_periods, names_sectors
from creditrho.reading.tables.sources import Source, open_table
from creditrho.reading.tables.table import DatedTable
from creditrho.reading.tables.units import DIVISORS, Clues, Settled, settle_unit
from creditrho.remedies import command_line, tell

type PDs = float | Mapping[str, float | Mapping[object, float]] | Source
# A period and a sector, either of which is None where the PD is that of all; and the PD.
type _Entry = tuple[pd.Period | None, str | None, float]

#: Stands for the PD of 100% that marks the grade of those in default, which is not tested.
_IN_DEFAULT = np.inf

_PD = re.compile(r"\bpd(?:s|\d+[my]?)?\b|prob\w* (?:of )?default|default probability")
_BOUND = re.compile(
    r"\b(?:lower|upper|min|max|low|high|from|to|floor|lifetime|observed|range|scale|band|bucket|grade|class)\b"
)


@dataclass(frozen=True)
class PDTable:
    """A table of PDs, with what the user has said of how to read it."""

    source: Source
    unit: str | None = None
    #: It may name the "pd", and the columns of a table that holds the counts too.
    columns: ColumnMapping = field(default_factory=dict)
    sheet: str | int | None = None
    encoding: str | None = None
    decimal: str | None = None


def assigned_pds(given: PDs | PDTable, history: History) -> pd.DataFrame:
    """Shaped like the history's rates. A year's PD stands for each of its quarters or months."""
    table = pd.DataFrame(np.nan, history.periods, history.sectors)
    values, entries = table.to_numpy(copy=True), _entries(given)
    for period, sector, value in entries:
        if sector is None or sector in table:
            rows = slice(None) if period is None else _within(history.periods, period)
            place = rows, slice(None) if sector is None else table.columns.get_loc(sector)
            if value == 1 and history.rates.notna().to_numpy()[place].any():
                raise InputError(
                    f"The PD of {sector} is 100%. If the PDs are in percent, mark them so."
                )
            if (np.abs(values[place] - value) > 0).any():
                when = "" if period is None else f" in {period}"
                raise InputError(f"{sector or 'The portfolio'} has two PDs{when}. Give one.")
            values[place] = value
    table[:] = values
    lacking = table.isna() & history.rates.notna()
    # A total needs no PD of its own, and is then not tested.
    lacking[[name for name in history.totals if table[name].isna().all()]] = False
    if absent := list(table.columns[table.isna().all() & lacking.any()]):
        known = list_names(dict.fromkeys(sector for _, sector, _ in entries if sector))
        raise InputError(
            f"No PD is given for {list_names(absent)} in {describe_periods(history.periods)}"
            f"{f'; there are PDs for {known}' * bool(known)}. Add them, or select other sectors."
        )
    for sector in table.columns[lacking.any()]:
        periods = describe_periods(history.periods[lacking[sector]])
        raise InputError(
            f"No PD is given for {sector} in {periods}. Add it, or select other periods."
        )
    return table.replace(_IN_DEFAULT, np.nan)


def _within(periods: pd.PeriodIndex, period: pd.Period) -> np.ndarray:
    return (periods.start_time <= period.end_time) & (periods.end_time >= period.start_time)


def _entries(given: PDs | PDTable) -> list[_Entry]:
    if (
        isinstance(given, pd.DataFrame)
        and given.index.name is None
        and given.index.dtype.kind == "O"
    ):
        given = given.rename_axis("sector") if given.index.nlevels == 1 else given
    if isinstance(given, pd.Series):
        levels = [given.index.get_level_values(i) for i in range(given.index.nlevels)]
        names = ["period" if all(map(parse_date, level)) else "sector" for level in levels]
        given = given.rename_axis(names).rename("pd").reset_index()
    if isinstance(given, str) and looks_numeric(given):
        raise InputError(f"pd is {given!r}. Give a fraction with a decimal point: 2% is 0.02.")
    if isinstance(given, Real):
        return [(None, None, _checked(given, "pd"))]
    if not isinstance(given, Mapping):
        table = given if isinstance(given, PDTable) else PDTable(given)
        grid = open_table(table.source, table.sheet, table.encoding)
        entries = _beside_counts(grid, table) or _listed(grid, table) or _by_period(grid, table)
        tell(f"{grid.name}: {note}" for note in dict.fromkeys(grid.notes))
        return entries
    found: list[_Entry] = []
    for sector, own in given.items():
        for period, value in own.items() if isinstance(own, Mapping | pd.Series) else [(None, own)]:
            try:
                when = None if period is None else pd.Period(str(period))
            except ValueError as error:
                raise InputError(
                    f"{period!r} is no period. Write it like 2020 or 2020Q1."
                ) from error
            found.append((when, str(sector), _checked(value, f"The PD of {sector}")))
    return found


def _checked(value: object, name: str) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} is {value!r}. Give a fraction above 0 and below 1: 2% is 0.02.")
    return float(value)


def _pd_columns(names: dict[int, str], table: PDTable) -> list[int]:
    if given := mapped_names(table.columns, "pd"):
        return [column for column, name in names.items() if key(name) == key(given[0])]
    found = [c for c, n in names.items() if _PD.search(words(n)) and not _BOUND.search(words(n))]
    # Defaults are counted by obligor, so the PD to test is not the one weighted by exposure.
    return [column for column in found if "weight" not in words(names[column])] or found


def _only(grid: Grid, names: dict[int, str], found: list[int]) -> int:
    if len(found) > 1:
        rivals = list_names(repr(names[column]) for column in found)
        raise grid.error(
            f"any of {rivals} could be the PD. Give one column of PDs, beside those of sector and "
            "period; or head each column with its sector or its period alone."
        )
    grid.notes.append(f"Took the PDs from {names[found[0]]!r}.")
    return found[0]


def _beside_counts(grid: Grid, table: PDTable) -> list[_Entry]:
    """The PDs of an undated table that has defaults too. Obligors' are averaged by grade."""
    try:
        found: GradeTable | None = find_grade_table(replace(grid, notes=[]), table.columns)
    except InputError:
        return []
    if found is None or not (columns := _pd_columns(found.names, table)):
        return []
    column, title = _only(grid, found.names, columns), grid.words(range(found.header))
    sizes = found.sizes()
    rows, sectors, sizes = (each[sizes > 0] for each in (found.rows, found.sectors, sizes))
    settled = _fractions(grid, table, rows[:, None], [column], [found.names[column]], title)
    values = settled.fractions[:, 0]
    if not found.lists_obligors:
        if settled.unit != "fraction":
            values = np.where(values == 1, _IN_DEFAULT, values)
        return [(None, s, v) for s, v in zip(sectors, values.tolist(), strict=True) if v > 0]
    for index in np.flatnonzero(~(values < 1))[:1]:
        problem = (
            "the PD is missing, or is 100%. Give it; or delete an obligor that was in default."
        )
        raise grid.error(problem, rows[index], column)
    sums = pd.DataFrame({"pd": values * sizes, "size": sizes}).groupby(sectors).sum()
    return [(None, str(s), mean) for s, mean in (sums["pd"] / sums["size"]).round(15).items()]


def _listed(grid: Grid, given: PDTable) -> list[_Entry]:
    """A column of PDs beside one of sectors, of periods, or both."""
    for header in range(len(grid.cells[:60])):
        names = {c: label(cell) for c, cell in enumerate(grid.cells[header]) if cell != ""}
        if (found := _pd_columns(names, given)) and len(names) > 1:
            break
    else:
        for name in mapped_names(given.columns, "pd"):
            raise grid.error(f"no column is named {name!r}. Check the mapping for pd.")
        return []
    found = [_only(grid, names, found)]
    others = {c: name for c, name in names.items() if c != found[0]}
    if any(map(names_periods, others.values())) or candidates(others, "date"):
        table, periods = _dated(grid)
        rows, when = table.rows, list(periods)
    else:
        below = grid.cells[header + 1 :]
        is_row = ((below != "").sum(axis=1) > 1) & (below != grid.cells[header]).any(axis=1)
        rows, when = header + 1 + np.flatnonzero(is_row), [None] * is_row.sum()
    if not len(rows):
        _none(grid)
    chosen = set(map(key, mapped_names(given.columns, "sector")))
    labelled = [c for c, name in others.items() if key(name) in chosen]
    labelled = labelled or [c for c, name in others.items() if names_sectors(name)]
    labelled = labelled or candidates(others, "grade")
    # As in a history, a label that is the same throughout is no part of a name.
    labelled = [c for c in labelled if len(set(grid.cells[rows, c])) > 1] or labelled[-1:]
    if not labelled and when[0] is None:
        labelled = list(others)[:1]
    sectors = [JOINT.join(map(label, grid.cells[r, labelled])) or None for r in rows]
    values = _fractions(
        grid, given, rows[:, None], found, [names[found[0]]], grid.words(range(header))
    ).fractions
    entries = zip(when, sectors, values[:, 0].tolist(), strict=True)
    return [each for each in entries if each[2] > 0] or _none(grid)


def _dated(grid: Grid) -> tuple[DatedTable, pd.PeriodIndex]:
    # The reader's options are those of the history, so no advice may name them here.
    with command_line(()):
        table, periods = dated_tables(grid, {}, "sector", None, None)[0]
    if all(date.style in ("day", "either") and date.day > 27 for date in table.dates):
        warn(
            f"{grid.name}: the PD of {table.date_text(0)} is tested on the period {periods[0]}, "
            "which ends then. If it was assigned on that day for the time ahead, label it "
            f"{periods[0] + 1}."
        )
    return table, periods


def _by_period(grid: Grid, given: PDTable) -> list[_Entry]:
    """A column for each sector."""
    try:
        table, periods = _dated(grid)
    except InputError as error:
        raise InputError(
            f"{grid.name}: no PDs were recognised. Give the columns sector and pd, and period if "
            f"PDs change; or a column of periods beside one for each sector. ({error})"
        ) from error
    columns = [c for c in table.columns if any(map(looks_numeric, table.cells(c)))] or _none(grid)
    names = [table.columns[column] for column in columns]
    values = _fractions(
        table.grid, given, table.rows[:, None], columns, names, table.surroundings
    ).fractions
    return [
        (periods[row], split_unit(names[column])[0], float(values[row, column]))
        for row, column in np.argwhere(values > 0)
    ]


def _none(grid: Grid) -> NoReturn:
    raise grid.error("no PD was found. Give the columns sector and pd, and period if PDs change.")


def _fractions(
    grid: Grid, given: PDTable, rows: np.ndarray, columns: list[int], names: list[str], title: str
) -> Settled:
    """As in a book: fractions, unless they are marked as percent or pass 1."""
    with command_line(()):
        numbers = read_numbers(grid, rows, np.array(columns), given.decimal, "rates")
        headed = [unit if unit in DIVISORS else None for _, unit in map(split_unit, names)]
        implied = None if (numbers.values > 1).any() else ("fraction", "none is above 1")
        settled = settle_unit(numbers, Clues(given.unit, headed, title, implied, "pd"))
    wrong = (settled.fractions <= 0) | (settled.fractions > 1)
    numbers.refuse(wrong, ". Give a probability above 0 and up to 100%.", "pd")
    grid.notes.append(f"Unit: {settled.words} ({settled.reason}).")
    return settled

"""Reading a default history."""

import re
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Literal

import numpy as np
import pandas as pd

from creditrho.data.history import FREQUENCY_NAMES, MIN_PERIODS, PERIODS_PER_YEAR, History
from creditrho.data.reader.grid import Grid
from creditrho.data.reader.layout import ColumnMapping, Layout, Panel, find_layout
from creditrho.data.reader.numbers import BARE, read_numbers
from creditrho.data.reader.periods import read_periods
from creditrho.data.reader.sources import Source, from_source
from creditrho.data.reader.table import Table, find_table
from creditrho.data.reader.units import check_unit, settle_unit
from creditrho.errors import InputError, list_names, unknown_name


def read(
    source: Source | History,
    *,
    unit: Literal["percent", "fraction", "bp"] | None = None,
    columns: ColumnMapping | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    horizon: Literal["year", "period"] | None = None,
    annualise: bool = False,
    lgd: float | Mapping[str, float] | None = None,
) -> History:
    """Read rates or counts from a CSV, Excel or Parquet file, a pandas object, or an example.

    The layout, periods and unit are worked out from the table; where that would be a guess, an
    InputError names the cell and the option that settles it. `history.notes` says what was taken.

    `columns` maps period, sector, rate, defaults and obligors to odd column names; the last three
    may map sectors to columns. `sheet` is a name, or a number from 1. `horizon` says whether
    quarterly or monthly figures cover a "year" already, or one "period". `annualise` multiplies
    rates by 4 or 12, and `lgd` divides charge-off rates to give default rates.
    """
    check_unit(unit)
    if horizon not in (None, "year", "period"):
        raise unknown_name("horizon", horizon, ("year", "period"))
    mapping = columns or {}

    def interpret(grid: Grid) -> History:
        table = find_table(grid, str(mapping["period"]) if "period" in mapping else None)
        return _history(table, read_periods(table, dayfirst), mapping, unit, decimal)

    history = (
        source if isinstance(source, History) else from_source(source, interpret, sheet, encoding)
    )
    if horizon and history.frequency != "Y":
        history = replace(history, horizon=horizon)
    if annualise:
        history = _annualised(history)
    return history if lgd is None else _per_default(history, lgd)


def _history(
    table: Table,
    periods: pd.PeriodIndex,
    mapping: ColumnMapping,
    unit: str | None,
    decimal: str | None,
) -> History:
    grid = table.grid
    if periods.freqstr == "D":
        raise table.date_error(
            0, "starts dates that are under a month apart. Give years, quarters or months."
        )
    layout = find_layout(table, periods, mapping)
    first = next(iter(layout.measures.values()))
    panel = Panel(table, periods, list(first), layout.sector_column)
    if "rate" in layout.measures:
        columns = list(first.values())
        numbers = read_numbers(
            grid, table.rows, columns, decimal, "any" if unit == "bp" else "rates"
        )
        rates, unit = settle_unit(table, columns, numbers, unit)
        history = History(panel.frame(rates), unit=unit, horizon="assumed")
    else:
        defaults, obligors = map(panel.frame, _counts(table, layout, decimal))
        grid.notes.insert(0, "Unit: counts of defaults and obligors.")
        history = History(defaults / obligors, defaults, obligors, "counts", "period")

    observed = history.rates.notna().to_numpy()
    if (longest := observed.sum(axis=0).max()) < MIN_PERIODS:
        raise grid.error(f"{longest} periods are too few. Give at least {MIN_PERIODS}.")
    inside = np.maximum.accumulate(observed) & np.maximum.accumulate(observed[::-1])[::-1]
    if (gaps := inside & ~observed).any():
        sectors = list_names(history.rates.columns[gaps.any(axis=0)])
        grid.notes.append(f"Missing periods, kept as gaps: {gaps.sum()} in {sectors}.")
    if re.search(r"simulated", grid.name + table.surroundings, flags=re.IGNORECASE):
        grid.notes.append("The source calls these data simulated.")
    says_annual = re.search(r"(?<!not )(?<!non-)\bannuali[sz]ed", table.surroundings, re.IGNORECASE)
    if history.frequency == "Y" or (says_annual and not history.has_counts):
        history = replace(history, horizon="year")
    return replace(history, source=grid.name, notes=tuple(grid.notes))


def _counts(table: Table, layout: Layout, decimal: str | None) -> tuple[np.ndarray, np.ndarray]:
    columns = [*layout.measures["defaults"].values(), *layout.measures["obligors"].values()]
    numbers = read_numbers(table.grid, table.rows, columns, decimal, "counts")
    values = numbers.values

    def refuse(where: np.ndarray, problem: str) -> None:
        if where.any():
            row, column = np.argwhere(where)[0]
            cell = table.grid.cells[table.rows[row], columns[column]]
            raise table.grid.error(f"{cell} {problem}", table.rows[row], columns[column])

    refuse(values < 0, "is a negative count. Correct it.")
    fractional = (values % 1 > 0) | (numbers.marks != BARE)
    refuse(fractional, "is not a whole number. Give counts, or read it with --column rate=NAME.")
    refuse(values > 1e12, "is too large to be a count. Correct it.")
    defaults, obligors = np.hsplit(values, 2)
    refuse(
        defaults > obligors, "defaults are more than the obligors. Correct them, or the mapping."
    )
    if (halves := np.isnan(defaults) != np.isnan(obligors)).any():
        table.grid.notes.append(
            f"{halves.sum()} observations lack one of their two counts and are taken as missing. "
            "Write 0 where there was no default."
        )
    missing = np.isnan(defaults) | ~(obligors > 0)
    return np.where(missing, np.nan, defaults), np.where(missing, np.nan, obligors)


def _annualised(history: History) -> History:
    factor = PERIODS_PER_YEAR[history.frequency]
    if factor == 1:
        return history
    if history.has_counts:
        raise InputError(
            f"{history.source}: counts cannot be annualised by multiplying. Give yearly counts, "
            "or read the rates."
        )
    if history.horizon == "year":
        raise InputError(f"{history.source}: the rates are annual already. Leave annualise out.")
    note = f"Annualised: {FREQUENCY_NAMES[history.frequency]} rates were multiplied by {factor}."
    return replace(_scaled(history, history.rates * factor, note), horizon="year")


def _per_default(history: History, lgd: float | Mapping[str, float]) -> History:
    if history.has_counts:
        raise InputError(f"{history.source}: counts are defaults already. Leave lgd out.")
    by_sector = lgd if isinstance(lgd, Mapping) else dict.fromkeys(history.sectors, lgd)
    for sector in history.sectors:
        value = by_sector.get(sector)
        if not isinstance(value, Real) or not 0 < value <= 1:
            raise InputError(f"The LGD of {sector!r} is {value}. Give a fraction: 45% is 0.45.")
    rates = history.rates / [by_sector[sector] for sector in history.sectors]
    return _scaled(history, rates, f"Rates were divided by an LGD of {lgd}.")


def _scaled(history: History, rates: pd.DataFrame, note: str) -> History:
    if (rates > 1).any(axis=None):
        row, column = np.argwhere(rates.to_numpy() > 1)[0]
        raise InputError(
            f"{history.source}: {note} That takes {rates.columns[column]!r} to "
            f"{rates.iat[row, column]:.0%} in {rates.index[row]}. Check the unit and the options."
        )
    return replace(history, rates=rates, notes=(*history.notes, note))

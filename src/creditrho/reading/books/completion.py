"""Adding to a book what the user has said of all its loans, and maturities from their dates."""

import re
from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd

from creditrho.data.totals import is_named_total
from creditrho.errors import InputError, list_names, unknown_name
from creditrho.reading.books.columns import SET_ASIDE, class_named, find_header, named_for
from creditrho.reading.records.columns import is_maturity
from creditrho.reading.records.days import NEVER, DateOptions, day_number, read_days
from creditrho.reading.records.ledger import grid_ledger
from creditrho.reading.tables.advice import give, name_columns
from creditrho.reading.tables.grid import Grid
from creditrho.reading.tables.header import find_column
from creditrho.reading.tables.names import key
from creditrho.reading.tables.numbers import looks_numeric
from creditrho.reading.tables.panel import ColumnMapping, mapped_names
from creditrho.theory.basel import CLASSES

_REPORTING_DATES = ("reportingdate", "reportdate", "asof", "asofdate", "referencedate", "stichtag")


def completed(
    grid: Grid,
    mapping: ColumnMapping,
    exposure_class: str | None,
    lgd: float | None,
    as_of: object,
    dayfirst: bool | None,
    needs_dates: bool = True,
) -> tuple[Grid, ColumnMapping]:
    """Return the grid with a column for each of these, and the mapping that takes them.

    Unless it `needs_dates`, `as_of` may be given for a book whose maturities are years.
    """
    if exposure_class is not None and not class_named(str(exposure_class)):
        raise unknown_name("class", exposure_class, CLASSES)
    if lgd is not None and not (isinstance(lgd, Real) and 0 <= lgd <= 1):
        raise InputError(f"The LGD is {lgd!r}. Give a fraction: 45% is 0.45.")
    header, names = _header(grid, mapping)
    added: dict[str, object] = {"exposure_class": exposure_class, "lgd": lgd}
    added = {role: value for role, value in added.items() if value is not None}
    dated = _maturity_dates(grid, header, names, mapping, as_of)
    if as_of is not None and needs_dates and not dated:
        raise grid.error("a day is given to count maturities from, but no column dates them.")
    if not added and not dated:
        return grid, mapping
    rows = _loan_rows(grid, header)
    if dated:
        added["maturity"] = _years_to_run(grid, names, rows, dated, as_of, dayfirst)
    cells = np.column_stack([grid.cells, np.full((len(grid.cells), len(added)), "", dtype=object)])
    for position, (role, values) in enumerate(added.items(), start=grid.cells.shape[1]):
        # What the user has said wins over a column of the book, which is kept under another name.
        own = [find_column(names, name) for name in mapped_names(mapping, role)]
        own = own or named_for(names, role)
        cells[header, own] = [names[column] + SET_ASIDE for column in own]
        cells[header, position], cells[rows, position] = role, values
    return replace(grid, cells=cells), {**mapping, **{role: role for role in added}}


def reporting_day(
    grid: Grid, mapping: ColumnMapping, as_of: object, dayfirst: bool | None
) -> pd.Timestamp | None:
    """Return the day that is given, or else the latest in the book's own column of it."""
    if as_of is not None:
        return pd.Timestamp(day_number(as_of), unit="D")
    header, names = _header(grid, mapping)
    own = [c for c, name in _in_use(names, mapping).items() if key(name) in _REPORTING_DATES]
    if not own:
        return None
    ledger = grid_ledger(replace(grid, notes=[]), names, _loan_rows(grid, header))
    days = np.setdiff1d(read_days(ledger, own[:1], DateOptions(dayfirst))[0], [NEVER])
    if len(days) > 1:
        grid.notes.append(
            f"{names[own[0]]!r} has {len(days)} dates, and all loans count from the last. If they "
            "are snapshots of one book, keep the rows of one date."
        )
    return pd.Timestamp(int(days[-1]), unit="D") if len(days) else None


def _header(grid: Grid, mapping: ColumnMapping) -> tuple[int, dict[int, str]]:
    return find_header(grid, (name for role in mapping for name in mapped_names(mapping, role)))


def _in_use(names: dict[int, str], mapping: ColumnMapping) -> dict[int, str]:
    """Return the columns that the user has not set aside."""
    aside = set(map(key, mapped_names(mapping, "other")))
    return {column: name for column, name in names.items() if key(name) not in aside}


def _loan_rows(grid: Grid, header: int) -> np.ndarray:
    """The rows that hold a number and are no total."""

    def is_loan(cells: np.ndarray) -> bool:
        first = next((cell for cell in cells if cell != ""), "")
        return not is_named_total(str(first)) and any(map(looks_numeric, cells))

    return header + 1 + np.flatnonzero(list(map(is_loan, grid.cells[header + 1 :])))


def _maturity_dates(
    grid: Grid, header: int, names: dict[int, str], mapping: ColumnMapping, as_of: object
) -> list[int]:
    """Return the column of maturity dates and any of reporting dates, if they are to be used."""
    names = _in_use(names, mapping)
    first = grid_ledger(grid, names, np.arange(header + 1, min(header + 200, len(grid.cells))))
    given = [find_column(names, name) for name in mapped_names(mapping, "maturity")]
    found = given or [c for c, name in names.items() if is_maturity(name)]
    dated = [column for column in found if DateOptions().holds_dates(first, column)]
    if not given and as_of is None and set(named_for(names, "maturity")) - set(dated):
        # The book has maturities in years too.
        return []
    dated = [c for c in dated if not re.search("rating|review|orig", key(names[c]))] or dated
    if len(dated) > 1 and (
        as_of is not None or set(map(key, names.values())) & set(_REPORTING_DATES)
    ):
        rivals = list_names(repr(names[column]) for column in dated)
        raise grid.error(
            f"any of {rivals} could be the maturity. To choose, {name_columns(maturity='NAME')}."
        )
    reported = [column for column, name in names.items() if key(name) in _REPORTING_DATES]
    if as_of is not None:
        return dated[:1]
    if given and dated and not reported:
        advice = give("as_of", "DATE", otherwise="add a column reporting_date")
        raise grid.error(f"{names[dated[0]]!r} holds dates. To say from when they count, {advice}.")
    return [dated[0], reported[0]] if dated and reported else []


def _years_to_run(
    grid: Grid,
    names: dict[int, str],
    rows: np.ndarray,
    columns: list[int],
    as_of: object,
    dayfirst: bool | None,
) -> np.ndarray:
    ledger = grid_ledger(replace(grid, notes=[]), names, rows)
    ends, *reported = read_days(ledger, columns, DateOptions(dayfirst))
    start = reported[0] if reported else np.full(len(rows), day_number(as_of))
    ledger.refuse(start == NEVER, columns[-1], ". Give every loan its reporting date.")
    if (is_past := ends < start).any():
        grid.notes.append(
            f"The loans in {ledger.places(is_past)} are past their maturity, which is 0."
        )
    years = ((ends - start) / 365.25).clip(0, 100).astype(object)
    return np.where(ends == NEVER, "", years)

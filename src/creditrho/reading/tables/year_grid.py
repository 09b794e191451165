"""Tables with a row for each year and a column for each of its quarters or months."""

from dataclasses import replace

import numpy as np

from creditrho.data.dates import parse_part
from creditrho.errors import list_names
from creditrho.notes import Note
from creditrho.reading.tables.advice import give
from creditrho.reading.tables.grid import Grid
from creditrho.reading.tables.numbers import looks_numeric
from creditrho.reading.tables.table import DatedTable

_IN_A_YEAR = {"Q": 4, "M": 12}


def unfolded(table: DatedTable) -> Grid | None:
    """The same with a row for each period, if the table is of this kind."""
    grid, names = table.grid, table.columns
    parts = {c: part for c, name in names.items() if len(name) > 1 and (part := parse_part(name))}
    letter = next(iter(parts.values()), ("Q", 0))[0]
    whole_year = [(letter, number + 1) for number in range(_IN_A_YEAR[letter])]
    # Q1 to Q5 are quintiles.
    is_ranked = any(name.upper() == "Q5" for name in names.values())
    if list(parts.values()) != whole_year or is_ranked or {d.style for d in table.dates} != {"Y"}:
        return None
    numeric = [c for c in names if c not in parts and any(map(looks_numeric, table.cells(c)))]
    texts = [column for column in names if column not in parts and column not in numeric]
    places = [
        [(row, each) for each in (table.date_column, *texts, column)]
        for row in table.rows
        for column in parts
    ]
    origin = np.array([places[0], *places])
    origin = origin if grid.origin is None else grid.origin[origin[..., 0], origin[..., 1]]
    cells = np.array([[grid.cells[place] for place in line] for line in places], dtype=object)
    years = (table.dates[code].year for code in table.date_codes)
    cells[:, 0] = [f"{year}{letter}{number}" for year in years for _, number in whole_year]
    header = np.array([["period", *(names[column] for column in texts), "value"]], dtype=object)
    advice = give("frequency", "Y", otherwise="rename them")
    note = f"{list_names(names[column] for column in parts)} are taken as parts of each year"
    note += f", and {list_names(names[column] for column in numeric)} left out" if numeric else ""
    grid.notes.append(Note(f"{note}.", f"To read them as yearly series, {advice}."))
    return replace(grid, cells=np.vstack([header, cells]), origin=origin, title=table.text)

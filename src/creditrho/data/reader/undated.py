"""A table of counts by grade that names no period, as one year's back-test often is."""

from dataclasses import replace

import numpy as np

from creditrho.data.reader.dates import FIRST_YEAR, parse_date
from creditrho.data.reader.grid import Grid, label
from creditrho.data.reader.numbers import looks_numeric
from creditrho.data.reader.roles import COUNTS, meaning, names_periods

#: Numbered periods are dated from here too.
UNDATED = FIRST_YEAR + 1


def with_one_period(grid: Grid) -> Grid:
    """The grid with a column of periods, if it has counts and none."""
    for header, row in enumerate(grid.cells[:60, :60]):
        names = list(map(label, row))
        roles = [meaning(name) for name in names]
        if not set(COUNTS) <= {each.role for each in roles if not each.stem}:
            continue
        below = grid.cells[header + 1 :]
        others = [c for c, each in enumerate(roles) if each.role not in COUNTS]
        if any(map(names_periods, names)) or any(map(parse_date, below[:20, others].ravel())):
            break
        counts = next(c for c, each in enumerate(roles) if each.role in COUNTS and not each.stem)
        periods = np.full(len(grid.cells), "", dtype=object)
        periods[header] = "year"
        periods[header + 1 :] = [
            UNDATED if looks_numeric(cell) else "" for cell in below[:, counts]
        ]
        grid.notes.append(f"The table names no period, so it is one year, labelled {UNDATED}.")
        return replace(grid, cells=np.column_stack([grid.cells, periods]))
    return grid

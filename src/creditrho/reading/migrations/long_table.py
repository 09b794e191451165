"""Migrations with a row for each period, first grade and last state."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from creditrho.data.totals import is_named_total
from creditrho.errors import list_names
from creditrho.reading.migration_layouts import names_in, roles_of
from creditrho.reading.migrations.cells import (
    SUM,
    Row,
    are_shares,
    as_counts,
    merged,
    period_in,
    spellings,
    states_of,
)
from creditrho.reading.tables.advice import name_columns
from creditrho.reading.tables.grid import Grid, labels
from creditrho.reading.tables.names import key
from creditrho.reading.tables.numbers import read_numbers
from creditrho.reading.tables.panel import ColumnMapping, mapped_names


class Tabulated(NamedTuple):
    rows: list[Row]
    #: The grades, best first, if the table's layout says so.
    order: list[str]
    horizon: str | None = None


class Options(NamedTuple):
    mapping: ColumnMapping
    default: list[str]
    withdrawn: list[str]
    decimal: str | None


def long_table(grid: Grid, header: int, options: Options) -> Tabulated:
    names = names_in(grid, header)
    roles, body = roles_of(names, options.mapping), grid.cells[header + 1 :]
    is_move = ((body != "").sum(axis=1) > 1) & (body != grid.cells[header]).any(axis=1)
    rows = header + 1 + np.flatnonzero(is_move)
    if not len(rows):
        raise grid.error("there is a header but no move. Add a row for each.")
    table = pd.DataFrame({role: labels(grid.cells[rows, c]) for role, c in roles.items()}, rows)
    usual = spellings([*table["to"], *table["from"]])
    table[["from", "to"]] = table[["from", "to"]].map(usual.get)
    states = states_of(grid, [*table["to"], *table["from"]], options.default, options.withdrawn)
    keys = [role for role in ("period", "from") if role in roles]
    table = table[~table[keys].map(is_named_total).any(axis=1)]
    for role in ("from", "to"):
        for row in table.index[table[role] == ""][:1]:
            raise grid.error(f"{names[roles[role]]!r} is empty. Name the grade.", row, roles[role])
    aside = set(map(key, mapped_names(options.mapping, "other")))
    unused = {c: n for c, n in names.items() if c not in roles.values() and key(n) not in aside}
    _check_repeats(grid, table, [*keys, "to"], unused, bool(aside))
    counted = "obligors" if "obligors" in roles else "share"
    numbers = read_numbers(
        grid,
        table.index.to_numpy(),
        roles[counted],
        options.decimal,
        "counts" if counted == "obligors" else "rates",
    )
    numbers.refuse(~(numbers.values >= 0), ". Give a number of 0 or more.", names[roles[counted]])
    table, marks = table.assign(value=numbers.values, size=np.nan), numbers.marks
    if {"obligors", "share"} <= set(roles) and (table.groupby(keys)["value"].nunique() == 1).all():
        # The obligors are those of the whole row, and the shares divide them.
        shares = read_numbers(
            grid, table.index.to_numpy(), roles["share"], options.decimal, "rates"
        )
        shares.refuse(~(shares.values >= 0), ". Give a share of 0 or more.", names[roles["share"]])
        table, marks = table.assign(value=shares.values, size=table["value"]), np.ones(1)
    is_sum = table["to"].map(states) == SUM
    totals = table["value"].where(is_sum).groupby([table[k] for k in keys]).transform("max")
    table = table.assign(size=table["size"].fillna(totals))[~is_sum]
    groups = table.groupby(keys, sort=False)
    sums = groups["value"].sum().to_numpy()
    is_share = counted == "share" or are_shares(table["value"].to_numpy(), marks, sums, sums)
    found = []
    for _, own in groups:
        first = int(own.index[0])
        period = period_in(grid, first, roles["period"]) if "period" in roles else None
        place, grade = (first, roles["from"]), own["from"].iloc[0]
        counts = as_counts(grid, place, own["value"].to_numpy(), own["size"].iloc[0], is_share)
        found.append(
            Row(period, states.get(grade, grade), merged(own["to"], counts, states), place)
        )
    order = []
    if "rank" in roles:
        ranks = read_numbers(grid, table.index.to_numpy(), roles["rank"], None, "counts").values
        order = [g for g in table["from"].iloc[np.argsort(ranks)].unique() if g not in states]
    return Tabulated(found, order, table["horizon"].iloc[0] if "horizon" in roles else None)


def _check_repeats(
    grid: Grid, table: pd.DataFrame, keys: list[str], unused: dict[int, str], may_add: bool
) -> None:
    """Refuse a move that has several rows, unless they differ in columns that were set aside."""
    if (is_repeat := table.duplicated(keys)).any() and (unused or not may_add):
        row, advice = int(table.index[is_repeat][0]), "Keep one row for each move."
        if unused:
            aside = name_columns(other=list(unused.values()), otherwise="add them up first")
            advice = f"To add up over {list_names(unused.values())}, {aside}."
        start, end = table.loc[row, ["from", "to"]]
        raise grid.error(f"the move from {start} to {end} has a row already. {advice}", row)
    if unused:
        grid.notes.append(f"Columns not used: {list_names(unused.values())}.")

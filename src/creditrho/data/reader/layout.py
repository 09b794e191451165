"""Which columns of a table hold what, and how its rows map onto periods and sectors."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from creditrho.data.reader.grid import MAX_SECTORS, check_cells, label
from creditrho.data.reader.header import find_column
from creditrho.data.reader.names import ROLES, key, role_of, split_unit
from creditrho.data.reader.numbers import is_missing
from creditrho.data.reader.table import Table
from creditrho.errors import InputError, list_names, unknown_name

type ColumnMapping = Mapping[str, str | Mapping[str, str]]

MAPPING_HINT = (
    "Name the columns with a mapping: --column defaults=NAME --column obligors=NAME, or for each "
    "sector --column defaults:SECTOR=NAME (columns={...} in Python)."
)
_MEASURES = ("rate", "defaults", "obligors")
_COUNT_WORDS = {
    "defaults": "defaults?|defaulted",
    "obligors": "obligors?|issuers|borrowers|accounts",
}
_PAIRED = {
    role: re.compile(rf"(.+?)[ _.:(-]*(?:{words})\)?|(?:{words})[ _.:(-]*(.+?)\)?", re.IGNORECASE)
    for role, words in _COUNT_WORDS.items()
}


@dataclass(frozen=True)
class Layout:
    #: For "rate", or for "defaults" and "obligors": the grid column of each sector. A long table
    #: has one column each, and takes its sectors from `sector_column`.
    measures: dict[str, dict[str, int]]
    sector_column: int | None = None


def find_layout(table: Table, periods: pd.PeriodIndex, mapping: ColumnMapping) -> Layout:
    for role in mapping:
        if role not in ROLES:
            raise unknown_name("role in the column mapping:", role, ROLES)
    roles = {column: role_of(name) for column, name in table.columns.items()}
    text = [column for column in table.columns if table.holds_text(column)]
    free = [c for c in table.columns if c not in text and roles[c] != "period"]
    sector_column = _sector_column(table, periods, mapping, roles, text)
    free = [column for column in free if column != sector_column]

    measures = {
        role: {
            str(sector): find_column(table.columns, name)
            for sector, name in (
                given if isinstance(given, Mapping) else {"portfolio": given}
            ).items()
        }
        for role, given in mapping.items()
        if role in _MEASURES
    }
    if "rate" not in measures:
        measures = _by_name(table, free, roles, sector_column is not None, measures)
    if "rate" in measures:
        measures = {"rate": measures["rate"]}
    elif set(measures.get("defaults", [])) != set(measures.get("obligors", [])):
        raise table.grid.error(f"each sector needs both defaults and obligors. {MAPPING_HINT}")
    else:
        measures["obligors"] = {name: measures["obligors"][name] for name in measures["defaults"]}
    if sector_column is not None and any(len(each) > 1 for each in measures.values()):
        raise table.grid.error("there is a sector column, so map each role to one column only.")

    used = {sector_column, *(column for each in measures.values() for column in each.values())}
    if ignored := [name for column, name in table.columns.items() if column not in used]:
        table.grid.notes.append(f"Columns not used: {list_names(ignored)}.")
    return Layout(measures, sector_column)


def _sector_column(
    table: Table,
    periods: pd.PeriodIndex,
    mapping: ColumnMapping,
    roles: dict[int, str | None],
    text: list[int],
) -> int | None:
    if "sector" in mapping:
        return find_column(table.columns, str(mapping["sector"]))
    named = [column for column, role in roles.items() if role == "sector"]
    if periods.is_unique:
        # One sector at most; and a column of numbers named "portfolio" holds its rates.
        cells = table.grid.cells
        alone = [c for c in named if c in text or len(set(cells[table.rows, c])) == 1]
        return alone[0] if alone and len(table.columns) > 1 else None
    candidates = named or [column for column in text if roles[column] != "period"]
    varying = [c for c in candidates if len(set(table.grid.cells[table.rows, c])) > 1]
    if len(varying) > 1:
        names = list_names(table.columns[column] for column in varying)
        raise table.grid.error(f"any of {names} could be the sector. Give --column sector=NAME.")
    return next(iter(varying or candidates), None)


def _by_name(
    table: Table,
    free: list[int],
    roles: dict[int, str | None],
    is_long: bool,
    mapped: dict[str, dict[str, int]],
) -> dict[str, dict[str, int]]:
    def has_values(column: int) -> bool:
        return not all(map(is_missing, table.grid.cells[table.rows, column]))

    named = {role: [c for c in free if roles[c] == role and has_values(c)] for role in _MEASURES}
    counts = {role: {"portfolio": named[role][0]} for role in _COUNT_WORDS if len(named[role]) == 1}
    # In a wide table of rates, "D" may be a grade and "Total" a sum.
    others = [column for column in free if roles[column] is None]
    if mapped or (len(counts) == 2 and (is_long or len(others) < 2)):
        return counts | mapped
    if is_long:
        rate = named["rate"] or [column for column in free if has_values(column)]
        # Beside other numbers, a PD is as likely the model's forecast as what was observed.
        is_pd = [key(split_unit(table.columns[column])[0]) == "pd" for column in rate]
        forecast = any(is_pd) and any(has_values(c) for c in free if c not in rate)
        if len(rate) != 1 or roles[rate[0]] in _COUNT_WORDS or forecast:
            names = list_names(table.columns[column] for column in free) or "none"
            raise table.grid.error(
                f"it is unclear which columns hold the rate or the counts (numeric: {names}). "
                f"Give --column rate=NAME. {MAPPING_HINT}"
            )
        return {"rate": {"portfolio": rate[0]}}
    paired: dict[str, dict[str, int]] = {role: {} for role in _PAIRED}
    for column in free:
        for role, pattern in _PAIRED.items():
            if roles[column] is None and (match := pattern.fullmatch(table.columns[column][:200])):
                paired[role][match[1] or match[2]] = column
    if paired["obligors"]:
        return paired
    if not free:
        raise table.grid.error("no column holds numbers. Add a column of rates, or two of counts.")
    free = _without_companions(table, free, roles)
    plain = {split_unit(table.columns[column])[0]: column for column in free}
    return {"rate": plain if len(plain) == len(free) else {table.columns[c]: c for c in free}}


def _without_companions(table: Table, free: list[int], roles: dict[int, str | None]) -> list[int]:
    """Beside a column such as "default rate", counts and macro series are not further sectors."""
    keys = {column: key(split_unit(table.columns[column])[0]) for column in free}
    if not any(roles[c] == "rate" and keys[c] not in ("pd", "dr", "value") for c in free):
        return [column for column in free if "obligors" not in keys[column]] or free
    return [
        column
        for column in free
        if roles[column] == "rate"
        or (roles[column] is None and re.search("default|chargeoff|delinq|loss", keys[column]))
    ]


class Panel:
    """Places a block of values, one row per table row, by period and sector."""

    def __init__(
        self, table: Table, periods: pd.PeriodIndex, names: list[str], sector_column: int | None
    ) -> None:
        self._is_long = sector_column is not None
        self._rows = periods.asi8 - periods.asi8.min()
        self._codes = np.zeros(len(periods), dtype=np.int64)
        if sector_column is not None:
            self._codes, names = _sectors(table, sector_column)
        if len(names) > MAX_SECTORS:
            problem = (
                f"{len(names):,} sectors are over the limit of {MAX_SECTORS:,}. Split the file."
            )
            raise table.grid.error(problem)
        self.sectors = names
        self.periods = pd.period_range(periods.min(), periods.max(), name="period")
        check_cells(table.grid.name, len(self.periods), len(names))
        slots = pd.Index(self._codes * len(self.periods) + self._rows)
        if slots.has_duplicates:
            raise self._duplicate_error(table, periods, slots)

    def _duplicate_error(
        self, table: Table, periods: pd.PeriodIndex, slots: pd.Index
    ) -> InputError:
        second = int(slots.duplicated().argmax())
        first = table.grid.place(table.rows[np.argmax(slots == slots[second])], table.date_column)
        whose = f" of {self.sectors[self._codes[second]]!r}" if self._is_long else ""
        return table.grid.error(
            f"period {periods[second]}{whose} is a duplicate of {first}. Keep one of the two; or, "
            "if they are different sectors, give --column sector=NAME.",
            table.rows[second],
            table.date_column,
        )

    def frame(self, values: np.ndarray) -> pd.DataFrame:
        dense = np.full((len(self.periods), len(self.sectors)), np.nan)
        if self._is_long:
            dense[self._rows, self._codes] = values[:, 0]
        else:
            dense[self._rows] = values
        return pd.DataFrame(dense, index=self.periods, columns=self.sectors)


def _sectors(table: Table, column: int) -> tuple[np.ndarray, list[str]]:
    codes, cells = pd.factorize(table.grid.cells[table.rows, column])
    merged, names = pd.factorize(np.array([label(cell) for cell in cells], dtype=object))
    codes = merged[codes]
    if (blank := names[codes] == "").any():
        problem = "the sector is missing. Name it on every row."
        raise table.grid.error(problem, table.rows[blank.argmax()], column)
    # "Ba" and "BA" may be two grades. If they share no period, it is one name typed twice.
    first_spelling: dict[str, int] = {}
    for code, name in enumerate(names):
        other = first_spelling.setdefault(" ".join(name.casefold().split()), code)
        if other == code:
            continue
        if set(table.date_codes[codes == code]).isdisjoint(table.date_codes[codes == other]):
            problem = f"{name!r} is also written {names[other]!r}. Use one spelling."
            raise table.grid.error(problem, table.rows[np.argmax(codes == code)], column)
    return codes, list(names)
